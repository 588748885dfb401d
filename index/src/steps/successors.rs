//! Computes keys without an inverse suffix array.
//!
//! The *successor* of a row is the row of the suffix that starts one byte later. Successors ascend
//! among the rows that start with the same byte, so following them from neighbouring rows touches
//! neighbouring memory. The only random access left is one read of the text for each row.

use std::ops::Range;

use rayon::prelude::*;

use super::Key;
use crate::buffer::Buffer;
use crate::{IndexError, SEPARATOR};

/// Rows in one parallel task.
const TASK_ROWS: usize = 1 << 20;
/// Rows whose keys are computed together, so that their cache misses overlap.
const BATCH_ROWS: usize = 4096;

pub(super) struct Successors {
    /// One for each row that does not start with a separator; the other rows come last.
    rows: Buffer<u32>,
    /// The rows that start with byte `b` are `buckets[b]..buckets[b + 1]`.
    buckets: [u32; 257],
}

impl Successors {
    pub(super) fn new(text: &[u8], offsets: &[u32]) -> Result<Self, IndexError> {
        if text.len() != offsets.len() {
            return Err(IndexError::ForeignSuffixArray);
        }
        // The Burrows-Wheeler transform: the byte before each row's suffix.
        let mut preceding = Buffer::zeroed(text.len())?;
        let text = Buffer::copy_of(text)?;
        let counts: Vec<[u32; 256]> = preceding
            .par_chunks_mut(TASK_ROWS)
            .zip(offsets.par_chunks(TASK_ROWS))
            .map(|(preceding, offsets)| {
                let text: &[u8] = &text;
                for (byte, &offset) in preceding.iter_mut().zip(offsets) {
                    let before = (offset as usize).wrapping_sub(1);
                    *byte = text.get(before).copied().unwrap_or(SEPARATOR);
                }
                histogram(preceding)
            })
            .collect();
        drop(text);

        let mut buckets = [0; 257];
        for byte in 0..256 {
            buckets[byte + 1] = buckets[byte] + counts.iter().map(|task| task[byte]).sum::<u32>();
        }

        // A stable counting sort of the rows by preceding byte. Each task owns a part of each bucket.
        let mut rows = Buffer::zeroed(buckets[usize::from(SEPARATOR)] as usize)?;
        let mut unclaimed = &mut rows[..];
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
        self.keys(row..self.len().min(row + 1), stride, |word, nexts| {
            key = Key {
                word,
                next: nexts[0],
            };
        });
        key
    }

    /// Passes the keys of `rows` to `visit` in order, as a word and one or more values of `next`.
    pub(super) fn keys(&self, rows: Range<u32>, stride: usize, mut visit: impl FnMut(u64, &[u32])) {
        let successors: &[u32] = &self.rows;
        let mut nexts = Vec::with_capacity(BATCH_ROWS);
        // The stretches of `nexts` whose words agree so far. Each ascends.
        let (mut groups, mut finer) = (Vec::new(), Vec::new());
        for first in rows.clone().step_by(BATCH_ROWS) {
            nexts.clear();
            nexts.extend(first..rows.end.min(first + BATCH_ROWS as u32));
            groups.push((0, 0..nexts.len()));
            for _ in 0..stride {
                for (word, mut group) in groups.drain(..) {
                    while !group.is_empty() {
                        let (byte, len) = self.leading_bucket(&nexts[group.clone()]);
                        finer.push((word << 8 | byte, group.start..group.start + len));
                        group.start += len;
                    }
                }
                std::mem::swap(&mut groups, &mut finer);
                for next in &mut nexts {
                    *next = *successors.get(*next as usize).unwrap_or(next);
                }
            }
            for (word, group) in groups.drain(..) {
                visit(word, &nexts[group]);
            }
        }
    }

    /// The byte with which the first of some ascending rows starts, and how many start with it.
    fn leading_bucket(&self, rows: &[u32]) -> (u64, usize) {
        let byte = self.buckets[1..].partition_point(|&end| end <= rows[0]);
        let end = self.buckets[byte + 1];
        (byte as u64, rows.partition_point(|&row| row < end))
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
