//! The cheapest lookups for a shape. Everything here follows from public sizes.

use std::ops::Range;

use blindgrep_crypto::pir::{Layout, MAX_BLOCK_BITS, MAX_PARTS, PART_PAGES, Piles, width_for};

use super::{Method, costs};
use crate::{Cost, Error, Result, session::Shape};

/// With fewer ways, far more piles are needed. With more, hardly fewer.
const WAYS: [u32; 2] = [3, 4];

/// Up to this many lookups, as in a default search, share a pass over prepared parts. Piles would
/// save them little, and draw on the stored parts.
const MOST_UNSCATTERED: u32 = 10;

/// The protocol numbers no more piles than this.
const MOST_PILES: u64 = 1 << 24;

/// Dealing this many blocks takes less time than a pause allows for one page.
const DEALT_PER_PAGE: u64 = 1000;

/// The lookups for tables that are addressed as one array.
pub(super) struct Stack {
    /// Places in the shape's tables.
    pub tables: Range<usize>,
    pub layout: Layout,
    pub blocks_per_slot: u64,
    /// Without one, each block takes a lookup in the whole stack. The piles are not yet shuffled.
    pub deal: Option<(Deal, Piles)>,
    pub cost: Cost,
}

impl Stack {
    /// How long it may take to place its blocks in piles, counted in the pages of a `Pace`.
    pub fn placing_pages(&self) -> u64 {
        match &self.deal {
            None => 0,
            Some((Deal::Runs, _)) => self.cost.lookups.div_ceil(DEALT_PER_PAGE),
            Some((Deal::Scattered { ways }, piles)) => {
                let dealt = u64::from(piles.blocks()) * u64::from(*ways);
                self.cost.lookups + dealt.div_ceil(DEALT_PER_PAGE)
            }
        }
    }
}

/// How blocks come by a lookup in each of some piles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Deal {
    /// One pass for each slot: a way in order, with a pile for each block of the run.
    Runs,
    /// So many passes for all slots together.
    Scattered { ways: u32 },
}

#[cfg(test)]
thread_local! {
    /// Changes every choice that this thread makes while it may deal.
    pub(super) static OVERRULE: std::cell::Cell<fn(&mut Stack)> = const { std::cell::Cell::new(|_| ()) };
}

pub(super) fn cheapest(method: Method, may_deal: bool, shape: &Shape) -> Result<Vec<Stack>> {
    let choose = |group: Range<usize>| {
        let tables = &shape.tables[group.clone()];
        let pages: Vec<u32> = tables.iter().map(|table| table.pages).collect();
        let sizes = Sizes {
            page_bytes: tables[0].page_bytes,
            pages: &pages,
            slots: shape.slots,
            span: shape.span,
        };
        let mut stack = sizes.cheapest(method, may_deal)?;
        stack.tables = group;
        #[cfg(test)]
        if may_deal {
            OVERRULE.get()(&mut stack);
        }
        Ok(stack)
    };
    groups(shape).into_iter().map(choose).collect()
}

/// Cuts the tables into groups that one lookup can address.
fn groups(shape: &Shape) -> Vec<Range<usize>> {
    let (mut groups, mut parts) = (Vec::<Range<usize>>::new(), 0);
    for (at, table) in shape.tables.iter().enumerate() {
        let needed = table.pages.div_ceil(PART_PAGES) as usize;
        let fits = |group: &Range<usize>| {
            parts + needed <= MAX_PARTS && shape.tables[group.start].page_bytes == table.page_bytes
        };
        match groups.last_mut() {
            Some(group) if fits(group) => (group.end, parts) = (at + 1, parts + needed),
            _ => {
                groups.push(at..at + 1);
                parts = needed;
            }
        }
    }
    groups
}

/// A shape whose tables make one stack.
struct Sizes<'a> {
    page_bytes: usize,
    pages: &'a [u32],
    slots: u64,
    span: u64,
}

