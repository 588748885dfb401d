//! The indexes: which pages answer a pattern. They know nothing of how pages arrive.
//!
//! A new one is a folder here that implements [`Format`], [`Index`] and [`Cursor`], and a variant
//! of [`IndexKind`].

mod fm;
mod kind;
#[cfg(test)]
mod tests;
mod tree;

use blindgrep_index::{FoldedText, Pages, SuffixArray, TextDirectory, text_table};
use bytes::Bytes;
use zeroize::Zeroizing;

pub(crate) use fm::Suffixes;
pub use kind::IndexKind;

use crate::{
    Error, Result,
    session::{Class, Program, Shape},
    table::{PageSet, Table},
};

/// Gives a segment's table by its number.
pub(crate) type TableSource<'a> = dyn Fn(u32) -> Result<Table> + 'a;

/// Fills the zeroed plaintext of one page, given its number.
pub(crate) type FillPage<'a> = dyn Fn(u32, &mut [u8]) + Sync + 'a;

/// Pads, seals and uploads the tables of a new segment.
pub(crate) trait TableWriter: Sync {
    /// The plaintext in each page.
    fn payload_bytes(&self) -> usize;

    /// Asks `fill` for each of the first `pages` pages, in any order and on any thread.
    fn write(&self, number: u32, pages: u32, fill: &FillPage) -> Result<()>;
}

/// How a kind of index is stored.
pub(crate) trait Format: Sync {
    /// The number of the table that holds its directory, which a device downloads and keeps.
    fn directory_table(&self) -> u32;

    /// The most text that the padded tables can index. It shows the server nothing new.
    fn most_text(&self, tables: &TableSource) -> Result<u64>;

    /// The bytes of memory that building takes for each byte of text.
    fn memory_to_build(&self) -> u64;

    /// Cuts the text, in its original case, into pages.
    fn text_table(&self, text: &[u8], payload: usize) -> Result<(Pages, TextDirectory)> {
        text_table(text, payload).map_err(unindexable)
    }

    /// Writes the tables for a case-folded text, and returns the directory.
    fn build(
        &self,
        text: FoldedText,
        suffixes: SuffixArray,
        out: &dyn TableWriter,
    ) -> Result<Vec<u8>>;

    fn open(&self, tables: &TableSource, text_len: u32, directory: &[u8])
    -> Result<Box<dyn Index>>;
}

/// All that an index is told before it names its shapes. None of it is secret.
#[derive(Clone, Copy)]
pub(crate) struct Sought {
    /// A power of two.
    pub terms: usize,
    pub length_class: usize,
    /// Whether [`Cursor::rows`] must be exact however many there are.
    pub counts: bool,
    /// Whether a [`Step::Locate`] follows.
    pub locates: bool,
}

/// One round of the search of an index.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// One of the rounds, from 0, that find each term's *rows*: the sorted suffixes that start
    /// with it.
    Find(usize),
    /// Gets the text offsets of the first rows of each term: at least one more than the class holds.
    Locate(Class),
}

/// The public side of one segment's index. It never sees a pattern before it has named its shapes,
/// so they cannot depend on one.
pub(crate) trait Index: Send + Sync {
    /// How many [`Step::Find`] rounds there are.
    fn find_rounds(&self, sought: Sought) -> usize;

    /// What a step asks for, each from one table. Nothing if earlier steps have brought it.
    fn shapes(&self, sought: Sought, step: Step) -> Vec<Shape<'_>>;

    /// The most rows that the smallest class surely locates. This follows from padded sizes.
    fn rows_in_smallest_class(&self) -> u64;

    /// The longest term that it takes, if there is one. All terms up to it look alike.
    fn depth(&self) -> Option<usize> {
        None
    }

    /// Whether it may give rows for a term that is absent. See [`Cursor::is_certain`].
    fn is_blind(&self) -> bool {
        false
    }

    /// Whether offsets come from outside sealed pages, so that hits must be checked in the text.
    fn is_unsealed(&self) -> bool {
        false
    }

    /// Starts a search for case-folded terms. An empty one is a filler, and finds nothing.
    fn start<'a>(&'a self, sought: Sought, terms: &'a [&'a [u8]]) -> Box<dyn Cursor + 'a>;
}

/// For one shape, the page at which each run starts.
pub(crate) type Starts = Zeroizing<Vec<u32>>;

/// The secret side of the search of one segment's index.
pub(crate) trait Cursor {
    /// What the server is to run before the first step.
    fn program(&self) -> Result<Option<Program>> {
        Ok(None)
    }

    /// Takes the program's outputs, and says whether they are sound.
    fn take_outputs(&mut self, _: &[Bytes]) -> bool {
        true
    }

    /// The wanted pages of each of the step's shapes.
    fn wanted(&mut self, step: Step) -> Vec<Starts>;

    /// Takes the pages of each of the step's shapes, and says whether they are all there and sound.
    /// If not, the search must be able to go on, with any result.
    fn take(&mut self, step: Step, pages: &[PageSet]) -> bool;

    /// How many rows a term has. Unless [`Sought::counts`] is set, it may be too high for a term
    /// that has more than the smallest class locates.
    fn rows(&self, term: usize) -> u64;

    /// The text offsets of those of them that have been located.
    fn offsets(&self, term: usize) -> &[u32];

    /// Whether the rows are known to start with the term. If not, either all of them do or none,
    /// and the one text page at any of the [`offsets`](Self::offsets) shows which. There is then at least one
    /// of those as soon as the rows are found.
    fn is_certain(&self, _term: usize) -> bool {
        true
    }
}

/// The most rows in two tables like `half`, if each takes a text offset and `extra_bits`.
fn most_rows(half: &Table, extra_bits: u64) -> u64 {
    let bits = 2 * 8 * u64::from(half.pages) * half.payload_bytes() as u64;
    let with_width = |width: u64| (bits / (width + extra_bits)).min(1 << width);
    (1..32).map(with_width).max().unwrap_or(0)
}

/// For `map_err`, while building.
pub(crate) fn unindexable(error: blindgrep_index::IndexError) -> Error {
    Error::BadOptions(format!("cannot index the text: {error}"))
}
