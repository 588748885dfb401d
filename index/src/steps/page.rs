//! The format of a step page.
//!
//! A page's first key is in the directory. The page holds [`Token`]s that lead from it to each
//! further key. A token is a symbol in a prefix code, followed by plain bits. The symbol before it
//! chooses the code, because dense and sparse stretches of keys are both long.

use std::hint::select_unpredictable as select;

use super::Key;
use super::{Code, SYMBOLS};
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
    // A table, so that decoding does not branch on the symbol.
    const TABLE: [u8; SYMBOLS] = {
        let mut table = [0; SYMBOLS];
        let mut symbol = 0;
        while symbol < SYMBOLS {
            table[symbol] = match symbol {
                ..RUN => symbol / 2,
                RUN => 16,
                _ if symbol < RUN + 3 => 17,
                _ if symbol < WORD => 18,
                _ => FIRST_CONTEXT,
            } as u8;
            symbol += 1;
        }
        table
    };
    TABLE[symbol].into()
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
    /// The most tokens in any page.
    pub(super) max_tokens: u16,
    /// One for each context.
    pub(super) codes: Vec<Code>,
}

impl Format {
    /// Writes `token` if the page has room for it, and returns whether it had.
    #[inline(always)]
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
    /// The server can time a round, so the work is the same for every page and target: the loop
    /// runs as often as the segment's fullest page needs, and has no branch on what it decodes.
    pub(super) fn count_below(
        &self,
        page: &[u8],
        first: Key,
        keys: u32,
        target: Key,
    ) -> Option<u32> {
        let mut reader = BitReader::new(page)?;
        let row_width = width_below(self.text_len);
        let keys = u64::from(keys);
        let mut context = FIRST_CONTEXT;
        let (mut word, mut next) = (first.word, u64::from(first.next));
        let mut seen = keys.min(1);
        let mut below = u64::from(first < target).min(seen);
        let mut valid = true;
        for _ in 0..self.max_tokens {
            let symbol = self.codes[context].read(&mut reader);
            context = context_after(symbol);
            let is_word = symbol >= WORD;
            let is_run = (symbol >= RUN) & !is_word;

            let word_bits = 8 * (symbol as u32 + 1).saturating_sub(WORD as u32);
            let changed =
                reader.read(word_bits / 2) | reader.read(word_bits / 2) << (word_bits / 2);
            let last_word = word;
            word = word & u64::MAX.unbounded_shl(word_bits) | changed;

            let width = select(is_word, row_width, (symbol % RUN) as u32);
            let low_bits = reader.read(width);
            let number = 1 << width | low_bits;
            next = select(is_word, low_bits, next + number + u64::from(!is_run));

            let is_padding = seen >= keys;
            let word_ascends = (word > last_word) & (word_bits as usize <= 8 * self.stride);
            let in_bounds = (next < self.text_len.into()) & !reader.overran();
            valid &= is_padding | (in_bounds & (word_ascends | !is_word));

            // The token's keys have the `added` values of `next` that end with its new value.
            let added = select(is_padding, 0, select(is_run, number, 1));
            let within_word = (u64::from(target.next) + added).saturating_sub(next + 1);
            let unless_equal = select(word < target.word, added, 0);
            below += select(word == target.word, within_word.min(added), unless_equal);
            seen += added;
        }
        (valid & (seen == keys)).then_some(below as u32)
    }
}
