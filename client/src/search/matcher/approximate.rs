//! Matching with a few differences, counted in characters.
//!
//! The bit-parallel automaton of Wu and Manber runs backwards over the text, so that it finds
//! where matches start. Each start is then measured against the whole pattern.

use std::ops::Range;

use zeroize::{Zeroize, ZeroizeOnDrop};

use super::{Rules, Tolerance};

/// The automaton follows this many characters at the pattern's start.
const FOLLOWED: usize = u64::BITS as usize;

#[derive(Zeroize, ZeroizeOnDrop)]
pub struct Approximate {
    pattern: Vec<char>,
    most: usize,
    has_gaps: bool,
    /// For each character, where it stands among those followed. Bit 0 is the last of them.
    ascii_masks: [u64; 128],
    other_masks: Vec<(char, u64)>,
}

impl Approximate {
    pub fn new(pattern: &str, tolerance: Tolerance) -> Self {
        let mut chars = Vec::with_capacity(pattern.len());
        chars.extend(pattern.chars());
        let (mut ascii_masks, mut other_masks) = ([0; 128], Vec::with_capacity(FOLLOWED));
        for (bit, &c) in chars.iter().take(FOLLOWED).rev().enumerate() {
            if c.is_ascii() {
                ascii_masks[c as usize] |= 1 << bit;
                continue;
            }
            match other_masks.binary_search_by_key(&c, |it: &(char, u64)| it.0) {
                Ok(at) => other_masks[at].1 |= 1 << bit,
                Err(at) => other_masks.insert(at, (c, 1 << bit)),
            }
        }
        Self {
            pattern: chars,
            most: tolerance.most as usize,
            has_gaps: tolerance.has_gaps,
            ascii_masks,
            other_masks,
        }
    }

    /// The closest match from each start, with its distance. Of those that end together only the
    /// closest is kept: the others are the same match with a character more or less.
    pub fn find(&self, text: &str, rules: Rules) -> Vec<(Range<usize>, u8)> {
        let starts = self.starts(text).into_iter();
        let closest = |start: usize| {
            let rest = &text[start..];
            let (len, distance) = match self.has_gaps {
                true => self.fewest_edits(rest, rules)?,
                false => self.mismatches(rest)?,
            };
            Some((start..start + len, distance as u8))
        };
        let starts = starts.filter(|&start| rules.may_start(text, start));
        let mut found: Vec<_> = starts.filter_map(closest).collect();
        found.sort_unstable_by_key(|(range, distance)| (range.end, *distance, range.start));
        found.dedup_by_key(|it| it.0.end);
        found
    }

    fn mask(&self, c: char) -> u64 {
        let other = || {
            let at = self.other_masks.binary_search_by_key(&c, |it| it.0);
            at.map_or(0, |at| self.other_masks[at].1)
        };
        (self.ascii_masks.get(c as usize).copied()).unwrap_or_else(other)
    }

    /// Every offset at which the followed characters match within a line.
    fn starts(&self, text: &str) -> Vec<usize> {
        let gaps = if self.has_gaps { u64::MAX } else { 0 };
        // In state `d`, bit `i` says that `i + 1` characters match with `d` differences.
        let initial = [0b0, 0b1, 0b11, 0b111].map(|deleted| deleted & gaps);
        let complete = 1 << (self.pattern.len().min(FOLLOWED) - 1);
        let advanced = |state: u64| state << 1 | 1;
        let (mut states, mut starts) = (initial, Vec::new());
        for (at, c) in text.char_indices().rev() {
            if c == '\n' {
                states = initial;
                continue;
            }
            let (mask, before) = (self.mask(c), states);
            states[0] = advanced(before[0]) & mask;
            for d in 1..states.len() {
                let (inserted, deleted) = (before[d - 1], advanced(states[d - 1]));
                let replaced = advanced(before[d - 1]);
                states[d] = (advanced(before[d]) & mask) | replaced | ((inserted | deleted) & gaps);
            }
            if states[self.most] & complete != 0 {
                starts.push(at);
            }
        }
        starts
    }

    /// The length and Hamming distance of the match that starts `text`.
    fn mismatches(&self, text: &str) -> Option<(usize, usize)> {
        let (mut chars, mut distance) = (text.chars(), 0);
        for &wanted in &self.pattern {
            distance += usize::from(chars.next().filter(|&c| c != '\n')? != wanted);
            if distance > self.most {
                return None;
            }
        }
        Some((text.len() - chars.as_str().len(), distance))
    }

    /// The length and edit distance of the closest match that starts `text`, the longest if
    /// several are as close. Only the diagonals within reach of the tolerance are filled in.
    fn fewest_edits(&self, text: &str, rules: Rules) -> Option<(usize, usize)> {
        let (len, most, mut best) = (self.pattern.len(), self.most, None);
        let too_many = most + 1;
        let mut column: Vec<usize> = (0..=len).map(|row| row.min(too_many)).collect();
        let line = text.char_indices().take_while(|it| it.1 != '\n');
        for (taken, (at, c)) in (1..=len + most).zip(line) {
            let low = taken.saturating_sub(most).max(1);
            let mut diagonal = std::mem::replace(&mut column[low - 1], taken.min(too_many));
            for row in low..=len.min(taken + most) {
                let replaced = diagonal + usize::from(self.pattern[row - 1] != c);
                diagonal = column[row];
                column[row] = replaced.min(column[row].min(column[row - 1]) + 1);
            }
            let end = at + c.len_utf8();
            let allowed = best.map_or(most, |(_, distance)| distance);
            if column[len] <= allowed && rules.may_end(text, end) {
                best = Some((end, column[len]));
            }
        }
        best
    }
}
