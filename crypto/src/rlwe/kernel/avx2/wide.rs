//! Key switching modulo the 50-bit prime `Q`, on integers that are held in doubles.
//!
//! AVX2 has no 64-bit multiplier, but a fused multiply-add recovers the low half of a product. All
//! values are integers below `8Q < 2^53` in magnitude, so nothing is lost to rounding. Bounds in
//! this file are magnitudes.

use std::arch::x86_64::__m256d;
use std::sync::LazyLock;

use bytemuck::{cast, cast_slice_mut};
use pulp::x86::V3;

use super::{Arithmetic, Group, Pair, Twiddles, each};
use crate::rlwe::kernel::portable::WIDE_NTT;
use crate::rlwe::kernel::x86::Simd;
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::params::{Gadget, N, WIDE};
use crate::rlwe::wide;

const MODULUS: f64 = WIDE as f64;
/// Adding this rounds a value below 2^51 to an integer, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// The most digits whose products, of `5Q / 8` each, can be summed exactly.
const MAX_DIGITS: usize = 12;

static TWIDDLES: LazyLock<[Twiddles<Wide>; 2]> = LazyLock::new(|| {
    let mut points = Poly::from_iter([0, 1]);
    WIDE_NTT.fwd(&mut points);
    Twiddles::both(&points)
});

pub fn switch(simd: V3, poly: &[u64], gadget: Gadget, rows: &[Ciphertext<u64>]) -> Ciphertext<u64> {
    assert!(rows.len() <= MAX_DIGITS);
    let twiddles = &*TWIDDLES;
    let mut product = Ciphertext::<u64>::default();
    let mut digits = Poly::<f64>::default();
    let (offset, half) = (gadget.offset(), u64::from(gadget.half()));
    let mask = 2 * half - 1;
    simd.enable(
        #[inline(always)]
        || {
            let simd = Wide(simd);
            for (digit, row) in rows.iter().enumerate() {
                let shift = gadget.shift(digit);
                for (out, &x) in digits.iter_mut().zip(poly) {
                    let field = wide::add(x, offset).wrapping_shr(shift) & mask;
                    *out = to_double(field.wrapping_sub(half));
                }
                super::forward(simd, twiddles, &mut digits);
                add_products(&digits, row, &mut product);
            }
            for sum in &mut product {
                let values: &mut [f64] = cast_slice_mut(sum);
                for value in values.iter_mut() {
                    *value = reduce(*value);
                }
                super::inverse(simd, twiddles, values);
            }
        },
    );
    product
}

/// Converts an integer below 2^51, given in two's complement.
#[inline(always)]
fn to_double(value: u64) -> f64 {
    f64::from_bits(value.wrapping_add(ROUNDER.to_bits())) - ROUNDER
}

#[inline(always)]
fn nearest_quotient(value: f64) -> f64 {
    value.mul_add(1.0 / MODULUS, ROUNDER) - ROUNDER
}

/// A congruent value of at most `Q / 2`, give or take a few units.
#[inline(always)]
fn reduce(value: f64) -> f64 {
    nearest_quotient(value).mul_add(-MODULUS, value)
}

/// Adds at most `5Q / 8` to each sum, which is held as the bits of a double.
#[inline(always)]
fn add_products(transform: &[f64], [mask, body]: &Ciphertext<u64>, sums: &mut Ciphertext<u64>) {
    #[inline(always)]
    fn add(sum: &mut u64, x: f64, factor: u64) {
        let factor = to_double(factor);
        let high = x * factor;
        let product = nearest_quotient(high).mul_add(-MODULUS, high) + x.mul_add(factor, -high);
        *sum = (f64::from_bits(*sum) + product).to_bits();
    }
    let [mask_sums, body_sums] = sums;
    let (mask_sums, body_sums) = (&mut mask_sums[..N], &mut body_sums[..N]);
    let (transform, mask, body) = (&transform[..N], &mask[..N], &body[..N]);
    for i in 0..N {
        let x = reduce(transform[i]);
        add(&mut mask_sums[i], x, mask[i]);
        add(&mut body_sums[i], x, body[i]);
    }
}

