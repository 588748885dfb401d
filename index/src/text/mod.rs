//! The text table: the documents, cut at line ends so that one page shows a hit's whole line.

mod build;
mod codec;
mod cut;
mod directory;
mod page;

pub use build::{loose_text_table, text_table, tree_text_table};
pub use directory::TextDirectory;
pub use page::{Line, TextPage};

use crate::SEPARATOR;

/// A compressed page carries at most this many times what a plain one can.
const MAX_GROWTH: usize = 16;

/// The most bytes that a character has besides any one of them.
const REST_OF_CHARACTER: usize = 3;

/// The offset of the first byte that ends a line.
fn first_line_end(bytes: &[u8]) -> Option<usize> {
    memchr::memchr2(b'\n', SEPARATOR, bytes)
}

/// The offset at which the last, unfinished line of `bytes` starts.
fn last_line_start(bytes: &[u8]) -> usize {
    memchr::memrchr2(b'\n', SEPARATOR, bytes).map_or(0, |end| end + 1)
}

/// The number of the line that follows `bytes`, given that of the line in which they start.
fn line_after(bytes: &[u8], first_line: u32) -> u32 {
    let (line, document) = match memchr::memrchr(SEPARATOR, bytes) {
        Some(separator) => (1, &bytes[separator + 1..]),
        None => (first_line, bytes),
    };
    line.saturating_add(memchr::memchr_iter(b'\n', document).count() as u32)
}

/// What a page says about the bytes that follow.
#[derive(Clone, Copy)]
struct Header {
    first_line: u32,
    /// Bytes of a chopped line that precede the page's own.
    before: u8,
    /// Bytes that follow the page's own: those of a chopped line, or those that a tree needs.
    after: u8,
    /// The first line starts before the first byte that the page carries.
    cut_before: bool,
    /// The last line goes on after the last byte that the page carries.
    cut_after: bool,
}

impl Header {
    const LEN: usize = 7;

    fn encode(self) -> [u8; Self::LEN] {
        let [a, b, c, d] = self.first_line.to_le_bytes();
        let flags = u8::from(self.cut_before) | u8::from(self.cut_after) << 1;
        [a, b, c, d, self.before, self.after, flags]
    }

    fn decode([a, b, c, d, before, after, flags]: [u8; Self::LEN]) -> Option<Self> {
        let first_line = u32::from_le_bytes([a, b, c, d]);
        (first_line > 0 && flags < 4).then_some(Self {
            first_line,
            before,
            after,
            cut_before: flags & 1 != 0,
            cut_after: flags & 2 != 0,
        })
    }
}
