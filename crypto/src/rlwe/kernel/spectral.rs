//! The scan of stored pages by Fourier transforms, which cost less than those modulo `q`.
//!
//! A row's sum stays near 2^43, where the transforms are off by about 2^-9. So rounding gives the
//! same sum as the integer scan does.

use std::cell::RefCell;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::BAND_ROWS;
use super::fourier::{
    self, Complex, Doubles, GAIN, LINES, Lines, STRIDE_LINES, Spectrum, spectrum,
};
use super::switch::round;
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::narrow;
use crate::rlwe::page::Septets;
use crate::rlwe::params::{N, NARROW};

/// Columns that are transformed before they are multiplied. Their spectra stay in the L2 cache.
const TILE_COLUMNS: usize = 4;
const TILE_PAGES: usize = BAND_ROWS * TILE_COLUMNS;

thread_local! {
    /// It holds only ciphertext.
    static TILE: RefCell<Lines> = RefCell::new(Lines::zeroed(TILE_PAGES * STRIDE_LINES));
}

/// The spectra of a query's selectors, by tile of columns, point, column, and mask or body.
pub struct SelectorSpectra(Lines);

impl SelectorSpectra {
    pub fn zeroed(columns: usize) -> Self {
        Self(Lines::recycled(Self::lines(columns)))
    }

    pub fn memory_bytes(columns: usize) -> usize {
        Self::lines(columns) * size_of::<[f64; 8]>()
    }

    fn lines(columns: usize) -> usize {
        columns.next_multiple_of(TILE_COLUMNS) * LINES * 2
    }

