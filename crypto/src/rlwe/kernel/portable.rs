//! The inner loops in plain Rust, for any processor.

use std::sync::LazyLock;

use tfhe_ntt::{prime32, prime64};

use super::{BandSums, HIGH_WORD_WEIGHT, LANES, RUN, SelectorLanes, Strip};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::params::{Gadget, N, NARROW, WIDE};
use crate::rlwe::{narrow, wide};

const SUITABLE: &str = "the modulus is a prime that is 1 modulo 2N";

/// The transforms. An inverse multiplies by `N`, which one factor of each product makes up for.
pub static WIDE_NTT: LazyLock<prime64::Plan> =
    LazyLock::new(|| prime64::Plan::try_new(N, WIDE).expect(SUITABLE));
pub static NARROW_NTT: LazyLock<prime32::Plan> =
    LazyLock::new(|| prime32::Plan::try_new(N, NARROW).expect(SUITABLE));

/// A congruent value below 2^49 in magnitude.
fn shrink(sum: i64) -> i64 {
    (sum >> 32) * HIGH_WORD_WEIGHT + (sum & 0xffff_ffff)
}

pub(super) fn add_strip(strip: Strip<'_>, selectors: &[SelectorLanes], sums: &mut BandSums) {
    for (row, sums) in sums.iter_mut().enumerate() {
        for (half, sums) in sums.iter_mut().enumerate() {
            let mut totals = [0i64; LANES];
            for (pages, selectors) in strip.row(row).chunks(RUN).zip(selectors.chunks(RUN)) {
                for (page, selector) in pages.iter().zip(selectors) {
                    for ((total, &x), &y) in totals.iter_mut().zip(page).zip(&selector[half]) {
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

pub(super) fn switch(poly: &[u64], gadget: Gadget, rows: &[Ciphertext<u64>]) -> Ciphertext<u64> {
    let mut product = Ciphertext::default();
    let mut digits = Poly::default();
    for (digit, row) in rows.iter().enumerate() {
        wide::digit(poly, gadget, digit, &mut digits);
        WIDE_NTT.fwd(&mut digits);
        for (sum, factor) in product.iter_mut().zip(row) {
            WIDE_NTT.mul_accumulate(sum, &digits, factor);
        }
    }
    product.iter_mut().for_each(|poly| WIDE_NTT.inv(poly));
    product
}
