use std::fmt;
use std::ops::Range;

use crate::columns::{Decoder, Encoder};
use crate::{IndexError, MAX_TEXT_LEN};

/// Which bytes of the text each page owns.
#[derive(Clone, PartialEq, Eq)]
pub struct TextDirectory {
    /// Page `n` owns `bounds[n]..bounds[n + 1]`.
    bounds: Vec<u32>,
}

impl TextDirectory {
    pub(super) fn from_ends(ends: impl Iterator<Item = u32>) -> Self {
        Self {
            bounds: std::iter::once(0).chain(ends).collect(),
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

    /// The stored form, which is meant to be compressed.
    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::new();
        encoder.bounds(&self.bounds);
        encoder.finish()
    }

    /// Reads what [`encode`](Self::encode) wrote, and nothing else.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let mut decoder = Decoder::new(bytes)?;
        let bounds = decoder.bounds(MAX_TEXT_LEN)?;
        decoder.finish()?;
        Ok(Self { bounds })
    }
}

impl fmt::Debug for TextDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextDirectory")
            .field("page_count", &self.page_count())
            .finish_non_exhaustive()
    }
}
