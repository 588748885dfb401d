//! What a search returns.

use std::sync::Arc;

use crate::{Name, Stats};

/// The outcome of [`Collection::search`](crate::Collection::search).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// By document name, then by offset.
    pub hits: Vec<Hit>,
    /// Whether the limit left hits out.
    pub more: bool,
    /// What the server saw.
    pub stats: Stats,
}

/// The outcome of [`Collection::count`](crate::Collection::count).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Count {
    /// The number of hits, or for a Boolean query of documents. Occurrences of a substring may
    /// overlap, and those of a regular expression do not.
    pub count: u64,
    /// What the server saw.
    pub stats: Stats,
}

/// The outcome of [`Collection::matching`](crate::Collection::matching) and
/// [`Collection::top`](crate::Collection::top).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Matching {
    /// Each document with a hit, and its number of occurrences.
    pub documents: Vec<(Name, u64)>,
    /// What the server saw.
    pub stats: Stats,
}

/// One occurrence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// The document.
    pub doc: Name,
    /// Where the match starts in the document's text, in bytes or bases from 0.
    pub offset: u64,
    /// The length of the match, in the same unit.
    pub len: u64,
    /// The page of a PDF, from 1.
    pub page: Option<u32>,
    /// The id of a sequence record.
    pub record: Option<Name>,
    /// The strand, in a sequence record.
    pub strand: Option<Strand>,
    /// The line in which the match starts, unless only positions were asked for. Hits that are
    /// shown together share it.
    pub line: Option<Arc<Line>>,
    /// Which of the query's patterns matched, from 0.
    pub pattern: usize,
    /// By how many characters an approximate match differs from its pattern.
    pub distance: Option<u32>,
    /// The lines of [context](crate::Query::context) before `line`, in order.
    pub before: Arc<[Line]>,
    /// Those after it.
    pub after: Arc<[Line]>,
}

/// A line of a document. For a sequence, or a line longer than a page, the part around a hit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// From 1.
    pub number: u64,
    /// Where `text` starts in the document's text.
    pub offset: u64,
    /// Without the line's end. It may hold control characters: see
    /// [`escape_controls`](crate::escape_controls).
    pub text: String,
    /// The line starts before `text`.
    pub cut_before: bool,
    /// The line goes on after `text`.
    pub cut_after: bool,
}

/// Which strand of a sequence matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strand {
    /// The record holds the pattern.
    Forward,
    /// The record holds the pattern's reverse complement.
    Reverse,
}