impl Sizes<'_> {
    fn cheapest(&self, method: Method, may_deal: bool) -> Result<Stack> {
        let mut best = self.whole(method, 0)?;
        for block_bits in 0..=MAX_BLOCK_BITS {
            let mut other = self.whole(method, block_bits)?;
            if may_deal {
                self.deal_if_cheaper(&mut other, best.cost.seconds());
            }
            if other.cost.seconds() < best.cost.seconds() {
                best = other;
            }
        }
        Ok(best)
    }

    fn whole(&self, method: Method, block_bits: u32) -> Result<Stack> {
        let longest = self.pages.iter().copied().max().map_or(1, u64::from);
        let layout = Layout::new(self.page_bytes, self.pages, block_bits).map_err(Error::lookup)?;
        // A run may start on the last page of a block.
        let blocks = (self.span.max(1) - 1).div_ceil(1 << block_bits) + 1;
        let blocks_per_slot = blocks.min(longest.div_ceil(1 << block_bits));
        let lookups = blocks_per_slot.saturating_mul(self.slots);
        Ok(Stack {
            tables: 0..self.pages.len(),
            cost: costs::whole(method, &layout, lookups),
            layout,
            blocks_per_slot,
            deal: None,
        })
    }

    fn deal_if_cheaper(&self, stack: &mut Stack, best_seconds: f64) {
        let blocks = u32::try_from(stack.cost.lookups).ok();
        // In a single part, expanding the queries is most of the work.
        let pages: u32 = self.pages.iter().sum();
        let Some(blocks) = blocks.filter(|_| pages > PART_PAGES) else {
            return;
        };
        let mut to_beat = best_seconds.min(stack.cost.seconds());
        let cheaper = |layout: &Layout, width: u32, ways: u64, to_beat: f64| {
            let piles = Piles::new(layout, width, None).ok()?;
            let cost = costs::dealt(&piles, ways);
            (cost.seconds() < to_beat && cost.lookups <= MOST_PILES).then_some((piles, cost))
        };
        let scattered = WAYS.map(|ways| Deal::Scattered { ways });
        for deal in [Deal::Runs].into_iter().chain(scattered) {
            let layout = &stack.layout;
            let found = match deal {
                Deal::Runs => cheaper(layout, stack.blocks_per_slot as u32, self.slots, to_beat),
                Deal::Scattered { .. } if blocks <= MOST_UNSCATTERED => None,
                Deal::Scattered { ways } => width_for(ways, blocks)
                    .and_then(|width| cheaper(layout, width, ways.into(), to_beat)),
            };
            if let Some((piles, cost)) = found {
                (stack.deal, stack.cost, to_beat) = (Some((deal, piles)), cost, cost.seconds());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use blindgrep_crypto::rlwe::PAGE_BYTES;

    use super::*;

    /// The tables of 1.3 GB of source code's text, and of 600 MB of photos.
    const TEXT: [u32; 4] = [40_960; 4];
    const PHOTOS: [u32; 2] = [172_032; 2];

    fn choose(pages: &[u32], slots: u64, span: u64) -> (Option<Deal>, Cost) {
        let sizes = Sizes {
            page_bytes: PAGE_BYTES,
            pages,
            slots,
            span,
        };
        let Stack { deal, cost, .. } = sizes.cheapest(Method::Rlwe, true).unwrap();
        let deal = deal.map(|it| it.0);
        println!("{slots} runs of {span} pages: {deal:?}, {cost:?}");
        (deal, cost)
    }

    #[test]
    fn a_default_search_addresses_whole_tables_of_any_size() {
        for pages in [1, 4096, 1 << 24] {
            assert_eq!([1, 2, 10].map(|it| choose(&[pages], it, 1).0), [None; 3]);
        }
    }

    #[test]
    fn large_classes_are_scattered_over_piles() {
        for class in [40, 160, 640, 2560] {
            let (deal, cost) = choose(&TEXT, class, 1);
            assert!(matches!(deal, Some(Deal::Scattered { .. })));
            assert!(cost.bytes_up + cost.bytes_down < 30_000_000);
        }
    }

    #[test]
    fn only_piles_need_a_pause_and_it_grows_with_the_class() {
        let pause = |slots| {
            let sizes = Sizes {
                page_bytes: PAGE_BYTES,
                pages: &TEXT,
                slots,
                span: 1,
            };
            sizes.cheapest(Method::Rlwe, true).unwrap().placing_pages()
        };
        assert_eq!(pause(10), 0);
        assert!(40 < pause(40) && pause(40) < pause(2560) && 2560 < pause(2560));
    }

    #[test]
    fn a_long_run_takes_one_pass_and_no_more_bytes_than_many() {
        let (deal, cost) = choose(&PHOTOS, 1, 4096);
        let layout = Layout::new(PAGE_BYTES, &PHOTOS, MAX_BLOCK_BITS).unwrap();
        let whole = costs::whole(Method::Rlwe, &layout, 129);
        assert_eq!(deal, Some(Deal::Runs));
        assert!(cost.bytes_up <= whole.bytes_up && cost.bytes_down <= whole.bytes_down);
    }
}
