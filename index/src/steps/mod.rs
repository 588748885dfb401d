//! The step table: `Rank + M` of the FM-index, for `stride` pattern bytes at a time.
//!
//! Every row that does not start with a separator has a [`Key`]. Keys ascend with their rows, so
//! the number of keys below `(word, row)` is the bound that a backward-search step needs.

mod build;
mod directory;
mod page;
mod successors;

pub use build::step_table;
pub use directory::StepDirectory;

/// The size of the alphabet; see [`Token`](page::Token).
const SYMBOLS: usize = 72;

type Code = crate::code::Code<SYMBOLS>;

/// How a suffix starts and how it goes on.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, zeroize::Zeroize)]
pub(crate) struct Key {
    /// The first `stride` bytes, big-endian. Every byte after a separator counts as a separator.
    word: u64,
    /// The row of the suffix that starts after the word, or at the word's first separator.
    next: u32,
}

impl Key {
    /// The key whose word is `bytes`, filled up to `stride` bytes with `padding`.
    pub(crate) fn padded(bytes: &[u8], padding: u8, stride: usize, next: u32) -> Self {
        let word = (0..stride).fold(0, |word, at| {
            word << 8 | u64::from(bytes.get(at).copied().unwrap_or(padding))
        });
        Self { word, next }
    }
}
