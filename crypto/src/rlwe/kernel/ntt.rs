//! The transforms modulo the 30-bit prime `q`, for AVX-512 and AVX2.
//!
//! Butterflies use Shoup's multiplication and lazy reduction. A pass keeps a few vectors in
//! registers for several levels. Level `l` cuts a polynomial into `2^l` blocks.

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};

use super::roots::{ROOTS, Root};
use super::shuffle::{Pair, Shuffles};
use super::x86::Simd;
use crate::rlwe::memory::Poly;
use crate::rlwe::params::{LEVELS, N, NARROW};

/// The vectors that a pass holds. Their four butterflies of a level hide each other's latency.
type Octet<S> = [<S as Simd>::Vector; 8];

/// Roots of unity, and their quotients by the modulus for the even and the odd lanes.
#[derive(Clone, Copy)]
struct Twiddle<S: Shuffles> {
    roots: S::Vector,
    even: S::Vector,
    odd: S::Vector,
}

/// The twiddles of the *short* levels, whose butterflies lie within vectors. For each direction,
/// they go by octet, then level, then pair.
pub struct ShortTwiddles<S: Shuffles>([Vec<[Twiddle<S>; 4]>; 2]);

impl<S: Shuffles> ShortTwiddles<S> {
    pub fn new() -> Self {
        let vector = |lane: &dyn Fn(usize) -> u32| {
            pod_read_unaligned(cast_slice(&Vec::from_iter((0..S::WIDTH).map(lane))))
        };
        let for_pair = |roots: &[Root; N], step: usize, pair: usize| {
            let first = (1 << (S::FIRST_SHORT + step)) + (2 << step) * pair;
            let root = |lane| roots[first + S::block_in_lane(step, lane)];
            Twiddle {
                roots: vector(&|lane| root(lane)[0]),
                even: vector(&|lane| root(lane)[1]),
                odd: vector(&|lane| root(lane | 1)[1]),
            }
        };
        Self(ROOTS.each_ref().map(|roots| {
            let for_level = |index| {
                let (octet, step) = (index / S::SHORT_LEVELS, index % S::SHORT_LEVELS);
                each!(pair => for_pair(roots, step, 4 * octet + pair))
            };
            (0..N / S::WIDTH / 8 * S::SHORT_LEVELS)
                .map(for_level)
                .collect()
        }))
    }
}

pub fn forward<S: Shuffles>(simd: S, twiddles: &ShortTwiddles<S>, poly: &mut Poly<u32>) {
    let transform = Transform::<S, false>::new(simd, twiddles);
    simd.enable(
        #[inline(always)]
        move || {
            let poly = &mut cast_slice_mut(poly)[..N / S::WIDTH];
            transform.pass::<0, 3>(poly);
            if S::FIRST_SHORT == 8 {
                transform.pass::<3, 3>(poly);
                transform.pass::<6, 2>(poly);
            } else {
                transform.pass::<3, 2>(poly);
                transform.pass::<5, 2>(poly);
            }
            transform.short_pass(poly);
        },
    );
}

pub fn inverse<S: Shuffles>(simd: S, twiddles: &ShortTwiddles<S>, poly: &mut Poly<u32>) {
    let transform = Transform::<S, true>::new(simd, twiddles);
    simd.enable(
        #[inline(always)]
        move || {
            let poly = &mut cast_slice_mut(poly)[..N / S::WIDTH];
            transform.short_pass(poly);
            if S::FIRST_SHORT == 8 {
                transform.pass::<6, 2>(poly);
                transform.pass::<3, 3>(poly);
            } else {
                transform.pass::<5, 2>(poly);
                transform.pass::<3, 2>(poly);
            }
            transform.pass::<0, 3>(poly);
        },
    );
}

#[derive(Clone, Copy)]
struct Transform<'a, S: Shuffles, const INVERSE: bool> {
    simd: S,
    roots: &'a [Root; N],
    short: &'a [[Twiddle<S>; 4]],
}

impl<'a, S: Shuffles, const INVERSE: bool> Transform<'a, S, INVERSE> {
    fn new(simd: S, twiddles: &'a ShortTwiddles<S>) -> Self {
        let direction = usize::from(INVERSE);
        let (roots, short) = (&ROOTS[direction], &twiddles.0[direction][..]);
        Self { simd, roots, short }
    }

