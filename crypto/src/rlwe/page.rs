//! Pages as polynomials with signed 7-bit coefficients.
//!
//! Coefficient `i < 1792` is the low seven bits of byte `i`. Coefficient `1792 + i` gathers the top
//! bits of bytes `i`, `i + 256`, and so on. Unlike a bit stream, this unpacks a vector at a time.

use zeroize::Zeroizing;

use super::kernel::vectorized;
use super::narrow;
use super::params::{N, PAGE_BYTES};

const STRIPE: usize = N - PAGE_BYTES;

/// Writes the coefficients of `page`, padded with zeros, modulo the narrow prime.
pub(super) fn to_coefficients(page: &[u8], out: &mut [u32]) {
    let Ok(page) = <&[u8; PAGE_BYTES]>::try_from(page) else {
        let mut padded = [0; PAGE_BYTES];
        padded[..page.len()].copy_from_slice(page);
        return to_coefficients(&padded, out);
    };
    vectorized(
        #[inline(always)]
        || {
            let mut top_bits = [0u8; STRIPE];
            for stripe in page.as_chunks::<STRIPE>().0 {
                for (bits, byte) in top_bits.iter_mut().zip(stripe) {
                    *bits = (*bits | byte & 0x80) >> 1;
                }
            }
            let (low, high) = out.split_at_mut(PAGE_BYTES);
            sign_extend(page, low);
            sign_extend(&top_bits, high);
        },
    );
}

#[inline(always)]
fn sign_extend(septets: &[u8], out: &mut [u32]) {
    for (out, &septet) in out.iter_mut().zip(septets) {
        *out = narrow::from_signed(i32::from(septet) << 25 >> 25);
    }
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
