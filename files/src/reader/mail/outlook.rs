//! Outlook's `.msg`: a compound file with a stream for each property (MS-OXMSG).

use std::io::Cursor;

use super::{Mail, body};
use crate::{Encoding, FileNotice, Reader, Reading, encoding, html, rtf};

type File<'a> = cfb::CompoundFile<Cursor<&'a [u8]>>;

const PROPERTY: &str = "__substg1.0_";
const NUMBERS: &str = "__properties_version1.0";
const HEADERS: [(&str, u16); 5] = [
    ("To", 0x0e04),
    ("Cc", 0x0e03),
    ("Bcc", 0x0e02),
    ("Subject", 0x0037),
    ("Message-ID", 0x1035),
];
const SENDER_NAME: u16 = 0x0c1a;
const SENDER_ADDRESS: [u16; 2] = [0x5d01, 0x0c1f];
const RECIPIENT_NAME: u16 = 0x3001;
const RECIPIENT_ADDRESS: [u16; 2] = [0x39fe, 0x3003];
const SENT_AT: u16 = 0x0039;
const PLAIN_BODY: u16 = 0x1000;
const RTF_BODY: u16 = 0x1009;
const HTML_BODY: u16 = 0x1013;
const MESSAGE_CODE_PAGE: u16 = 0x3ffd;
const INTERNET_CODE_PAGE: u16 = 0x3fde;
const ATTACHMENT: u16 = 0x3701;
const ATTACHMENT_NAME: [u16; 3] = [0x3707, 0x3704, 0x3001];
const CONTENT_ID: u16 = 0x3712;
/// The name, company, telephones and postal address of a contact.
const CONTACT: [u16; 6] = [0x3001, 0x3a16, 0x3a08, 0x3a09, 0x3a1c, 0x3a15];

pub(crate) fn is_outlook_item(file: &File) -> bool {
    file.read_root_storage()
        .any(|entry| entry.name().starts_with(PROPERTY))
}

pub(crate) fn read_outlook_item(reader: &mut Reader, file: File) -> Result<Reading, FileNotice> {
    let mut item = Item {
        code_page: reader.encoding,
        mail: Mail::new(reader),
        file,
    };
    item.append_message("")?;
    Ok(item.mail.finish())
}

/// Its methods take the folder of a message, a recipient or an attachment.
struct Item<'a, 'b> {
    file: File<'a>,
    mail: Mail<'b>,
    code_page: Option<Encoding>,
}

impl Item<'_, '_> {
    fn append_message(&mut self, folder: &str) -> Result<(), FileNotice> {
        let numbers = self
            .stream(&format!("{folder}/{NUMBERS}"))?
            .unwrap_or_default();
        // An entry is a type, an id, flags and a value. An enclosed message has a shorter header.
        let entries = numbers
            .get(if folder.is_empty() { 32 } else { 24 }..)
            .unwrap_or_default();
        let number = |id: u16| {
            let entry =
                (entries.as_chunks::<16>().0.iter()).find(|it| it[2..4] == id.to_le_bytes())?;
            Some(u64::from_le_bytes(*entry.last_chunk()?))
        };
        let code_page = |id| codepage::to_encoding(number(id)? as u16).map(Encoding);
        let internet_code_page = code_page(INTERNET_CODE_PAGE);
        let narrow = internet_code_page.filter(|it| it.0.is_single_byte());
        self.code_page = code_page(MESSAGE_CODE_PAGE).or(self.code_page).or(narrow);

        self.append_person("From", folder, SENDER_NAME, &SENDER_ADDRESS)?;
        for (header, id) in HEADERS {
            if let Some(value) = self.text(folder, &[id])? {
                self.mail.lines(&format!("{header}: {value}"));
            }
        }
        if let Some(ticks) = number(SENT_AT) {
            // Windows counts tenths of microseconds from 1601.
            let date =
                mail_parser::DateTime::from_timestamp((ticks / 10_000_000) as i64 - 11_644_473_600);
            self.mail.lines(&format!("Date: {}", date.to_rfc822()));
        }
        for recipient in self.folders(folder, "__recip_")? {
            self.append_person("Recipient", &recipient, RECIPIENT_NAME, &RECIPIENT_ADDRESS)?;
        }
        for id in CONTACT {
            let detail = self.text(folder, &[id])?;
            self.mail.lines(&detail.unwrap_or_default());
        }
        self.mail.text.push('\n');
        let plain = self.text(folder, &[PLAIN_BODY])?.unwrap_or_default();
        let rich = self.rich_body(folder, internet_code_page)?;
        self.mail.lines(&body::merge(&plain, &rich));
        for attachment in self.folders(folder, "__attach_")? {
            self.append_attachment(&attachment)?;
        }
        Ok(())
    }

    fn append_person(
        &mut self,
        header: &str,
        folder: &str,
        name: u16,
        address: &[u16],
    ) -> Result<(), FileNotice> {
        let person = match (self.text(folder, &[name])?, self.text(folder, address)?) {
            (Some(name), Some(address)) if name != address => format!("{name} <{address}>"),
            (Some(known), _) | (_, Some(known)) => known,
            (None, None) => return Ok(()),
        };
        self.mail.lines(&format!("{header}: {person}"));
        Ok(())
    }

