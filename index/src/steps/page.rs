//! The format of a step page.
//!
//! A page's first key is in the directory. The page holds [`Token`]s that lead from it to each
//! further key. A token is a symbol in a prefix code, followed by plain bits. The symbol before it
//! chooses the code, because dense and sparse stretches of keys are both long.

use super::Key;
use super::code::Code;
use crate::bits::{BitReader, BitWriter, width_below};

/// The first symbols of runs and of words. Those of gaps start at zero.
const RUN: usize = 32;
const WORD: usize = 64;

/// The number of prefix codes.
pub(super) const CONTEXTS: usize = 20;
/// The context of a page's first token.
pub(super) const FIRST_CONTEXT: usize = CONTEXTS - 1;

/// The context of the token that follows `symbol`.
#[inline]
pub(super) fn context_after(symbol: usize) -> usize {
    match symbol {
        ..RUN => symbol / 2,
        RUN => 16,
        _ if symbol < RUN + 3 => 17,
        _ if symbol < WORD => 18,
        _ => FIRST_CONTEXT,
    }
}

/// One or more keys, told by how they differ from the key before.
#[derive(Clone, Copy)]
pub(super) enum Token {
    /// The same word, with `next` larger by one more than this, which is not zero.
    Gap(u32),
    /// This many keys, not zero, with the same word and each `next` larger by one.
    Run(u32),
    /// A key whose word differs from the last in its lowest `changed` bytes.
    Word { changed: u32, key: Key },
}

impl Token {
    #[inline]
    pub(super) fn symbol(self) -> usize {
        match self {
            Self::Gap(skipped) => skipped.ilog2() as usize,
            Self::Run(keys) => RUN + keys.ilog2() as usize,
            Self::Word { changed, .. } => WORD + changed as usize - 1,
        }
    }
}

/// Everything that a segment's pages are encoded with.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) stride: usize,
    pub(super) text_len: u32,
    /// One for each context.
    pub(super) codes: Vec<Code>,
}

impl Format {
    /// Writes `token` if the page has room for it, and returns whether it had.
    #[inline]
    pub(super) fn write(&self, token: Token, context: usize, writer: &mut BitWriter) -> bool {
        let (code, code_len) = self.codes[context].word(token.symbol());
        match token {
            Token::Gap(number) | Token::Run(number) => {
                let width = number.ilog2();
                if !writer.fits(code_len + width) {
                    return false;
                }
                let low_bits = u64::from(number ^ 1 << width);
                writer.write(code | low_bits << code_len, code_len + width);
            }
            Token::Word { changed, key } => {
                let width = width_below(self.text_len);
                if !writer.fits(code_len + 8 * changed + width) {
                    return false;
                }
                writer.write(code, code_len);
                for &byte in &key.word.to_le_bytes()[..changed as usize] {
                    writer.write(byte.into(), 8);
                }
                writer.write(key.next.into(), width);
            }
        }
        true
    }

    /// Counts the keys below `target` in a page of `keys` keys, or finds the page malformed.
    ///
    /// Every token is decoded wherever the target lies.
    pub(super) fn count_below(
        &self,
        page: &[u8],
        first: Key,
        keys: u32,
        target: Key,
    ) -> Option<u32> {
        let mut reader = BitReader::new(page);
        let mut context = FIRST_CONTEXT;
        let (mut word, mut next) = (first.word, u64::from(first.next));
        let mut seen = u64::from(keys.min(1));
        let mut below = u64::from(first < target).min(seen);
        let mut valid = true;
        while seen < keys.into() && !reader.overran() {
            let symbol = self.codes[context].read(&mut reader);
            context = context_after(symbol);
            // The token's keys have the `added` values of `next` that end with its new value.
            let mut added = 1;
            if symbol < WORD {
                let width = (symbol % RUN) as u32;
                let number = 1 << width | reader.read(width);
                let is_run = symbol >= RUN;
                added = if is_run { number } else { 1 };
                next = next.saturating_add(number + u64::from(!is_run));
            } else {
                let changed = symbol - WORD + 1;
                let mut bytes = word.to_le_bytes();
                bytes[..changed].fill_with(|| reader.read(8) as u8);
                valid &= changed <= self.stride && u64::from_le_bytes(bytes) > word;
                word = u64::from_le_bytes(bytes);
                next = reader.read(width_below(self.text_len));
            }
            valid &= next < self.text_len.into();
            let in_word = u64::from(target.next).saturating_sub(next - (added - 1));
            below += u64::from(word < target.word) * added
                + u64::from(word == target.word) * in_word.min(added);
            seen += added;
        }
        (valid && seen == keys.into() && !reader.overran()).then_some(below as u32)
    }
}
