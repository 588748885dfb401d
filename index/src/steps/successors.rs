//! Computes keys without an inverse suffix array.
//!
//! The *successor* of a row is the row of the suffix that starts one byte later. Successors ascend
//! among the rows that start with the same byte, so following them from neighbouring rows touches
//! neighbouring memory. The only random access left is one read of the text for each row.

use std::ops::Range;

use rayon::prelude::*;

use super::Key;
use crate::{IndexError, SEPARATOR};

/// Rows in one parallel task.
const TASK_ROWS: usize = 1 << 20;
/// Rows whose keys are computed together, so that their cache misses overlap.
const BATCH_ROWS: usize = 1024;

pub(super) struct Successors {
    /// One for each row that does not start with a separator; the other rows come last.
    rows: Vec<u32>,
    /// The rows that start with byte `b` are `buckets[b]..buckets[b + 1]`.
    buckets: [u32; 257],
}

impl Successors {
    pub(super) fn new(text: &[u8], offsets: &[u32]) -> Result<Self, IndexError> {
        if text.len() != offsets.len() {
            return Err(IndexError::ForeignSuffixArray);
        }
        // The Burrows-Wheeler transform: the byte before each row's suffix.
        let mut preceding = vec![0; text.len()];
        let counts: Vec<[u32; 256]> = preceding
            .par_chunks_mut(TASK_ROWS)
            .zip(offsets.par_chunks(TASK_ROWS))
            .map(|(preceding, offsets)| {
                for (byte, &offset) in preceding.iter_mut().zip(offsets) {
                    let before = (offset as usize).wrapping_sub(1);
                    *byte = text.get(before).copied().unwrap_or(SEPARATOR);
                }
                histogram(preceding)
            })
            .collect();

        let mut buckets = [0; 257];
        for byte in 0..256 {
            buckets[byte + 1] = buckets[byte] + counts.iter().map(|task| task[byte]).sum::<u32>();
        }

        // A stable counting sort of the rows by preceding byte. Each task owns a part of each bucket.
        let mut rows = vec![0; buckets[usize::from(SEPARATOR)] as usize];
        let mut unclaimed = rows.as_mut_slice();
        let mut parts: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
        for byte in 0..usize::from(SEPARATOR) {
            for (parts, counts) in parts.iter_mut().zip(&counts) {
                let (part, rest) = unclaimed.split_at_mut(counts[byte] as usize);
                parts.push(part.iter_mut());
                unclaimed = rest;
            }
        }
        parts
            .into_par_iter()
            .zip(preceding.par_chunks(TASK_ROWS))
            .enumerate()
            .for_each(|(task, (mut parts, preceding))| {
                for (row, &byte) in ((task * TASK_ROWS) as u32..).zip(preceding) {
                    if let Some(slot) = parts.get_mut(usize::from(byte)).and_then(Iterator::next) {
                        *slot = row;
                    }
                }
            });
        Ok(Self { rows, buckets })
    }

    /// The number of rows that have a key.
    pub(super) fn len(&self) -> u32 {
        self.rows.len() as u32
    }

    /// The key of `row`, or the zero key if the row has none.
    pub(super) fn key(&self, row: u32, stride: usize) -> Key {
        let mut key = Key::default();
        self.keys(row..self.len().min(row + 1), stride, |keys| key = keys[0]);
        key
    }

    /// Passes the keys of `rows` to `visit`, in order and a batch at a time.
    pub(super) fn keys(&self, rows: Range<u32>, stride: usize, mut visit: impl FnMut(&[Key])) {
        let mut batch = Vec::with_capacity(BATCH_ROWS);
        for first in rows.clone().step_by(BATCH_ROWS) {
            let end = rows.end.min(first + BATCH_ROWS as u32);
            batch.clear();
            batch.extend((first..end).map(|next| Key { word: 0, next }));
            for _ in 0..stride {
                self.extend_words(&mut batch);
                for key in &mut batch {
                    key.next = *self.rows.get(key.next as usize).unwrap_or(&key.next);
                }
            }
            visit(&batch);
        }
    }

    /// Appends to each word the byte with which its `next` row starts.
    fn extend_words(&self, keys: &mut [Key]) {
        let (mut byte, mut bucket) = (0, 0..0);
        for key in keys {
            if !bucket.contains(&key.next) {
                byte = self.buckets[1..].partition_point(|&end| end <= key.next);
                bucket = self.buckets[byte]..self.buckets[byte + 1];
            }
            key.word = key.word << 8 | byte as u64;
        }
    }
}

fn histogram(bytes: &[u8]) -> [u32; 256] {
    // The transform is full of runs, and a single counter would make each increment wait.
    let mut lanes = [[0; 256]; 4];
    for group in bytes.chunks(lanes.len()) {
        for (lane, &byte) in lanes.iter_mut().zip(group) {
            lane[usize::from(byte)] += 1;
        }
    }
    std::array::from_fn(|byte| lanes.iter().map(|lane| lane[byte]).sum())
}