    /// Does `COUNT` levels from `FIRST` on: three of one block, or two of two blocks.
    #[inline(always)]
    fn pass<const FIRST: usize, const COUNT: usize>(self, poly: &mut [S::Vector]) {
        let top = FIRST + COUNT - 3;
        let stride = (N / S::WIDTH) >> (FIRST + COUNT);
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
    fn level<const STEP: usize>(self, top: usize, block: usize, held: &mut Octet<S>) {
        let distance = 4 >> STEP;
        let first = ((1 << top) + block) << STEP;
        let twiddles = each!(i => {
            let [root, quotient] = self.roots[(first + i / distance) % N];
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
    fn short_pass(self, poly: &mut [S::Vector]) {
        let groups = poly.as_chunks_mut::<2>().0.as_chunks_mut::<4>().0;
        let simd = self.simd;
        for (group, twiddles) in groups
            .iter_mut()
            .zip(self.short.chunks_exact(S::SHORT_LEVELS))
        {
            let mut pairs = *group;
            if INVERSE {
                pairs = each!(i => simd.exchange(pairs[i]));
                each!(step => if step < S::SHORT_LEVELS {
                    pairs = each!(i => simd.deinterleave(pairs[i]));
                    pairs = self.butterflies(S::FIRST_SHORT + step, pairs, &twiddles[step]);
                }; 3 2 1 0);
                *group = each!(i => simd.join_halves(pairs[i]));
            } else {
                pairs = each!(i => simd.split_halves(pairs[i]));
                each!(step => if step < S::SHORT_LEVELS {
                    pairs = self.butterflies(S::FIRST_SHORT + step, pairs, &twiddles[step]);
                    pairs = each!(i => simd.interleave(pairs[i]));
                });
                *group = each!(i => simd.exchange(pairs[i]));
            }
        }
    }

    /// Maps `x, y` to `x + root * y, x - root * y`, or for the inverse to `x + y, root * (x - y)`.
    #[inline(always)]
    fn butterflies(
        self,
        level: usize,
        pairs: [Pair<S>; 4],
        twiddles: &[Twiddle<S>; 4],
    ) -> [Pair<S>; 4] {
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
    fn times(self, x: [S::Vector; 4], twiddles: &[Twiddle<S>; 4]) -> [S::Vector; 4] {
        let simd = self.simd;
        let odd = each!(i => simd.odd_lanes(x[i]));
        let even = each!(i => simd.mul_even_u32(x[i], twiddles[i].even));
        let odd = each!(i => simd.mul_even_u32(odd[i], twiddles[i].odd));
        let quotients = each!(i => simd.blend(simd.odd_lanes(even[i]), odd[i]));
        let products = each!(i => simd.mul_low(x[i], twiddles[i].roots));
        let multiples = each!(i => simd.mul_low(quotients[i], self.splat(NARROW)));
        each!(i => self.sub(products[i], multiples[i]))
    }

    /// Ends a forward butterfly. Values start and end below `q`, and are below `4q` between levels.
    #[inline(always)]
    fn combine(self, level: usize, x: S::Vector, product: S::Vector) -> Pair<S> {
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
    fn separate(self, level: usize, [x, y]: Pair<S>) -> Pair<S> {
        let sum = self.simd.add32(x, y);
        let sum = if level == LEVELS - 1 {
            sum
        } else {
            self.below(2 * NARROW, sum)
        };
        [sum, self.lifted_difference(x, y)]
    }

    #[inline(always)]
    fn splat(self, lane: u32) -> S::Vector {
        self.simd.splat(lane as i32)
    }

    #[inline(always)]
    fn sub(self, x: S::Vector, y: S::Vector) -> S::Vector {
        self.simd.sub32(x, y)
    }

    /// `x - y + 2q`.
    #[inline(always)]
    fn lifted_difference(self, x: S::Vector, y: S::Vector) -> S::Vector {
        self.sub(self.simd.add32(x, self.splat(2 * NARROW)), y)
    }

    /// Brings values from below `2 * bound` to below `bound`.
    #[inline(always)]
    fn below(self, bound: u32, x: S::Vector) -> S::Vector {
        self.simd.min_u32(x, self.sub(x, self.splat(bound)))
    }
}
