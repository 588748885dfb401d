//! Number-theoretic transforms for AVX2, which give exactly what those of `tfhe-ntt` give.
//!
//! Each level is one pass of independent butterflies, so that the processor can overlap them.
//! This file has the order of the passes. The arithmetic of each modulus has its own.

pub(super) mod narrow;
pub(super) mod wide;

use bytemuck::Pod;

use crate::rlwe::params::{LEVELS, N};

/// Two vectors: the inputs or outputs of butterflies, or their roots and the roots' quotients.
type Pair<A> = [<A as Arithmetic>::Vector; 2];

/// Butterflies that are computed together, to hide each other's latency.
const GROUP: usize = 4;
type Group<T> = [T; GROUP];

/// Evaluates an expression for each member of a group. A closure might not be inlined.
macro_rules! each {
    ($i:ident => $value:expr) => {
        each!($i => $value; 0 1 2 3)
    };
    ($i:ident => $value:expr; $($index:literal)+) => {
        [$({ let $i: usize = $index; $value }),+]
    };
}
use each;

/// Butterflies for one modulus, on vectors made of two halves of 128 bits.
trait Arithmetic: Copy {
    type Lane: Pod;
    type Vector: Pod;
    const MODULUS: u64;
    const WIDTH: usize = size_of::<Self::Vector>() / size_of::<Self::Lane>();

    /// A root of unity, and its quotient by the modulus.
    fn twiddle(root: u64) -> [Self::Lane; 2];
    fn splat(self, lane: Self::Lane) -> Self::Vector;
    /// Exchanges the upper half of the first vector and the lower half of the second.
    fn exchange(self, pair: Pair<Self>) -> Pair<Self>;
    /// Takes lanes from each vector in turn, within each half.
    fn interleave(self, pair: Pair<Self>) -> Pair<Self>;
    fn deinterleave(self, pair: Pair<Self>) -> Pair<Self>;
    fn times(self, x: Group<Self::Vector>, twiddles: &Group<Pair<Self>>) -> Group<Self::Vector>;
    /// The sum and the difference that end a forward butterfly.
    fn combine(self, level: usize, x: Self::Vector, product: Self::Vector) -> Pair<Self>;
    /// The sum and the difference that start an inverse butterfly.
    fn separate(self, level: usize, pair: Pair<Self>) -> Pair<Self>;
    /// The last step for each output of the inverse transform.
    fn settle(self, x: Self::Vector) -> Self::Vector;
}

/// The twiddles of one direction. Level `l` cuts a polynomial into `2^l` blocks.
struct Twiddles<A: Arithmetic> {
    /// For blocks of two vectors or more: block `i` of level `l` is at `2^l + i`.
    whole: Vec<[A::Lane; 2]>,
    /// For shorter blocks: one for each pair of vectors, level after level.
    by_lane: Vec<Pair<A>>,
}

impl<A: Arithmetic> Twiddles<A> {
    const VECTORS: usize = N / A::WIDTH;

    /// The forward and the inverse twiddles, given the transform of the polynomial `X`.
    fn both(points: &[impl Copy + Into<u64>]) -> [Self; 2] {
        let mut roots = vec![1; N];
        for index in (1..N).rev() {
            roots[index] = match (2 * index).checked_sub(N) {
                Some(point) => points[point].into(),
                None => (u128::from(roots[2 * index]).pow(2) % u128::from(A::MODULUS)) as u64,
            };
        }
        [
            Self::new(|level, block| roots[(1 << level) + block]),
            Self::new(|level, block| A::MODULUS - roots[(2 << level) - 1 - block]),
        ]
    }

    fn new(root: impl Fn(usize, usize) -> u64) -> Self {
        let first_short = Self::VECTORS.ilog2() as usize;
        let mut whole = vec![A::twiddle(1)];
        for level in 0..first_short {
            whole.extend((0..1 << level).map(|block| A::twiddle(root(level, block))));
        }
        let pairs = Self::VECTORS / 2;
        let mut by_lane = vec![bytemuck::Zeroable::zeroed(); (LEVELS - first_short) * pairs];
        for (index, twiddle) in by_lane.iter_mut().enumerate() {
            let (step, pair) = (index / pairs, index % pairs);
            let lanes = bytemuck::cast_slice_mut::<A::Vector, _>(twiddle as &mut Pair<A>);
            for lane in 0..A::WIDTH {
                // Each half holds what was one vector, and its lanes take that vector's blocks in turn.
                let vector = 2 * pair + lane / (A::WIDTH / 2);
                let block = (vector << step) + lane % (1 << step);
                [lanes[lane], lanes[A::WIDTH + lane]] = A::twiddle(root(first_short + step, block));
            }
        }
        Self { whole, by_lane }
    }

