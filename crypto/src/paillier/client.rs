//! The half of the scheme that asks.

use std::fmt;

use crypto_bigint::{Choice, CtEq, CtLt, CtSelect, Limb, NonZero, U64};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::FORMAT_VERSION;
use super::recursion::{Recursion, check_layout, part_blocks};
use super::secret_key::SecretKey;
use crate::pir::{Layout, PART_PAGES, PirClient, PirError};

/// Makes Paillier lookups and reads their answers. Its key is wiped on drop.
pub struct PaillierClient {
    key: SecretKey,
}

impl PaillierClient {
    /// Makes a key whose modulus has one of the sizes in [`MODULUS_BITS`](super::MODULUS_BITS).
    pub fn generate(modulus_bits: u32) -> Result<Self, PirError> {
        SecretKey::generate(modulus_bits).map(|key| Self { key })
    }

    /// Reads what [`to_secret_bytes`](Self::to_secret_bytes) wrote.
    pub fn from_secret_bytes(bytes: &[u8]) -> Result<Self, PirError> {
        SecretKey::decode(bytes).map(|key| Self { key })
    }

    /// The secret key, unprotected: seal it before storing it.
    pub fn to_secret_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.key.encode()
    }

    /// The size of the modulus.
    pub fn modulus_bits(&self) -> u32 {
        self.key.modulus().bits()
    }

    pub(super) fn query_by(&self, recursion: &Recursion, block: u32) -> Vec<u8> {
        let mut query = vec![FORMAT_VERSION];
        let mut rest = Zeroizing::new(U64::from_u32(block));
        for level in &recursion.levels {
            let radix = NonZero::new(Limb::from(level.radix as u32)).expect("a radix is positive");
            let digit;
            (*rest, digit) = rest.div_rem_limb(radix);
            let digit = Zeroizing::new(digit);
            let encrypt = |index: u32| {
                let wanted: Choice = digit.ct_eq(&Limb::from(index));
                self.key.encrypt_bit(level.degree, wanted)
            };
            let selectors: Vec<_> = (1..level.radix as u32)
                .into_par_iter()
                .map(encrypt)
                .collect();
            query.extend(selectors.concat());
        }
        query
    }

    pub(super) fn decode_by(&self, recursion: &Recursion, answer: &[u8]) -> Zeroizing<Vec<u8>> {
        let peel = |ciphertext: &[u8]| {
            let outermost = Zeroizing::new(Box::from(ciphertext));
            let levels = recursion.levels.iter().rev();
            levels.fold(outermost, |layer, level| {
                self.key.decrypt(level.degree, &layer)
            })
        };
        let lanes: Vec<_> = answer
            .par_chunks(answer.len() / recursion.lanes)
            .map(peel)
            .collect();
        let lane_bytes = recursion.levels[0].plaintext_bytes;
        let mut block = Zeroizing::new(Vec::with_capacity(recursion.lanes * lane_bytes));
        for lane in &lanes {
            block.extend_from_slice(&lane[lane.len() - lane_bytes..]);
        }
        block.truncate(recursion.block_bytes);
        block
    }

    fn recursion(&self, layout: &Layout) -> Recursion {
        Recursion::new(self.modulus_bits(), layout)
    }
}

impl PirClient for PaillierClient {
    fn evaluation_key(&self) -> Vec<u8> {
        self.key.modulus().encode()
    }

    fn query(&self, layout: &Layout, page: u32) -> Result<Vec<u8>, PirError> {
        check_layout(layout)?;
        if !layout.contains(page) {
            return Err(PirError::Layout("the page is outside the tables"));
        }
        Ok(self.query_by(&self.recursion(layout), block_number(layout, page)))
    }

    fn answer_len(&self, layout: &Layout) -> usize {
        self.recursion(layout).answer_bytes()
    }

    fn decode(&self, layout: &Layout, answer: &[u8]) -> Result<Zeroizing<Vec<u8>>, PirError> {
        check_layout(layout)?;
        let recursion = self.recursion(layout);
        if answer.len() != recursion.answer_bytes() {
            return Err(PirError::Malformed("Paillier answer: wrong length"));
        }
        Ok(self.decode_by(&recursion, answer))
    }
}

impl fmt::Debug for PaillierClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PaillierClient({} bits)", self.modulus_bits())
    }
}

/// How many blocks come before the one that holds `page`, counted without branching on it.
fn block_number(layout: &Layout, page: u32) -> u32 {
    let earlier = part_blocks(layout)
        .zip(0u32..)
        .map(|(blocks, part)| 0.ct_select(&blocks, part.ct_lt(&(page / PART_PAGES))));
    earlier.sum::<u32>() + ((page % PART_PAGES) >> layout.block_bits())
}
