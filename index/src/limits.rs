//! The bounds on what tables are built with.

use std::ops::RangeInclusive;

/// The page sizes that tables can be built with.
pub(crate) const PAYLOADS: RangeInclusive<usize> = 16..=1 << 24;

/// The most bytes that a word, a `u64`, can hold.
pub(crate) const MAX_STRIDE: usize = 8;

/// The bytes of a pattern that a tree looks at.
pub const TREE_DEPTH: usize = 64;

/// The smallest page of a tree. It has room for the longest divider.
pub(crate) const MIN_PAYLOAD: usize = 72;
