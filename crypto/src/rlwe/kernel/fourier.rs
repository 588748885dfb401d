//! The Fourier transform of polynomials modulo `X^N + 1`, in doubles, four or eight at a time.
//!
//! A real polynomial is known from its remainder modulo `X^(N/2) - i`: its lower half plus `i` times
//! its upper half. Each pass splits a remainder modulo `X^(4m) - w^4` into those modulo
//! `X^m - i^k w`, so five passes reach single points. Their order depends on the width of the vectors.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use bytemuck::{Pod, cast_slice};

use crate::rlwe::memory::{HugeArray, Poly};
use crate::rlwe::params::N;

/// Complex numbers in a spectrum.
const DEGREE: usize = N / 2;
/// Cache lines in a spectrum.
pub const LINES: usize = N / 8;
/// The factor that a transform and its inverse leave.
pub const GAIN: f64 = (N / 2) as f64;

/// Arithmetic on four or eight doubles. Whether products are fused does not change a rounded result.
pub trait Doubles: Copy {
    type Vector: Pod;
    const LANES: usize = size_of::<Self::Vector>() / 8;
    /// Vectors of complex numbers in a spectrum.
    const POINTS: usize = DEGREE / Self::LANES;
    /// An odd distance between spectra keeps their points from sharing sets of the cache.
    const STRIDE: usize = Self::POINTS + 5;

