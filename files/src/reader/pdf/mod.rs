//! PDF: runs each page's drawing commands, and makes lines and paragraphs of the glyphs.

mod fonts;
mod glyphs;
mod hyphens;
mod lines;
mod mend;
mod notes;
mod paragraphs;

use std::io::{self, Read};
use std::sync::LazyLock;

use flate2::bufread::ZlibDecoder;
use hayro_interpret::InterpreterCache;
use hayro_interpret::hayro_syntax::{LoadPdfError, Pdf};
use memchr::memmem;
use regex::bytes::Regex;

use crate::reader::mail::Attachments;
use crate::{Budget, FileNotice, FileType, Places, Reader, Reading, fixed_regex, normalize};
use hyphens::Vocabulary;

pub(crate) fn is_pdf(named: FileType, bytes: &[u8]) -> bool {
    const MAGIC: &[u8] = b"%PDF-";
    if named == FileType::Pdf {
        // Viewers tolerate junk before the signature.
        return memmem::find(&bytes[..bytes.len().min(1024)], MAGIC).is_some();
    }
    bytes.starts_with(MAGIC) && memmem::find(bytes, b"endobj").is_some()
}

pub(crate) fn read(reader: &mut Reader, bytes: &[u8]) -> Result<Reading, FileNotice> {
    // The streams and the commands in them are two measures of one expansion.
    let mut streams = reader.budget;
    check_expansion(bytes, &mut streams)?;
    let pdf = Pdf::new(bytes.to_vec()).map_err(|error| match error {
        LoadPdfError::Decryption(_) => FileNotice::Locked { format: "PDF" },
        LoadPdfError::Invalid => FileNotice::damaged("PDF", "its pages cannot be found"),
    })?;
    let pages = read_pages(&pdf, &mut reader.budget);
    if streams.left() < reader.budget.left() {
        reader.budget = streams;
    }
    let mut attachments = Attachments::default();
    for (name, contents) in notes::attached_files(&pdf) {
        attachments.add(reader, &name, &contents);
    }
    match pages {
        Err(FileNotice::ScannedPdf) if !attachments.reading.parts.is_empty() => {
            let total = pdf.pages().len();
            let pages = (1..=total).collect();
            let cover = Reading::default().noting(Some(FileNotice::PicturePages { pages, total }));
            Ok(cover.and(attachments.reading))
        }
        pages => Ok(pages?.and(attachments.reading)),
    }
}

/// The parser inflates streams without limit, so measure them first. It never inflates images.
fn check_expansion(bytes: &[u8], budget: &mut Budget) -> Result<(), FileNotice> {
    static STREAM: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?-u)>\s*stream\s*"));
    static IMAGE: LazyLock<Regex> = LazyLock::new(|| fixed_regex(r"(?-u)/Subtype\s*/Image\b"));
    let mut rest = bytes;
    while let Some(keyword) = STREAM.find(rest) {
        let (before, data) = rest.split_at(keyword.end());
        let dictionary = &before[memmem::rfind(before, b" obj").unwrap_or(0)..];
        rest = data;
        if !IMAGE.is_match(dictionary) {
            let mut stream = ZlibDecoder::new(&mut rest).take(budget.left() + 1);
            // Whether a stream is damaged, or not deflated at all, is for the parser to judge.
            io::copy(&mut stream, &mut io::sink()).ok();
            budget.spend(stream.get_ref().total_out())?;
        }
    }
    Ok(())
}

fn read_pages(pdf: &Pdf, budget: &mut Budget) -> Result<Reading, FileNotice> {
    let (cache, fonts) = (InterpreterCache::new(), fonts::Fonts::new(pdf));
    let (mut pages, mut pictures, mut failed) = (Vec::new(), Vec::new(), 0);
    for (number, page) in (1..).zip(pdf.pages().iter()) {
        let drawn = glyphs::draw(page, &cache, &fonts, budget)?;
        if drawn.failed {
            failed += 1;
        } else if drawn.is_picture {
            pictures.push(number);
        }
        let mut notes = notes::of_page(page, budget)?;
        notes.extend(drawn.captions.into_iter().map(notes::Note::undrawn));
        pages.push((lines::of(drawn.glyphs), notes));
    }

    // Whether a hyphen belongs to its word shows in how the rest of the document spells it.
    let vocabulary = Vocabulary::of(pages.iter().flat_map(|(lines, _)| lines));
    let (mut text, mut starts) = (String::new(), Vec::new());
    for (lines, notes) in &pages {
        starts.push(u32::try_from(text.len()).map_err(|_| FileNotice::TooLarge)?);
        let mut page = paragraphs::join(lines, &vocabulary);
        notes::append(notes, &mut page);
        text.push_str(&normalize::clean(page.into()));
    }
    let total = starts.len();
    match text.is_empty() {
        true if failed > 0 || total == 0 => {
            Err(FileNotice::damaged("PDF", "no page could be read"))
        }
        true => Err(FileNotice::ScannedPdf),
        false => Ok(Reading::of(text, Places::Pages(starts))
            .noting((failed > 0).then_some(FileNotice::PagesUnread { failed, total }))
            .noting((!pictures.is_empty()).then_some(FileNotice::PicturePages {
                pages: pictures,
                total,
            }))),
    }
}
