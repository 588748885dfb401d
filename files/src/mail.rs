//! EML and mbox: headers and bodies, decoded.

use std::borrow::Cow;
use std::sync::LazyLock;

use mail_parser::{HeaderValue, Message, MessageParser, MimeHeaders, PartType};
use regex::bytes::Regex;

use super::{Encoding, FileNotice, FileType, encoding, fixed_regex, html};

/// The parser's tree is freed recursively, so its depth must be bounded before it is built.
const MAX_ENCLOSED_MESSAGES: usize = 1000;

/// Whether the file starts with a block of mail headers. Unless it is named as mail or has an mbox
/// envelope, one must be a header that programs write: people start notes with `From:` too.
pub(super) fn is_mail(named: FileType, bytes: &[u8]) -> bool {
    const WRITTEN_BY_PEOPLE: [&str; 4] = ["from", "to", "subject", "date"];
    const WRITTEN_BY_PROGRAMS: [&str; 4] = [
        "message-id",
        "mime-version",
        "received",
        "content-transfer-encoding",
    ];
    let bytes = bytes.trim_ascii_start();
    let enveloped = bytes.starts_with(b"From ");
    let lines = bytes.split(|&byte| byte == b'\n').skip(enveloped.into());
    let (mut by_people, mut by_programs) = (0, 0);
    for line in lines.take_while(|line| !line.trim_ascii().is_empty()) {
        if line.starts_with(b" ") || line.starts_with(b"\t") {
            continue;
        }
        let name = &line[..memchr::memchr(b':', line).unwrap_or(0)];
        if name.is_empty() || !name.iter().all(u8::is_ascii_graphic) {
            break;
        }
        let among = |names: [&str; 4]| {
            names
                .iter()
                .any(|n| n.as_bytes().eq_ignore_ascii_case(name))
        };
        by_people += usize::from(among(WRITTEN_BY_PEOPLE));
        by_programs += usize::from(among(WRITTEN_BY_PROGRAMS));
    }
    match named {
        FileType::Source => false,
        FileType::Mail => by_people + by_programs > 0,
        _ if enveloped => by_people + by_programs > 1,
        _ => by_people > 0 && by_programs > 0,
    }
}

/// The first code page that a part names, which the parser then needs the raw bytes for. Programs
/// name UTF-8 and ASCII whatever they send, so those are left to detection.
pub(super) fn declared_code_page(bytes: &[u8]) -> Option<Encoding> {
    static CHARSET: LazyLock<Regex> =
        LazyLock::new(|| fixed_regex(r#"(?i-u);\s*charset\s*=\s*["']?([\w-]+)"#));
    CHARSET.captures_iter(bytes).find_map(|found| {
        let label = str::from_utf8(&found[1]).ok()?;
        let declared: Encoding = label.parse().ok()?;
        (declared.0 != encoding_rs::UTF_8 && !label.eq_ignore_ascii_case("us-ascii"))
            .then_some(declared)
    })
}

/// Old programs write headers in the body's code page, unmarked. The parser takes them for UTF-8.
fn with_utf8_headers(raw: &[u8]) -> Cow<'_, [u8]> {
    let lines = raw.split_inclusive(|&byte| byte == b'\n');
    let headers = lines.take_while(|line| !line.trim_ascii().is_empty());
    let (headers, body) = raw.split_at(headers.map(<[u8]>::len).sum());
    if str::from_utf8(headers).is_err()
        && let Ok((headers, _)) = encoding::decode(headers, declared_code_page(raw))
    {
        return [headers.as_bytes(), body].concat().into();
    }
    raw.into()
}

/// The text of one message or of a mailbox.
pub(super) fn read(bytes: &[u8]) -> Result<String, FileNotice> {
    // Not every program quotes `From ` in a body, so an envelope must also look like one.
    static ENVELOPE: LazyLock<Regex> =
        LazyLock::new(|| fixed_regex(r"(?m-u)^From .*[\d@].*\n[!-9;-~]+:"));
    static QUOTED_FROM: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?m-u)^>(>*From )"));
    let bytes = bytes.trim_ascii_start();
    let mut text = String::new();
    if !bytes.starts_with(b"From ") {
        append_raw(bytes, &mut text)?;
        return Ok(text);
    }
    let ends = ENVELOPE.find_iter(bytes).map(|found| found.start());
    let mut start = 0;
    for end in ends.filter(|&end| end > 0).chain([bytes.len()]) {
        let entry = &bytes[start..end];
        let (envelope, raw) = entry.split_at(memchr::memchr(b'\n', entry).unwrap_or(0));
        append_lines(&String::from_utf8_lossy(envelope), &mut text);
        append_raw(
            &QUOTED_FROM.replace_all(raw.trim_ascii_start(), b"$1"),
            &mut text,
        )?;
        start = end;
    }
    Ok(text)
}

fn append_raw(raw: &[u8], text: &mut String) -> Result<(), FileNotice> {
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
    match PARSER.parse(&*with_utf8_headers(raw)) {
        Some(message) => append_message(&message, text),
        None => append_lines(&String::from_utf8_lossy(raw), text),
    }
    Ok(())
}

fn append_message(message: &Message, text: &mut String) {
    for header in message.parts.iter().take(1).flat_map(|root| &root.headers) {
        if let HeaderValue::Text(value) = &header.value {
            append_lines(&format!("{}: {value}", header.name.as_str()), text);
        }
    }
    text.push('\n');
    let has_plain_text = has_plain_text(message);
    for (id, part) in (0..).zip(&message.parts) {
        if let Some(name) = part.attachment_name() {
            append_lines(&format!("Attachment: {name}"), text);
        }
        // The HTML twin of a plain body would double every hit.
        let is_twin = || {
            message.html_body.binary_search(&id).is_ok()
                && message.text_body.binary_search(&id).is_err()
                && has_plain_text
        };
        // Bytes that are UTF-8 as they stand are so, whatever their label says.
        let as_sent = (message.raw_message)
            .get(part.offset_body as usize..part.offset_end as usize)
            .filter(|raw| part.encoding == mail_parser::Encoding::None && !raw.is_ascii())
            .and_then(|raw| str::from_utf8(raw).ok());
        match &part.body {
            PartType::Text(body) => append_lines(as_sent.unwrap_or(body), text),
            PartType::Html(body) if !is_twin() => {
                text.push_str(&html::visible_text(as_sent.unwrap_or(body)))
            }
            PartType::Message(enclosed) => append_message(enclosed, text),
            _ => {}
        }
    }
}

fn has_plain_text(message: &Message) -> bool {
    let mut bodies = message.text_bodies();
    bodies.any(|part| matches!(&part.body, PartType::Text(body) if !body.trim().is_empty()))
}

fn append_lines(lines: &str, text: &mut String) {
    for line in lines.lines() {
        text.push_str(line);
        text.push('\n');
    }
}
