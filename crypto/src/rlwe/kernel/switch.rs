//! Key switching modulo the 50-bit prime `Q`, by Fourier transforms in doubles.
//!
//! Each coefficient of the key is cut into two limbs of 25 bits. A limb's products with the digits
//! then stay near 2^44, where the transforms are off by about 2^-8, and rounding makes them exact.

use std::cell::RefCell;

use bytemuck::{cast_slice, cast_slice_mut};

use super::Kernel;
use super::fourier::{self, Complex, Doubles, GAIN, LINES, Lines, STRIDE_LINES, halves, spectrum};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::params::{Gadget, MAX_WIDE_DIGITS, N, WIDE, WIDE_BITS};
use crate::rlwe::real::{power, round_to, rounder};
use crate::rlwe::wide;

pub const LIMB_BITS: u32 = WIDE_BITS / 2;
/// The low and the high limb of a mask, then of a body.
const LIMBS: usize = 4;

thread_local! {
    /// The spectra of the digits, then those of the sums. It holds only ciphertext.
    static SCRATCH: RefCell<Lines> = RefCell::new(Lines::zeroed((MAX_WIDE_DIGITS + LIMBS) * STRIDE_LINES));
}

/// Encryptions of a target times each weight of a gadget.
pub struct SwitchingKey {
    pub(super) maker: Kernel,
    gadget: Gadget,
    /// By point, digit and limb. Each is divided by the transforms' gain and its digit's weight.
    spectra: Lines,
}

impl SwitchingKey {
    pub fn memory_bytes(gadget: Gadget) -> usize {
        gadget.digits * LIMBS * N * size_of::<f64>()
    }
}

/// Takes the residues of one row for each digit.
#[inline(always)]
pub fn prepare<S: Doubles>(
    simd: S,
    maker: Kernel,
    gadget: Gadget,
    rows: &[Ciphertext<u64>],
) -> SwitchingKey {
    let mut spectra = Lines::zeroed(LINES * gadget.digits * LIMBS);
    let (mut limb, mut points) = (Poly::<f64>::default(), Poly::<f64>::default());
    let points: &mut [Complex<S>] = cast_slice_mut(&mut points[..]);
    for index in 0..gadget.digits * LIMBS {
        let (digit, half, is_high) = (index / LIMBS, index / 2 % 2, index % 2 == 1);
        let scale = 1.0 / (GAIN * power(gadget.shift(digit)));
        for (out, &residue) in limb.iter_mut().zip(rows[digit][half].iter()) {
            let value = wide::centred(residue) as f64;
            let high = round_to(value, LIMB_BITS);
            *out = scale * if is_high { high } else { value - high };
        }
        fourier::forward_whole(simd, &limb, points);
        let spectra: &mut [Complex<S>] = cast_slice_mut(&mut spectra);
        for (all, &point) in spectra.chunks_mut(gadget.digits * LIMBS).zip(points.iter()) {
            all[index] = point;
        }
    }
    SwitchingKey {
        maker,
        gadget,
        spectra,
    }
}

/// Rounds to multiples of `2^bits`.
#[inline(always)]
pub fn round<S: Doubles>(simd: S, x: S::Vector, bits: u32) -> S::Vector {
    let rounder = simd.splat(rounder(bits));
    simd.sub(simd.add(x, rounder), rounder)
}

/// The integer below `Q` in magnitude that the products of two limbs stand for, modulo `Q`.
#[inline(always)]
fn assemble<S: Doubles>(simd: S, low: S::Vector, high: S::Vector) -> S::Vector {
    const WRAPPED: f64 = ((1 << WIDE_BITS) - WIDE) as f64 / power(WIDE_BITS);
    let high = round(simd, high, LIMB_BITS);
    let excess = round(simd, high, WIDE_BITS);
    let sum = simd.add(simd.sub(high, excess), round(simd, low, 0));
    simd.mul_add(excess, simd.splat(WRAPPED), sum)
}

/// Runs `work` on this thread's scratch space.
pub fn with_scratch(work: impl FnOnce(&mut Lines)) {
    SCRATCH.with_borrow_mut(work);
}

/// Writes the sum of the digits of `poly`, which is reduced, times the rows of `key`.
#[inline(always)]
pub fn multiply<S: Doubles>(
    simd: S,
    key: &SwitchingKey,
    poly: &Poly<f64>,
    scratch: &mut Lines,
    product: &mut Ciphertext<f64>,
) {
    let (gadget, spectra, [lower, upper]) = (key.gadget, &key.spectra[..], halves::<S>(poly));
    let scratch: &mut [Complex<S>] = cast_slice_mut(scratch);
    let (sums, digits) = scratch.split_at_mut(LIMBS * S::STRIDE);
    let digits = &mut digits[..gadget.digits * S::STRIDE];
    for (digit, points) in digits.chunks_exact_mut(S::STRIDE).enumerate() {
        // Nothing lies above the top digit, so any rounding that leaves zero serves.
        let above = digit.checked_sub(1).map_or(60, |above| gadget.shift(above));
        let shift = gadget.shift(digit);
        fourier::forward(
            simd,
            #[inline(always)]
            |i| {
                each!(half => {
                let x = [lower, upper][half][i];
                simd.sub(round(simd, x, shift), round(simd, x, above))
            }; 0 1)
            },
            #[inline(always)]
            |turn| {
                let first = (digit * LINES + turn * S::LANES) * LIMBS;
                (0..LIMBS * S::LANES).for_each(|line| simd.prefetch_line(spectra, first + line));
            },
            spectrum::<S>(points),
        );
    }
    let factors: &[[Complex<S>; LIMBS]] = cast_slice(spectra);
    for (point, factors) in (0..S::POINTS).zip(factors.chunks_exact(gadget.digits)) {
        let mut totals = each!(limb => fourier::times(simd, digits[point], factors[0][limb]));
        for (points, factors) in digits.chunks_exact(S::STRIDE).zip(factors).skip(1) {
            let x = points[point];
            totals = each!(limb => fourier::add_product(simd, totals[limb], x, factors[limb]));
        }
        each!(limb => sums[limb * S::STRIDE + point] = totals[limb]);
    }
    for (out, limbs) in product.iter_mut().zip(sums.chunks_exact_mut(2 * S::STRIDE)) {
        let (lower, upper) = cast_slice_mut::<_, S::Vector>(out).split_at_mut(S::POINTS);
        let (low, high) = limbs.split_at_mut(S::STRIDE);
        assemble_inverses(simd, low, high, [lower, upper]);
    }
}

/// Writes the two halves of the polynomial that the spectra of two limbs' products stand for.
#[inline(always)]
pub fn assemble_inverses<S: Doubles>(
    simd: S,
    low: &mut [Complex<S>],
    high: &mut [Complex<S>],
    [lower, upper]: [&mut [S::Vector]; 2],
) {
    fourier::inverse(
        simd,
        spectrum::<S>(low),
        #[inline(always)]
        |i, x| [lower[i], upper[i]] = x,
    );
    fourier::inverse(
        simd,
        spectrum::<S>(high),
        #[inline(always)]
        |i, x| {
            lower[i] = assemble(simd, lower[i], x[0]);
            upper[i] = assemble(simd, upper[i], x[1]);
        },
    );
}
