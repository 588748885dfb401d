//! Halves a list of ciphertexts under encrypted bits, until one block is left.

use rayon::prelude::*;

use super::kernel::{Kernel, vectorized};
use super::memory::{Ciphertext, Poly};
use super::narrow::{self, NTT};
use super::params::{FOLD_GADGETS, N};

/// Digits of a mask and a body together.
const DIGITS: usize = FOLD_GADGETS[0].digits + FOLD_GADGETS[1].digits;

/// An RGSW ciphertext of a bit: one row of operands for each digit of a mask, then of a body.
pub(super) struct EncryptedBit(pub [Ciphertext<i32>; DIGITS]);

impl EncryptedBit {
    pub const MEMORY_BYTES: usize = DIGITS * 2 * N * size_of::<i32>();

    /// Takes encryptions of the bit times each weight: first times minus the secret, then alone.
    pub fn new(times_secret: Vec<Ciphertext<i32>>, plain: Vec<Ciphertext<i32>>) -> Self {
        let mut rows = times_secret.into_iter().chain(plain);
        Self(std::array::from_fn(|_| {
            rows.next()
                .expect("the expansion fills every leaf of a bit")
        }))
    }

    /// Replaces `kept` with `other` if the bit is set, by adding the bit times their difference.
    fn choose(
        &self,
        kept: &mut Ciphertext<u32>,
        other: &mut Ciphertext<u32>,
        digits: &mut [Poly<u32>; DIGITS],
    ) {
        let mut unwritten = digits.iter_mut();
        for ((difference, kept), gadget) in other.iter_mut().zip(&*kept).zip(FOLD_GADGETS) {
            vectorized(
                #[inline(always)]
                || {
                    for (x, &y) in difference.iter_mut().zip(kept.iter()) {
                        *x = narrow::sub(*x, y);
                    }
                },
            );
            NTT.inv(difference);
            for (digit, out) in (0..gadget.digits).zip(&mut unwritten) {
                narrow::digit(difference, gadget, digit, out);
                NTT.fwd(out);
            }
        }
        Kernel::current().add_products(digits, &self.0, kept);
    }
}

/// Keeps the block of `block_len` sums whose number `bits` spell, least significant first.
pub(super) fn fold(
    mut sums: Vec<Ciphertext<u32>>,
    block_len: usize,
    bits: &[EncryptedBit],
) -> Vec<Ciphertext<u32>> {
    for (level, bit) in bits.iter().enumerate() {
        let distance = block_len << level;
        // A last block without a partner moves up as it is: if it is wanted, this bit is zero.
        let pairs: Vec<_> = sums
            .chunks_mut(2 * distance)
            .filter_map(|group| group.split_at_mut_checked(distance))
            .flat_map(|(kept, other)| kept.iter_mut().zip(other).take(block_len))
            .collect();
        pairs
            .into_par_iter()
            .for_each_init(Default::default, |digits, (kept, other)| {
                bit.choose(kept, other, digits)
            });
    }
    sums.truncate(block_len);
    sums
}
