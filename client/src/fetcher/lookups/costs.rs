//! What lookups cost. The times are roughly those of two server cores, and never measured here:
//! they choose shapes, so they must be the same on every device and at every hour.

use std::time::Duration;

use blindgrep_crypto::{
    paillier,
    pir::{Layout, PART_PAGES, Piles},
    rlwe,
};

use super::Method;
use crate::Cost;

/// In nanoseconds: expanding a query for whole parts, and for the smallest pile.
const EXPANSION: u64 = 4_000_000;
const SMALLEST_EXPANSION: u64 = 2_000_000;
/// Scanning a page that is prepared, and gathering and scanning one that is stored.
const PREPARED_PAGE: u64 = 150;
const GATHERED_PAGE: u64 = 800;
/// Rounding and decrypting a page of an answer.
const ANSWERED_PAGE: u64 = 100_000;

fn pages(layout: &Layout) -> u64 {
    layout.part_pages().iter().map(|&it| u64::from(it)).sum()
}

fn times(lookups: u64, bytes_up: u64, bytes_down: u64, time: Duration) -> Cost {
    Cost {
        rounds: 0,
        lookups,
        bytes_up: bytes_up.saturating_mul(lookups),
        bytes_down: bytes_down.saturating_mul(lookups),
        time: time.saturating_mul(lookups.try_into().unwrap_or(u32::MAX)),
    }
}

fn of_rlwe(layout: &Layout, lookups: u64, nanos: u64) -> Cost {
    let (up, down) = (rlwe::query_len(layout), rlwe::answer_len(layout));
    let time = Duration::from_nanos(nanos + ANSWERED_PAGE * layout.block_pages() as u64);
    times(lookups, up as u64, down as u64, time)
}

/// Of lookups that each address all of `layout`.
pub(super) fn whole(method: Method, layout: &Layout, lookups: u64) -> Cost {
    match method {
        Method::Rlwe => of_rlwe(layout, lookups, EXPANSION + PREPARED_PAGE * pages(layout)),
        Method::Paillier { modulus_bits } => {
            let cost = paillier::nominal_cost(modulus_bits, layout);
            let time = cost.server + cost.client;
            times(lookups, cost.bytes_up, cost.bytes_down, time)
        }
    }
}

/// Of one lookup in `asked`, which is `stack` or a pile of it, for bounding a reply. A server that
/// is short of memory reads the whole stack again for each lookup, however small the pile.
pub(super) fn at_worst(method: Method, stack: &Layout, asked: &Layout) -> Cost {
    Cost {
        time: whole(method, stack, 1).time,
        ..whole(method, asked, 1)
    }
}

/// Of a lookup in every pile of so many ways.
pub(super) fn dealt(piles: &Piles, ways: u64) -> Cost {
    let (layout, part) = (piles.layout(), u64::from(PART_PAGES));
    let expansion =
        SMALLEST_EXPANSION + (EXPANSION - SMALLEST_EXPANSION) * pages(layout).min(part) / part;
    let lookups = ways.saturating_mul(piles.width().into());
    of_rlwe(layout, lookups, expansion + GATHERED_PAGE * pages(layout))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lookup_in_a_pile_has_the_time_of_its_stack_and_its_own_bytes() {
        let stack = Layout::new(rlwe::PAGE_BYTES, &[10_000_000], 5).unwrap();
        let piles = Piles::new(&stack, 1000, None).unwrap();
        let (worst, usual) = (
            at_worst(Method::Rlwe, &stack, piles.layout()),
            dealt(&piles, 1),
        );
        assert!(worst.time >= Duration::from_nanos(PREPARED_PAGE * 10_000_000));
        assert_eq!(1000 * worst.bytes_up, usual.bytes_up);
        assert_eq!(1000 * worst.bytes_down, usual.bytes_down);
    }

    #[test]
    fn the_costs_that_choose_a_shape_never_vary() {
        let layout = Layout::new(rlwe::PAGE_BYTES, &[100], 1).unwrap();
        for method in [Method::Rlwe, Method::Paillier { modulus_bits: 3072 }] {
            let costs = [(); 4].map(|()| whole(method, &layout, 10));
            assert_eq!(costs, [costs[0]; 4]);
        }
    }
}
