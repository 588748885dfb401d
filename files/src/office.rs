//! DOCX and OpenDocument: XML in a ZIP archive. Each paragraph becomes a line.

use std::io::Cursor;

use memchr::memmem;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::typeset::Typesetter;
use super::{Budget, FileNotice, FileType, Parser, encoding};

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// Word wraps a locked document in its older container format.
const COMPOUND_FILE_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";
/// The parts with text, by the start of their names, in reading order.
const DOCX_PARTS: &[&str] = &[
    "word/document",
    "word/footnotes",
    "word/endnotes",
    "word/comments",
    "word/header",
    "word/footer",
];
const ODT_PARTS: &[&str] = &["content.xml", "styles.xml"];

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Docx,
    Odt,
}

impl Dialect {
    fn name(self) -> &'static str {
        match self {
            Self::Docx => "DOCX",
            Self::Odt => "ODT",
        }
    }
}

/// The parser for `bytes`, or `None` if they cannot be in one of these formats.
pub(super) fn parser(named: FileType, bytes: &[u8]) -> Result<Option<Parser>, FileNotice> {
    let holds = |part: &str| memmem::rfind(bytes, part.as_bytes()).is_some();
    if named == FileType::Docx
        && bytes.starts_with(COMPOUND_FILE_MAGIC)
        && holds("E\0n\0c\0r\0y\0p\0t\0e\0d\0")
    {
        return Err(FileNotice::Locked { format: "DOCX" });
    }
    match named {
        _ if !bytes.starts_with(ZIP_MAGIC) => Ok(None),
        FileType::Docx => Ok(Some(Parser::Docx)),
        FileType::Odt => Ok(Some(Parser::Odt)),
        _ if holds(DOCX_PARTS[0]) || holds(ODT_PARTS[0]) => Ok(Some(Parser::Office)),
        _ => Err(FileNotice::Binary),
    }
}

/// The text of the document in a ZIP archive.
pub(super) fn read(
    named: FileType,
    bytes: &[u8],
    mut budget: Budget,
) -> Result<String, FileNotice> {
    let claimed = match named {
        FileType::Docx => Some(Dialect::Docx),
        FileType::Odt => Some(Dialect::Odt),
        _ => None,
    };
    let failure = |cause: String| match claimed {
        Some(dialect) => FileNotice::damaged(dialect.name(), cause),
        None => FileNotice::Binary,
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|e| failure(e.to_string()))?;
    let names = archive.file_names().flatten();
    let mut names: Vec<String> = names
        .filter(|name| name.ends_with(".xml"))
        .map(Into::into)
        .collect();
    names.sort();
    let (dialect, parts) = if names.iter().any(|name| name.starts_with(DOCX_PARTS[0])) {
        (Dialect::Docx, DOCX_PARTS)
    } else if names.iter().any(|name| name == ODT_PARTS[0]) {
        (Dialect::Odt, ODT_PARTS)
    } else {
        return Err(failure("the main part is missing".into()));
    };

    let mut unzip = |name: &str| unzip(&mut archive, name, dialect, &mut budget);
    if unzip("META-INF/manifest.xml")
        .is_ok_and(|xml| memmem::find(&xml, b":encryption-data").is_some())
    {
        return Err(FileNotice::Locked { format: "ODT" });
    }
    let mut text = String::new();
    for part in parts {
        for name in names.iter().filter(|name| name.starts_with(part)) {
            let xml = unzip(name)?;
            let (xml, _) = encoding::decode(&xml, None)?;
            paragraphs(&xml, dialect, &mut text)
                .map_err(|error| FileNotice::damaged(dialect.name(), error))?;
        }
    }
    Ok(text)
}

fn unzip(
    archive: &mut Archive,
    name: &str,
    dialect: Dialect,
    budget: &mut Budget,
) -> Result<Vec<u8>, FileNotice> {
    let format = dialect.name();
    let part = archive
        .by_name(name)
        .map_err(|error| FileNotice::damaged(format, error))?;
    let mut xml = Vec::new();
    budget.read(format, part, &mut xml)?;
    Ok(xml)
}

/// What an element means for the text.
#[derive(PartialEq)]
enum Role {
    Paragraph,
    /// DOCX keeps text in these alone. Field codes and deleted text have other elements.
    Text,
    Symbol(&'static str),
    LineBreak,
    Skipped,
    Other,
}

fn role(dialect: Dialect, local_name: &str) -> Role {
    match (dialect, local_name) {
        (_, "p") | (Dialect::Odt, "h") => Role::Paragraph,
        (_, "tab") | (Dialect::Odt, "s") => Role::Symbol(" "),
        (Dialect::Docx, "t") => Role::Text,
        (Dialect::Docx, "noBreakHyphen") => Role::Symbol("-"),
        (Dialect::Docx, "br" | "cr") | (Dialect::Odt, "line-break") => Role::LineBreak,
        // A fallback repeats its text box for older programs.
        (Dialect::Docx, "Fallback" | "moveFrom") => Role::Skipped,
        (Dialect::Odt, "tracked-changes" | "note-citation" | "binary-data") => Role::Skipped,
        _ => Role::Other,
    }
}

/// Appends the paragraphs of one part. A note or text box comes out before the paragraph that
/// holds it, so that it does not split a sentence.
fn paragraphs(xml: &str, dialect: Dialect, text: &mut String) -> quick_xml::Result<()> {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let role_of = |element: &BytesStart| role(dialect, element.local_name().into_inner());
    let mut open: Vec<Typesetter> = Vec::new();
    let mut in_text = dialect == Dialect::Odt;
    loop {
        match (reader.read_event()?, open.last_mut()) {
            (Event::Start(element), paragraph) => match (role_of(&element), paragraph) {
                (Role::Paragraph, _) => open.push(Typesetter::default()),
                (Role::Text, _) => in_text = true,
                (Role::Skipped, _) => _ = reader.read_to_end(element.name())?,
                (Role::Symbol(symbol), Some(paragraph)) => paragraph.words(symbol),
                (Role::LineBreak, Some(paragraph)) => paragraph.end_line(),
                _ => {}
            },
            (Event::End(element), _) => match role(dialect, element.local_name().into_inner()) {
                Role::Paragraph => text.extend(open.pop().map(Typesetter::finish)),
                Role::Text => in_text = false,
                _ => {}
            },
            (Event::Text(words), Some(paragraph)) if in_text => paragraph.words(&words),
            (Event::CData(words), Some(paragraph)) if in_text => paragraph.words(&words),
            (Event::GeneralRef(entity), Some(paragraph)) if in_text => {
                paragraph.words(&quick_xml::escape::unescape(&format!("&{};", &*entity))?);
            }
            (Event::Eof, _) => return Ok(()),
            _ => {}
        }
    }
}
