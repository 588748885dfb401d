//! What a search returns.

use std::{fmt, sync::Arc};

use crate::{Name, Place, Stats};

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
    /// What the user should be told about this search.
    pub caveat: Option<Caveat>,
    /// What could not be searched.
    pub gaps: Gaps,
}

impl Results {
    /// Each document with a hit, and how many lines have one, as `grep -c` counts. In a sequence,
    /// or without its line, each hit counts.
    pub fn lines_by_document(&self) -> Vec<(Name, u64)> {
        let documents = self.hits.chunk_by(|a, b| a.doc == b.doc);
        let lines = |hits: &[Hit]| hits.chunk_by(Hit::shares_line_with).count() as u64;
        (documents.map(|hits| (hits[0].doc.clone(), lines(hits)))).collect()
    }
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
    /// What the user should be told about this search.
    pub caveat: Option<Caveat>,
    /// What could not be searched.
    pub gaps: Gaps,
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
    /// What the user should be told about this search.
    pub caveat: Option<Caveat>,
    /// What could not be searched.
    pub gaps: Gaps,
}

/// How many of the documents that a query is about hold text that no search can find.
/// [`Entry::gap`](crate::Entry::gap) says which and why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gaps {
    /// Documents without any searchable text.
    pub unsearchable: u64,
    /// Documents of which a part, such as a scanned page, is not searchable.
    pub partly_searchable: u64,
}

impl Gaps {
    /// Such as `2 documents are not searchable`, unless there are none.
    pub fn summary(&self) -> Option<String> {
        let documents = |count| match count {
            1 => "1 document is".to_owned(),
            _ => format!("{count} documents are"),
        };
        Some(match (self.unsearchable, self.partly_searchable) {
            (0, 0) => return None,
            (whole, 0) => format!("{} not searchable", documents(whole)),
            (0, part) => format!("{} not searchable in part", documents(part)),
            (whole, part) => format!(
                "{} not searchable, and {part} more in part",
                documents(whole)
            ),
        })
    }
}

/// How a search fell short of being both complete and of a fixed shape. `Display` says it in a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Caveat {
    /// A [strict](crate::Query::strict) search has stopped, and there may be hits that it lacks.
    #[non_exhaustive]
    Unsettled {
        /// The pages with candidates, or with hits or their context, that it did not read.
        unread_pages: u64,
        /// Whether there are candidates that it did not even locate.
        has_unlocated: bool,
    },
    /// A limited search or a count has gone beyond its first shape, to be complete.
    #[non_exhaustive]
    Revealed {
        /// The largest result class that the server saw, or `None` if all text was downloaded.
        class: Option<u64>,
    },
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Unsettled {
                unread_pages,
                has_unlocated,
            } => {
                f.write_str("the results may be incomplete: a strict search left ")?;
                let pages = if unread_pages == 1 { "page" } else { "pages" };
                match (unread_pages, has_unlocated) {
                    (0, _) => write!(f, "some candidates unlocated"),
                    (count, false) => write!(f, "{count} {pages} unread"),
                    (count, true) => {
                        write!(f, "{count} {pages} unread and some candidates unlocated")
                    }
                }
            }
            Self::Revealed { class } => {
                f.write_str("the server saw that this search had more candidates than usual: ")?;
                match class {
                    Some(class) => write!(f, "it went on, with room for {class}"),
                    None => write!(f, "it downloaded all text"),
                }
            }
        }
    }
}

/// One occurrence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// The document.
    pub doc: Name,
    /// Where the match starts in the document's text, in bytes or bases from 0.
    pub offset: u64,
    /// The length of the match, in the same unit. A loose match is measured in its text, so
    /// without `line` this may be the length of the folded pattern.
    pub len: u64,
    /// The page of a PDF, from 1.
    pub page: Option<u32>,
    /// The page, the slide or the row. A row is known only together with `line`.
    pub place: Option<Place>,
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
    /// Where the match starts in its line, in bytes from 1, if [asked for](crate::Query::columns).
    /// A strict search may not find that out in a line that is longer than a page.
    pub column: Option<u64>,
    /// The text of the match, if [asked for](crate::Query::only_matching). It may be cut short
    /// if it has over 188 bytes, or a line feed.
    pub matched: Option<String>,
}

impl Hit {
    /// Whether both start in the same line. Hits in a sequence never do.
    pub fn shares_line_with(&self, other: &Self) -> bool {
        let lines = self.line.as_ref().zip(other.line.as_ref());
        lines.is_some_and(|(a, b)| a.number == b.number)
            && self.strand.is_none()
            && self.doc == other.doc
    }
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
