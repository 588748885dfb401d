//! Butterflies modulo the 30-bit prime `q`, with Shoup's multiplication and lazy reduction.

use std::arch::x86_64::__m256i;
use std::sync::LazyLock;

use bytemuck::cast;
use pulp::x86::V3;

use super::{Arithmetic, Group, Pair, Twiddles, each};
use crate::rlwe::kernel::portable::NARROW_NTT;
use crate::rlwe::kernel::x86::Simd;
use crate::rlwe::memory::Poly;
use crate::rlwe::params::{LEVELS, NARROW};

static TWIDDLES: LazyLock<[Twiddles<Narrow>; 2]> = LazyLock::new(|| {
    let mut points = Poly::from_iter([0, 1]);
    NARROW_NTT.fwd(&mut points);
    Twiddles::both(&points)
});

pub fn forward(simd: V3, poly: &mut Poly<u32>) {
    let twiddles = &*TWIDDLES;
    simd.enable(
        #[inline(always)]
        move || super::forward(Narrow(simd), twiddles, poly),
    );
}

pub fn inverse(simd: V3, poly: &mut Poly<u32>) {
    let twiddles = &*TWIDDLES;
    simd.enable(
        #[inline(always)]
        move || super::inverse(Narrow(simd), twiddles, poly),
    );
}

#[derive(Clone, Copy)]
struct Narrow(V3);

impl Narrow {
    #[inline(always)]
    fn sub(self, x: __m256i, y: __m256i) -> __m256i {
        self.0.avx2._mm256_sub_epi32(x, y)
    }

    /// `x - y + 2q`.
    #[inline(always)]
    fn lifted_difference(self, x: __m256i, y: __m256i) -> __m256i {
        self.sub(self.0.add32(x, self.splat(2 * NARROW)), y)
    }

    /// Brings values from below `2 * bound` to below `bound`.
    #[inline(always)]
    fn below(self, bound: u32, x: __m256i) -> __m256i {
        self.0.min_u32(x, self.sub(x, self.splat(bound)))
    }
}

impl Arithmetic for Narrow {
    type Lane = u32;
    type Vector = __m256i;
    const MODULUS: u64 = NARROW as u64;

    fn twiddle(root: u64) -> [u32; 2] {
        [root as u32, ((root << 32) / Self::MODULUS) as u32]
    }

    #[inline(always)]
    fn splat(self, lane: u32) -> __m256i {
        self.0.splat(lane as i32)
    }

    #[inline(always)]
    fn exchange(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx2 = self.0.avx2;
        [
            avx2._mm256_permute2x128_si256::<0x20>(x, y),
            avx2._mm256_permute2x128_si256::<0x31>(x, y),
        ]
    }

    #[inline(always)]
    fn interleave(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx2 = self.0.avx2;
        [
            avx2._mm256_unpacklo_epi32(x, y),
            avx2._mm256_unpackhi_epi32(x, y),
        ]
    }

    #[inline(always)]
    fn deinterleave(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let (avx, x, y) = (self.0.avx, cast(x), cast(y));
        [
            cast(avx._mm256_shuffle_ps::<0b1000_1000>(x, y)),
            cast(avx._mm256_shuffle_ps::<0b1101_1101>(x, y)),
        ]
    }

    /// Any value times a root, below `2q`.
    #[inline(always)]
    fn times(self, x: Group<__m256i>, twiddles: &Group<Pair<Self>>) -> Group<__m256i> {
        let (simd, avx2) = (self.0, self.0.avx2);
        let odd = each!(i => simd.odd_lanes(x[i]));
        let even = each!(i => avx2._mm256_mul_epu32(x[i], twiddles[i][1]));
        let odd = each!(i => avx2._mm256_mul_epu32(odd[i], simd.odd_lanes(twiddles[i][1])));
        let quotients = each!(i => simd.blend(simd.odd_lanes(even[i]), odd[i]));
        let products = each!(i => avx2._mm256_mullo_epi32(x[i], twiddles[i][0]));
        let multiples = each!(i => avx2._mm256_mullo_epi32(quotients[i], self.splat(NARROW)));
        each!(i => self.sub(products[i], multiples[i]))
    }

    /// Values start and end below `q`. Between levels they are below `4q`.
    #[inline(always)]
    fn combine(self, level: usize, x: __m256i, product: __m256i) -> Pair<Self> {
        let x = if level == 0 {
            x
        } else {
            self.below(2 * NARROW, x)
        };
        if level < LEVELS - 1 {
            return [self.0.add32(x, product), self.lifted_difference(x, product)];
        }
        let (x, product) = (self.below(NARROW, x), self.below(NARROW, product));
        let difference = self.sub(x, product);
        [
            self.below(NARROW, self.0.add32(x, product)),
            self.0
                .min_u32(difference, self.0.add32(difference, self.splat(NARROW))),
        ]
    }

    /// Values start and end below `q`. Between levels they are below `2q`.
    #[inline(always)]
    fn separate(self, level: usize, [x, y]: Pair<Self>) -> Pair<Self> {
        let sum = self.0.add32(x, y);
        let sum = if level == LEVELS - 1 {
            sum
        } else {
            self.below(2 * NARROW, sum)
        };
        [sum, self.lifted_difference(x, y)]
    }

    #[inline(always)]
    fn settle(self, x: __m256i) -> __m256i {
        self.below(NARROW, x)
    }
}
