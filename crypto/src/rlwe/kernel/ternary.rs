//! Products with a ternary polynomial modulo the 50-bit prime, by Fourier transforms in doubles.
//!
//! The other factor is cut into two limbs of 25 bits. Whatever it is, a limb's product stays below
//! 2^36, where the transforms are off by less than 2^-10, so rounding makes it exact.
//!
//! The client runs this on its secret. No branch or address depends on a value, and no value comes
//! near the subnormal range, where some processors slow down.

use bytemuck::{cast_slice, cast_slice_mut};
use zeroize::Zeroizing;

use super::Kernel;
use super::fourier::{self, Complex, Doubles, GAIN, spectrum};
use super::switch::{LIMB_BITS, assemble_inverses, round};
use crate::rlwe::memory::Poly;
use crate::rlwe::params::N;
use crate::rlwe::real::rounder;
use crate::rlwe::wide;

/// The spectrum of a polynomial whose coefficients are -1, 0 or 1, divided by the transforms' gain.
pub struct Ternary {
    pub(super) maker: Kernel,
    points: Zeroizing<Poly<f64>>,
}

/// The centred residue. Unlike a cast, this is the same few instructions for every value and processor.
#[inline(always)]
fn to_double(residue: u64) -> f64 {
    f64::from_bits(
        rounder(0)
            .to_bits()
            .wrapping_add_signed(wide::centred(residue)),
    ) - rounder(0)
}

#[inline(always)]
fn to_residue(value: f64) -> u64 {
    wide::from_signed(
        (value + rounder(0))
            .to_bits()
            .wrapping_sub(rounder(0).to_bits()) as i64,
    )
}

#[inline(always)]
pub fn prepare<S: Doubles>(simd: S, maker: Kernel, residues: &Poly<u64>) -> Ternary {
    let scaled = Zeroizing::new(residues.iter().map(|&it| to_double(it) / GAIN).collect());
    let mut points = Zeroizing::new(Poly::default());
    fourier::forward_whole(
        simd,
        &scaled,
        spectrum::<S>(cast_slice_mut(&mut points[..])),
    );
    Ternary { maker, points }
}

#[inline(always)]
pub fn multiply<S: Doubles>(simd: S, factor: &Ternary, poly: &mut Poly<u64>) {
    let factor: &[Complex<S>] = cast_slice(&factor.points[..N]);
    let mut spectra = Zeroizing::new([Poly::<f64>::default(), Poly::default()]);
    // The product is worked out in place, as doubles.
    for value in poly.iter_mut() {
        *value = to_double(*value).to_bits();
    }
    let (lower, upper) = cast_slice_mut::<_, S::Vector>(&mut poly[..N]).split_at_mut(S::POINTS);
    for (limb, points) in spectra.iter_mut().enumerate() {
        let points = spectrum::<S>(cast_slice_mut(points));
        fourier::forward(
            simd,
            #[inline(always)]
            |i| {
                each!(half => {
                    let x = [lower[i], upper[i]][half];
                    let high = round(simd, x, LIMB_BITS);
                    if limb == 0 { simd.sub(x, high) } else { high }
                }; 0 1)
            },
            |_| {},
            points,
        );
        for (point, &factor) in points.iter_mut().zip(factor) {
            *point = fourier::times(simd, *point, factor);
        }
    }
    let [low, high] = &mut *spectra;
    assemble_inverses(
        simd,
        cast_slice_mut(low),
        cast_slice_mut(high),
        [lower, upper],
    );
    for value in poly.iter_mut() {
        *value = to_residue(f64::from_bits(*value));
    }
}
