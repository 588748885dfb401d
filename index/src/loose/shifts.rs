//! Offsets in the real text, from those in the folded one.

use std::ops::Range;

/// A piece that does not keep its offsets, or an empty one after ignored text. Each of its folded
/// bytes comes from all of it. From there to the next shift, the two texts run side by side.
#[derive(Clone, Copy)]
pub(crate) struct Shift {
    pub folded: u32,
    pub folded_len: u8,
    pub real: u32,
    pub real_len: u32,
}

impl Shift {
    pub fn folded_end(self) -> u32 {
        self.folded + u32::from(self.folded_len)
    }

    pub fn real_end(self) -> u32 {
        self.real + self.real_len
    }

    /// Where the folded byte `at` came from, if this is the last shift up to it.
    pub fn source(self, at: u32) -> Range<u32> {
        match at.checked_sub(self.folded_end()) {
            Some(beyond) => self.real_end() + beyond..self.real_end() + beyond + 1,
            None => self.real..self.real_end(),
        }
    }
}

/// Ascending. The first is empty, and says where the text starts.
#[derive(Clone)]
pub(crate) struct Shifts(Vec<Shift>);

impl Shifts {
    pub fn starting_at(real: u32) -> Self {
        Self(vec![Shift {
            folded: 0,
            folded_len: 0,
            real,
            real_len: 0,
        }])
    }

    pub(super) fn push(&mut self, shift: Shift) {
        self.0.push(shift);
    }

    pub(super) fn as_slice(&self) -> &[Shift] {
        &self.0
    }

    /// The place of the last shift up to the folded byte `at`.
    pub(super) fn place_of(&self, at: u32) -> usize {
        self.0.partition_point(|it| it.folded <= at) - 1
    }

    pub fn source(&self, at: u32) -> Range<u32> {
        self.0[self.place_of(at)].source(at)
    }

    /// How many folded bytes have a source that starts before `real`, if the text goes on that far.
    pub fn bytes_before(&self, real: u32) -> u32 {
        let (before, after) = self.0.split_at(self.0.partition_point(|it| it.real < real));
        let alongside = |it: &Shift| it.folded_end() + real.saturating_sub(it.real_end());
        let most = after.first().map_or(u32::MAX, |it| it.folded);
        before.last().map_or(0, alongside).min(most)
    }
}

/// The shifts of a segment's text, made quick to read at random.
pub(crate) struct Origins {
    pub shifts: Shifts,
    /// For each block of the folded text, the place of the last shift up to its start.
    blocks: Vec<u32>,
    last_offset: u32,
}

impl Origins {
    const BLOCK: u32 = 128;

    pub fn new(mut shifts: Shifts, folded_len: u32, real_len: u32) -> Self {
        shifts.0.shrink_to_fit();
        let starts = (0..=folded_len / Self::BLOCK + 1).map(|block| block * Self::BLOCK);
        Self {
            blocks: starts.map(|at| shifts.place_of(at) as u32).collect(),
            shifts,
            last_offset: real_len.saturating_sub(1),
        }
    }

    /// The offset in the real text of a folded one. Padding counts as the last separator.
    pub fn of(&self, at: u32) -> u32 {
        let bound = |block: u32| self.blocks[block as usize] as usize;
        let near = &self.shifts.0[bound(at / Self::BLOCK)..=bound(at / Self::BLOCK + 1)];
        let shift = near[near.partition_point(|it| it.folded <= at) - 1];
        shift.source(at).start.min(self.last_offset)
    }
}