    /// Takes the coefficients of a column's selector.
    #[inline(always)]
    pub(super) fn set<S: Doubles>(&mut self, simd: S, column: usize, selector: &Ciphertext<u32>) {
        let all: &mut [[[Complex<S>; 2]; TILE_COLUMNS]] = cast_slice_mut(&mut self.0);
        let tile = &mut all[column / TILE_COLUMNS * S::POINTS..][..S::POINTS];
        let mut points = Poly::<f64>::default();
        let points: &mut [Complex<S>] = cast_slice_mut(&mut points[..]);
        let mut scaled = Poly::<f64>::default();
        for (half, poly) in selector.iter().enumerate() {
            forward_factor(simd, poly, &mut scaled, points);
            for (columns, &point) in tile.iter_mut().zip(&*points) {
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
pub fn scan_band<'a, S: Doubles>(
    simd: S,
    columns: usize,
    page: impl Fn(usize, usize) -> &'a [u8],
    queries: &[&SelectorSpectra],
    tile: &mut Lines,
) -> Vec<[Ciphertext<u32>; BAND_ROWS]> {
    let tile: &mut [Complex<S>] = cast_slice_mut(tile);
    let zero: [[Complex<S>; 2]; BAND_ROWS] = bytemuck::Zeroable::zeroed();
    let first_query = queries.first().map_or(&[][..], |query| &query.0);
    let mut sums = vec![zero; queries.len() * S::POINTS];
    for number in 0..columns.div_ceil(TILE_COLUMNS) {
        for (place, points) in tile.chunks_exact_mut(S::STRIDE).enumerate() {
            let at = |place| page(place % BAND_ROWS, number * TILE_COLUMNS + place / BAND_ROWS);
            let (septets, next) = (Septets::of(at(place)), at(place + 1));
            forward_small(
                simd,
                &septets,
                #[inline(always)]
                |turn| {
                    let done = (number * TILE_PAGES + place) * LINES + turn * S::LANES;
                    let (first, lines) = (2 * done / BAND_ROWS, 2 * S::LANES / BAND_ROWS);
                    (0..lines).for_each(|line| simd.prefetch_line(first_query, first + line));
                    simd.prefetch_line(next, turn * S::LANES / 8);
                },
                spectrum::<S>(points),
            );
        }
        for (query, sums) in queries.iter().zip(sums.chunks_exact_mut(S::POINTS)) {
            let selectors = &cast_slice(&query.0)[number * S::POINTS..][..S::POINTS];
            add_tile(simd, tile, selectors, sums);
        }
    }
    let mut rows = Vec::with_capacity(queries.len());
    for sums in sums.chunks_exact(S::POINTS) {
        let mut band: [Ciphertext<u32>; BAND_ROWS] = Default::default();
        for (index, poly) in band.as_flattened_mut().iter_mut().enumerate() {
            let points = spectrum::<S>(tile);
            for (point, sums) in points.iter_mut().zip(sums) {
                *point = sums[index / 2][index % 2];
            }
            inverse_residues(simd, points, poly);
        }
        rows.push(band);
    }
    rows
}

#[inline(always)]
fn add_tile<S: Doubles>(
    simd: S,
    tile: &[Complex<S>],
    selectors: &[[[Complex<S>; 2]; TILE_COLUMNS]],
    sums: &mut [[[Complex<S>; 2]; BAND_ROWS]],
) {
    // The totals of two rows fit the registers.
    const PAIRS: Range<usize> = 0..BAND_ROWS / 2;
    let tile = &tile[..TILE_PAGES * S::STRIDE];
    for (point, (selectors, sums)) in (0..S::POINTS).zip(selectors.iter().zip(sums)) {
        for pair in PAIRS {
            let mut totals = each!(i => sums[2 * pair + i / 2][i % 2]);
            for (column, selector) in selectors.iter().enumerate() {
                let first = (column * BAND_ROWS + 2 * pair) * S::STRIDE + point;
                totals = each!(i => {
                    let page = tile[first + i / 2 * S::STRIDE];
                    fourier::add_product(simd, totals[i], page, selector[i % 2])
                });
            }
            each!(i => sums[2 * pair + i / 2][i % 2] = totals[i]);
        }
    }
}

/// Transforms coefficients modulo `q`, divided by the transforms' gain. `scaled` is scratch space.
#[inline(always)]
pub fn forward_factor<S: Doubles>(
    simd: S,
    poly: &Poly<u32>,
    scaled: &mut Poly<f64>,
    points: &mut Spectrum<S>,
) {
    for (out, &residue) in scaled.iter_mut().zip(poly.iter()) {
        *out = f64::from(narrow::centred(residue)) / GAIN;
    }
    fourier::forward_whole(simd, scaled, points);
}

/// [`fourier::forward`] for small coefficients.
#[inline(always)]
pub fn forward_small<S: Doubles>(
    simd: S,
    values: &[i8; N],
    meanwhile: impl Fn(usize),
    points: &mut Spectrum<S>,
) {
    fourier::forward(
        simd,
        #[inline(always)]
        |i| each!(half => simd.widen(&values[half * N / 2 + i * S::LANES..]); 0 1),
        meanwhile,
        points,
    );
}

/// The coefficients modulo `q` of a sum of products of those two kinds.
#[inline(always)]
pub fn inverse_residues<S: Doubles>(simd: S, points: &mut Spectrum<S>, poly: &mut Poly<u32>) {
    let (lower, upper) = poly[..N].split_at_mut(N / 2);
    fourier::inverse(
        simd,
        points,
        #[inline(always)]
        |i, x| {
            write_residues(simd, x[0], &mut lower[i * S::LANES..][..S::LANES]);
            write_residues(simd, x[1], &mut upper[i * S::LANES..][..S::LANES]);
        },
    );
    for value in poly.iter_mut() {
        *value = narrow::from_signed(*value as i32);
    }
}

/// The nearest integers modulo `q`, signed.
#[inline(always)]
fn write_residues<S: Doubles>(simd: S, values: S::Vector, out: &mut [u32]) {
    const MODULUS: f64 = NARROW as f64;
    let quotients = round(simd, simd.mul(values, simd.splat(1.0 / MODULUS)), 0);
    let remainders = simd.sub_product(quotients, simd.splat(MODULUS), values);
    simd.write_rounded(remainders, out);
}
