//! Finds the user's files, turns their bytes into searchable text and writes them back out.
//!
//! `docs/files.md` describes the formats, the encodings and the limits.

mod attributes;
mod charset;
mod encoding;
mod export;
mod format;
mod guard;
mod html;
mod names;
mod normalize;
mod notice;
mod places;
mod preprocessor;
mod reader;
mod reading;
mod reply;
mod rtf;
mod sequences;
#[cfg(test)]
mod tests;
mod typeset;
mod unique;
mod unpack;
mod walk;

pub use attributes::Attributes;
pub use charset::{Encoding, UnknownEncoding};
pub use export::Exporter;
pub use names::document_name;
pub use normalize::normalize_pattern;
pub use notice::FileNotice;
pub use places::{Place, Places};
pub use preprocessor::Preprocessor;
pub use reader::isolate::isolate_parsers;
pub use reading::{Part, Reading};
pub use sequences::reverse_complement;
pub use walk::{
    FoundFile, FoundFolder, LeftOut, Walk, WalkError, WalkOptions, walk, walk_with_folders,
};

use format::FileType;
use reader::Reader;
use unpack::Budget;

/// The most bytes that a file, its unpacked contents or its text may have.
pub const MAX_FILE_BYTES: u64 = 1 << 30;

/// Goes up whenever [`read`] gives better text for some file. The first release's is 0.
pub const READER_VERSION: u32 = 1;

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
    /// The id of a sequence record or the name of a member, unique in its file. The
    /// document is named `FILE#ID`.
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
/// Never panics: a file that cannot be read has no parts, and a notice says why.
/// See [`isolate_parsers`] for parsers that loop or run out of memory.
pub fn read(name: &[u8], bytes: &[u8], encoding: Option<Encoding>) -> Reading {
    Reader::new(Budget::for_file(bytes.len()), encoding).read_file(name, bytes)
}

/// Like [`read`], in a simpler form: slides count as pages, the rows of sheets as lines, and a
/// file that cannot be read is [`Body::Unsearchable`].
pub fn extract(name: &[u8], bytes: &[u8], encoding: Option<Encoding>) -> Extraction {
    read(name, bytes, encoding).into()
}

/// The bytes of the member or attachment that [`read`] calls `member`, if the file has it.
pub fn unpack_member(
    name: &[u8],
    bytes: &[u8],
    encoding: Option<Encoding>,
    member: &str,
) -> Option<Vec<u8>> {
    let mut reader = Reader::new(Budget::for_file(bytes.len()), encoding);
    reader.wanted = Some(member.into());
    reader.read_file(name, bytes);
    reader.found
}

fn fixed_regex(pattern: &'static str) -> regex::bytes::Regex {
    regex::bytes::Regex::new(pattern).expect("the tests compile every fixed pattern")
}
