//! Pages as polynomials with signed 7-bit coefficients.
//!
//! Coefficient `i < 1792` is the low seven bits of byte `i`. Coefficient `1792 + i` gathers the top
//! bits of bytes `i`, `i + 256`, and so on. Unlike a bit stream, this unpacks a vector at a time.

use std::ops::Deref;

use zeroize::Zeroizing;

use super::kernel::vectorized;
use super::narrow;
use super::params::{N, PAGE_BYTES};

const STRIPE: usize = N - PAGE_BYTES;

/// The coefficients of a page.
pub(super) struct Septets([i8; N]);

impl Septets {
    /// A short page is padded with zeros.
    #[inline(always)]
    pub fn of(page: &[u8]) -> Self {
        let padded;
        let page = match <&[u8; PAGE_BYTES]>::try_from(page) {
            Ok(whole) => whole,
            Err(_) => {
                padded = std::array::from_fn(|i| page.get(i).copied().unwrap_or(0));
                &padded
            }
        };
        let mut top_bits = [0u8; STRIPE];
        for stripe in page.as_chunks::<STRIPE>().0 {
            for (bits, byte) in top_bits.iter_mut().zip(stripe) {
                *bits = (*bits | byte & 0x80) >> 1;
            }
        }
        let mut septets = [0; N];
        let (low, high) = septets.split_at_mut(PAGE_BYTES);
        for (out, bytes) in [(low, &page[..]), (high, &top_bits)] {
            for (out, byte) in out.iter_mut().zip(bytes) {
                *out = (byte & 0x7f ^ 0x40).wrapping_sub(0x40) as i8;
            }
        }
        Self(septets)
    }
}

impl Deref for Septets {
    type Target = [i8; N];

    fn deref(&self) -> &[i8; N] {
        &self.0
    }
}

/// Writes the coefficients of `page` modulo the narrow prime.
pub(super) fn to_coefficients(page: &[u8], out: &mut [u32]) {
    vectorized(
        #[inline(always)]
        || {
            for (out, &septet) in out.iter_mut().zip(Septets::of(page).iter()) {
                *out = narrow::from_signed(septet.into());
            }
        },
    );
}

/// The page whose coefficients are the low seven bits of `coefficients`.
pub(super) fn from_coefficients(coefficients: &[u64]) -> Zeroizing<[u8; PAGE_BYTES]> {
    let mut page = Zeroizing::new([0; PAGE_BYTES]);
    let (low, high) = coefficients.split_at(PAGE_BYTES);
    for (i, (byte, low)) in page.iter_mut().zip(low).enumerate() {
        *byte = (low & 0x7f | high[i % STRIPE] >> (i / STRIPE) << 7) as u8;
    }
    page
}
