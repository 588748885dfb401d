//! The inner loops in plain Rust, for any processor.

use std::sync::LazyLock;

use tfhe_ntt::{prime32, prime64};

use super::fourier::Quad;
use super::{BandSums, HIGH_WORD_WEIGHT, LANES, RUN, SelectorLanes, Strip};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::narrow;
use crate::rlwe::params::{N, NARROW, WIDE};

const SUITABLE: &str = "the modulus is a prime that is 1 modulo 2N";

/// The transforms. An inverse multiplies by `N`, which one factor of each product makes up for.
pub static WIDE_NTT: LazyLock<prime64::Plan> =
    LazyLock::new(|| prime64::Plan::try_new(N, WIDE).expect(SUITABLE));
pub static NARROW_NTT: LazyLock<prime32::Plan> =
    LazyLock::new(|| prime32::Plan::try_new(N, NARROW).expect(SUITABLE));

/// A congruent value below 2^49 in magnitude.
#[inline(always)]
pub fn shrink(sum: i64) -> i64 {
    (sum >> 32) * HIGH_WORD_WEIGHT + (sum & 0xffff_ffff)
}

pub(super) fn add_strip(strip: Strip<'_>, selectors: &[SelectorLanes], sums: &mut BandSums) {
    for (row, sums) in sums.iter_mut().enumerate() {
        for (half, sums) in sums.iter_mut().enumerate() {
            let mut totals = [0i64; LANES];
            for (pages, selectors) in strip.row(row).chunks(RUN).zip(selectors.chunks(RUN)) {
                for ([x0, x1], [y0, y1]) in pages.as_chunks().0.iter().zip(selectors.as_chunks().0)
                {
                    for (lane, total) in totals.iter_mut().enumerate() {
                        let (y0, y1) = (y0[half][lane], y1[half][lane]);
                        *total += i64::from(x0[lane] + y1) * i64::from(x1[lane] + y0);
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

/// Four doubles in an array, for the compiler to vectorise as it can.
#[derive(Clone, Copy)]
pub(super) struct Arrays;

impl Quad for Arrays {
    type Vector = [f64; 4];

    #[inline(always)]
    fn add(self, x: [f64; 4], y: [f64; 4]) -> [f64; 4] {
        each!(i => x[i] + y[i])
    }

    #[inline(always)]
    fn sub(self, x: [f64; 4], y: [f64; 4]) -> [f64; 4] {
        each!(i => x[i] - y[i])
    }

    #[inline(always)]
    fn mul(self, x: [f64; 4], y: [f64; 4]) -> [f64; 4] {
        each!(i => x[i] * y[i])
    }

    #[inline(always)]
    fn mul_add(self, x: [f64; 4], y: [f64; 4], z: [f64; 4]) -> [f64; 4] {
        self.add(self.mul(x, y), z)
    }

    #[inline(always)]
    fn mul_sub(self, x: [f64; 4], y: [f64; 4], z: [f64; 4]) -> [f64; 4] {
        self.sub(self.mul(x, y), z)
    }

    #[inline(always)]
    fn sub_product(self, x: [f64; 4], y: [f64; 4], z: [f64; 4]) -> [f64; 4] {
        self.sub(z, self.mul(x, y))
    }

    #[inline(always)]
    fn widen(self, bytes: [i8; 4]) -> [f64; 4] {
        bytes.map(f64::from)
    }

    #[inline(always)]
    fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        each!(column => each!(row => rows[row][column]))
    }
}
