//! The headers and parts of an internet message. The parser finds them, and this decodes them.

use std::borrow::Cow;
use std::sync::LazyLock;

use mail_parser::decoders::charsets::map::charset_decoder;
use mail_parser::parsers::MessageStream;
use mail_parser::{
    Header, HeaderName, HeaderValue, Message, MessageParser, MessagePart, MimeHeaders, PartType,
};
use regex::bytes::{Captures, Regex};

use super::{Mail, body};
use crate::encoding::{self, Decoded};
use crate::{Encoding, FileNotice, FileType, fixed_regex, html, rtf};

/// The parser's tree is freed recursively, so its depth must be bounded before it is built.
const MAX_ENCLOSED_MESSAGES: usize = 1000;

pub(super) fn append(mail: &mut Mail, raw: &[u8]) -> Result<(), FileNotice> {
    static ENCLOSURE: LazyLock<Regex> = LazyLock::new(|| {
        fixed_regex(r"(?i-u)message\s*/\s*(rfc822|global)|multipart\s*/\s*digest")
    });
    static PARSER: LazyLock<MessageParser> = LazyLock::new(|| {
        MessageParser::new()
            .with_mime_headers()
            .default_header_text()
    });
    let limit = MAX_ENCLOSED_MESSAGES;
    if ENCLOSURE.find_iter(raw).nth(limit).is_some() {
        return Err(FileNotice::NestingLimit { limit });
    }
    let Some(message) = PARSER.parse(raw) else {
        mail.lines(&String::from_utf8_lossy(raw));
        return Ok(());
    };
    // Old programs write headers in the body's code page, unmarked.
    let stated = declared_code_page(raw).or(mail.reader.encoding);
    let guessed = || encoding::guess_legacy(raw).map(Encoding);
    let mut parts = Parts {
        header_code_page: stated.or_else(guessed),
        is_guess: stated.is_none(),
        mail,
    };
    parts.append_message(&message);
    Ok(())
}

/// Programs name UTF-8 and ASCII whatever they send, so those are left to detection.
fn code_page(label: &str) -> Option<Encoding> {
    let named: Encoding = label.parse().ok()?;
    (named.0 != encoding_rs::UTF_8 && !label.to_lowercase().ends_with("ascii")).then_some(named)
}

