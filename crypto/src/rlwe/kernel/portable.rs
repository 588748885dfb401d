//! The inner loops in plain Rust, for any processor.

use super::{BandSums, HIGH_WORD_WEIGHT, LANES, PageLanes, RUN, SelectorLanes};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::narrow;

/// A congruent value below 2^49 in magnitude.
fn shrink(sum: i64) -> i64 {
    (sum >> 32) * HIGH_WORD_WEIGHT + (sum & 0xffff_ffff)
}

pub(super) fn add_strip(strip: &[PageLanes], selectors: &[SelectorLanes], sums: &mut BandSums) {
    for (row, sums) in sums.iter_mut().enumerate() {
        for (half, sums) in sums.iter_mut().enumerate() {
            let mut totals = [0i64; LANES];
            for (strip, selectors) in strip.chunks(RUN).zip(selectors.chunks(RUN)) {
                for (pages, selector) in strip.iter().zip(selectors) {
                    for ((total, &x), &y) in totals.iter_mut().zip(&pages[row]).zip(&selector[half])
                    {
                        *total += i64::from(x) * i64::from(y);
                    }
                }
                totals = totals.map(shrink);
            }
            for (sum, total) in sums.iter_mut().zip(totals) {
                *sum = narrow::add(*sum, narrow::reduce(total));
            }
        }
    }
}

pub(super) fn add_products(
    transforms: &[Poly<u32>],
    operands: &[Ciphertext<i32>],
    sum: &mut Ciphertext<u32>,
) {
    for (half, sum) in sum.iter_mut().enumerate() {
        for (i, sum) in sum.iter_mut().enumerate() {
            let terms = transforms.iter().zip(operands);
            let total = terms
                .map(|(x, y)| i64::from(x[i]) * i64::from(y[half][i]))
                .sum();
            *sum = narrow::add(*sum, narrow::reduce(shrink(total)));
        }
    }
}
