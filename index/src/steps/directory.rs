use std::fmt;

use super::page::{CONTEXTS, Format};
use super::{Code, Key, SYMBOLS};
use crate::IndexError::{self, MalformedDirectory};
use crate::MAX_TEXT_LEN;
use crate::columns::{Decoder, Encoder};
use crate::limits::MAX_STRIDE;

/// The first key and row of each step page, so that one lookup answers one bound.
#[derive(Clone, PartialEq, Eq)]
pub struct StepDirectory {
    pub(super) format: Format,
    /// The first key of each page. A table without keys has one page, whose key is zero.
    pub(super) first_keys: Vec<Key>,
    /// Page `n` holds the keys of the rows `bounds[n]..bounds[n + 1]`.
    pub(super) bounds: Vec<u32>,
}

impl StepDirectory {
    /// The number of pattern bytes that one step takes.
    pub fn stride(&self) -> usize {
        self.format.stride
    }

    /// The number of pages; at least one.
    pub fn page_count(&self) -> u32 {
        self.first_keys.len() as u32
    }

    /// The page that holds the last key below `target`, or else the first page.
    pub(crate) fn page_of(&self, target: Key) -> u32 {
        self.first_keys[1..].partition_point(|&first| first < target) as u32
    }

    /// The number of keys below `target`, from the page that [`page_of`](Self::page_of) named, and
    /// whether that page was intact. If not, the number is the page's first row.
    pub(crate) fn rank(&self, page_number: u32, page: Option<&[u8]>, target: Key) -> (u32, bool) {
        let number = page_number as usize;
        let first_row = self.bounds[number];
        let keys = self.bounds[number + 1] - first_row;
        let first = self.first_keys[number];
        // Decoding zeros in place of a missing page hides from a clock in which round it failed.
        let bytes = page.unwrap_or(&[0; 8]);
        let below = self.format.count_below(bytes, first, keys, target);
        let below = below.filter(|_| page.is_some());
        (first_row + below.unwrap_or(0), below.is_some())
    }

    /// The stored form, which is meant to be compressed.
    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::new();
        encoder.bytes(&[self.format.stride as u8]);
        encoder.number(self.format.text_len);
        encoder.bytes(&self.format.max_tokens.to_le_bytes());
        for code in &self.format.codes {
            encoder.bytes(code.lengths());
        }
        encoder.bounds(&self.bounds);
        let previous = std::iter::once(Key::default()).chain(self.first_keys.iter().copied());
        let pairs = previous.zip(&self.first_keys);
        encoder.column(pairs.clone().map(|(last, key)| key.word - last.word));
        encoder.column(pairs.map(|(last, key)| {
            let base = if key.word == last.word { last.next } else { 0 };
            u64::from(key.next - base)
        }));
        encoder.finish()
    }

    /// Reads what [`encode`](Self::encode) wrote, and nothing else.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let mut decoder = Decoder::new(bytes)?;
        let stride = usize::from(decoder.byte()?);
        let text_len = decoder.number()?;
        let max_tokens = u16::from_le_bytes([decoder.byte()?, decoder.byte()?]);
        if !(1..=MAX_STRIDE).contains(&stride) || text_len > MAX_TEXT_LEN {
            return Err(MalformedDirectory("its stride or length is out of range"));
        }
        let codes = (0..CONTEXTS)
            .map(|_| Code::from_lengths(decoder.bytes(SYMBOLS)?))
            .collect::<Result<_, _>>()?;
        let bounds = decoder.bounds(text_len)?;
        let pages = bounds.len() - 1;
        let word_gaps = decoder.column::<u64>(pages, stride)?;
        let next_gaps = decoder.column::<u64>(pages, 4)?;
        decoder.finish()?;

        let largest_word = Key::padded(&[], 0xFF, stride, 0).word;
        let mut first_keys = Vec::with_capacity(pages);
        let mut key = Key::default();
        for (word_gap, next_gap) in word_gaps.into_iter().zip(next_gaps) {
            let next = next_gap + if word_gap == 0 { key.next.into() } else { 0 };
            if word_gap > largest_word - key.word || next >= text_len.max(1).into() {
                return Err(MalformedDirectory("a key is out of range"));
            }
            if word_gap | next_gap == 0 && !first_keys.is_empty() {
                return Err(MalformedDirectory("two pages start with the same key"));
            }
            key.word += word_gap;
            key.next = next as u32;
            first_keys.push(key);
        }
        Ok(Self {
            format: Format {
                stride,
                text_len,
                max_tokens,
                codes,
            },
            first_keys,
            bounds,
        })
    }
}

impl fmt::Debug for StepDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StepDirectory")
            .field("stride", &self.stride())
            .field("page_count", &self.page_count())
            .finish_non_exhaustive()
    }
}
