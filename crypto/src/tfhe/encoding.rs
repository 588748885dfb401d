//! Masks grown from a seed, rounded coefficients, and numbers as digits on the torus.

use super::params::{DIGIT_BITS, FORMAT, PAGE_BYTES};
use crate::pir::PirError;
use crate::secret::random_bytes;

/// The format byte and the seed, with which every key, index and query starts.
pub(super) const HEADER_BYTES: usize = 1 + 32;

/// The public seed that stands for the masks of all the ciphertexts in one object.
///
/// Masks come from BLAKE3 so that stored objects do not depend on the generator of `tfhe`.
pub(super) struct Masks([u8; 32]);

impl Masks {
    /// Draws a seed, and returns it with the header of its object.
    pub fn fresh() -> (Self, Vec<u8>) {
        let seed = random_bytes();
        (Self(seed), [&[FORMAT], &seed[..]].concat())
    }

    /// Reads the header of the object called `what`, and returns what follows it.
    pub fn read<'a>(object: &'a [u8], what: &'static str) -> Result<(Self, &'a [u8]), PirError> {
        match object.split_first_chunk::<HEADER_BYTES>() {
            Some((&[FORMAT, ref seed @ ..], rest)) => Ok((Self(*seed), rest)),
            _ => Err(PirError::Malformed(what)),
        }
    }

    /// Writes the mask of the object's ciphertext number `index`.
    pub fn fill(&self, index: usize, mask: &mut [u64]) {
        let mut stream = blake3::Hasher::new_keyed(&self.0)
            .update(&(index as u64).to_le_bytes())
            .finalize_xof();
        let mut buffer = [[0; 8]; 256];
        for words in mask.chunks_mut(buffer.len()) {
            stream.fill(buffer.as_flattened_mut());
            for (word, bytes) in words.iter_mut().zip(&buffer) {
                *word = u64::from_le_bytes(*bytes);
            }
        }
    }
}

/// The top `bits` bits of `value`, rounded to the nearest.
pub(super) fn round(value: u64, bits: usize) -> u64 {
    value.wrapping_add(1 << (63 - bits)) >> (64 - bits)
}

/// The bytes that [`pack`] makes of `count` values.
pub(super) const fn packed_len(count: usize, bits: usize) -> usize {
    (count * bits).div_ceil(8)
}

/// Keeps the top `bits` bits of each value, at most 56, in little-endian order.
pub(super) fn pack(values: &[u64], bits: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(packed_len(values.len(), bits));
    let (mut pending, mut held) = (0, 0);
    for &value in values {
        pending |= round(value, bits) << held;
        held += bits;
        while held >= 8 {
            bytes.push(pending as u8);
            pending >>= 8;
            held -= 8;
        }
    }
    if held > 0 {
        bytes.push(pending as u8);
    }
    bytes
}

/// Undoes [`pack`]. Values past the end of `bytes` become zero.
pub(super) fn unpack(bytes: &[u8], bits: usize, values: &mut [u64]) {
    let mut bytes = bytes.iter();
    let (mut pending, mut held) = (0, 0);
    for value in values {
        while held < bits {
            pending |= u64::from(*bytes.next().unwrap_or(&0)) << held;
            held += 8;
        }
        *value = pending << (64 - bits);
        pending >>= bits;
        held -= bits;
    }
}

/// The length of an object of `len` bytes once it fills whole pages.
pub(super) const fn paged_len(len: usize) -> usize {
    len.next_multiple_of(PAGE_BYTES)
}

/// Whether `object` is `len` bytes and the zeros that fill its last page.
pub(super) fn is_paged(object: &[u8], len: usize) -> bool {
    object.len() == paged_len(len) && object[len..].iter().all(|&byte| byte == 0)
}

/// The two-bit Gray code, which is its own inverse.
///
/// It makes each bit of a digit one half of the torus, so one blind rotation yields both.
fn gray(digit: u64) -> u64 {
    digit ^ (digit >> 1)
}

/// Writes `number` as digits on the torus, the least significant first.
pub(super) fn encode_number(number: u64, digits: &mut [u64]) {
    for (place, digit) in digits.iter_mut().enumerate() {
        let value = number >> (DIGIT_BITS * place) & ((1 << DIGIT_BITS) - 1);
        *digit = gray(value) << (64 - DIGIT_BITS);
    }
}

/// Reads a number from noisy digits.
pub(super) fn decode_number(digits: &[u64]) -> u64 {
    digits.iter().rev().fold(0, |number, &digit| {
        number << DIGIT_BITS | gray(round(digit, DIGIT_BITS))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn encodings_are_pinned() {
        assert_eq!(pack(&[0x18 << 56, 0xA7 << 56, u64::MAX], 4), [0xA2, 0x00]);
        let mut digits = [0; 4];
        encode_number(0b11_10_01_00, &mut digits);
        assert_eq!(digits, [0, 1 << 62, 3 << 62, 2 << 62]);

        let mut mask = [0; 300];
        Masks([7; 32]).fill(5, &mut mask);
        let mut stream = [0; 2400];
        let mut hasher = blake3::Hasher::new_keyed(&[7; 32]);
        hasher.update(&[5, 0, 0, 0, 0, 0, 0, 0]);
        hasher.finalize_xof().fill(&mut stream);
        assert_eq!(mask.map(u64::to_le_bytes).as_flattened(), stream);
    }

    proptest! {
        #[test]
        fn packing_rounds_to_the_nearest(values: Vec<u64>, bits in 1..=56usize) {
            let bytes = pack(&values, bits);
            prop_assert_eq!(bytes.len(), packed_len(values.len(), bits));
            let mut unpacked = vec![0; values.len()];
            unpack(&bytes, bits, &mut unpacked);
            for (value, unpacked) in values.iter().zip(unpacked) {
                let error = value.wrapping_sub(unpacked) as i64;
                prop_assert!(error.unsigned_abs() <= 1 << (63 - bits));
            }
        }

        #[test]
        fn numbers_survive_noise(number: u64, noise in -(1i64 << 61)..1 << 61) {
            let mut digits = [0; 32];
            encode_number(number, &mut digits);
            prop_assert_eq!(decode_number(&digits.map(|d| d.wrapping_add_signed(noise))), number);
        }
    }
}
