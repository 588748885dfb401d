//! The transforms modulo the 30-bit prime `q` for AVX2. They give what those of `tfhe-ntt` give.
//!
//! Butterflies use Shoup's multiplication and lazy reduction. A pass keeps a few vectors in
//! registers for several levels. Level `l` cuts a polynomial into `2^l` blocks.

use std::arch::x86_64::__m256i;
use std::sync::LazyLock;

use bytemuck::{cast, cast_slice_mut};
use pulp::x86::V3;

use super::portable::NARROW_NTT;
use super::x86::Simd;
use crate::rlwe::memory::Poly;
use crate::rlwe::params::{LEVELS, N, NARROW};

const WIDTH: usize = 8;
const VECTORS: usize = N / WIDTH;
/// The first level whose butterflies lie within vectors.
const FIRST_SHORT: usize = VECTORS.ilog2() as usize;
const SHORT_LEVELS: usize = LEVELS - FIRST_SHORT;

/// The inputs or the outputs of butterflies.
type Pair = [__m256i; 2];
/// The vectors that a pass holds. Their four butterflies of a level hide each other's latency.
type Held = [__m256i; 8];

/// Roots of unity, and their quotients by the modulus for the even and the odd lanes.
#[derive(Clone, Copy)]
struct Twiddle {
    roots: __m256i,
    even: __m256i,
    odd: __m256i,
}

/// The twiddles of one direction.
struct Twiddles {
    /// A root and its quotient for blocks of whole vectors: block `i` of level `l` is at `2^l + i`.
    whole: [[u32; 2]; VECTORS],
    /// For each group of vectors, each short level, and each pair of the group.
    by_lane: Vec<[[Twiddle; 4]; SHORT_LEVELS]>,
}

/// For the forward and the inverse transform.
static TWIDDLES: LazyLock<[Twiddles; 2]> = LazyLock::new(|| {
    let mut points = Poly::from_iter([0, 1]);
    NARROW_NTT.fwd(&mut points);
    let mut roots = vec![1; N];
    for index in (1..N).rev() {
        roots[index] = match (2 * index).checked_sub(N) {
            Some(point) => points[point],
            None => (u64::from(roots[2 * index]).pow(2) % u64::from(NARROW)) as u32,
        };
    }
    [
        Twiddles::new(|level, block| roots[(1 << level) + block]),
        Twiddles::new(|level, block| NARROW - roots[(2 << level) - 1 - block]),
    ]
});

impl Twiddles {
    fn new(root: impl Fn(usize, usize) -> u32) -> Self {
        use std::array::from_fn;
        let quotient = |root: u32| ((u64::from(root) << 32) / u64::from(NARROW)) as u32;
        let whole = from_fn(|index| {
            let level = index.max(1).ilog2() as usize;
            let root = root(level, index % (1 << level));
            [root, quotient(root)]
        });
        let for_pair = |step: usize, pair: usize| {
            // Each half holds what was one vector, and its lanes take that vector's blocks in turn.
            let roots: [u32; WIDTH] = from_fn(|lane| {
                let vector = 2 * pair + lane / (WIDTH / 2);
                root(FIRST_SHORT + step, (vector << step) + lane % (1 << step))
            });
            Twiddle {
                roots: cast(roots),
                even: cast(roots.map(quotient)),
                odd: cast::<[u32; WIDTH], _>(from_fn(|lane| quotient(roots[lane | 1]))),
            }
        };
        let for_group = |group| from_fn(|step| from_fn(|pair| for_pair(step, 4 * group + pair)));
        Self {
            whole,
            by_lane: (0..VECTORS / 8).map(for_group).collect(),
        }
    }
}

pub fn forward(simd: V3, poly: &mut Poly<u32>) {
    let twiddles = &TWIDDLES[0];
    simd.enable(
        #[inline(always)]
        move || {
            let (transform, poly) = (Transform::<false> { simd, twiddles }, vectors(poly));
            transform.pass::<0, 3>(poly);
            transform.pass::<3, 3>(poly);
            transform.pass::<6, 2>(poly);
            transform.short_pass(poly);
        },
    );
}

