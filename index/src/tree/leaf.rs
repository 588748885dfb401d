//! The format of a leaf, and blind search in it.

use std::fmt;
use std::hint::select_unpredictable as select;
use std::ops::Range;

use zeroize::ZeroizeOnDrop;

use super::keys::NO_SPLIT;
use super::{TREE_DEPTH, head, is_filler};
use crate::IndexError::{self, MalformedPage};
use crate::bits::{BitReader, BitWriter, width_below};

/// Every split is a symbol.
pub(super) const SYMBOLS: usize = NO_SPLIT as usize + 1;
/// The byte in which the previous split lies chooses the code.
pub(super) const CONTEXTS: usize = TREE_DEPTH + 1;
/// The first row's number, and the number of rows.
pub(super) const HEADER_BITS: usize = 32 + 16;

pub(super) type Code = crate::code::Code<SYMBOLS>;

pub(super) fn context_after(split: u16) -> usize {
    usize::from(split / 8)
}

/// What all leaves of a tree share.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) text_len: u32,
    /// The rows of the fullest leaf.
    pub(super) max_rows: u16,
    pub(super) codes: Vec<Code>,
}

impl Format {
    /// Bits in each offset.
    pub(super) fn width(&self) -> u32 {
        width_below(self.text_len)
    }

    /// The code word of each of a leaf's `splits` but the first, which is not stored.
    pub(super) fn words(&self, splits: &[u16]) -> impl Iterator<Item = (u64, u32)> {
        let mut context = 0;
        splits.iter().skip(1).map(move |&split| {
            let code = &self.codes[std::mem::replace(&mut context, context_after(split))];
            code.word(split.into())
        })
    }

    /// Writes all of a leaf that comes before its offsets.
    pub(super) fn write_front(&self, first_row: u32, splits: &[u16], writer: &mut BitWriter) {
        writer.write(first_row.into(), 32);
        writer.write(splits.len() as u64, 16);
        for (word, len) in self.words(splits) {
            writer.write(word, len);
        }
    }

    /// Decodes as many rows as the fullest leaf has, so that all leaves take about as long.
    pub(super) fn read(&self, page: &[u8]) -> Result<Leaf, IndexError> {
        let mut reader = BitReader::new(page).ok_or(MalformedPage("it is too short"))?;
        let mut leaf = Leaf {
            first_row: reader.read(32) as u32,
            rows: reader.read(16) as usize,
            splits: vec![0; self.max_rows.into()],
            offsets: vec![0; self.max_rows.into()],
        };
        if leaf.rows > self.max_rows.into()
            || u64::from(leaf.first_row) + leaf.rows as u64 > self.text_len.into()
        {
            return Err(MalformedPage("its rows are out of range"));
        }
        let (mut context, mut end) = (0, reader.position());
        for (row, split) in leaf.splits.iter_mut().enumerate().skip(1) {
            *split = self.codes[context].read(&mut reader) as u16;
            context = context_after(*split);
            end = select(row < leaf.rows, reader.position(), end);
        }
        reader.seek(end);
        let mut stray = reader.read((end.next_multiple_of(8) - end) as u32);
        let (width, mut beyond) = (self.width(), false);
        end = reader.position() + leaf.rows * width as usize;
        for (row, offset) in leaf.offsets.iter_mut().enumerate() {
            *offset = reader.read(width) as u32;
            beyond |= (row < leaf.rows) & (*offset >= self.text_len);
        }
        reader.seek(end);
        if beyond | reader.overran() {
            return Err(MalformedPage("an offset lies beyond the text or the page"));
        }
        while reader.position() < 8 * page.len() {
            stray |= reader.read(32);
        }
        match stray {
            0 => Ok(leaf),
            _ => Err(MalformedPage("its padding is not zero")),
        }
    }
}

/// Consecutive rows of a tree. Which leaf was read tells of the pattern, so it is wiped on drop.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Leaf {
    first_row: u32,
    rows: usize,
    /// This and `offsets` are as long as the fullest leaf, and mean nothing from `rows` on.
    splits: Vec<u16>,
    offsets: Vec<u32>,
}

impl Leaf {
    /// The rows that the leaf holds.
    pub fn rows(&self) -> Range<u32> {
        self.first_row..self.first_row + self.rows as u32
    }

    /// The leaf's rows that start with the first [`TREE_DEPTH`] bytes of the case-folded `pattern`,
    /// **if there are any**. If not, it gives other rows, and the text of any one of them shows that.
    ///
    /// An empty pattern is a filler; like one that holds a separator, it gets no rows.
    pub fn find(&self, pattern: &[u8]) -> Range<u32> {
        let pattern = head(pattern);
        let bits = 8 * pattern.len();
        // The splits describe a binary trie of the keys. This walks it along the pattern's bits in
        // one pass: a split below `bound` is a fork on the way to `candidate`, whose right branch
        // starts at this row. Later splits at or past `bound` lie in a branch that was passed over.
        let (mut candidate, mut bound) = (0, usize::MAX);
        for (row, &split) in self.splits.iter().enumerate().skip(1) {
            let split = usize::from(split);
            let is_fork = (row < self.rows) & (split < bound);
            let byte = pattern.get((split / 8).min(pattern.len().saturating_sub(1)));
            let is_one = (split < bits) & (byte.unwrap_or(&0) << (split % 8) & 0x80 != 0);
            candidate = select(is_fork & is_one, row, candidate);
            bound = select(is_fork, select(is_one, usize::MAX, split), bound);
        }
        let mut end = self.rows;
        for (row, &split) in self.splits.iter().enumerate() {
            let ends = (row > candidate) & (row < end) & (usize::from(split) < bits);
            end = select(ends, row, end);
        }
        let end = select(is_filler(pattern), candidate, end);
        self.first_row + candidate as u32..self.first_row + end as u32
    }

    /// The text offsets of those of `rows` that lie in the leaf, in row order.
    pub fn offsets(&self, rows: &Range<u32>) -> &[u32] {
        let place = |row: u32| (row.saturating_sub(self.first_row) as usize).min(self.rows);
        &self.offsets[place(rows.start)..place(rows.end.max(rows.start))]
    }
}

impl fmt::Debug for Leaf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Leaf").finish_non_exhaustive()
    }
}
