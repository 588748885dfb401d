//! The pages of a segment's text that are at hand.

use std::ops::{Range, RangeInclusive};

use blindgrep_index::{Line, TextDirectory, TextPage};
use zeroize::Zeroizing;

use super::{PageSet, Payload};
use crate::{Error, Result, Tampering};

const WHAT: &str = "text table";

pub(crate) struct Text<'a> {
    pub directory: &'a TextDirectory,
    pub pages: PageSet,
}

impl Text<'_> {
    /// The pages that own `range`.
    pub fn pages_of(directory: &TextDirectory, range: &Range<u32>) -> RangeInclusive<u32> {
        let last = range.end.saturating_sub(1).max(range.start);
        directory.page_of(range.start)..=directory.page_of(last)
    }

    /// The pages that own `range` and are not at hand.
    pub fn missing(&self, range: &Range<u32>) -> impl Iterator<Item = u32> + use<'_> {
        Self::pages_of(self.directory, range).filter(|page| !self.pages.contains_key(page))
    }

    fn page(&self, number: u32) -> Result<TextPage<'_>> {
        let page = self.pages.get(&number).ok_or(Tampering::Page)?;
        TextPage::parse(self.directory, number, page).map_err(Error::malformed(WHAT))
    }

    pub fn line_at(&self, offset: u32) -> Result<Line<'_>> {
        Ok(self.page(self.directory.page_of(offset))?.line_at(offset))
    }

    /// The bytes at `range`, or those of them that lie within the text.
    pub fn bytes(&self, range: Range<u32>) -> Result<Payload> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(range.len()));
        for number in Self::pages_of(self.directory, &range) {
            let page = self.page(number)?;
            let own = page.range();
            let place = |offset: u32| (offset.clamp(own.start, own.end) - own.start) as usize;
            bytes.extend_from_slice(&page.own()[place(range.start)..place(range.end)]);
        }
        Ok(bytes)
    }

    /// The whole text, which needs every page.
    pub fn whole(&self) -> Result<Payload> {
        self.bytes(0..self.directory.text_len())
    }
}