#[derive(Clone, Copy)]
struct Wide(V3);

impl Wide {
    /// [`reduce`] for a vector.
    #[inline(always)]
    fn reduce(self, x: __m256d) -> __m256d {
        let (avx, fma, rounder) = (self.0.avx, self.0.fma, self.splat(ROUNDER));
        let rounded = fma._mm256_fmadd_pd(x, self.splat(1.0 / MODULUS), rounder);
        fma._mm256_fnmadd_pd(avx._mm256_sub_pd(rounded, rounder), self.splat(MODULUS), x)
    }
}

impl Arithmetic for Wide {
    type Lane = f64;
    type Vector = __m256d;
    const MODULUS: u64 = WIDE;

    fn twiddle(root: u64) -> [f64; 2] {
        let root = wide::centred(root) as f64;
        [root, root / MODULUS]
    }

    #[inline(always)]
    fn splat(self, lane: f64) -> __m256d {
        cast([lane; 4])
    }

    #[inline(always)]
    fn exchange(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx = self.0.avx;
        [
            avx._mm256_permute2f128_pd::<0x20>(x, y),
            avx._mm256_permute2f128_pd::<0x31>(x, y),
        ]
    }

    #[inline(always)]
    fn interleave(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx = self.0.avx;
        [avx._mm256_unpacklo_pd(x, y), avx._mm256_unpackhi_pd(x, y)]
    }

    #[inline(always)]
    fn deinterleave(self, pair: Pair<Self>) -> Pair<Self> {
        self.interleave(pair)
    }

    /// A value below `4Q` times a centred root, at most `5Q / 8`.
    #[inline(always)]
    fn times(self, x: Group<__m256d>, twiddles: &Group<Pair<Self>>) -> Group<__m256d> {
        let (avx, fma, rounder) = (self.0.avx, self.0.fma, self.splat(ROUNDER));
        let rounded = each!(i => fma._mm256_fmadd_pd(x[i], twiddles[i][1], rounder));
        let high = each!(i => avx._mm256_mul_pd(x[i], twiddles[i][0]));
        let quotients = each!(i => avx._mm256_sub_pd(rounded[i], rounder));
        let low = each!(i => fma._mm256_fmsub_pd(x[i], twiddles[i][0], high[i]));
        let high = each!(i => fma._mm256_fnmadd_pd(quotients[i], self.splat(MODULUS), high[i]));
        each!(i => avx._mm256_add_pd(high[i], low[i]))
    }

    /// Digits start tiny and grow by `5Q / 8` a level, so one reduction keeps them below `4Q`.
    #[inline(always)]
    fn combine(self, level: usize, x: __m256d, product: __m256d) -> Pair<Self> {
        let (avx, x) = (self.0.avx, if level == 6 { self.reduce(x) } else { x });
        [avx._mm256_add_pd(x, product), avx._mm256_sub_pd(x, product)]
    }

    /// Sums double at each level. Reducing every other one keeps values at most `5Q / 4`.
    #[inline(always)]
    fn separate(self, level: usize, [x, y]: Pair<Self>) -> Pair<Self> {
        let sum = self.0.avx._mm256_add_pd(x, y);
        let sum = if level % 2 == 1 {
            self.reduce(sum)
        } else {
            sum
        };
        [sum, self.0.avx._mm256_sub_pd(x, y)]
    }

    /// Gives the residue as an integer, in the bits of a double.
    #[inline(always)]
    fn settle(self, x: __m256d) -> __m256d {
        let (avx, avx2, rounder) = (self.0.avx, self.0.avx2, self.splat(ROUNDER));
        let rounded = avx._mm256_add_pd(self.reduce(x), rounder);
        let signed = avx2._mm256_sub_epi64(cast(rounded), cast(rounder));
        let raised = avx2._mm256_add_epi64(signed, cast([WIDE; 4]));
        avx._mm256_blendv_pd(cast(signed), cast(raised), cast(signed))
    }
}