    fn splat(self, value: f64) -> Self::Vector;
    fn add(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn sub(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    fn mul(self, x: Self::Vector, y: Self::Vector) -> Self::Vector;
    /// `x * y + z`.
    fn mul_add(self, x: Self::Vector, y: Self::Vector, z: Self::Vector) -> Self::Vector;
    /// `x * y - z`.
    fn mul_sub(self, x: Self::Vector, y: Self::Vector, z: Self::Vector) -> Self::Vector;
    /// `z - x * y`.
    fn sub_product(self, x: Self::Vector, y: Self::Vector, z: Self::Vector) -> Self::Vector;
    /// Takes each vector for four quarters.
    fn transpose(self, rows: [Self::Vector; 4]) -> [Self::Vector; 4];
    /// The first of `bytes`, one for each lane.
    fn widen(self, bytes: &[i8]) -> Self::Vector;
    /// Writes the nearest integers, which must fit in an `i32`. `out` has one for each lane.
    fn write_rounded(self, x: Self::Vector, out: &mut [u32]);

    /// Takes lanes from each vector in turn. Only eight lanes need this and the next two.
    fn interleave(self, _pair: [Self::Vector; 2]) -> [Self::Vector; 2] {
        unreachable!("four lanes hold one block")
    }

    fn deinterleave(self, _pair: [Self::Vector; 2]) -> [Self::Vector; 2] {
        unreachable!("four lanes hold one block")
    }

    /// Fills the even lanes with one value, and the odd lanes with the other.
    fn alternate(self, _values: [f64; 2]) -> Self::Vector {
        unreachable!("four lanes hold one block")
    }

    /// Has the L2 cache load line `number` from `start` on, which need not exist.
    #[inline(always)]
    fn prefetch_line<T>(self, _start: &[T], _number: usize) {}
}

/// The real parts and the imaginary parts.
pub type Complex<S> = [<S as Doubles>::Vector; 2];

/// A polynomial at the roots of `X^(N/2) - i`.
pub type Spectrum<S> = [Complex<S>];

/// Vectors of complex numbers, whatever the instruction set.
pub type Lines = HugeArray<[f64; 8]>;

/// Cache lines that hold a [stride](Doubles::STRIDE) of any width.
pub const STRIDE_LINES: usize = LINES + 10;

/// The spectrum that `points` starts with.
#[inline(always)]
pub fn spectrum<S: Doubles>(points: &mut [Complex<S>]) -> &mut Spectrum<S> {
    &mut points[..S::POINTS]
}

/// The lower and the upper half of a polynomial.
#[inline(always)]
pub fn halves<S: Doubles>(poly: &Poly<f64>) -> [&[S::Vector]; 2] {
    let vectors = cast_slice(poly);
    [&vectors[..S::POINTS], &vectors[S::POINTS..][..S::POINTS]]
}

#[repr(align(64))]
struct ByLane([f64; DEGREE / 4 * 6]);

/// `w`, `w^2` and `w^3` for each block of each pass.
struct Twiddles {
    /// Block `i` of pass `p` is at `4^p + i`.
    whole: [[[f64; 2]; 3]; DEGREE / 8],
    /// With eight lanes, pass 3 takes two blocks at once.
    by_pair: [[[[f64; 2]; 2]; 3]; DEGREE / 32],
    /// The last pass has a block in each lane: of four, and of eight.
    by_lane: [ByLane; 2],
}

static TWIDDLES: LazyLock<Twiddles> = LazyLock::new(|| {
    let powers = |pass: u32, block: usize| -> [[f64; 2]; 3] {
        // In turns. Each digit of the block's number says which fourth root was taken.
        let digits = (0..pass).rev().map(|place| block >> (2 * place) & 3);
        let angle = digits.fold(1.0 / 16.0, |angle, digit| {
            (angle + digit as f64 / 4.0) / 4.0
        });
        from_fn(|power| {
            let (sine, cosine) = (TAU * angle * (power + 1) as f64).sin_cos();
            [cosine, sine]
        })
    };
    Twiddles {
        whole: from_fn(|index| {
            let pass = index.max(1).ilog(4);
            powers(pass, index % 4usize.pow(pass))
        }),
        by_pair: from_fn(|pair| {
            let blocks = [0, 1].map(|it| powers(3, 2 * pair + it));
            from_fn(|power| from_fn(|half| blocks.map(|block| block[power][half])))
        }),
        by_lane: [4, 8].map(|lanes| {
            let mut values = ByLane([0.0; _]);
            for (group, values) in values.0.chunks_exact_mut(6 * lanes).enumerate() {
                for lane in 0..lanes {
                    let block = if lanes == 4 {
                        lane
                    } else {
                        lane % 2 * 4 + lane / 2
                    };
                    let powers = powers(4, lanes * group + block);
                    for (place, &value) in powers.as_flattened().iter().enumerate() {
                        values[place * lanes + lane] = value;
                    }
                }
            }
            values
        }),
    }
});

#[inline(always)]
pub fn times<S: Doubles>(simd: S, [a, b]: Complex<S>, [c, d]: Complex<S>) -> Complex<S> {
    [
        simd.sub_product(b, d, simd.mul(a, c)),
        simd.mul_add(b, c, simd.mul(a, d)),
    ]
}

#[inline(always)]
fn times_conjugate<S: Doubles>(simd: S, [a, b]: Complex<S>, [c, d]: Complex<S>) -> Complex<S> {
    [
        simd.mul_add(b, d, simd.mul(a, c)),
        simd.sub_product(a, d, simd.mul(b, c)),
    ]
}

/// `sum + x * y`.
#[inline(always)]
pub fn add_product<S: Doubles>(
    simd: S,
    sum: Complex<S>,
    [a, b]: Complex<S>,
    [c, d]: Complex<S>,
) -> Complex<S> {
    [
        simd.sub_product(b, d, simd.mul_add(a, c, sum[0])),
        simd.mul_add(b, c, simd.mul_add(a, d, sum[1])),
    ]
}

/// `x + w * y` and `x - w * y`.
#[inline(always)]
fn spread<S: Doubles>(simd: S, x: Complex<S>, y: Complex<S>, w: Complex<S>) -> [Complex<S>; 2] {
    let (sum, two) = (add_product(simd, x, y, w), simd.splat(2.0));
    let difference = [
        simd.mul_sub(x[0], two, sum[0]),
        simd.mul_sub(x[1], two, sum[1]),
    ];
    [sum, difference]
}

/// `x + y` and `x - y`.
#[inline(always)]
fn cross<S: Doubles>(simd: S, x: Complex<S>, y: Complex<S>) -> [Complex<S>; 2] {
    [
        [simd.add(x[0], y[0]), simd.add(x[1], y[1])],
        [simd.sub(x[0], y[0]), simd.sub(x[1], y[1])],
    ]
}

/// `x + i * y` and `x - i * y`.
#[inline(always)]
fn cross_turned<S: Doubles>(simd: S, x: Complex<S>, y: Complex<S>) -> [Complex<S>; 2] {
    [
        [simd.sub(x[0], y[1]), simd.add(x[1], y[0])],
        [simd.add(x[0], y[1]), simd.sub(x[1], y[0])],
    ]
}

#[inline(always)]
fn split<S: Doubles>(simd: S, x: [Complex<S>; 4], w: &[Complex<S>; 3]) -> [Complex<S>; 4] {
    let even = spread(simd, x[0], x[2], w[1]);
    let odd = spread(simd, times(simd, x[1], w[0]), x[3], w[2]);
    let [first, third] = cross(simd, even[0], odd[0]);
    let [second, fourth] = cross_turned(simd, even[1], odd[1]);
    [first, second, third, fourth]
}

/// Undoes [`split`], but leaves a factor of 4.
#[inline(always)]
fn join<S: Doubles>(simd: S, y: [Complex<S>; 4], w: &[Complex<S>; 3]) -> [Complex<S>; 4] {
    let (even, odd) = (cross(simd, y[0], y[2]), cross(simd, y[1], y[3]));
    let [first, third] = cross(simd, even[0], odd[0]);
    let [fourth, second] = cross_turned(simd, even[1], odd[1]);
    [
        first,
        times_conjugate(simd, second, w[0]),
        times_conjugate(simd, third, w[1]),
        times_conjugate(simd, fourth, w[2]),
    ]
}

#[inline(always)]
fn transpose<S: Doubles>(simd: S, x: [Complex<S>; 4]) -> [Complex<S>; 4] {
    let real = simd.transpose([x[0][0], x[1][0], x[2][0], x[3][0]]);
    let imaginary = simd.transpose([x[0][1], x[1][1], x[2][1], x[3][1]]);
    each!(i => [real[i], imaginary[i]])
}

/// With eight lanes, a block of pass 3 is two vectors. This spreads each of two over four.
#[inline(always)]
fn pair_blocks<S: Doubles>(simd: S, x: [Complex<S>; 4]) -> [Complex<S>; 4] {
    let pairs = each!(i => simd.interleave([x[i / 2][i % 2], x[2 + i / 2][i % 2]]));
    each!(i => [pairs[i / 2 * 2][i % 2], pairs[i / 2 * 2 + 1][i % 2]])
}

#[inline(always)]
fn unpair_blocks<S: Doubles>(simd: S, x: [Complex<S>; 4]) -> [Complex<S>; 4] {
    let pairs = each!(i => simd.deinterleave([x[i / 2 * 2][i % 2], x[i / 2 * 2 + 1][i % 2]]));
    each!(i => [pairs[i % 2 * 2][i / 2], pairs[i % 2 * 2 + 1][i / 2]])
}

impl Twiddles {
    #[inline(always)]
    fn of_block<S: Doubles>(&self, simd: S, pass: usize, block: usize) -> [Complex<S>; 3] {
        let powers = &self.whole[((1 << (2 * pass)) + block) % self.whole.len()];
        each!(i => [simd.splat(powers[i][0]), simd.splat(powers[i][1])]; 0 1 2)
    }

    #[inline(always)]
    fn of_pair<S: Doubles>(&self, simd: S, pair: usize) -> [Complex<S>; 3] {
        let powers = &self.by_pair[pair % self.by_pair.len()];
        each!(i => [simd.alternate(powers[i][0]), simd.alternate(powers[i][1])]; 0 1 2)
    }

    #[inline(always)]
    fn of_lanes<S: Doubles>(&self) -> &[[Complex<S>; 3]] {
        cast_slice(&self.by_lane[S::LANES / 8].0)
    }

    #[inline(always)]
    fn pass<S: Doubles, const PASS: usize, const INVERSE: bool>(
        &self,
        simd: S,
        x: &mut Spectrum<S>,
    ) {
        let stride = S::POINTS >> (2 * PASS + 2);
        for (block, x) in x[..S::POINTS].chunks_exact_mut(4 * stride).enumerate() {
            let w = self.of_block(simd, PASS, block);
            for offset in 0..stride {
                let held = each!(i => x[offset + i * stride]);
                let held = if INVERSE {
                    join(simd, held, &w)
                } else {
                    split(simd, held, &w)
                };
                each!(i => x[offset + i * stride] = held[i]);
            }
        }
    }
}

/// Transforms a polynomial. `coefficients` gives vector `i` of its lower and its upper half.
///
/// The last pass waits only for arithmetic, so it calls `meanwhile` with each of `0..LINES / LANES`.
#[inline(always)]
pub fn forward<S: Doubles>(
    simd: S,
    coefficients: impl Fn(usize) -> Complex<S>,
    meanwhile: impl Fn(usize),
    x: &mut Spectrum<S>,
) {
    let (twiddles, stride, x) = (&*TWIDDLES, S::POINTS / 4, spectrum::<S>(x));
    let w = twiddles.of_block(simd, 0, 0);
    for offset in 0..stride {
        let held = split(simd, each!(i => coefficients(offset + i * stride)), &w);
        each!(i => x[offset + i * stride] = held[i]);
    }
    twiddles.pass::<S, 1, false>(simd, x);
    twiddles.pass::<S, 2, false>(simd, x);
    if S::LANES == 4 {
        twiddles.pass::<S, 3, false>(simd, x);
    } else {
        for (pair, x) in x.as_chunks_mut().0.iter_mut().enumerate() {
            *x = split(simd, pair_blocks(simd, *x), &twiddles.of_pair(simd, pair));
        }
    }
    let groups = x.as_chunks_mut().0.iter_mut().zip(twiddles.of_lanes::<S>());
    for (group, (x, w)) in groups.enumerate() {
        meanwhile(group);
        *x = split(simd, transpose(simd, *x), w);
    }
}

/// The same for a polynomial that is in memory.
#[inline(always)]
pub fn forward_whole<S: Doubles>(simd: S, poly: &Poly<f64>, x: &mut Spectrum<S>) {
    let [lower, upper] = halves::<S>(poly);
    forward(
        simd,
        #[inline(always)]
        |i| [lower[i], upper[i]],
        |_| (),
        x,
    );
}

/// Undoes [`forward`], but leaves a factor of [`GAIN`]. Each vector goes to `take`, with its index.
#[inline(always)]
pub fn inverse<S: Doubles>(simd: S, x: &mut Spectrum<S>, mut take: impl FnMut(usize, Complex<S>)) {
    let (twiddles, stride, x) = (&*TWIDDLES, S::POINTS / 4, spectrum::<S>(x));
    let groups = x.as_chunks_mut().0.iter_mut().zip(twiddles.of_lanes::<S>());
    for (x, w) in groups {
        *x = transpose(simd, join(simd, *x, w));
    }
    if S::LANES == 4 {
        twiddles.pass::<S, 3, true>(simd, x);
    } else {
        for (pair, x) in x.as_chunks_mut().0.iter_mut().enumerate() {
            *x = unpair_blocks(simd, join(simd, *x, &twiddles.of_pair(simd, pair)));
        }
    }
    twiddles.pass::<S, 2, true>(simd, x);
    twiddles.pass::<S, 1, true>(simd, x);
    let w = twiddles.of_block(simd, 0, 0);
    for offset in 0..stride {
        let held = join(simd, each!(i => x[offset + i * stride]), &w);
        each!(i => take(offset + i * stride, held[i]));
    }
}
