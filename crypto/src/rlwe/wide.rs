//! Polynomials modulo the 50-bit prime. Every residue lies in `0..WIDE`.
//!
//! The client runs this on secrets, so no branch or index depends on a coefficient. Operations
//! that cannot overflow are still written as wrapping, to vectorise under overflow checks too.

use super::kernel::{WIDE_NTT, vectorized};
use super::memory::Poly;
use super::params::{Gadget, LEVELS, N, WIDE};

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

pub(super) fn add_assign(sum: &mut [u64], term: &[u64]) {
    vectorized(
        #[inline(always)]
        || sum.iter_mut().zip(term).for_each(|(x, &y)| *x = add(*x, y)),
    );
}

/// Multiplies the coefficients `poly` by the polynomial whose transform is `factor`.
pub(super) fn mul_assign(poly: &mut [u64], factor: &[u64]) {
    WIDE_NTT.fwd(poly);
    WIDE_NTT.mul_assign_normalize(poly, factor);
    WIDE_NTT.inv(poly);
}

/// Substitutes `X^power` for `X`, where `power` is odd.
pub(super) fn automorphism(poly: &[u64], power: usize) -> Poly<u64> {
    let mut image = Poly::default();
    // X^N is -1, so exponents count modulo 2N, and this undoes the multiplication by `power`.
    let inverse = (1..LEVELS).fold(power, |x, _| x * x % (2 * N) * power % (2 * N));
    let (poly, out) = (&poly[..N], &mut image[..N]);
    // Plain loads beat the gather instructions of AVX2.
    for (exponent, out) in out.iter_mut().enumerate() {
        *out = poly[exponent.wrapping_mul(inverse) % N];
    }
    vectorized(
        #[inline(always)]
        || {
            for (exponent, out) in (0..N as u32).zip(out) {
                let sign = -i64::from(exponent.wrapping_mul(inverse as u32) >> LEVELS & 1);
                *out = from_signed((*out as i64 ^ sign).wrapping_sub(sign));
            }
        },
    );
    image
}

/// Returns `(x - y) / X^shift`.
pub(super) fn shifted_difference(x: &[u64], y: &[u64], shift: usize) -> Poly<u64> {
    let mut result = Poly::default();
    let (kept, wrapped) = result.split_at_mut(N - shift);
    for (out, x, y) in [(kept, &x[shift..], &y[shift..]), (wrapped, y, x)] {
        vectorized(
            #[inline(always)]
            || {
                for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
                    *out = sub(x, y);
                }
            },
        );
    }
    result
}

/// Writes one signed digit of every coefficient.
pub(super) fn digit(poly: &[u64], gadget: Gadget, digit: usize, out: &mut [u64]) {
    let (offset, shift, half) = (
        gadget.offset(),
        gadget.shift(digit),
        u64::from(gadget.half()),
    );
    let mask = 2 * half - 1;
    vectorized(
        #[inline(always)]
        move || {
            for (out, &x) in out.iter_mut().zip(poly) {
                *out = sub(add(x, offset).wrapping_shr(shift) & mask, half);
            }
        },
    );
}
