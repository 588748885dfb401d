//! The inner loops for AVX-512 and AVX2, through the safe intrinsics of `pulp`.
//!
//! The multiplier reads the even 32-bit lanes and gives 64-bit products, so every sum has an even
//! and an odd half.

use std::arch::x86_64::{__m256i, __m512i, _MM_HINT_T0, _MM_HINT_T1};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut, pod_read_unaligned};
use pulp::x86::{V3, V4};

use super::{
    BAND_ROWS, BandSums, HIGH_WORD_WEIGHT, LANES, PageLanes, RUN, SelectorLanes, Strip, Upcoming,
};
use crate::rlwe::narrow::MODULUS_INVERSE;
use crate::rlwe::params::NARROW;

/// The operations that the loops need, on one width of register.
pub(super) trait Simd: Copy {
    type Vector: Pod;
    /// 32-bit lanes in a vector.
    const WIDTH: usize = size_of::<Self::Vector>() / 4;

    fn enable(self, work: impl FnOnce());
    fn prefetch(self, line: *const u8);
    fn prefetch_for_later(self, line: *const u8);
    fn splat(self, value: i32) -> Self::Vector;
    /// Copies each odd lane over the even one below it.
    fn odd_lanes(self, x: Self::Vector) -> Self::Vector;
    /// The even lanes of `even` and the odd lanes of `odd`.
    fn blend(self, even: Self::Vector, odd: Self::Vector) -> Self::Vector;
    /// The signed 64-bit products of the even lanes.
    fn mul_even(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    /// The unsigned 64-bit products of the even lanes.
    fn mul_even_u32(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    /// The low 32 bits of the products of all lanes.
    fn mul_low(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn sub32(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn add64(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn add32(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn min_u32(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
}

macro_rules! binary {
    ($unit:ident: $($name:ident = $intrinsic:ident),+) => {$(
        #[inline(always)]
        fn $name(self, x: Self::Vector, y: Self::Vector) -> Self::Vector {
            self.$unit.$intrinsic(x, y)
        }
    )+};
}

macro_rules! shared {
    () => {
        #[inline(always)]
        fn enable(self, work: impl FnOnce()) {
            self.vectorize(work);
        }

        #[inline(always)]
        fn prefetch(self, line: *const u8) {
            self.sse._mm_prefetch::<_MM_HINT_T0>(line.cast());
        }

        #[inline(always)]
        fn prefetch_for_later(self, line: *const u8) {
            self.sse._mm_prefetch::<_MM_HINT_T1>(line.cast());
        }
    };
}

impl Simd for V4 {
    type Vector = __m512i;

    shared!();
    binary!(avx512f: mul_even = _mm512_mul_epi32, add64 = _mm512_add_epi64);
    binary!(avx512f: add32 = _mm512_add_epi32, min_u32 = _mm512_min_epu32);
    binary!(avx512f: mul_even_u32 = _mm512_mul_epu32, mul_low = _mm512_mullo_epi32);
    binary!(avx512f: sub32 = _mm512_sub_epi32);

    #[inline(always)]
    fn splat(self, value: i32) -> __m512i {
        self.avx512f._mm512_set1_epi32(value)
    }

    #[inline(always)]
    fn odd_lanes(self, x: __m512i) -> __m512i {
        self.avx512f._mm512_shuffle_epi32::<0b1111_0101>(x)
    }

    #[inline(always)]
    fn blend(self, even: __m512i, odd: __m512i) -> __m512i {
        self.avx512f._mm512_mask_blend_epi32(0xaaaa, even, odd)
    }
}

impl Simd for V3 {
    type Vector = __m256i;

    shared!();
    binary!(avx2: mul_even = _mm256_mul_epi32, add64 = _mm256_add_epi64);
    binary!(avx2: add32 = _mm256_add_epi32, min_u32 = _mm256_min_epu32);
    binary!(avx2: mul_even_u32 = _mm256_mul_epu32, mul_low = _mm256_mullo_epi32);
    binary!(avx2: sub32 = _mm256_sub_epi32);

    #[inline(always)]
    fn splat(self, value: i32) -> __m256i {
        self.avx._mm256_set1_epi32(value)
    }

    #[inline(always)]
    fn odd_lanes(self, x: __m256i) -> __m256i {
        self.avx2._mm256_shuffle_epi32::<0b1111_0101>(x)
    }

    #[inline(always)]
    fn blend(self, even: __m256i, odd: __m256i) -> __m256i {
        self.avx2._mm256_blend_epi32::<0xaa>(even, odd)
    }
}

/// The even and the odd lanes of a vector, or their 64-bit sums.
type Halves<S> = [<S as Simd>::Vector; 2];

#[inline(always)]
fn load<S: Simd>(lanes: &[impl Pod], start: usize) -> S::Vector {
    pod_read_unaligned(cast_slice(&lanes[start..][..S::WIDTH]))
}

#[inline(always)]
fn halves<S: Simd>(simd: S, vector: S::Vector) -> Halves<S> {
    [vector, simd.odd_lanes(vector)]
}

#[inline(always)]
fn multiply_add<S: Simd>(simd: S, totals: &mut Halves<S>, x: Halves<S>, y: Halves<S>) {
    for half in 0..2 {
        totals[half] = simd.add64(totals[half], simd.mul_even(x[half], y[half]));
    }
}

/// Leaves congruent values below 2^49 in magnitude.
#[inline(always)]
fn shrink<S: Simd>(simd: S, totals: &mut Halves<S>) {
    for total in totals {
        let high = simd.mul_even(simd.odd_lanes(*total), simd.splat(HIGH_WORD_WEIGHT as i32));
        *total = simd.add64(high, simd.blend(*total, simd.splat(0)));
    }
}

/// Adds the Montgomery reductions of shrunk totals to the residues from `start` on.
#[inline(always)]
fn add_reduced<S: Simd>(simd: S, mut totals: Halves<S>, sums: &mut [u32], start: usize) {
    let (modulus, minus_modulus) = (simd.splat(NARROW as i32), simd.splat(-(NARROW as i32)));
    for total in &mut totals {
        let quotient = simd.mul_even(*total, simd.splat(MODULUS_INVERSE));
        *total = simd.add64(*total, simd.mul_even(quotient, minus_modulus));
    }
    let signed = simd.blend(simd.odd_lanes(totals[0]), totals[1]);
    let residue = simd.min_u32(signed, simd.add32(signed, modulus));
    let sum = simd.add32(residue, load::<S>(sums, start));
    let sum = simd.min_u32(sum, simd.add32(sum, minus_modulus));
    cast_slice_mut(&mut sums[start..][..S::WIDTH]).copy_from_slice(bytemuck::bytes_of(&sum));
}

/// Takes `ROWS` rows at a time: as many as leave their totals in registers. All `SWEEPS` over one
/// run of columns come together, so that the run stays in the L1 cache.
pub(super) fn add_strip<S: Simd, const ROWS: usize, const SWEEPS: usize>(
    simd: S,
    strip: Strip<'_>,
    selectors: &[SelectorLanes],
    upcoming: Upcoming,
    sums: &mut BandSums,
) {
    const { assert!(SWEEPS * ROWS * S::WIDTH == BAND_ROWS * LANES) };
    simd.enable(
        #[inline(always)]
        move || {
            let place = |sweep| {
                (
                    sweep / (LANES / S::WIDTH) * ROWS,
                    sweep % (LANES / S::WIDTH) * S::WIDTH,
                )
            };
            let mut prefetcher = Prefetcher::new(upcoming, SWEEPS * strip.columns / 2);
            let mut sweeps = [[[[S::Vector::zeroed(); 2]; 2]; ROWS]; SWEEPS];
            for (run, selectors) in selectors.chunks(RUN).enumerate() {
                let selectors: &[[SelectorLanes; 2]] = selectors.as_chunks().0;
                for (sweep, saved) in sweeps.iter_mut().enumerate() {
                    let (first_row, start) = place(sweep);
                    let mut rows: [&[[PageLanes; 2]]; ROWS] = [&[]; ROWS];
                    for (row, pages) in rows.iter_mut().enumerate() {
                        *pages = &strip.row(first_row + row)[run * RUN..].as_chunks().0
                            [..selectors.len()];
                    }
                    let mut totals = *saved;
                    for (pair, [y0, y1]) in selectors.iter().enumerate() {
                        prefetcher.step::<S, ROWS>(simd, pair);
                        for row in 0..ROWS {
                            let [x0, x1] = &rows[row][pair];
                            let (x0, x1) = (load::<S>(x0, start), load::<S>(x1, start));
                            for half in 0..2 {
                                let left = simd.add32(x0, load::<S>(&y1[half], start));
                                let right = simd.add32(x1, load::<S>(&y0[half], start));
                                let (left, right) = (halves(simd, left), halves(simd, right));
                                multiply_add(simd, &mut totals[row][half], left, right);
                            }
                        }
                    }
                    for totals in totals.as_flattened_mut() {
                        shrink(simd, totals);
                    }
                    *saved = totals;
                }
            }
            for (sweep, totals) in sweeps.iter().enumerate() {
                let (first_row, start) = place(sweep);
                let sums = sums[first_row..][..ROWS].as_flattened_mut();
                for (sums, &totals) in sums.iter_mut().zip(totals.as_flattened()) {
                    add_reduced(simd, totals, sums, start);
                }
            }
        },
    );
}

/// Fetches at an even pace, from each stream in turn: one core draws several streams from memory
/// faster than one.
struct Prefetcher {
    next: *const u8,
    stream_stride: usize,
    bytes_per_step: usize,
    later: *const u8,
    later_per_step: usize,
}

impl Prefetcher {
    #[inline(always)]
    fn new(upcoming: Upcoming, steps: usize) -> Self {
        Self {
            next: upcoming.start,
            stream_stride: upcoming.stream_stride,
            bytes_per_step: upcoming.stream_bytes.div_ceil(steps.max(1)),
            later: upcoming.later.0,
            later_per_step: upcoming.later.1.div_ceil(steps.max(1)),
        }
    }

    /// Asks for as many cache lines as a step of the scan consumes.
    #[inline(always)]
    fn step<S: Simd, const ROWS: usize>(&mut self, simd: S, pair: usize) {
        let lines = 2 * ROWS * S::WIDTH / LANES;
        for line in 0..lines {
            let stream = pair.wrapping_mul(lines).wrapping_add(line) % BAND_ROWS;
            let start = self
                .next
                .wrapping_add(line / BAND_ROWS * size_of::<PageLanes>());
            simd.prefetch(start.wrapping_add(stream.wrapping_mul(self.stream_stride)));
        }
        self.next = self.next.wrapping_add(self.bytes_per_step);
        simd.prefetch_for_later(self.later);
        self.later = self.later.wrapping_add(self.later_per_step);
    }
}
