//! The fold's choice between two ciphertexts, by Fourier transforms in doubles.
//!
//! The digits' products with the rows of a bit stay near 2^40, so rounding makes them exact.

use std::cell::RefCell;

use bytemuck::{cast_slice, cast_slice_mut};

use super::Kernel;
use super::fourier::{self, Complex, Doubles, Lines, STRIDE_LINES, spectrum};
use super::spectral::{forward_factor, forward_small, inverse_residues};
use crate::rlwe::memory::{Ciphertext, Poly};
use crate::rlwe::narrow;
use crate::rlwe::params::{FOLD_DIGITS, FOLD_GADGETS, N};

thread_local! {
    /// The spectra of the digits, and then those of their products. It holds only ciphertext.
    static SCRATCH: RefCell<Lines> = RefCell::new(Lines::zeroed(FOLD_DIGITS * STRIDE_LINES));
}

/// An RGSW ciphertext of a bit: one row for each digit of a mask, then of a body.
pub struct EncryptedBit {
    pub(super) maker: Kernel,
    spectra: [Ciphertext<f64>; FOLD_DIGITS],
    #[cfg(test)]
    pub rows: [Ciphertext<u32>; FOLD_DIGITS],
}

impl EncryptedBit {
    pub const MEMORY_BYTES: usize = FOLD_DIGITS * 2 * N * size_of::<f64>();
}

/// Takes the coefficients of the rows.
#[inline(always)]
pub fn prepare<S: Doubles>(
    simd: S,
    maker: Kernel,
    rows: [Ciphertext<u32>; FOLD_DIGITS],
) -> EncryptedBit {
    let mut spectra: [Ciphertext<f64>; FOLD_DIGITS] = Default::default();
    let mut scaled = Poly::default();
    for (poly, points) in rows.as_flattened().iter().zip(spectra.as_flattened_mut()) {
        forward_factor(simd, poly, &mut scaled, cast_slice_mut(&mut points[..]));
    }
    EncryptedBit {
        maker,
        spectra,
        #[cfg(test)]
        rows,
    }
}

/// Runs `work` on this thread's scratch space.
pub fn with_scratch(work: impl FnOnce(&mut Lines)) {
    SCRATCH.with_borrow_mut(work);
}

/// Adds to `kept` the bit times its difference from `other`.
#[inline(always)]
pub fn choose<S: Doubles>(
    simd: S,
    bit: &EncryptedBit,
    kept: &mut Ciphertext<u32>,
    other: &mut Ciphertext<u32>,
    scratch: &mut Lines,
) {
    let scratch = &mut cast_slice_mut::<_, Complex<S>>(scratch)[..FOLD_DIGITS * S::STRIDE];
    let mut unwritten = scratch.chunks_exact_mut(S::STRIDE);
    for ((difference, kept), gadget) in other.iter_mut().zip(&*kept).zip(FOLD_GADGETS) {
        let (offset, half) = (gadget.offset() as u32, gadget.half());
        for (x, &y) in difference.iter_mut().zip(kept.iter()) {
            *x = narrow::add(narrow::sub(*x, y), offset);
        }
        for (digit, points) in (0..gadget.digits).zip(&mut unwritten) {
            let (shift, mut digits) = (gadget.shift(digit), [0; N]);
            for (out, &x) in digits.iter_mut().zip(difference.iter()) {
                *out = (x.wrapping_shr(shift) & (2 * half - 1)).wrapping_sub(half) as i8;
            }
            forward_small(simd, &digits, |_| (), points);
        }
    }
    let rows: [[&[Complex<S>]; 2]; FOLD_DIGITS] = each!(digit => {
        each!(half => &cast_slice(&bit.spectra[digit][half][..])[..S::POINTS]; 0 1)
    }; 0 1 2 3 4);
    for point in 0..S::POINTS {
        let mut totals =
            each!(half => fourier::times(simd, scratch[point], rows[0][half][point]); 0 1);
        each!(digit => {
            let x = scratch[digit * S::STRIDE + point];
            totals = each!(half => {
                fourier::add_product(simd, totals[half], x, rows[digit][half][point])
            }; 0 1);
        }; 1 2 3 4);
        each!(half => scratch[half * S::STRIDE + point] = totals[half]; 0 1);
    }
    for ((kept, product), points) in
        (kept.iter_mut().zip(other)).zip(scratch.chunks_exact_mut(S::STRIDE))
    {
        inverse_residues(simd, spectrum::<S>(points), product);
        for (x, &y) in kept.iter_mut().zip(product.iter()) {
            *x = narrow::add(*x, y);
        }
    }
}
