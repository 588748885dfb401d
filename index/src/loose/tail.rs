//! The folded text that follows a page of the text table.
//!
//! A page must confirm and measure a match that starts on it. No amount of the real text after it
//! would always do, since any amount can fold to one space. So it carries that text folded.

use zeroize::Zeroizing;

use super::{LooseText, Shift, Shifts};
use crate::{MAX_TEXT_LEN, TREE_DEPTH};

/// Starts after the last piece that lies wholly before the page's end.
#[derive(Clone)]
pub(crate) struct Tail(LooseText);

impl Tail {
    /// The stored tail of a page that ends at the offset `end` of a text that folds to `folded`.
    pub fn encode(folded: &[u8], shifts: &Shifts, end: u32) -> Vec<u8> {
        let len = folded.len() as u32;
        let after = shifts.bytes_before(end).min(len);
        let is_cut = |&last: &u32| shifts.source(last).end > end;
        let cut = after.checked_sub(1).filter(is_cut);
        let first = cut.map_or(after, |it| shifts.as_slice()[shifts.place_of(it)].folded);
        let last = len.min(after + TREE_DEPTH as u32);
        let start = first.checked_sub(1).map_or(0, |it| shifts.source(it).end);

        let mut out = Vec::new();
        put(&mut out, end - start);
        put(&mut out, last - first);
        out.extend_from_slice(&folded[first as usize..last as usize]);
        let within = shifts.as_slice()[shifts.place_of(first)..].iter();
        let within = within.skip_while(|it| it.folded < first);
        let (mut folded_end, mut real_end) = (first, start);
        for shift in within.take_while(|it| it.folded < last) {
            let alongside = shift.folded - folded_end;
            let ignored = shift.real - real_end - alongside;
            // Never zero, which is the padding.
            out.push(shift.folded_len + 1);
            for number in [alongside, ignored, shift.real_len] {
                put(&mut out, number);
            }
            (folded_end, real_end) = (shift.folded_end(), shift.real_end());
        }
        out
    }

    /// Reads what [`encode`](Self::encode) wrote, and any zeros after it.
    pub fn decode(mut stored: &[u8], end: u32) -> Option<Self> {
        let start = end.checked_sub(take(&mut stored)?)?;
        let len = take(&mut stored)?;
        let bytes = Zeroizing::new(stored.split_off(..len as usize)?.to_vec());
        let mut shifts = Shifts::starting_at(start);
        let (mut folded_end, mut real_end) = (0, start);
        let sum = |a: u32, b: u32| a.checked_add(b).filter(|&it| it <= MAX_TEXT_LEN);
        while let Some(&folded_len) = stored.split_off_first().filter(|&&it| it != 0) {
            let (alongside, ignored) = (take(&mut stored)?, take(&mut stored)?);
            let shift = Shift {
                folded: sum(folded_end, alongside).filter(|&it| it < len)?,
                folded_len: folded_len - 1,
                real: sum(sum(real_end, alongside)?, ignored)?,
                real_len: take(&mut stored)?,
            };
            (folded_end, real_end) = (shift.folded_end(), sum(shift.real, shift.real_len)?);
            shifts.push(shift);
        }
        Some(Self(LooseText { bytes, shifts }))
    }

    /// The offset in the real text at which it starts.
    pub fn start(&self) -> u32 {
        self.0.shifts.as_slice()[0].real
    }

    /// `before` is the folded text up to [`start`](Self::start).
    pub fn after(&self, before: LooseText) -> LooseText {
        if before.bytes.is_empty() {
            return self.0.clone();
        }
        let bytes = Zeroizing::new([&before.bytes[..], &self.0.bytes[..]].concat());
        let mut shifts = before.shifts;
        for &shift in self.0.shifts.as_slice() {
            let folded = shift.folded + before.bytes.len() as u32;
            shifts.push(Shift { folded, ..shift });
        }
        LooseText { bytes, shifts }
    }
}

/// Seven bits at a time, lowest first. The highest bit of a byte says that another follows.
fn put(out: &mut Vec<u8>, mut number: u32) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn take(stored: &mut &[u8]) -> Option<u32> {
    let len = 1 + stored.iter().take(5).position(|&byte| byte < 0x80)?;
    let bytes = stored.split_off(..len)?.iter().rev();
    let number = bytes.fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7F));
    number.try_into().ok()
}
