//! The pages of a segment's text that are at hand.

use std::{
    borrow::Cow,
    collections::HashMap,
    ops::{Range, RangeInclusive},
    sync::OnceLock,
};

use blindgrep_index::{IndexError, Line, LooseText, TextDirectory, TextPage};
use zeroize::Zeroizing;

use super::Payload;
use crate::{Error, Result, Tampering};

const WHAT: &str = "text table";

pub(crate) struct Text<'a> {
    pub directory: &'a TextDirectory,
    /// Each is unpacked when first read, which in a plain search is after the server is gone.
    pages: HashMap<u32, (Payload, OnceLock<Result<TextPage, IndexError>>)>,
}

impl<'a> Text<'a> {
    pub fn new(directory: &'a TextDirectory) -> Self {
        let pages = HashMap::new();
        Self { directory, pages }
    }

    /// Takes pages as they are stored.
    pub fn add(&mut self, pages: impl IntoIterator<Item = (u32, Payload)>) {
        let pages = pages.into_iter();
        (self.pages).extend(pages.map(|(number, page)| (number, (page, OnceLock::new()))));
    }

    /// Takes the plaintext of a whole table.
    pub fn add_all(&mut self, plaintext: &[u8], payload: usize) {
        self.add((0..).zip(plaintext.chunks(payload).map(|page| page.to_vec().into())));
    }

    /// The pages at hand, as they are stored and in any order.
    pub fn stored(&self) -> impl Iterator<Item = (u32, &Payload)> {
        self.pages.iter().map(|(&number, page)| (number, &page.0))
    }

    /// The pages that own `range`.
    pub fn pages_of(directory: &TextDirectory, range: &Range<u32>) -> RangeInclusive<u32> {
        let last = range.end.saturating_sub(1).max(range.start);
        directory.page_of(range.start)..=directory.page_of(last)
    }

    /// The pages that own `range` and are not at hand.
    pub fn missing(&self, range: &Range<u32>) -> impl Iterator<Item = u32> + use<'_> {
        Self::pages_of(self.directory, range).filter(|page| !self.pages.contains_key(page))
    }

    pub fn has_page_of(&self, offset: u32) -> bool {
        self.pages.contains_key(&self.directory.page_of(offset))
    }

    fn page(&self, number: u32) -> Result<&TextPage> {
        let (stored, page) = self.pages.get(&number).ok_or(Tampering::Page)?;
        let page = page.get_or_init(|| TextPage::parse(self.directory, number, stored));
        page.as_ref().map_err(Error::malformed(WHAT))
    }

    pub fn line_at(&self, offset: u32) -> Result<Line<'_>> {
        Ok(self.page(self.directory.page_of(offset))?.line_at(offset))
    }

    /// Whether the folded `term` stands at `offset`, as far as that one page carries the text.
    /// `None` if it is not at hand.
    pub fn holds(&self, offset: u32, term: &[u8]) -> Result<Option<bool>> {
        let agrees = || {
            Ok(self
                .page(self.directory.page_of(offset))?
                .agrees_with(offset, term))
        };
        self.has_page_of(offset).then(agrees).transpose()
    }

    /// In a loose segment, where each match of `term` that starts at `offset` ends. There are two
    /// for `s` in `ß`, and none if the page is not at hand.
    pub fn loose_ends(&self, offset: u32, term: &[u8]) -> Result<Vec<u32>> {
        let Some(folded) = self.loosely_from(offset, term.len())? else {
            return Ok(Vec::new());
        };
        let places = folded.places_of(term, offset as usize);
        (places.map(|at| self.end_after(&folded, at + term.len()))).collect()
    }

    fn loosely_from(&self, offset: u32, len: usize) -> Result<Option<LooseText>> {
        let page = (self.has_page_of(offset)).then(|| self.page(self.directory.page_of(offset)));
        Ok((page.transpose()?).and_then(|page| page.loosely_from(offset, len)))
    }

    /// Where the first `len` folded bytes from the start of `folded` end. A long term may run on
    /// over further pages. From the first that is not at hand, each byte counts as one.
    fn end_after(&self, folded: &LooseText, mut len: usize) -> Result<u32> {
        let mut folded = Cow::Borrowed(folded);
        loop {
            let known = folded.as_bytes().len().min(len);
            let last = folded.real(known - 1..known);
            let resumed = folded.bytes_before(last.start);
            let further = match known < len {
                true => self.loosely_from(last.start as u32, len - resumed)?,
                false => None,
            };
            let skipped = further.as_ref().map_or(0, |it| it.bytes_before(last.start));
            match further.filter(|it| it.as_bytes().len() - skipped > known - resumed) {
                Some(further) => (folded, len) = (Cow::Owned(further), len - resumed + skipped),
                None => return Ok((last.end + len - known) as u32),
            }
        }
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
}
