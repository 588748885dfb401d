//! The inner loops in plain Rust, for any processor.

use super::fourier::Doubles;
use super::roots::{ROOTS, Root};
use super::{BandSums, HIGH_WORD_WEIGHT, LANES, RUN, SelectorLanes, Strip};
use crate::rlwe::memory::Poly;
use crate::rlwe::narrow;
use crate::rlwe::params::{LEVELS, N, NARROW};
use crate::rlwe::real::rounder;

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

/// Values start and end below `q`, and are below `4q` between levels.
pub(super) fn forward(poly: &mut Poly<u32>) {
    let butterfly = |x: u32, y, root| {
        let (x, product) = (below(2 * NARROW, x), times(y, root));
        [x.wrapping_add(product), lifted_difference(x, product)]
    };
    let roots = &ROOTS[0];
    each!(l => level(poly, l, roots, butterfly); 0 1 2 3 4 5 6 7 8 9 10);
    poly.iter_mut()
        .for_each(|x| *x = below(NARROW, below(2 * NARROW, *x)));
}

/// Values start and end below `q`, and are below `2q` between levels.
pub(super) fn inverse(poly: &mut Poly<u32>) {
    let butterfly = |x: u32, y, root| {
        [
            below(2 * NARROW, x.wrapping_add(y)),
            times(lifted_difference(x, y), root),
        ]
    };
    let roots = &ROOTS[1];
    each!(l => level(poly, LEVELS - 1 - l, roots, butterfly); 0 1 2 3 4 5 6 7 8 9 10);
    poly.iter_mut().for_each(|x| *x = below(NARROW, *x));
}

/// Inlined for each level, so that the compiler knows the length of a block.
#[inline(always)]
fn level(
    poly: &mut [u32],
    level: usize,
    roots: &[Root; N],
    butterfly: impl Fn(u32, u32, Root) -> [u32; 2],
) {
    for (block, &root) in poly[..N]
        .chunks_exact_mut(N >> level)
        .zip(&roots[1 << level..])
    {
        let (low, high) = block.split_at_mut(block.len() / 2);
        for (x, y) in low.iter_mut().zip(high) {
            [*x, *y] = butterfly(*x, *y, root);
        }
    }
}

/// Any value times a root, below `2q`.
#[inline(always)]
fn times(x: u32, [root, quotient]: Root) -> u32 {
    let multiple = ((u64::from(x) * u64::from(quotient)) >> 32) as u32;
    x.wrapping_mul(root)
        .wrapping_sub(multiple.wrapping_mul(NARROW))
}

#[inline(always)]
fn lifted_difference(x: u32, y: u32) -> u32 {
    x.wrapping_add(2 * NARROW).wrapping_sub(y)
}

/// Brings a value from below `2 * bound` to below `bound`.
#[inline(always)]
fn below(bound: u32, x: u32) -> u32 {
    let less = x.wrapping_sub(bound);
    less.wrapping_add(bound & (less as i32 >> 31) as u32)
}

/// Four doubles in an array, for the compiler to vectorise as it can.
#[derive(Clone, Copy)]
pub(super) struct Arrays;

impl Doubles for Arrays {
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
    fn splat(self, value: f64) -> [f64; 4] {
        [value; 4]
    }

    #[inline(always)]
    fn widen(self, bytes: &[i8]) -> [f64; 4] {
        each!(i => bytes[i].into())
    }

    #[inline(always)]
    fn write_rounded(self, x: [f64; 4], out: &mut [u32]) {
        out.copy_from_slice(&each!(i => (x[i] + rounder(0)).to_bits() as u32));
    }

    #[inline(always)]
    fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        each!(column => each!(row => rows[row][column]))
    }
}
