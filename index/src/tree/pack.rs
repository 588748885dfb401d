//! Cutting rows into leaves.

use std::ops::Range;

use super::keys::Keys;
use super::leaf::{Format, HEADER_BITS};
use crate::bits::{BitWriter, width_below};
use crate::{MAX_TEXT_LEN, code};

/// Rows in one parallel task. Each task starts a new leaf, so the number is fixed: the tree must
/// not depend on how many cores built it.
pub(super) const TASK_ROWS: usize = 1 << 20;

const MAX_ROWS: usize = u16::MAX as usize;

/// The fewest rows that a leaf with room for `room` may end after: it gives up at most 3%.
fn earliest_cut(room: usize) -> usize {
    room - room / 32
}

/// The fewest rows in any leaf but the last two of a task, whatever the text.
fn fewest_rows(payload: usize) -> usize {
    // The first row stores no split, which pays for the bits that are lost before the offsets.
    let widest_row = width_below(MAX_TEXT_LEN) as usize + code::MAX_LEN;
    let room = payload.saturating_mul(8).saturating_sub(HEADER_BITS) / widest_row;
    earliest_cut(room.min(MAX_ROWS)).max(2)
}

/// A number of consecutive leaves that surely hold `rows + 1` consecutive rows, starting anywhere
/// in the first of them. It follows from the page size alone, so it shows nothing of the text.
pub fn leaves_holding(rows: u64, payload: usize) -> u64 {
    let fewest = fewest_rows(payload) as u64;
    // The last two leaves of a task have at least half the usual rows each.
    let task_ends = 1 + rows / (TASK_ROWS as u64 / 2);
    1 + (rows.div_ceil(fewest) + task_ends).min(rows.div_ceil(fewest / 2))
}

/// The leaves of one task, but for their offsets.
pub(super) struct Part {
    pub(super) first_leaf: u32,
    /// Leaf `n` has the rows `rows[n]..rows[n + 1]`.
    rows: Vec<u32>,
    /// Leaf `n` starts with the bytes `fronts[front_bounds[n]..front_bounds[n + 1]]`.
    fronts: Vec<u8>,
    front_bounds: Vec<u32>,
    /// Each leaf's divider, after its length.
    dividers: Vec<u8>,
}

impl Part {
    pub(super) fn pack(keys: Keys, rows: Range<usize>, format: &Format, payload: usize) -> Self {
        let splits = keys.splits(rows.clone());
        let mut part = Self {
            first_leaf: 0,
            rows: vec![rows.start as u32],
            fronts: Vec::new(),
            front_bounds: vec![0],
            dividers: Vec::new(),
        };
        let mut writer = BitWriter::new(payload);
        let mut row = rows.start;
        // A tree without rows has one leaf too.
        while row < rows.end || part.leaf_count() == 0 {
            let rest = &splits[row - rows.start..];
            let divider = (rest.first()).map_or(Vec::new(), |&split| keys.divider(row, split));
            part.dividers.push(divider.len() as u8);
            part.dividers.extend(divider);
            let taken = cut(rest, format, payload);
            format.write_front(row as u32, &rest[..taken], &mut writer);
            writer.append_to(&mut part.fronts);
            row += taken;
            part.rows.push(row as u32);
            part.front_bounds.push(part.fronts.len() as u32);
        }
        part.fronts.shrink_to_fit();
        part
    }

    pub(super) fn leaf_count(&self) -> u32 {
        self.rows.len() as u32 - 1
    }

    pub(super) fn max_rows(&self) -> u16 {
        let sizes = self.rows.windows(2).map(|pair| pair[1] - pair[0]);
        sizes.max().unwrap_or(0) as u16
    }

    pub(super) fn dividers(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.dividers[..];
        std::iter::from_fn(move || {
            let len = *rest.split_off_first()?;
            rest.split_off(..len.into())
        })
    }

    /// The bytes that a leaf starts with, and its rows.
    pub(super) fn leaf(&self, number: u32) -> (&[u8], Range<usize>) {
        let at = (number - self.first_leaf) as usize;
        let range = |bounds: &[u32]| bounds[at] as usize..bounds[at + 1] as usize;
        (&self.fronts[range(&self.front_bounds)], range(&self.rows))
    }
}

/// How many of the task's remaining rows, which have `splits`, the next leaf takes.
fn cut(splits: &[u16], format: &Format, payload: usize) -> usize {
    let width = format.width() as usize;
    // Up to seven bits are lost before the offsets.
    let mut bits = HEADER_BITS + 7 + width;
    let fitting = format.words(splits).take_while(|&(_, len)| {
        bits += len as usize + width;
        bits <= 8 * payload
    });
    let room = 1 + fitting.take(MAX_ROWS - 1).count();
    if room >= splits.len() {
        return splits.len();
    }
    // A split in an early byte makes a short divider. Of equally good cuts, this takes the last.
    let cuts = (earliest_cut(room)..=room).rev();
    let cut = cuts.min_by_key(|&cut| splits[cut] / 8).unwrap_or(room);
    cut.min(splits.len() - fewest_rows(payload) / 2)
}