/// The first code page that a part names.
fn declared_code_page(bytes: &[u8]) -> Option<Encoding> {
    static CHARSET: LazyLock<Regex> =
        LazyLock::new(|| fixed_regex(r#"(?i-u);\s*charset\s*=\s*["']?([\w-]+)"#));
    let mut labels = CHARSET.captures_iter(bytes);
    labels.find_map(|it| {
        code_page(str::from_utf8(&it[1]).ok()?).filter(|it| it.0.is_ascii_compatible())
    })
}

struct Parts<'a, 'b> {
    mail: &'a mut Mail<'b>,
    header_code_page: Option<Encoding>,
    is_guess: bool,
}

/// A body, until it is known whether another version of it follows.
#[derive(Default)]
struct Versions {
    plain: String,
    rich: String,
}

impl Parts<'_, '_> {
    fn append_message(&mut self, message: &Message) {
        for header in message.parts.iter().take(1).flat_map(|root| &root.headers) {
            if let HeaderValue::Text(parsed) = &header.value {
                let mended = self.mended(message, header);
                let value = mended
                    .as_ref()
                    .map(|it| MessageStream::new(it).parse_unstructured());
                let value = value
                    .as_ref()
                    .and_then(HeaderValue::as_text)
                    .unwrap_or(parsed);
                self.mail
                    .lines(&format!("{}: {value}", header.name.as_str()));
            }
        }
        self.mail.text.push('\n');
        let mut versions = Versions::default();
        for (id, part) in (0..).zip(&message.parts) {
            let name = self.file_name(message, part);
            let is_in = |body: &[u32]| body.binary_search(&id).is_ok();
            // The parser lists a part that has no other version under both.
            let is_version = is_in(&message.text_body) != is_in(&message.html_body);
            let is_text = matches!(part.body, PartType::Text(_) | PartType::Html(_));
            if !(is_version && is_text || matches!(part.body, PartType::Multipart(_))) {
                self.flush(&mut versions);
            }
            if let Some(name) = &name {
                self.mail.lines(&format!("Attachment: {name}"));
            }
            match &part.body {
                PartType::Multipart(_) => {}
                PartType::Message(enclosed) => self.append_message(enclosed),
                _ => match self.read_part(message, part, name) {
                    Some(text) if !is_version => self.mail.lines(&text),
                    Some(text) if is_in(&message.text_body) => versions.plain += &(text + "\n"),
                    Some(text) => versions.rich += &text,
                    None => {}
                },
            }
        }
        self.flush(&mut versions);
    }

    fn flush(&mut self, versions: &mut Versions) {
        let Versions { plain, rich } = std::mem::take(versions);
        if !plain.is_empty() || !rich.is_empty() {
            self.mail.lines(&body::merge(plain.trim_end(), &rich));
        }
    }

    /// A header's value in UTF-8 and with labels that the parser knows, if it was not so already.
    fn mended(&mut self, message: &Message, header: &Header) -> Option<Vec<u8>> {
        static LABEL: LazyLock<Regex> =
            LazyLock::new(|| fixed_regex(r"(?-u)(=\?|\*=)([\w-]+)([?*'])"));
        let raw =
            (message.raw_message).get(header.offset_start as usize..header.offset_end as usize)?;
        let text = match str::from_utf8(raw) {
            Ok(text) => encoding::decode_iso_2022(raw).map_or(text.into(), Cow::from),
            Err(_) => {
                let guess = self.header_code_page.filter(|_| self.is_guess);
                self.mail.note(guess.map(FileNotice::EncodingGuessed));
                encoding::decode(raw, self.header_code_page).ok()?.0
            }
        };
        let relabelled = LABEL.replace_all(text.as_bytes(), |found: &Captures| {
            let unknown = str::from_utf8(&found[2])
                .ok()
                .filter(|_| charset_decoder(&found[2]).is_none());
            let label = unknown
                .and_then(code_page)
                .map_or(&found[2], |it| it.0.name().as_bytes());
            [&found[1], label, &found[3]].concat()
        });
        (*relabelled != *raw).then(|| relabelled.into_owned())
    }

    fn file_name(&mut self, message: &Message, part: &MessagePart) -> Option<String> {
        let parsed = part.attachment_name()?;
        let places = [
            (HeaderName::ContentDisposition, "filename"),
            (HeaderName::ContentType, "name"),
        ];
        let mended = places.iter().find_map(|(name, attribute)| {
            let header = part.headers.iter().find(|header| header.name == *name)?;
            let mended = self.mended(message, header)?;
            let value = MessageStream::new(&mended).parse_content_type();
            Some(value.as_content_type()?.attribute(attribute)?.to_owned())
        });
        Some(mended.unwrap_or_else(|| parsed.to_owned()))
    }

    /// The text of a part of the body. An attachment is handed on instead.
    fn read_part(
        &mut self,
        message: &Message,
        part: &MessagePart,
        name: Option<String>,
    ) -> Option<String> {
        let bytes = contents(message, part);
        let kind = part.content_type();
        let attribute = |name| kind.and_then(|kind| kind.attribute(name));
        let is_set =
            |name, value: &str| attribute(name).is_some_and(|it| it.eq_ignore_ascii_case(value));
        let is_page =
            matches!(part.body, PartType::Html(_)) || part.is_content_type("text", "html");
        let claims_text = matches!(part.body, PartType::Text(_) | PartType::Html(_))
            && !bytes.starts_with(b"%PDF-")
            && !rtf::is_rtf(FileType::Other, &bytes);
        if claims_text && let Ok((text, notice)) = self.decode(part, &bytes, is_page) {
            let Some(name) = name
                .as_ref()
                .filter(|_| !is_page && !is_set("format", "flowed"))
            else {
                self.mail.note(notice);
                return Some(match is_page {
                    true => html::visible_text(&text),
                    false if is_set("format", "flowed") => {
                        body::unflow(&text, is_set("delsp", "yes"))
                    }
                    false => text.into_owned(),
                });
            };
            // The label belongs to the message, so the attachment is handed on decoded.
            if notice.is_none() && text.as_bytes() != &*bytes && self.mail.reader.wanted.is_none() {
                self.mail
                    .attach(name, format!("\u{feff}{text}").as_bytes(), false);
                return None;
            }
        }
        let is_signature = kind
            .and_then(|it| it.subtype())
            .is_some_and(|it| it.ends_with("-signature"));
        if !(bytes.is_empty() || is_signature && encoding::is_binary(&bytes)) {
            let is_attached = part
                .content_disposition()
                .is_some_and(|it| it.is_attachment());
            let in_layout = !is_attached && (part.content_id().is_some() || name.is_none());
            self.mail
                .attach(&name.unwrap_or_default(), &bytes, in_layout);
        }
        None
    }

    fn decode<'a>(
        &self,
        part: &MessagePart,
        bytes: &'a [u8],
        is_page: bool,
    ) -> Result<Decoded<'a>, FileNotice> {
        let label = part
            .content_type()
            .and_then(|it| it.attribute("charset"))
            .unwrap_or_default();
        let named = code_page(label);
        let is_wide = named.is_some_and(|it| it.0.output_encoding() == encoding_rs::UTF_8);
        if let Some(text) = encoding::decode_iso_2022(bytes) {
            return Ok((text.into(), None));
        }
        // Bytes that are UTF-8 as they stand are so, whatever their label says.
        let is_as_sent =
            part.encoding == mail_parser::Encoding::None && !is_wide && !bytes.is_ascii();
        if named.is_some()
            && is_as_sent
            && let Ok(text) = str::from_utf8(bytes)
        {
            return Ok((text.into(), None));
        }
        // The parser knows a few encodings that the web has dropped, such as UTF-7.
        if label.parse::<Encoding>().is_err()
            && !label.is_empty()
            && let Some(decode) = charset_decoder(label.as_bytes())
            && let text = decode(bytes)
            && !text.starts_with(char::REPLACEMENT_CHARACTER)
        {
            return Ok((text.into(), None));
        }
        let declared = || is_page.then(|| html::declared_encoding(bytes))?;
        let (text, notice) =
            encoding::decode(bytes, named.or(self.mail.reader.encoding).or_else(declared))?;
        Ok((
            text,
            notice.filter(|it| named.is_none() || !matches!(it, FileNotice::Utf8Overridden(_))),
        ))
    }
}

/// A part's bytes, without the encoding for transfer. The parser keeps only its own reading of
/// text, and gives up on a part that is cut short.
fn contents<'a>(message: &'a Message, part: &'a MessagePart) -> Cow<'a, [u8]> {
    if let PartType::Binary(bytes) | PartType::InlineBinary(bytes) = &part.body {
        return Cow::Borrowed(bytes);
    }
    let span = part.offset_body as usize..part.offset_end as usize;
    let Some(raw) = message.raw_message.get(span) else {
        return part.contents().into();
    };
    let transfer = part.content_transfer_encoding().unwrap_or_default();
    let (end, decoded) = match transfer.to_ascii_lowercase().as_str() {
        "base64" => MessageStream::new(raw).decode_base64_mime(b""),
        "quoted-printable" => MessageStream::new(raw).decode_quoted_printable_mime(b""),
        _ => return raw.into(),
    };
    if end == usize::MAX {
        raw.into()
    } else {
        decoded
    }
}
