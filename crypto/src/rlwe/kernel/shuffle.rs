//! Moving lanes between two vectors, so that a butterfly's inputs lie in the same lane of each.

use std::arch::x86_64::__m512i;

use bytemuck::cast;
use pulp::x86::{V3, V4};

use super::x86::Simd;
use crate::rlwe::params::LEVELS;

/// The inputs or the outputs of butterflies.
pub type Pair<S> = [<S as Simd>::Vector; 2];

/// After [`split_halves`](Self::split_halves), a pair is ready for the first short level, and each
/// [`interleave`](Self::interleave) makes it ready for the next. After the last,
/// [`exchange`](Self::exchange) restores the order.
pub trait Shuffles: Simd {
    /// The levels whose butterflies lie within vectors, and the first of them.
    const SHORT_LEVELS: usize = Self::WIDTH.ilog2() as usize;
    const FIRST_SHORT: usize = LEVELS - Self::SHORT_LEVELS;

    /// Which of a pair's blocks a lane holds at short level `step`.
    fn block_in_lane(step: usize, lane: usize) -> usize;
    /// Puts the lower halves of both vectors in the first, and the upper halves in the second.
    fn split_halves(self, pair: Pair<Self>) -> Pair<Self>;
    /// Undoes [`split_halves`](Self::split_halves).
    fn join_halves(self, pair: Pair<Self>) -> Pair<Self>;
    /// Takes lanes from each vector in turn.
    fn interleave(self, pair: Pair<Self>) -> Pair<Self>;
    fn deinterleave(self, pair: Pair<Self>) -> Pair<Self>;
    /// Its own inverse.
    fn exchange(self, pair: Pair<Self>) -> Pair<Self>;
}

/// AVX2 interleaves only within each half, so each half holds what was one vector.
impl Shuffles for V3 {
    fn block_in_lane(step: usize, lane: usize) -> usize {
        ((lane / 4) << step) + lane % (1 << step)
    }

    #[inline(always)]
    fn split_halves(self, pair: Pair<Self>) -> Pair<Self> {
        self.exchange(pair)
    }

    #[inline(always)]
    fn join_halves(self, pair: Pair<Self>) -> Pair<Self> {
        self.exchange(pair)
    }

    #[inline(always)]
    fn exchange(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx2 = self.avx2;
        [
            avx2._mm256_permute2x128_si256::<0x20>(x, y),
            avx2._mm256_permute2x128_si256::<0x31>(x, y),
        ]
    }

    #[inline(always)]
    fn interleave(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let avx2 = self.avx2;
        [
            avx2._mm256_unpacklo_epi32(x, y),
            avx2._mm256_unpackhi_epi32(x, y),
        ]
    }

    #[inline(always)]
    fn deinterleave(self, [x, y]: Pair<Self>) -> Pair<Self> {
        let (avx, x, y) = (self.avx, cast(x), cast(y));
        [
            cast(avx._mm256_shuffle_ps::<0b1000_1000>(x, y)),
            cast(avx._mm256_shuffle_ps::<0b1101_1101>(x, y)),
        ]
    }
}

impl Shuffles for V4 {
    fn block_in_lane(step: usize, lane: usize) -> usize {
        lane % (2 << step)
    }

    #[inline(always)]
    fn split_halves(self, pair: Pair<Self>) -> Pair<Self> {
        self.interleave(pair)
    }

    #[inline(always)]
    fn join_halves(self, pair: Pair<Self>) -> Pair<Self> {
        self.deinterleave(pair)
    }

    #[inline(always)]
    fn exchange(self, pair: Pair<Self>) -> Pair<Self> {
        pair
    }

    #[inline(always)]
    fn interleave(self, pair: Pair<Self>) -> Pair<Self> {
        permute(self, pair, const { rotations(4) })
    }

    #[inline(always)]
    fn deinterleave(self, pair: Pair<Self>) -> Pair<Self> {
        permute(self, pair, const { rotations(1) })
    }
}

/// For each lane of a pair, its five-bit number rotated left by `bits`.
const fn rotations(bits: u32) -> [u32; 32] {
    let (mut sources, mut lane) = ([0; 32], 0);
    while lane < 32 {
        sources[lane as usize] = (lane << bits | lane >> (5 - bits)) % 32;
        lane += 1;
    }
    sources
}

#[inline(always)]
fn permute(simd: V4, [x, y]: Pair<V4>, sources: [u32; 32]) -> Pair<V4> {
    let sources: [__m512i; 2] = cast(sources);
    each!(i => simd.avx512f._mm512_permutex2var_epi32(x, sources[i], y); 0 1)
}
