use crate::MAX_TEXT_LEN;
use crate::limits::{MAX_STRIDE, PAYLOADS};

/// Why a table could not be built or read.
///
/// No variant names a page or a row, since those would tell a log what was searched for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IndexError {
    /// The text does not fit one segment.
    #[error("a segment holds at most {MAX_TEXT_LEN} bytes of text, not {0}")]
    TextTooLong(usize),
    /// The last document has no separator after it.
    #[error("the text does not end with a document separator")]
    Unterminated,
    /// The stride is out of range.
    #[error("the stride must be from 1 to {MAX_STRIDE}, not {0}")]
    Stride(usize),
    /// The page payload is out of range.
    #[error("a page must hold from {min} to {max} bytes, not {0}", min = PAYLOADS.start(), max = PAYLOADS.end())]
    Payload(usize),
    /// The page payload is too small for a tree.
    #[error("a page of {0} bytes is too small for a tree")]
    TreePayload(usize),
    /// The page payload is too small for a loose segment's text.
    #[error("a page of {0} bytes is too small for a loose segment")]
    LoosePayload(usize),
    /// The suffix array is not as long as the text.
    #[error("the suffix array was built from a different text")]
    ForeignSuffixArray,
    /// The system refused the memory that building needs.
    #[error("there is not enough memory to build the index")]
    OutOfMemory,
    /// A directory has a format version that this build does not know.
    #[error("the index has format version {0}, which this version of blindgrep cannot read")]
    UnsupportedVersion(u8),
    /// A directory is not one that `encode` writes.
    #[error("a page directory is malformed: {0}")]
    MalformedDirectory(&'static str),
    /// A page contradicts itself or its directory.
    #[error("an index page is malformed: {0}")]
    MalformedPage(&'static str),
}
