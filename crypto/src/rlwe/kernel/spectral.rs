//! The scan of stored pages by Fourier transforms, which cost less than those modulo `q`.
//!
//! A row's sum stays near 2^43, where the transforms are off by about 2^-9. So rounding gives the
//! same sum as the integer scan does.

use std::cell::RefCell;
use std::ops::Range;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::BAND_ROWS;
use super::fourier::{self, Complex, GAIN, Lines, POINTS, Quad, SPARE_TURNS, STRIDE, spectrum};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::narrow;
use crate::rlwe::page::Septets;
use crate::rlwe::params::NARROW;
use crate::rlwe::real::{round_to, rounder};

/// Columns that are transformed before they are multiplied. Their spectra stay in the L2 cache.
const TILE_COLUMNS: usize = 4;
const TILE_PAGES: usize = BAND_ROWS * TILE_COLUMNS;

thread_local! {
    /// It holds only ciphertext.
    static TILE: RefCell<Lines> = RefCell::new(Lines::zeroed(TILE_PAGES * STRIDE));
}

/// The spectra of a query's selectors, by tile of columns, point, column, and mask or body.
pub struct SelectorSpectra(Lines);

impl SelectorSpectra {
    pub fn zeroed(columns: usize) -> Self {
        Self(Lines::zeroed(Self::lines(columns)))
    }

    pub fn memory_bytes(columns: usize) -> usize {
        Self::lines(columns) * size_of::<[f64; 8]>()
    }

    fn lines(columns: usize) -> usize {
        columns.next_multiple_of(TILE_COLUMNS) * POINTS * 2
    }

    /// Takes the coefficients of a column's selector.
    #[inline(always)]
    pub(super) fn set<S: Quad>(&mut self, simd: S, column: usize, selector: &Ciphertext<u32>) {
        let all: &mut [[[Complex<S>; 2]; TILE_COLUMNS]] = cast_slice_mut(&mut self.0);
        let tile = &mut all[column / TILE_COLUMNS * POINTS..][..POINTS];
        let mut points = [bytemuck::Zeroable::zeroed(); POINTS];
        for (half, poly) in selector.iter().enumerate() {
            let scaled = poly.iter().map(|&it| f64::from(narrow::centred(it)) / GAIN);
            let scaled: Poly<f64> = scaled.collect();
            fourier::forward_whole(simd, &scaled, &mut points);
            for (columns, &point) in tile.iter_mut().zip(&points) {
                columns[column % TILE_COLUMNS][half] = point;
            }
        }
    }
}

/// Runs `work` on this thread's tile.
pub fn with_tile<T>(work: impl FnOnce(&mut Lines) -> T) -> T {
    TILE.with_borrow_mut(work)
}

/// For each query, the coefficients of each row's sum. `page` takes a row of the band and a column.
#[inline(always)]
pub fn scan_band<'a, S: Quad>(
    simd: S,
    columns: usize,
    page: impl Fn(usize, usize) -> &'a [u8],
    queries: &[&SelectorSpectra],
    tile: &mut Lines,
) -> Vec<[Ciphertext<u32>; BAND_ROWS]> {
    let tile: &mut [Complex<S>] = cast_slice_mut(tile);
    let zero: [[Complex<S>; 2]; BAND_ROWS] = bytemuck::Zeroable::zeroed();
    let first_query = queries.first().map_or(&[][..], |query| &query.0);
    let mut sums = vec![zero; queries.len() * POINTS];
    for number in 0..columns.div_ceil(TILE_COLUMNS) {
        for (place, points) in tile.chunks_exact_mut(STRIDE).enumerate() {
            let at = |place| page(place % BAND_ROWS, number * TILE_COLUMNS + place / BAND_ROWS);
            let (septets, next) = (Septets::of(at(place)), at(place + 1));
            let (lower, upper) = septets.as_chunks::<4>().0.split_at(POINTS);
            fourier::forward(
                simd,
                #[inline(always)]
                |i| [simd.widen(lower[i]), simd.widen(upper[i])],
                #[inline(always)]
                |turn| {
                    const LINES: usize = 2 * POINTS / BAND_ROWS / SPARE_TURNS;
                    let first = ((number * TILE_PAGES + place) * SPARE_TURNS + turn) * LINES;
                    (0..LINES).for_each(|line| simd.prefetch_line(first_query, first + line));
                    simd.prefetch_line(next, turn / 2);
                },
                spectrum::<S>(points),
            );
        }
        for (query, sums) in queries.iter().zip(sums.chunks_exact_mut(POINTS)) {
            let selectors = &cast_slice(&query.0)[number * POINTS..][..POINTS];
            add_tile(simd, tile, selectors, sums);
        }
    }
    let mut rows = Vec::with_capacity(queries.len());
    for sums in sums.chunks_exact(POINTS) {
        let mut band: [Ciphertext<u32>; BAND_ROWS] = Default::default();
        for (index, poly) in band.as_flattened_mut().iter_mut().enumerate() {
            let points = spectrum::<S>(tile);
            for (point, sums) in points.iter_mut().zip(sums) {
                *point = sums[index / 2][index % 2];
            }
            let (lower, upper) = poly.as_chunks_mut::<4>().0.split_at_mut(POINTS);
            fourier::inverse(
                simd,
                points,
                #[inline(always)]
                |i, x| [lower[i], upper[i]] = [residues::<S>(x[0]), residues::<S>(x[1])],
            );
        }
        rows.push(band);
    }
    rows
}

#[inline(always)]
fn add_tile<S: Quad>(
    simd: S,
    tile: &[Complex<S>],
    selectors: &[[[Complex<S>; 2]; TILE_COLUMNS]],
    sums: &mut [[[Complex<S>; 2]; BAND_ROWS]],
) {
    // The totals of two rows fit the registers.
    const PAIRS: Range<usize> = 0..BAND_ROWS / 2;
    let tile = &tile[..TILE_PAGES * STRIDE];
    for (point, (selectors, sums)) in (0..POINTS).zip(selectors.iter().zip(sums)) {
        for pair in PAIRS {
            let mut totals = each!(i => sums[2 * pair + i / 2][i % 2]);
            for (column, selector) in selectors.iter().enumerate() {
                let first = (column * BAND_ROWS + 2 * pair) * STRIDE + point;
                totals = each!(i => {
                    let page = tile[first + i / 2 * STRIDE];
                    fourier::add_product(simd, totals[i], page, selector[i % 2])
                });
            }
            each!(i => sums[2 * pair + i / 2][i % 2] = totals[i]);
        }
    }
}

/// The residues of the nearest integers.
#[inline(always)]
fn residues<S: Quad>(values: S::Vector) -> [u32; 4] {
    const MODULUS: f64 = NARROW as f64;
    let values: [f64; 4] = cast(values);
    each!(i => {
        let remainder = values[i] - round_to(values[i] * (1.0 / MODULUS), 0) * MODULUS;
        narrow::from_signed((remainder + rounder(0)).to_bits() as i32)
    })
}
