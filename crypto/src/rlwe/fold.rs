//! Halves a list of ciphertexts under encrypted bits, until one block is left.

use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{EncryptedBit, Kernel};
use super::memory::Ciphertext;

/// Keeps one of `blocks` blocks of `block_len` sums: the one whose number `bits` spell, least
/// significant first. `sum` gives the coefficients at an index, counted through all blocks.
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
    Kernel::current().choose(top, kept, other)
}
