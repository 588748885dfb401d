//! Polynomials modulo the 50-bit prime as the server holds them: integers in doubles.
//!
//! Every value is below 2^52 in magnitude, so sums are exact. A *reduced* one is at most half the
//! modulus, give or take 2^16.

use std::sync::LazyLock;

use super::kernel::vectorized;
use super::memory::Poly;
use super::params::{LEVELS, N, WIDE, WIDE_BITS, automorphism_power};
use super::wide;

/// 2 to the power of `bits`.
pub(super) const fn power(bits: u32) -> f64 {
    f64::from_bits((1023 + bits as u64) << 52)
}

/// Adding this leaves no bit below `2^bits`, in any value below `2^(51 + bits)`.
pub(super) const fn rounder(bits: u32) -> f64 {
    1.5 * power(52 + bits)
}

/// The nearest multiple of `2^bits`.
#[inline(always)]
pub(super) fn round_to(value: f64, bits: u32) -> f64 {
    value + rounder(bits) - rounder(bits)
}

#[inline(always)]
fn reduce(value: f64) -> f64 {
    value - round_to(value, WIDE_BITS) * (WIDE as f64 / power(WIDE_BITS))
}

pub(super) fn from_residues(poly: &[u64]) -> Poly<f64> {
    poly.iter().map(|&it| wide::centred(it) as f64).collect()
}

/// Substitutes `X^k` for `X`, for the `k` of one level.
pub(super) struct Automorphism {
    sources: [u16; N],
    signs: [f32; N],
}

static AUTOMORPHISMS: LazyLock<Vec<Automorphism>> = LazyLock::new(|| {
    let at_level = |level| {
        let (mut sources, mut signs) = ([0; N], [1.0; N]);
        for source in 0..N {
            // X^N is -1.
            let exponent = source * automorphism_power(level);
            sources[exponent % N] = source as u16;
            signs[exponent % N] = [1.0, -1.0][exponent / N % 2];
        }
        Automorphism { sources, signs }
    };
    (0..LEVELS).map(at_level).collect()
});

impl Automorphism {
    pub fn of_level(level: usize) -> &'static Self {
        &AUTOMORPHISMS[level]
    }

    /// Gives each coefficient of the image to `merge`, with its place in `out`.
    #[inline(always)]
    pub fn apply(&self, poly: &Poly<f64>, out: &mut Poly<f64>, merge: impl Fn(&mut f64, f64)) {
        vectorized(
            #[inline(always)]
            || {
                let (poly, out) = (&poly[..N], out.as_chunks_mut::<4>().0);
                let terms =
                    (self.sources.as_chunks::<4>().0.iter()).zip(self.signs.as_chunks::<4>().0);
                for (out, (sources, signs)) in out.iter_mut().zip(terms) {
                    let mut merged = *out;
                    for lane in 0..4 {
                        let value = poly[usize::from(sources[lane]) % N];
                        merge(&mut merged[lane], value * f64::from(signs[lane]));
                    }
                    *out = merged;
                }
            },
        );
    }
}

/// Adds `term`, and reduces.
pub(super) fn add_assign(sum: &mut [f64], term: &[f64]) {
    vectorized(
        #[inline(always)]
        || (sum.iter_mut().zip(term)).for_each(|(x, &y)| *x = reduce(*x + y)),
    );
}

/// Returns `(x - y) / X^shift`, reduced.
pub(super) fn shifted_difference(x: &[f64], y: &[f64], shift: usize) -> Poly<f64> {
    let mut result = Poly::default();
    let (kept, wrapped) = result.split_at_mut(N - shift);
    for (out, x, y) in [(kept, &x[shift..], &y[shift..]), (wrapped, y, x)] {
        vectorized(
            #[inline(always)]
            || {
                for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
                    *out = reduce(x - y);
                }
            },
        );
    }
    result
}