    #[inline(always)]
    fn pass<const LEVEL: usize, const INVERSE: bool>(&self, simd: A, poly: &mut [A::Vector]) {
        let distance = Self::VECTORS >> (LEVEL + 1);
        if distance == 0 {
            return self.short_pass::<LEVEL, INVERSE>(simd, poly);
        }
        // A span is one block, or as many as make up a group.
        let butterflies = distance.max(GROUP);
        let spans = poly[..Self::VECTORS].chunks_exact_mut(2 * butterflies);
        let twiddles = self.whole[1 << LEVEL..2 << LEVEL].chunks_exact(butterflies / distance);
        for (span, twiddles) in spans.zip(twiddles) {
            let twiddles = each!(i => {
                let [root, quotient] = twiddles[i / distance];
                [simd.splat(root), simd.splat(quotient)]
            });
            for group in 0..butterflies / GROUP {
                let low = each!(i => group * GROUP + i + i / distance * distance);
                let pairs = each!(i => [span[low[i]], span[low[i] + distance]]);
                let pairs = butterfly::<A, LEVEL, INVERSE>(simd, pairs, &twiddles);
                each!(i => [span[low[i]], span[low[i] + distance]] = pairs[i]);
            }
        }
    }

    /// A pass over blocks within vectors. Lanes stay shuffled from one such pass to the next.
    #[inline(always)]
    fn short_pass<const LEVEL: usize, const INVERSE: bool>(&self, simd: A, poly: &mut [A::Vector]) {
        let step = LEVEL.wrapping_sub(Self::VECTORS.ilog2() as usize);
        let (first, last) = (step == 0, LEVEL == LEVELS - 1);
        let twiddles = &self.by_lane[step * Self::VECTORS / 2..][..Self::VECTORS / 2];
        let groups = poly.as_chunks_mut::<2>().0.as_chunks_mut().0;
        for (group, twiddles) in groups.iter_mut().zip(twiddles.as_chunks().0) {
            let pairs: Group<_> = *group;
            let pairs = each!(i => match INVERSE {
                false if first => simd.exchange(pairs[i]),
                false => simd.interleave(pairs[i]),
                true if last => simd.deinterleave(simd.exchange(pairs[i])),
                true => pairs[i],
            });
            let pairs = butterfly::<A, LEVEL, INVERSE>(simd, pairs, twiddles);
            *group = each!(i => match INVERSE {
                false if last => simd.exchange(simd.interleave(pairs[i])),
                false => pairs[i],
                true if first => simd.exchange(pairs[i]),
                true => simd.deinterleave(pairs[i]),
            });
        }
    }
}

/// Maps `x, y` to `x + root * y, x - root * y`, or for the inverse to `x + y, root * (x - y)`.
#[inline(always)]
fn butterfly<A: Arithmetic, const LEVEL: usize, const INVERSE: bool>(
    simd: A,
    pairs: Group<Pair<A>>,
    twiddles: &Group<Pair<A>>,
) -> Group<Pair<A>> {
    if !INVERSE {
        let products = simd.times(each!(i => pairs[i][1]), twiddles);
        return each!(i => simd.combine(LEVEL, pairs[i][0], products[i]));
    }
    let pairs = each!(i => simd.separate(LEVEL, pairs[i]));
    let products = simd.times(each!(i => pairs[i][1]), twiddles);
    each!(i => match LEVEL {
        0 => [simd.settle(pairs[i][0]), simd.settle(products[i])],
        _ => [pairs[i][0], products[i]],
    })
}

/// Spells the levels out, so that each pass is compiled for its own block length.
macro_rules! transform {
    ($name:ident, $inverse:literal, $($level:literal)+) => {
        #[inline(always)]
        fn $name<A: Arithmetic>(simd: A, twiddles: &[Twiddles<A>; 2], poly: &mut [A::Lane]) {
            const { assert!([$($level),+].len() == LEVELS) };
            let poly = bytemuck::cast_slice_mut(poly);
            $(twiddles[usize::from($inverse)].pass::<$level, $inverse>(simd, poly);)+
        }
    };
}

transform!(forward, false, 0 1 2 3 4 5 6 7 8 9 10);
transform!(inverse, true, 10 9 8 7 6 5 4 3 2 1 0);
