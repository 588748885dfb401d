//! Documents that are packed in a ZIP archive or in a compound file.

mod book;
mod package;
mod paragraphs;
mod sheets;
mod slides;

use std::io::Cursor;

use memchr::memmem;

use crate::reader::archive::{self, Zip};
use crate::{FileNotice, FileType, Reader, Reading, reader::mail};
use package::Package;
use paragraphs::Dialect;

/// The parts with text, by the start of their names, in reading order.
const DOCX_PARTS: &[&str] = &[
    "word/document",
    "word/diagrams/data",
    "word/charts/chart",
    "word/footnotes",
    "word/endnotes",
    "word/comments",
    "word/header",
    "word/footer",
];
const ODT_PARTS: &[&str] = &["content.xml", "styles.xml"];
/// Each format with the start of its main part's name.
const MAIN_PARTS: [(&str, &str); 6] = [
    ("DOCX", DOCX_PARTS[0]),
    ("XLSX", "xl/workbook.xml"),
    ("XLSB", "xl/workbook.bin"),
    ("PPTX", slides::MAIN_PART),
    ("EPUB", book::MAIN_PART),
    ("ODT", ODT_PARTS[0]),
];

/// Reads the document that the archive is, or else its members.
pub(crate) fn read_zip(
    reader: &mut Reader,
    named: FileType,
    bytes: &[u8],
) -> Result<Reading, FileNotice> {
    let claimed = claimed_format(named);
    let zip = Zip::new(Cursor::new(bytes))
        .map_err(|error| FileNotice::damaged(claimed.unwrap_or("ZIP"), error))?;
    let holds = |start: &str| {
        zip.file_names_raw()
            .any(|it| it.starts_with(start.as_bytes()))
    };
    // An ordinary archive may happen to have a member of such a name.
    let is_document = |&&(format, main): &&(&str, &str)| {
        holds(main)
            && match format {
                "EPUB" | "ODT" => claimed.is_some() || holds("mimetype"),
                _ => named != FileType::Zip || holds("[Content_Types].xml"),
            }
    };
    let Some(&(format, _)) = MAIN_PARTS.iter().find(is_document) else {
        let missing = |format| FileNotice::partly_read(format, "the main part is missing");
        return Ok(archive::read_zip(reader, zip)?.noting(claimed.map(missing)));
    };
    let mut package = Package::new(reader, zip, format);
    let reading = match format {
        "DOCX" => read_parts(&mut package, DOCX_PARTS, Dialect::OpenXml),
        "XLSX" | "XLSB" => sheets::read_zipped(&mut package, bytes),
        "PPTX" => slides::read(&mut package),
        "EPUB" => book::read(&mut package),
        _ if package.mentions("META-INF/manifest.xml", ":encryption-data") => {
            Err(FileNotice::Locked { format })
        }
        _ => read_parts(&mut package, ODT_PARTS, Dialect::OpenDocument),
    };
    Ok(reading?.and(package.beside))
}

fn claimed_format(named: FileType) -> Option<&'static str> {
    match named {
        FileType::Office(format) => Some(format),
        _ => None,
    }
}

fn read_parts(
    package: &mut Package,
    starts: &[&str],
    dialect: Dialect,
) -> Result<Reading, FileNotice> {
    let mut text = String::new();
    for start in starts {
        for part in package.parts_starting(start) {
            let outcome = paragraphs::append(package, &part, dialect, &mut text);
            if *start == starts[0] {
                outcome?;
            } else {
                package.tolerate(&part, outcome)?;
            }
        }
    }
    package.read_embedded("word/embeddings/");
    Ok(Reading::of_lines(text))
}

/// The container of Office's older formats, and of the newer ones when they are locked.
pub(crate) fn is_compound(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

pub(crate) fn read_compound(
    reader: &mut Reader,
    named: FileType,
    bytes: &[u8],
) -> Result<Reading, FileNotice> {
    let format = claimed_format(named).unwrap_or("Office");
    let unsupported = |format| Err(FileNotice::Unsupported { format });
    match cfb::CompoundFile::open(Cursor::new(bytes)) {
        Ok(file) if file.exists("EncryptedPackage") => Err(FileNotice::Locked { format }),
        Ok(file) if file.exists("Workbook") || file.exists("Book") => {
            sheets::read_xls(reader, bytes)
        }
        Ok(file) if mail::is_outlook_item(&file) => mail::read_outlook_item(reader, file),
        Ok(file) if file.exists("WordDocument") => unsupported("legacy Word document (DOC)"),
        Ok(file) if file.exists("PowerPoint Document") => {
            unsupported("legacy PowerPoint file (PPT)")
        }
        Ok(_) => unsupported("OLE compound file"),
        Err(_) if memmem::rfind(bytes, b"E\0n\0c\0r\0y\0p\0t\0e\0d\0").is_some() => {
            Err(FileNotice::Locked { format })
        }
        Err(error) => Err(FileNotice::damaged(format, error)),
    }
}
