//! Finds the user's files, turns their bytes into searchable text and writes them back out.
//!
//! `docs/files.md` describes the formats, the encodings and the limits.

mod encoding;
mod export;
mod guard;
mod html;
mod isolate;
mod mail;
mod names;
mod normalize;
mod notice;
mod office;
mod parser;
mod pdf;
mod reply;
mod sequences;
#[cfg(test)]
mod tests;
mod typeset;
mod unpack;
mod walk;

use std::borrow::Cow;

pub use encoding::{Encoding, UnknownEncoding};
pub use export::Exporter;
pub use isolate::isolate_parsers;
pub use names::document_name;
pub use normalize::normalize_pattern;
pub use notice::FileNotice;
pub use sequences::reverse_complement;
pub use walk::{FoundFile, LeftOut, Walk, WalkError, WalkOptions, walk};

use names::FileType;
use parser::{Parsed, Parser};
use unpack::Budget;

/// The most bytes that a file, its unpacked contents or its text may have.
pub const MAX_FILE_BYTES: u64 = 1 << 30;

/// What a file holds for searching, and what its owner should know about how it was read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extraction {
    /// The searchable text.
    pub body: Body,
    /// Always present when the body is [`Body::Unsearchable`].
    pub notice: Option<FileNotice>,
}

/// The searchable text of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    /// The bytes are already the text: UTF-8 in NFC, without a byte-order mark.
    Verbatim,
    /// One or more documents whose text differs from the bytes.
    Documents(Vec<Extracted>),
    /// The file can be stored but has no text.
    Unsearchable,
}

/// One document of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extracted {
    /// The id of a FASTA or FASTQ record, unique in its file. The document is named `FILE#ID`.
    pub record: Option<String>,
    /// The text, in NFC.
    pub text: String,
    /// How a place in the text is named.
    pub form: Form,
}

/// How a place in a document's text is named.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// By line.
    Lines,
    /// By base: the text is one sequence, in ASCII, without line breaks.
    Bases,
    /// By page: holds the offset at which each page starts. An empty page shares the next one's.
    Pages(Vec<u32>),
}

/// Reads the searchable text of a file. `encoding` replaces the detection of its encoding.
///
/// Never panics: a file that cannot be read is [`Body::Unsearchable`], and the notice says why.
/// See [`isolate_parsers`] for parsers that loop or run out of memory.
pub fn extract(name: &[u8], bytes: &[u8], encoding: Option<Encoding>) -> Extraction {
    guard::catch_panic(|| read(name, bytes, encoding))
        .unwrap_or(Err(FileNotice::ReaderFailed))
        .unwrap_or_else(|why| Extraction {
            body: Body::Unsearchable,
            notice: Some(why),
        })
}

fn read(name: &[u8], bytes: &[u8], encoding: Option<Encoding>) -> Result<Extraction, FileNotice> {
    check_size(bytes.len())?;
    let (named, budget) = (FileType::of(name), Budget::for_file(bytes.len()));
    let contents = unpack::gunzip(bytes, budget)?;
    let mut extraction = if pdf::is_pdf(named, &contents) {
        Extraction::parsed(Parser::Pdf.parse(&contents, budget)?, None)
    } else if let Some(parser) = office::parser(named, &contents)? {
        Extraction::parsed(parser.parse(&contents, budget)?, None)
    } else {
        read_text(named, &contents, encoding, budget)?
    };
    if let (Body::Verbatim, Cow::Owned(unpacked)) = (&extraction.body, contents) {
        let text = String::from_utf8(unpacked).expect("verbatim bytes are UTF-8");
        extraction.body = Body::lines(text);
    }
    if let Body::Documents(documents) = &extraction.body {
        check_size(documents.iter().map(|document| document.text.len()).sum())?;
    }
    Ok(extraction)
}

/// Reads plain text and the formats that are written in it.
fn read_text(
    named: FileType,
    bytes: &[u8],
    encoding: Option<Encoding>,
    budget: Budget,
) -> Result<Extraction, FileNotice> {
    let parse = |parser: Parser, input: &[u8], notice| {
        Ok(Extraction::parsed(parser.parse(input, budget)?, notice))
    };
    // Each part of a message may have its own encoding, so the file as a whole has none.
    let unmarked = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if mail::is_mail(named, unmarked)
        && (mail::declared_code_page(unmarked).is_some() || encoding::is_binary(unmarked))
    {
        return parse(Parser::Mail, &normalize::convert_line_ends(unmarked), None);
    }
    let declared = || html::is_page(named, bytes).then(|| html::declared_encoding(bytes))?;
    let (text, notice) = encoding::decode(bytes, encoding.or_else(declared))?;
    let text = normalize::clean(text);
    if html::is_page(named, text.as_bytes()) {
        return parse(Parser::Html, text.as_bytes(), notice);
    }
    if mail::is_mail(named, text.as_bytes()) {
        return parse(Parser::Mail, text.as_bytes(), notice);
    }
    if let Some(records) = sequences::records(&text, named == FileType::Sequences)? {
        let body = Body::Documents(records);
        return Ok(Extraction { body, notice });
    }
    let notice = if named == FileType::Sequences && text.starts_with(['>', '@']) {
        Some(FileNotice::MalformedSequences)
    } else {
        notice
    };
    let body = if text.len() == bytes.len() && text.as_bytes() == bytes {
        Body::Verbatim
    } else {
        Body::lines(text.into_owned())
    };
    Ok(Extraction { body, notice })
}

fn check_size(len: usize) -> Result<(), FileNotice> {
    if len as u64 > MAX_FILE_BYTES {
        return Err(FileNotice::TooLarge);
    }
    Ok(())
}

fn fixed_regex(pattern: &'static str) -> regex::bytes::Regex {
    regex::bytes::Regex::new(pattern).expect("the tests compile every fixed pattern")
}

impl Extraction {
    fn parsed(parsed: Parsed, mut notice: Option<FileNotice>) -> Self {
        let Parsed {
            text,
            form,
            unread_pages: failed,
        } = parsed;
        if let (Form::Pages(starts), 1..) = (&form, failed) {
            let total = starts.len();
            notice = Some(FileNotice::PagesUnread { failed, total });
        }
        let record = None;
        let body = Body::Documents(vec![Extracted { record, text, form }]);
        Self { body, notice }
    }
}

impl Body {
    fn lines(text: String) -> Self {
        Self::Documents(vec![Extracted {
            record: None,
            text,
            form: Form::Lines,
        }])
    }
}