pub fn inverse(simd: V3, poly: &mut Poly<u32>) {
    let twiddles = &TWIDDLES[1];
    simd.enable(
        #[inline(always)]
        move || {
            let (transform, poly) = (Transform::<true> { simd, twiddles }, vectors(poly));
            transform.short_pass(poly);
            transform.pass::<6, 2>(poly);
            transform.pass::<3, 3>(poly);
            transform.pass::<0, 3>(poly);
        },
    );
}

#[inline(always)]
fn vectors(poly: &mut Poly<u32>) -> &mut [__m256i] {
    &mut cast_slice_mut(poly)[..VECTORS]
}

#[derive(Clone, Copy)]
struct Transform<'a, const INVERSE: bool> {
    simd: V3,
    twiddles: &'a Twiddles,
}

impl<const INVERSE: bool> Transform<'_, INVERSE> {
    /// Does `COUNT` levels from `FIRST` on: three of one block, or two of two blocks.
    #[inline(always)]
    fn pass<const FIRST: usize, const COUNT: usize>(self, poly: &mut [__m256i]) {
        let top = FIRST + COUNT - 3;
        let stride = VECTORS >> (FIRST + COUNT);
        for (block, vectors) in poly.chunks_exact_mut(8 * stride).enumerate() {
            for offset in 0..stride {
                let mut held = each!(i => vectors[offset + i * stride]; 0 1 2 3 4 5 6 7);
                if INVERSE {
                    self.level::<2>(top, block, &mut held);
                    self.level::<1>(top, block, &mut held);
                }
                if COUNT == 3 {
                    self.level::<0>(top, block, &mut held);
                }
                if !INVERSE {
                    self.level::<1>(top, block, &mut held);
                    self.level::<2>(top, block, &mut held);
                }
                each!(i => vectors[offset + i * stride] = held[i]; 0 1 2 3 4 5 6 7);
            }
        }
    }

    /// Does level `top + STEP` on vectors that are spread evenly over a block of level `top`.
    #[inline(always)]
    fn level<const STEP: usize>(self, top: usize, block: usize, held: &mut Held) {
        let distance = 4 >> STEP;
        let first = ((1 << top) + block) << STEP;
        let twiddles = each!(i => {
            let [root, quotient] = self.twiddles.whole[(first + i / distance) % VECTORS];
            let quotient = self.splat(quotient);
            Twiddle { roots: self.splat(root), even: quotient, odd: quotient }
        });
        let low = each!(i => i + i / distance * distance);
        let pairs = each!(i => [held[low[i]], held[low[i] + distance]]);
        let pairs = self.butterflies(top + STEP, pairs, &twiddles);
        each!(i => [held[low[i]], held[low[i] + distance]] = pairs[i]);
    }

    /// Does the levels within vectors. Lanes stay shuffled from one to the next.
    #[inline(always)]
    fn short_pass(self, poly: &mut [__m256i]) {
        let groups = poly.as_chunks_mut::<2>().0.as_chunks_mut::<4>().0;
        for (group, [first, second, last]) in groups.iter_mut().zip(&self.twiddles.by_lane) {
            let pairs = each!(i => self.exchange(group[i]));
            let pairs = if INVERSE {
                let pairs = each!(i => self.deinterleave(pairs[i]));
                let pairs = self.butterflies(FIRST_SHORT + 2, pairs, last);
                let pairs = each!(i => self.deinterleave(pairs[i]));
                let pairs = self.butterflies(FIRST_SHORT + 1, pairs, second);
                let pairs = each!(i => self.deinterleave(pairs[i]));
                self.butterflies(FIRST_SHORT, pairs, first)
            } else {
                let pairs = self.butterflies(FIRST_SHORT, pairs, first);
                let pairs = each!(i => self.interleave(pairs[i]));
                let pairs = self.butterflies(FIRST_SHORT + 1, pairs, second);
                let pairs = each!(i => self.interleave(pairs[i]));
                let pairs = self.butterflies(FIRST_SHORT + 2, pairs, last);
                each!(i => self.interleave(pairs[i]))
            };
            *group = each!(i => self.exchange(pairs[i]));
        }
    }

    /// Maps `x, y` to `x + root * y, x - root * y`, or for the inverse to `x + y, root * (x - y)`.
    #[inline(always)]
    fn butterflies(self, level: usize, pairs: [Pair; 4], twiddles: &[Twiddle; 4]) -> [Pair; 4] {
        if !INVERSE {
            let products = self.times(each!(i => pairs[i][1]), twiddles);
            return each!(i => self.combine(level, pairs[i][0], products[i]));
        }
        let pairs = each!(i => self.separate(level, pairs[i]));
        let products = self.times(each!(i => pairs[i][1]), twiddles);
        each!(i => match level {
            0 => [self.below(NARROW, pairs[i][0]), self.below(NARROW, products[i])],
            _ => [pairs[i][0], products[i]],
        })
    }

    /// Any value times a root, below `2q`.
    #[inline(always)]
    fn times(self, x: [__m256i; 4], twiddles: &[Twiddle; 4]) -> [__m256i; 4] {
        let (simd, avx2) = (self.simd, self.simd.avx2);
        let odd = each!(i => simd.odd_lanes(x[i]));
        let even = each!(i => avx2._mm256_mul_epu32(x[i], twiddles[i].even));
        let odd = each!(i => avx2._mm256_mul_epu32(odd[i], twiddles[i].odd));
        let quotients = each!(i => simd.blend(simd.odd_lanes(even[i]), odd[i]));
        let products = each!(i => avx2._mm256_mullo_epi32(x[i], twiddles[i].roots));
        let multiples = each!(i => avx2._mm256_mullo_epi32(quotients[i], self.splat(NARROW)));
        each!(i => self.sub(products[i], multiples[i]))
    }

    /// Ends a forward butterfly. Values start and end below `q`, and are below `4q` between levels.
    #[inline(always)]
    fn combine(self, level: usize, x: __m256i, product: __m256i) -> Pair {
        let simd = self.simd;
        let x = if level == 0 {
            x
        } else {
            self.below(2 * NARROW, x)
        };
        if level < LEVELS - 1 {
            return [simd.add32(x, product), self.lifted_difference(x, product)];
        }
        let (x, product) = (self.below(NARROW, x), self.below(NARROW, product));
        let difference = self.sub(x, product);
        [
            self.below(NARROW, simd.add32(x, product)),
            simd.min_u32(difference, simd.add32(difference, self.splat(NARROW))),
        ]
    }

    /// Starts an inverse butterfly. Values start and end below `q`, and are below `2q` between levels.
    #[inline(always)]
    fn separate(self, level: usize, [x, y]: Pair) -> Pair {
        let sum = self.simd.add32(x, y);
        let sum = if level == LEVELS - 1 {
            sum
        } else {
            self.below(2 * NARROW, sum)
        };
        [sum, self.lifted_difference(x, y)]
    }

    #[inline(always)]
    fn splat(self, lane: u32) -> __m256i {
        self.simd.splat(lane as i32)
    }

    #[inline(always)]
    fn sub(self, x: __m256i, y: __m256i) -> __m256i {
        self.simd.avx2._mm256_sub_epi32(x, y)
    }

    /// `x - y + 2q`.
    #[inline(always)]
    fn lifted_difference(self, x: __m256i, y: __m256i) -> __m256i {
        self.sub(self.simd.add32(x, self.splat(2 * NARROW)), y)
    }

    /// Brings values from below `2 * bound` to below `bound`.
    #[inline(always)]
    fn below(self, bound: u32, x: __m256i) -> __m256i {
        self.simd.min_u32(x, self.sub(x, self.splat(bound)))
    }

    /// Exchanges the upper half of the first vector and the lower half of the second.
    #[inline(always)]
    fn exchange(self, [x, y]: Pair) -> Pair {
        let avx2 = self.simd.avx2;
        [
            avx2._mm256_permute2x128_si256::<0x20>(x, y),
            avx2._mm256_permute2x128_si256::<0x31>(x, y),
        ]
    }

    /// Takes lanes from each vector in turn, within each half.
    #[inline(always)]
    fn interleave(self, [x, y]: Pair) -> Pair {
        let avx2 = self.simd.avx2;
        [
            avx2._mm256_unpacklo_epi32(x, y),
            avx2._mm256_unpackhi_epi32(x, y),
        ]
    }

    #[inline(always)]
    fn deinterleave(self, [x, y]: Pair) -> Pair {
        let (avx, x, y) = (self.simd.avx, cast(x), cast(y));
        [
            cast(avx._mm256_shuffle_ps::<0b1000_1000>(x, y)),
            cast(avx._mm256_shuffle_ps::<0b1101_1101>(x, y)),
        ]
    }
}
