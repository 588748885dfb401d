//! Halves a list of ciphertexts under encrypted bits, until one block is left.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{Kernel, vectorized};
use super::memory::{Ciphertext, Poly};
use super::narrow;
use super::params::{FOLD_GADGETS, N};

/// Digits of a mask and a body together.
const DIGITS: usize = FOLD_GADGETS[0].digits + FOLD_GADGETS[1].digits;

thread_local! {
    static SCRATCH: RefCell<[Poly<u32>; DIGITS]> = RefCell::default();
}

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

    /// Gives `other` if the bit is set and `kept` if not, by adding the bit times their difference.
    fn choose(
        &self,
        mut kept: Ciphertext<u32>,
        mut other: Ciphertext<u32>,
        digits: &mut [Poly<u32>; DIGITS],
    ) -> Ciphertext<u32> {
        let kernel = Kernel::current();
        let mut unwritten = digits.iter_mut();
        for ((difference, kept), gadget) in other.iter_mut().zip(&kept).zip(FOLD_GADGETS) {
            vectorized(
                #[inline(always)]
                || {
                    for (x, &y) in difference.iter_mut().zip(kept.iter()) {
                        *x = narrow::sub(*x, y);
                    }
                },
            );
            kernel.inverse(difference);
            for (digit, out) in (0..gadget.digits).zip(&mut unwritten) {
                narrow::digit(difference, gadget, digit, out);
                kernel.forward(out);
            }
        }
        kernel.add_products(digits, &self.0, &mut kept);
        kept
    }
}

/// Keeps one of `blocks` blocks of `block_len` sums: the one whose number `bits` spell, least
/// significant first. `sum` gives the sum at an index, counted through all blocks.
pub(super) fn fold(
    blocks: usize,
    block_len: usize,
    bits: &[EncryptedBit],
    sum: impl Fn(usize) -> Ciphertext<u32> + Sync,
) -> Vec<Ciphertext<u32>> {
    (0..block_len)
        .into_par_iter()
        .map(|offset| keep_one(0..blocks, bits, &|block| sum(block * block_len + offset)))
        .collect()
}

/// Goes depth first, so that only a few sums exist at once and they stay in the cache.
fn keep_one(
    blocks: Range<usize>,
    bits: &[EncryptedBit],
    sum: &(dyn Fn(usize) -> Ciphertext<u32> + Sync),
) -> Ciphertext<u32> {
    let Some((top, lower)) = bits.split_last() else {
        return sum(blocks.start);
    };
    let middle = blocks.start + (1 << lower.len());
    if middle >= blocks.end {
        // There is no second half: if the wanted block is here, this bit is zero.
        return keep_one(blocks, lower, sum);
    }
    let (kept, other) = rayon::join(
        || keep_one(blocks.start..middle, lower, sum),
        || keep_one(middle..blocks.end, lower, sum),
    );
    SCRATCH.with_borrow_mut(|digits| top.choose(kept, other, digits))
}
