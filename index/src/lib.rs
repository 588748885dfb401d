//! The text indexes of blindgrep: an FM-index and a String B-tree, cut into equal-sized pages.
//!
//! A segment's *text* is its documents, each followed by [`SEPARATOR`]. These tables are built
//! from it. The tree takes the place of the first two.
//!
//! | Table | Built by | Answers | Read with |
//! |---|---|---|---|
//! | steps | [`step_table`] | which rows start with a pattern | [`backward_search`] |
//! | suffixes | [`suffix_table`] | where in the text a row starts | [`SuffixLayout`] |
//! | tree | [`Tree::build`] | both, if the pattern occurs | [`TreeDirectory`], [`Leaf`] |
//! | text | [`text_table`] | which line holds an offset | [`TextPage`] |
//!
//! A loose segment's index is built from its [`LooseText`], and gives offsets in the real text.
//!
//! The crate does no I/O and holds no keys: pages here are plaintext. `docs/index.md` gives the
//! formats.

mod bits;
mod buffer;
mod code;
mod columns;
mod error;
mod fold;
mod limits;
mod loose;
mod pages;
mod search;
mod steps;
mod suffix_array;
mod suffixes;
mod text;
mod tree;

pub use error::IndexError;
pub use fold::{FoldedText, fold_case, fold_char};
pub use limits::TREE_DEPTH;
pub use loose::{LOOSE_VERSION, LooseText, sure_term, whole_term};
pub use pages::Pages;
pub use search::{BackwardSearch, Found, PageSource, backward_search, length_class};
pub use steps::{StepDirectory, step_table};
pub use suffix_array::SuffixArray;
pub use suffixes::{SuffixLayout, suffix_table};
pub use text::{Line, TextDirectory, TextPage, loose_text_table, text_table, tree_text_table};
pub use tree::{End, Leaf, Tree, TreeDirectory, leaves_holding};

/// The byte that follows every document. UTF-8 never contains it, so no match spans two documents.
pub const SEPARATOR: u8 = 0xFF;

/// The longest text of one segment, which is what a 32-bit suffix sort can take.
const MAX_TEXT_LEN: u32 = i32::MAX as u32;

/// Returns the length of `text` if it can be a segment's text.
fn checked_text_len(text: &[u8]) -> Result<u32, IndexError> {
    if text.len() > MAX_TEXT_LEN as usize {
        return Err(IndexError::TextTooLong(text.len()));
    }
    if text.last().is_some_and(|&last| last != SEPARATOR) {
        return Err(IndexError::Unterminated);
    }
    Ok(text.len() as u32)
}
