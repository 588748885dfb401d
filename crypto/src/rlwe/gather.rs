//! Lookups in [piles](crate::pir::Piles), whose pages are gathered from the parts of a stack.

use std::fmt;
use std::ops::Range;

use super::memory::HugeArray;
use super::part::Pages;
use super::scan::scan_alone;
use super::selection::Form;
use super::{Partial, RlweServer, Selection};
use crate::pir::{PART_PAGES, Piles, PirError};

/// The same part of each of some piles. A block that several of them hold is kept once.
pub struct Gathered {
    piles: Piles,
    numbers: Range<u32>,
    /// The blocks of the laps that make up the part.
    blocks: Range<u32>,
    laps: usize,
    /// For each pile and lap, a place in `kept`. The first stays empty, for absent blocks.
    places: Vec<u32>,
    kept: HugeArray<u8>,
    used: u32,
}

impl Gathered {
    /// Makes room for part `part` of the piles with these `numbers`.
    ///
    /// # Panics
    /// If a pile has no such part.
    pub fn new(piles: &Piles, numbers: Range<u32>, part: usize) -> Self {
        let (layout, width) = (piles.layout(), piles.width());
        let laps = layout.part_pages()[part] >> layout.block_bits();
        let first = ((part as u32 * PART_PAGES) >> layout.block_bits()) * width;
        Self {
            piles: piles.clone(),
            blocks: first..(first + laps * width).min(piles.blocks()),
            laps: laps as usize,
            places: vec![0; numbers.len() * laps as usize],
            kept: HugeArray::zeroed(kept_bytes(piles, numbers.len(), part)),
            used: 1,
            numbers,
        }
    }

    /// The most memory that it holds for `count` piles.
    pub fn memory_bytes(piles: &Piles, count: usize) -> usize {
        let places = count * piles.layout().part_pages()[0] as usize;
        kept_bytes(piles, count, 0) + places * size_of::<u32>()
    }

    /// The parts of the stack that must be [added](Self::add), once each and in any order.
    pub fn sources(&self) -> Range<usize> {
        self.piles.part_of(self.blocks.start)..self.piles.part_of(self.blocks.end - 1) + 1
    }

    /// Takes what it needs from the pages of the stack's part `source`.
    pub fn add(&mut self, source: usize, pages: &[u8]) -> Result<(), PirError> {
        let (stack, width) = (self.piles.stack(), self.piles.width());
        let count = stack.part_pages().get(source);
        if count.is_none_or(|&count| pages.len() != count as usize * stack.page_bytes()) {
            return Err(PirError::Layout("a part has the wrong length"));
        }
        let block_bytes = stack.block_pages() * stack.page_bytes();
        let held = self.piles.blocks_of_part(source);
        let blocks = held.start.max(self.blocks.start)..held.end.min(self.blocks.end);
        let mut kept_at = vec![0; held.len()];
        for way in self.numbers.start / width..self.numbers.end.div_ceil(width) {
            let dealt = self.piles.deal(way, blocks.clone());
            for (block, pile) in dealt.filter(|it| self.numbers.contains(&it.1)) {
                let within = (block - held.start) as usize;
                if kept_at[within] == 0 {
                    let from = pages.chunks(block_bytes).nth(within).unwrap_or_default();
                    self.kept[self.used as usize * block_bytes..][..from.len()]
                        .copy_from_slice(from);
                    kept_at[within] = self.used;
                    self.used += 1;
                }
                let lap = ((block - self.blocks.start) / width) as usize;
                let pile = (pile - self.numbers.start) as usize;
                self.places[pile * self.laps + lap] = kept_at[within];
            }
        }
        Ok(())
    }
}

fn kept_bytes(piles: &Piles, count: usize, part: usize) -> usize {
    let layout = piles.layout();
    let pages = count.min(piles.width() as usize) * layout.part_pages()[part] as usize;
    (pages + layout.block_pages()) * layout.page_bytes()
}

/// An expanded query for one pile, and what it has drawn from that so far.
#[derive(Debug)]
pub struct PileLookup {
    selection: Selection,
    pub(super) partials: Vec<Partial>,
}

impl PileLookup {
    /// Expands a query, on the current `rayon` pool.
    pub fn new(server: &RlweServer, piles: &Piles, query: &[u8]) -> Result<Self, PirError> {
        let layout = piles.layout();
        Ok(Self {
            selection: server.expand_as(Form::for_scans_alone(), layout, query)?,
            partials: Vec::new(),
        })
    }

    /// The most memory that one holds.
    pub fn memory_bytes(piles: &Piles) -> usize {
        let layout = piles.layout();
        Selection::memory_as(Form::for_scans_alone(), layout)
            + layout.part_pages().len() * Partial::memory_bytes(layout)
    }

    /// Scans the next part of its pile, which is at `place` among the gathered ones.
    ///
    /// # Panics
    /// If there is no such place, or the piles are not those of the query.
    pub fn scan(&mut self, gathered: &Gathered, place: usize) {
        let places = &gathered.places[place * gathered.laps..][..gathered.laps];
        let pages = Pages::scattered(gathered.piles.layout(), &gathered.kept, places);
        self.partials.push(scan_alone(pages, &self.selection));
    }

    /// The answer, once every part has been scanned.
    pub fn finish(self) -> Result<Vec<u8>, PirError> {
        self.selection.finish(self.partials)
    }
}

impl fmt::Debug for Gathered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gathered")
            .field("numbers", &self.numbers)
            .finish_non_exhaustive()
    }
}