    fn rich_body(
        &mut self,
        folder: &str,
        code_page: Option<Encoding>,
    ) -> Result<String, FileNotice> {
        if let Some(page) = self.text(folder, &[HTML_BODY])? {
            return Ok(html::visible_text(&page));
        }
        if let Some(page) = self.property(folder, HTML_BODY, "0102")? {
            let stated = html::declared_encoding(&page)
                .or(code_page.filter(|_| str::from_utf8(&page).is_err()));
            return Ok(html::visible_text(&self.decode(&page, stated)));
        }
        let Some(packed) = self.property(folder, RTF_BODY, "0102")? else {
            return Ok(String::new());
        };
        // The decoder trusts the header, and gives each byte as a character.
        let stated_len = packed
            .get(4..)
            .and_then(<[u8]>::first_chunk)
            .map(|it| u32::from_le_bytes(*it));
        let is_sound =
            packed.len() >= 16 && stated_len.is_some_and(|len| len as usize <= 9 * packed.len());
        let unpack = || compressed_rtf::decompress_rtf(&packed).ok();
        let Some(markup) = is_sound
            .then(|| crate::guard::catch_panic(unpack)?)
            .flatten()
        else {
            self.mail.note(Some(FileNotice::partly_read(
                "MSG",
                "its formatted body is damaged",
            )));
            return Ok(String::new());
        };
        self.mail.reader.budget.spend(markup.len() as u64)?;
        Ok(rtf::text(
            &markup.chars().map(|c| c as u8).collect::<Vec<_>>(),
        ))
    }

    fn append_attachment(&mut self, folder: &str) -> Result<(), FileNotice> {
        let name = self.text(folder, &ATTACHMENT_NAME)?.unwrap_or_default();
        if !name.is_empty() {
            self.mail.lines(&format!("Attachment: {name}"));
        }
        let enclosed = format!("{folder}/{PROPERTY}{ATTACHMENT:04X}000D");
        if let Some(bytes) = self.property(folder, ATTACHMENT, "0102")? {
            let in_layout = self.text(folder, &[CONTENT_ID])?.is_some();
            self.mail.attach(&name, &bytes, in_layout);
        } else if self.file.is_stream(format!("{enclosed}/{NUMBERS}")) {
            if let Err(why) = self.mail.reader.descend() {
                self.mail.attachments.refuse(&name, why);
                return Ok(());
            }
            self.append_message(&enclosed)?;
            self.mail.reader.depth -= 1;
        } else if self.file.is_storage(&enclosed) {
            let format = "OLE object";
            self.mail
                .attachments
                .refuse(&name, FileNotice::Unsupported { format });
        }
        Ok(())
    }

    fn folders(&self, folder: &str, start: &str) -> Result<Vec<String>, FileNotice> {
        let entries = self
            .file
            .read_storage(format!("{folder}/"))
            .map_err(damaged)?;
        let entries = entries.filter(|entry| entry.is_storage() && entry.name().starts_with(start));
        Ok(entries
            .map(|entry| format!("{folder}/{}", entry.name()))
            .collect())
    }

    /// The first of these properties that has text.
    fn text(&mut self, folder: &str, ids: &[u16]) -> Result<Option<String>, FileNotice> {
        for &id in ids {
            let text = if let Some(wide) = self.property(folder, id, "001F")? {
                encoding_rs::UTF_16LE
                    .decode_with_bom_removal(&wide)
                    .0
                    .into_owned()
            } else if let Some(narrow) = self.property(folder, id, "001E")? {
                self.decode(
                    narrow.strip_suffix(b"\0").unwrap_or(&narrow),
                    self.code_page,
                )
            } else {
                continue;
            };
            if !text.trim_end_matches('\0').is_empty() {
                return Ok(Some(text.trim_end_matches('\0').to_owned()));
            }
        }
        Ok(None)
    }

    fn decode(&mut self, bytes: &[u8], code_page: Option<Encoding>) -> String {
        let decoded = encoding::decode(bytes, code_page);
        let (text, notice) = decoded.unwrap_or_else(|_| (String::from_utf8_lossy(bytes), None));
        self.mail.note(notice);
        text.into_owned()
    }

    fn property(
        &mut self,
        folder: &str,
        id: u16,
        kind: &str,
    ) -> Result<Option<Vec<u8>>, FileNotice> {
        self.stream(&format!("{folder}/{PROPERTY}{id:04X}{kind}"))
    }

    fn stream(&mut self, path: &str) -> Result<Option<Vec<u8>>, FileNotice> {
        if !self.file.is_stream(path) {
            return Ok(None);
        }
        // Streams can share their sectors, so they count as unpacked.
        let (stream, mut bytes) = (self.file.open_stream(path).map_err(damaged)?, Vec::new());
        self.mail.reader.budget.read("MSG", stream, &mut bytes)?;
        Ok(Some(bytes))
    }
}

fn damaged(error: std::io::Error) -> FileNotice {
    FileNotice::damaged("MSG", error)
}
