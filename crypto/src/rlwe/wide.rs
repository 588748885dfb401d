//! Polynomials modulo the 50-bit prime. Every residue lies in `0..WIDE`.
//!
//! The client runs this on secrets, so no branch or index depends on a coefficient. Operations
//! that cannot overflow are still written as wrapping, since an overflow check is a branch.

use super::memory::Poly;
use super::params::{N, WIDE};

/// The residue of a value in `-WIDE..WIDE`.
#[inline(always)]
pub(super) fn from_signed(value: i64) -> u64 {
    (value as u64).wrapping_add(WIDE & (value >> 63) as u64)
}

/// The representative nearest to zero.
#[inline(always)]
pub(super) fn centred(residue: u64) -> i64 {
    let above_half = (WIDE / 2).wrapping_sub(residue) as i64 >> 63;
    residue.wrapping_sub(WIDE & above_half as u64) as i64
}

#[inline(always)]
pub(super) fn sub(x: u64, y: u64) -> u64 {
    from_signed(x.wrapping_sub(y) as i64)
}

#[inline(always)]
pub(super) fn add(x: u64, y: u64) -> u64 {
    sub(x.wrapping_add(y), WIDE)
}

/// Substitutes `X^power` for `X`, where `power` is odd.
pub(super) fn automorphism(poly: &[u64], power: usize) -> Poly<u64> {
    let mut image = Poly::default();
    for (source, &value) in poly.iter().enumerate() {
        // X^N is -1.
        let exponent = source * power;
        image[exponent % N] = [value, sub(0, value)][exponent / N % 2];
    }
    image
}
