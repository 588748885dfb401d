//! Comparing the keys of neighbouring rows.

use std::ops::Range;

use super::TREE_DEPTH;
use crate::SEPARATOR;

/// The split of a row whose key is that of the row before.
pub(super) const NO_SPLIT: u16 = 8 * TREE_DEPTH as u16;

/// Rows whose text is fetched together.
const BLOCK_ROWS: usize = 128;

/// The start of a suffix. Unlike a key, it goes on after a separator.
type Start = [u8; TREE_DEPTH];

/// A folded text and the offsets of its rows, less those that start with a separator.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a> {
    pub(super) text: &'a [u8],
    pub(super) offsets: &'a [u32],
}

impl Keys<'_> {
    /// The split of each of `rows`. That of row 0 is 0.
    pub(super) fn splits(&self, rows: Range<usize>) -> Vec<u16> {
        let mut splits = Vec::with_capacity(rows.len());
        let mut starts = [[0; TREE_DEPTH]; BLOCK_ROWS + 1];
        if rows.start == 0 && !rows.is_empty() {
            splits.push(0);
        }
        for first in (rows.start.max(1)..rows.end).step_by(BLOCK_ROWS) {
            let offsets = &self.offsets[first - 1..rows.end.min(first + BLOCK_ROWS)];
            // Nearly every read misses the cache. In a loop of their own, with no branch on what
            // they read, many of them are under way at once.
            for (start, &offset) in starts.iter_mut().zip(offsets) {
                match self.text[offset as usize..].first_chunk() {
                    Some(whole) => *start = *whole,
                    None => *start = self.short_start(offset),
                }
            }
            let pairs = starts[..offsets.len()].windows(2);
            splits.extend(pairs.map(|pair| split(&pair[0], &pair[1])));
        }
        splits
    }

    #[cold]
    fn short_start(&self, offset: u32) -> Start {
        let rest = &self.text[offset as usize..];
        std::array::from_fn(|at| rest.get(at).copied().unwrap_or(SEPARATOR))
    }

    /// The shortest prefix of the key of `row` that the row before does not share.
    ///
    /// Between equal keys it is the key up to its first separator, which is added if there is none.
    /// So a pattern, which holds no separator, is a proper prefix of a divider exactly when the rows
    /// on both sides start with it.
    pub(super) fn divider(&self, row: usize, split: u16) -> Vec<u8> {
        let rest = &self.text[self.offsets[row] as usize..];
        let key = rest.iter().take(TREE_DEPTH);
        let key = key.take_while(|&&byte| byte != SEPARATOR);
        let terminated = key.copied().chain([SEPARATOR]);
        terminated.take(usize::from(split / 8) + 1).collect()
    }
}

#[inline]
fn split(a: &Start, b: &Start) -> u16 {
    const ONES: u64 = u64::MAX / 0xFF;
    let words = a.as_chunks().0.iter().zip(b.as_chunks().0);
    for (word, (&a, &b)) in (0..).zip(words) {
        let (a, b) = (u64::from_le_bytes(a), u64::from_le_bytes(b));
        // The lowest bit that this sets lies in the first byte that is a separator.
        let separators = (!a).wrapping_sub(ONES) & a & (ONES << 7);
        let stops = (a ^ b) | separators;
        if stops != 0 {
            let bits_before = stops.trailing_zeros() & !7;
            return match ((a ^ b) >> bits_before) as u8 {
                0 => NO_SPLIT,
                differing => (64 * word + bits_before + differing.leading_zeros()) as u16,
            };
        }
    }
    NO_SPLIT
}
