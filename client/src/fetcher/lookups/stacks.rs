//! The cheapest lookups for a shape. Everything here follows from public sizes.

use std::{ops::Range, time::Duration};

use blindgrep_crypto::{
    paillier,
    pir::{Layout, MAX_BLOCK_BITS, MAX_PARTS, PART_PAGES},
    rlwe,
};

use super::Method;
use crate::{Cost, Error, Result, session::Shape};

/// The lookups for tables that are addressed as one array.
pub(super) struct Stack {
    /// Places in the shape's tables.
    pub tables: Range<usize>,
    pub layout: Layout,
    pub lookups_per_slot: u64,
    pub cost: Cost,
}

pub(super) fn cost_of(method: Method, layout: &Layout, lookups: u64) -> Cost {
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
    Cost {
        rounds: 0,
        lookups,
        bytes_up: bytes_up.saturating_mul(lookups),
        bytes_down: bytes_down.saturating_mul(lookups),
        time: time.saturating_mul(lookups.try_into().unwrap_or(u32::MAX)),
    }
}

pub(super) fn cheapest(method: Method, shape: &Shape) -> Result<Vec<Stack>> {
    let groups = groups(shape).into_iter();
    groups.map(|it| cheapest_for(method, shape, it)).collect()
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

fn cheapest_for(method: Method, shape: &Shape, group: Range<usize>) -> Result<Stack> {
    let tables = &shape.tables[group.clone()];
    let pages: Vec<u32> = tables.iter().map(|table| table.pages).collect();
    let longest = pages.iter().copied().max().map_or(1, u64::from);
    let with_blocks = |block_bits: u32| {
        let layout = Layout::new(tables[0].page_bytes, &pages, block_bits);
        let layout = layout.map_err(Error::lookup)?;
        // A run may start on the last page of a block.
        let blocks = (shape.span.max(1) - 1).div_ceil(1 << block_bits) + 1;
        let lookups_per_slot = blocks.min(longest.div_ceil(1 << block_bits));
        let lookups = lookups_per_slot.saturating_mul(shape.slots);
        Ok::<_, Error>(Stack {
            tables: group.clone(),
            cost: cost_of(method, &layout, lookups),
            layout,
            lookups_per_slot,
        })
    };
    let mut best = with_blocks(0)?;
    for block_bits in 1..=MAX_BLOCK_BITS {
        let other = with_blocks(block_bits)?;
        if other.cost.seconds() < best.cost.seconds() {
            best = other;
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_costs_that_choose_a_shape_never_vary() {
        let layout = Layout::new(rlwe::PAGE_BYTES, &[100], 1).unwrap();
        for method in [Method::Rlwe, Method::Paillier { modulus_bits: 3072 }] {
            let costs = [(); 4].map(|()| cost_of(method, &layout, 10));
            assert_eq!(costs, [costs[0]; 4]);
        }
    }
}
