use std::fmt;
use std::ops::Range;

use super::codec::{MAX_DICTIONARY_BYTES, Unpacker};
use crate::IndexError::{self, MalformedDirectory};
use crate::MAX_TEXT_LEN;
use crate::columns::{Decoder, Encoder};

/// Which bytes of the text each page owns, and how to unpack them.
pub struct TextDirectory {
    /// Page `n` owns `bounds[n]..bounds[n + 1]`.
    bounds: Vec<u32>,
    ends_mid_line: Vec<bool>,
    dictionary: Vec<u8>,
    pub(super) unpacker: Unpacker,
}

impl TextDirectory {
    /// Takes each page's end, and whether that lies within a line.
    pub(super) fn new(ends: &[(u32, bool)], dictionary: Vec<u8>) -> Self {
        Self {
            bounds: [0].into_iter().chain(ends.iter().map(|it| it.0)).collect(),
            ends_mid_line: ends.iter().map(|it| it.1).collect(),
            unpacker: Unpacker::new(&dictionary).expect("zstd reads its own dictionary"),
            dictionary,
        }
    }

    /// The number of pages; at least one.
    pub fn page_count(&self) -> u32 {
        self.bounds.len() as u32 - 1
    }

    /// The length of the text, separators included.
    pub fn text_len(&self) -> u32 {
        self.bounds[self.bounds.len() - 1]
    }

    /// The page that owns `offset`, or the last page if `offset` lies beyond the text.
    pub fn page_of(&self, offset: u32) -> u32 {
        self.bounds[1..self.bounds.len() - 1].partition_point(|&end| end <= offset) as u32
    }

    /// The offsets that a page owns. The ranges tile the text, and are empty beyond the last page.
    pub fn range(&self, page: u32) -> Range<u32> {
        let bound = |page: u32| self.bounds[page.min(self.page_count()) as usize];
        bound(page)..bound(page.saturating_add(1))
    }

    /// Whether a line runs on from `page` into the next.
    pub fn ends_mid_line(&self, page: u32) -> bool {
        self.ends_mid_line.get(page as usize) == Some(&true)
    }

    /// The stored form, which is meant to be compressed.
    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::new();
        encoder.bounds(&self.bounds);
        encoder.column(self.ends_mid_line.iter().map(|&it| it.into()));
        encoder.number(self.dictionary.len() as u32);
        encoder.bytes(&self.dictionary);
        encoder.finish()
    }

    /// Reads what [`encode`](Self::encode) wrote, and nothing else.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let mut decoder = Decoder::new(bytes)?;
        let bounds = decoder.bounds(MAX_TEXT_LEN)?;
        let flags = decoder.column::<u8>(bounds.len() - 1, 1)?;
        if flags.iter().any(|&flag| flag > 1) || flags.last() == Some(&1) {
            return Err(MalformedDirectory("a page's flag is invalid"));
        }
        let len = decoder.number()? as usize;
        let dictionary = decoder.bytes(len)?;
        decoder.finish()?;
        let unpacker = (len <= MAX_DICTIONARY_BYTES).then(|| Unpacker::new(dictionary));
        Ok(Self {
            bounds,
            ends_mid_line: flags.iter().map(|&flag| flag == 1).collect(),
            unpacker: (unpacker.flatten())
                .ok_or(MalformedDirectory("its dictionary is invalid"))?,
            dictionary: dictionary.to_vec(),
        })
    }
}

impl fmt::Debug for TextDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextDirectory")
            .field("page_count", &self.page_count())
            .finish_non_exhaustive()
    }
}
