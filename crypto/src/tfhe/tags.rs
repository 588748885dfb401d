//! Table entries that authenticate themselves.
//!
//! A server can compute whatever it likes on ciphertexts, and so can move any entry into an answer.
//! It cannot make up an entry, because the key of the tags is never encrypted for it.

use zeroize::Zeroize;

use super::params::NUMBER_BITS;
use crate::secret::SecretKey;

/// The suffix array, as a column that no step table has.
pub(super) const SUFFIX_COLUMN: usize = u32::MAX as usize;

const NUMBER_MASK: u64 = (1 << NUMBER_BITS) - 1;

/// Binds numbers to their places in one index.
pub(super) struct Tags(SecretKey);

impl Tags {
    pub fn derive(key: &SecretKey) -> Self {
        Self(key.derive("blindgrep v1 tfhe tag key", &[]))
    }

    /// The entry that holds `number` at a place: the number in its low bits, and a tag above.
    pub fn entry(&self, column: usize, row: u32, number: u32) -> u64 {
        let mut message = [column as u32, row, number].map(u32::to_le_bytes);
        let hash = blake3::keyed_hash(self.0.expose(), message.as_flattened());
        message.zeroize();
        let (words, _) = hash.as_bytes().as_chunks();
        u64::from_le_bytes(words[0]) & !NUMBER_MASK | u64::from(number)
    }

    /// The number in `entry`. Sets bits of `faults` unless the entry belongs at the place.
    pub fn open(&self, column: usize, row: u32, entry: u64, faults: &mut u64) -> u32 {
        let number = (entry & NUMBER_MASK) as u32;
        *faults |= entry ^ self.entry(column, row, number);
        number
    }
}
