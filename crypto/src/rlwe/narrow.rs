//! Polynomials modulo the 30-bit prime, which only the server uses.
//!
//! Three forms occur. *Coefficients* lie in `0..NARROW`. A *sum* is a transform divided by `N`,
//! also in `0..NARROW`, so that the bare inverse transform gives its coefficients. An *operand* is
//! a sum times 2^32, centred, so that its [`reduce`]d product with a plain transform is a sum.

use super::kernel::{Kernel, vectorized};
use super::memory::Poly;
use super::params::{N, NARROW, WIDE};
use super::real::rounder;

/// The inverse of the modulus, modulo 2^32.
pub(super) const MODULUS_INVERSE: i32 = {
    // Each step of Newton's iteration doubles the number of correct bits.
    let mut inverse = 1u32;
    while inverse.wrapping_mul(NARROW) != 1 {
        inverse = inverse.wrapping_mul(2u32.wrapping_sub(inverse.wrapping_mul(NARROW)));
    }
    inverse as i32
};

/// 2^64 / N: a [`reduce`]d product with it turns a transform into an operand.
const OPERAND_FACTOR: i64 = (((1u128 << 64) / N as u128) % NARROW as u128) as i64;

/// The residue of a value in `-NARROW..NARROW`.
#[inline(always)]
pub(super) fn from_signed(value: i32) -> u32 {
    (value as u32).min((value as u32).wrapping_add(NARROW))
}

/// The representative nearest to zero.
#[inline(always)]
pub(super) fn centred(residue: u32) -> i32 {
    residue.wrapping_sub(if residue > NARROW / 2 { NARROW } else { 0 }) as i32
}

#[inline(always)]
pub(super) fn sub(x: u32, y: u32) -> u32 {
    from_signed(x.wrapping_sub(y) as i32)
}

#[inline(always)]
pub(super) fn add(x: u32, y: u32) -> u32 {
    sub(x.wrapping_add(y), NARROW)
}

/// Montgomery's reduction: the residue of `value / 2^32`, for `|value| < 2^31 * NARROW`.
#[inline(always)]
pub(super) fn reduce(value: i64) -> u32 {
    let multiple = i64::from((value as i32).wrapping_mul(MODULUS_INVERSE)) * i64::from(NARROW);
    from_signed((value.wrapping_sub(multiple) >> 32) as i32)
}

/// Turns a transform into a sum.
#[cfg(test)]
pub(super) fn divide_by_degree(transform: &mut [u32]) {
    const FACTOR: i64 = (1 << 32) / N as i64;
    vectorized(
        #[inline(always)]
        || (transform.iter_mut()).for_each(|x| *x = reduce(i64::from(*x as i32) * FACTOR)),
    );
}

/// Rescales coefficients that are below the wide modulus in magnitude.
pub(super) fn from_wide(wide: &[f64]) -> Poly<u32> {
    // The product is off by less than 2^-23, and the sum has its integer part in the low bits.
    const RATIO: f64 = NARROW as f64 / WIDE as f64;
    let mut values = Poly::<u32>::default();
    vectorized(
        #[inline(always)]
        || {
            for (out, &x) in values.iter_mut().zip(wide) {
                *out = from_signed((x * RATIO + rounder(0)).to_bits() as i32);
            }
        },
    );
    values
}

/// Rescales such coefficients, and makes an operand of them.
pub(super) fn operand_from_wide(wide: &[f64]) -> Poly<i32> {
    let mut values = from_wide(wide);
    Kernel::current().forward(&mut values);
    let mut operand = Poly::<i32>::default();
    vectorized(
        #[inline(always)]
        || {
            for (out, &x) in operand.iter_mut().zip(values.iter()) {
                *out = centred(reduce(i64::from(x as i32) * OPERAND_FACTOR));
            }
        },
    );
    operand
}
