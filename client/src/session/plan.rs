//! How pages are fetched, and at what cost. Everything here follows from public shapes.

use std::{ops::Range, time::Duration};

use blindgrep_crypto::{
    paillier,
    pir::{Layout, MAX_BLOCK_BITS, MAX_PARTS, PART_PAGES},
    rlwe,
};

use super::Method;
use crate::{Cost, Error, Result, segment::Table};

/// The link that lookups and downloads are weighed on: 100 Mbit/s.
const LINK_BYTES_PER_SECOND: f64 = 12.5e6;

/// What the server may know of a fetch: `slots` runs of `span` pages, anywhere in `tables`.
#[derive(Clone)]
pub(crate) struct Shape<'a> {
    pub tables: Vec<&'a Table>,
    pub slots: u64,
    pub span: u64,
    /// Whether the tables are downloaded whole when that is cheaper.
    pub may_download: bool,
}

/// The lookups for tables that are addressed as one array.
pub(super) struct Stack {
    /// Places in the shape's tables.
    pub tables: Range<usize>,
    pub layout: Layout,
    pub lookups_per_slot: u64,
}

impl Cost {
    pub(super) fn of_lookups(method: Method, layout: &Layout, lookups: u64) -> Self {
        let (bytes_up, bytes_down, time) = match method {
            Method::Rlwe => {
                let pages: u64 = layout.part_pages().iter().map(|&it| u64::from(it)).sum();
                let micros = 4_000 + pages / 11 + 100 * layout.block_pages() as u64;
                let (up, down) = (rlwe::query_len(layout), rlwe::answer_len(layout));
                (up as u64, down as u64, Duration::from_micros(micros))
            }
            Method::Paillier { modulus_bits } => {
                let cost = paillier::nominal_cost(modulus_bits, layout);
                (cost.bytes_up, cost.bytes_down, cost.server + cost.client)
            }
        };
        Self {
            rounds: 0,
            lookups,
            bytes_up: bytes_up.saturating_mul(lookups),
            bytes_down: bytes_down.saturating_mul(lookups),
            time: time.saturating_mul(lookups.try_into().unwrap_or(u32::MAX)),
        }
    }

    /// The cost of one round that fetches all of `shapes`.
    pub(crate) fn of_round(method: Method, shapes: &[Shape]) -> Result<Self> {
        let costs = shapes.iter().map(|shape| Ok(shape.plan(method)?.1));
        let costs = costs.collect::<Result<Vec<_>>>()?;
        let looks_up = costs.iter().any(|cost| cost.lookups > 0);
        let downloads = costs
            .iter()
            .any(|cost| cost.lookups == 0 && cost.bytes_down > 0);
        Ok(Self {
            rounds: u64::from(looks_up) + u64::from(downloads),
            ..costs.into_iter().sum()
        })
    }

    /// The computing time and the time on the link.
    pub(crate) fn seconds(&self) -> f64 {
        let bytes = self.bytes_up as f64 + self.bytes_down as f64;
        self.time.as_secs_f64() + bytes / LINK_BYTES_PER_SECOND
    }
}

impl Shape<'_> {
    /// The lookups to make, or `None` to download the tables, and what that costs.
    pub(super) fn plan(&self, method: Method) -> Result<(Option<Vec<Stack>>, Cost)> {
        let stacks = self
            .groups()
            .into_iter()
            .map(|it| self.cheapest_stack(method, it));
        let (stacks, costs): (_, Vec<Cost>) = stacks.collect::<Result<_>>()?;
        let lookups: Cost = costs.into_iter().sum();
        let download = Cost {
            bytes_down: self.tables.iter().map(|table| table.stored_bytes()).sum(),
            ..Cost::default()
        };
        Ok(
            if self.may_download && download.seconds() <= lookups.seconds() {
                (None, download)
            } else {
                (Some(stacks), lookups)
            },
        )
    }

    pub fn is_downloaded(&self, method: Method) -> Result<bool> {
        Ok(self.plan(method)?.0.is_none())
    }

    /// Cuts the tables into groups that one lookup can address.
    fn groups(&self) -> Vec<Range<usize>> {
        let (mut groups, mut parts) = (Vec::<Range<usize>>::new(), 0);
        for (at, table) in self.tables.iter().enumerate() {
            let needed = table.pages.div_ceil(PART_PAGES) as usize;
            let fits = |group: &Range<usize>| {
                parts + needed <= MAX_PARTS
                    && self.tables[group.start].page_bytes == table.page_bytes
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

    fn cheapest_stack(&self, method: Method, group: Range<usize>) -> Result<(Stack, Cost)> {
        let tables = &self.tables[group.clone()];
        let pages: Vec<u32> = tables.iter().map(|table| table.pages).collect();
        let longest = pages.iter().copied().max().map_or(1, u64::from);
        let with_blocks = |block_bits: u32| {
            let layout = Layout::new(tables[0].page_bytes, &pages, block_bits);
            let layout = layout.map_err(Error::lookup)?;
            // A run may start on the last page of a block.
            let blocks = (self.span.max(1) - 1).div_ceil(1 << block_bits) + 1;
            let lookups_per_slot = blocks.min(longest.div_ceil(1 << block_bits));
            let lookups = lookups_per_slot.saturating_mul(self.slots);
            let cost = Cost::of_lookups(method, &layout, lookups);
            let stack = Stack {
                tables: group.clone(),
                layout,
                lookups_per_slot,
            };
            Ok::<_, Error>((stack, cost))
        };
        let mut best = with_blocks(0)?;
        for block_bits in 1..=MAX_BLOCK_BITS {
            let other = with_blocks(block_bits)?;
            if other.1.seconds() < best.1.seconds() {
                best = other;
            }
        }
        Ok(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_costs_that_choose_a_shape_never_vary() {
        let layout = Layout::new(rlwe::PAGE_BYTES, &[100], 1).unwrap();
        for method in [Method::Rlwe, Method::Paillier { modulus_bits: 3072 }] {
            let costs = [(); 4].map(|()| Cost::of_lookups(method, &layout, 10));
            assert_eq!(costs, [costs[0]; 4]);
        }
    }
}
