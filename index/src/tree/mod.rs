//! The String B-tree: the sorted suffixes in leaves, under two levels of dividers.
//!
//! A row's *key* is the first [`TREE_DEPTH`] bytes of its suffix, in which every byte after a
//! separator counts as a separator. Its *split* is the first bit in which its key differs from the
//! row before. A [`Leaf`] holds splits and offsets but no text, so it can say where a pattern's rows
//! are if there are any, and only the text can say whether there are.

mod build;
mod directory;
mod dividers;
mod keys;
mod leaf;
mod pack;

pub use build::Tree;
pub use directory::TreeDirectory;
pub use dividers::End;
pub use leaf::Leaf;
pub use pack::leaves_holding;

use crate::limits::TREE_DEPTH;

/// The part of `pattern` that a tree looks at.
fn head(pattern: &[u8]) -> &[u8] {
    &pattern[..pattern.len().min(TREE_DEPTH)]
}

/// Whether `pattern` can match nothing, and is searched only to fill a slot.
fn is_filler(pattern: &[u8]) -> bool {
    pattern.is_empty() | pattern.contains(&crate::SEPARATOR)
}
