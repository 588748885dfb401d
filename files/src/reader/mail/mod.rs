//! Mail: headers and bodies, decoded, and attachments, read as any other file.

mod body;
mod mime;
mod outlook;

use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use crate::unique::UniqueNames;
use crate::{FileNotice, FileType, Part, Places, Reader, Reading, encoding, fixed_regex};
pub(crate) use outlook::{is_outlook_item, read_outlook_item};

/// Whether the file starts with a block of mail headers. Unless it is named as mail or has an mbox
/// envelope, one must be a header that programs write: people start notes with `From:` too.
pub(crate) fn is_mail(named: FileType, bytes: &[u8]) -> bool {
    const WRITTEN_BY_PEOPLE: [&str; 4] = ["from", "to", "subject", "date"];
    const WRITTEN_BY_PROGRAMS: [&str; 4] = [
        "message-id",
        "mime-version",
        "received",
        "content-transfer-encoding",
    ];
    let bytes = without_apple_wrapping(bytes);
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

/// Apple Mail puts a message's length before it, and a property list after it.
fn without_apple_wrapping(bytes: &[u8]) -> &[u8] {
    let bytes = bytes.trim_ascii_start();
    let head = &bytes[..bytes.len().min(24)];
    let (length, message) = bytes.split_at(memchr::memchr(b'\n', head).unwrap_or(0));
    if length.is_empty() || !length.trim_ascii().iter().all(u8::is_ascii_digit) {
        return bytes;
    }
    let has_list = message.trim_ascii_end().ends_with(b"</plist>");
    let end = has_list.then(|| memmem::rfind(message, b"<?xml")).flatten();
    message[..end.unwrap_or(message.len())].trim_ascii_start()
}

/// Reads one message or a mailbox. Needs a deep stack.
pub(crate) fn read(reader: &mut Reader, bytes: &[u8]) -> Result<Reading, FileNotice> {
    // Not every program quotes `From ` in a body, so an envelope must also look like one.
    static ENVELOPE: LazyLock<Regex> =
        LazyLock::new(|| fixed_regex(r"(?m-u)^From .*[\d@].*\n[!-9;-~]+:"));
    static QUOTED_FROM: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?m-u)^>(>*From )"));
    let bytes = without_apple_wrapping(bytes);
    let mut mail = Mail::new(reader);
    if !bytes.starts_with(b"From ") {
        mime::append(&mut mail, bytes)?;
        return Ok(mail.finish());
    }
    let ends = ENVELOPE.find_iter(bytes).map(|found| found.start());
    let mut start = 0;
    for end in ends.filter(|&end| end > 0).chain([bytes.len()]) {
        let entry = &bytes[start..end];
        let (envelope, raw) = entry.split_at(memchr::memchr(b'\n', entry).unwrap_or(0));
        mail.lines(&String::from_utf8_lossy(envelope));
        mime::append(
            &mut mail,
            &QUOTED_FROM.replace_all(raw.trim_ascii_start(), b"$1"),
        )?;
        start = end;
    }
    Ok(mail.finish())
}

/// The files that a message or a document carries. Whatever is wrong with one of them, the
/// carrier's own text stays searchable.
#[derive(Default)]
pub(crate) struct Attachments {
    names: UniqueNames,
    pub reading: Reading,
}

impl Attachments {
    pub fn add(&mut self, reader: &mut Reader, name: &str, bytes: &[u8]) {
        let (name, reading) = self.read(reader, name, bytes);
        self.reading
            .append(reading.inside(&name, Some(bytes.len())));
    }

    pub fn refuse(&mut self, name: &str, why: FileNotice) {
        self.reading
            .append(Reading::refused(why).inside(name, None));
    }

    fn read(&mut self, reader: &mut Reader, name: &str, bytes: &[u8]) -> (String, Reading) {
        let name = name.rsplit(['/', '\\']).next().filter(|it| !it.is_empty());
        let name = self.names.claim(name.unwrap_or("attachment").to_owned());
        let reading = reader
            .count_members(1)
            .and_then(|()| reader.read_member(&name, bytes));
        (name, reading.unwrap_or_else(Reading::refused))
    }
}

/// What has been read of a message or a mailbox.
struct Mail<'a> {
    reader: &'a mut Reader,
    text: String,
    notices: Vec<FileNotice>,
    attachments: Attachments,
}

impl<'a> Mail<'a> {
    fn new(reader: &'a mut Reader) -> Self {
        Self {
            reader,
            text: String::new(),
            notices: Vec::new(),
            attachments: Attachments::default(),
        }
    }

    fn lines(&mut self, lines: &str) {
        self.text
            .extend(lines.lines().flat_map(|line| [line, "\n"]));
    }

    fn note(&mut self, notice: Option<FileNotice>) {
        let is_new =
            |notice: &FileNotice| !self.notices.iter().rev().take(16).any(|it| it == notice);
        self.notices.extend(notice.filter(is_new));
    }

    /// An attachment that is written in text joins the message. Any other is a document of its
    /// own. A picture that is part of the body's layout is worth no notice.
    fn attach(&mut self, name: &str, bytes: &[u8], in_layout: bool) {
        let (name, mut reading) = self.attachments.read(self.reader, name, bytes);
        if let [FileNotice::Unsupported { format }] = reading.notices[..]
            && in_layout
            && format.ends_with(" image")
        {
            return;
        }
        if let Some(Part {
            name: None,
            places: Places::Lines,
            ..
        }) = reading.parts.first()
            && !encoding::is_binary(bytes)
        {
            self.lines(&reading.parts.remove(0).text);
        }
        self.attachments
            .reading
            .append(reading.inside(&name, Some(bytes.len())));
    }

    fn finish(self) -> Reading {
        let mut reading = Reading::of_lines(self.text);
        reading.notices = self.notices;
        reading.and(self.attachments.reading)
    }
}
