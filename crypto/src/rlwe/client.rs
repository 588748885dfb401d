//! The half of the scheme that holds the secret.

use std::fmt;

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq, ConstantTimeLess};
use zeroize::Zeroizing;

use super::memory::Poly;
use super::params::{
    ANSWER_BITS, COLUMNS, FOLD_GADGETS, LEAVES_PER_BIT, N, NARROW, PLAIN_BITS, PLAIN_STEP,
    ROW_BITS, Shape, WIDE, WIDE_BITS, leaf_coefficient,
};
use super::sample::{Sampler, Seed};
use super::{key, page, wide, wire};
use crate::pir::{Layout, PART_PAGES, PirClient, PirError};
use crate::secret::{SecretKey, random_bytes};

/// Makes queries and decrypts answers.
///
/// No branch or memory address depends on the secret, on the page asked for, or on an answer.
pub struct RlweClient {
    key: SecretKey,
    secret: Zeroizing<Poly<u64>>,
    secret_transform: Zeroizing<Poly<u64>>,
}

impl RlweClient {
    /// Derives the secret polynomial from `key`.
    pub fn new(key: &SecretKey) -> Self {
        let secret = Sampler::secret(&key.derive("blindgrep rlwe v1 secret", &[])).ternary();
        let mut secret_transform = secret.clone();
        wide::NTT.fwd(&mut secret_transform);
        Self {
            key: key.clone(),
            secret,
            secret_transform,
        }
    }

    pub(super) fn times_secret(&self, poly: Poly<u64>) -> Zeroizing<Poly<u64>> {
        let mut product = Zeroizing::new(poly);
        wide::mul_assign(&mut product, &self.secret_transform);
        product
    }

    /// Encrypts a query. Neither `seed` nor `noise_key` may ever be used again.
    pub(super) fn encrypt(
        &self,
        shape: Shape,
        page: u32,
        seed: &Seed,
        noise_key: &SecretKey,
    ) -> Vec<u8> {
        let pads = self.times_secret(Sampler::public(seed).mask());
        let mut noise = Sampler::secret(noise_key);
        let body = shape.leaves().map(|leaf| {
            let pad = wide::add(pads[leaf_coefficient(leaf)], noise.noise());
            wide::add(pad, leaf_message(shape, page, leaf))
        });
        let mut query = seed.to_vec();
        wire::pack(body, WIDE_BITS, &mut query);
        query
    }

    /// The phase of one page of an answer. Only the low `ANSWER_BITS[0]` bits of each value count.
    pub(super) fn answer_phase(&self, ciphertext: &[u8]) -> Zeroizing<Poly<u64>> {
        let [mask_bits, body_bits] = ANSWER_BITS;
        let (mask, body) = ciphertext.split_at(wire::packed_len(N, mask_bits));
        // The product is below N * 2^17 in magnitude for any mask, so it is exact.
        let mut phase = self.times_secret(wire::unpack(mask, mask_bits).collect());
        for (pad, body) in phase.iter_mut().zip(wire::unpack(body, body_bits)) {
            *pad = (body << (mask_bits - body_bits)).wrapping_sub(wide::centred(*pad) as u64);
        }
        phase
    }
}

/// What `leaf` holds in a query for `page`.
fn leaf_message(shape: Shape, page: u32, leaf: usize) -> u64 {
    let (weight, set) = match leaf.checked_sub(COLUMNS) {
        None => (
            PLAIN_STEP,
            ((page % PART_PAGES) >> ROW_BITS).ct_eq(&(leaf as u32)),
        ),
        Some(index) => {
            let row = page % (1 << ROW_BITS);
            let path = ((page / PART_PAGES) << ROW_BITS | row) >> shape.block_bits;
            let bit = (path >> (index / LEAVES_PER_BIT)) as u8 & 1;
            (
                1 << FOLD_GADGETS[0].shift(index % LEAVES_PER_BIT),
                Choice::from(bit),
            )
        }
    };
    u64::conditional_select(&0, &before_expansion(weight), set)
}

/// The value that becomes `weight` when multiplied by `N` and rescaled to the narrow modulus.
fn before_expansion(weight: u32) -> u64 {
    const N_INVERSE: u128 = (WIDE - WIDE / N as u64) as u128;
    let rescaled = u128::from(weight) * u128::from(WIDE) / u128::from(NARROW);
    (rescaled * N_INVERSE % u128::from(WIDE)) as u64
}

/// [`Layout::contains`], without an address that depends on `page`.
fn contains(layout: &Layout, page: u32) -> bool {
    let mut part_pages = 0;
    for (part, pages) in (0u32..).zip(layout.part_pages()) {
        part_pages.conditional_assign(pages, part.ct_eq(&(page / PART_PAGES)));
    }
    (page % PART_PAGES).ct_lt(&part_pages).into()
}

impl PirClient for RlweClient {
    fn evaluation_key(&self) -> Vec<u8> {
        key::generate(&self.key, &self.secret, &self.secret_transform)
    }

    fn query(&self, layout: &Layout, page: u32) -> Result<Vec<u8>, PirError> {
        let shape = Shape::checked(layout)?;
        if !contains(layout, page) {
            return Err(PirError::Layout("the page is outside the tables"));
        }
        Ok(self.encrypt(shape, page, &random_bytes(), &SecretKey::generate()))
    }

    fn answer_len(&self, layout: &Layout) -> usize {
        wire::answer_len(layout)
    }

    fn decode(&self, layout: &Layout, answer: &[u8]) -> Result<Zeroizing<Vec<u8>>, PirError> {
        const NOISE_BITS: u32 = ANSWER_BITS[0] - PLAIN_BITS;
        let shape = Shape::checked(layout)?;
        if answer.len() != wire::answer_len(layout) {
            return Err(PirError::Malformed("answer"));
        }
        // Sized in advance, because growing would leave unwiped copies behind.
        let mut pages = Zeroizing::new(Vec::with_capacity(shape.block_pages() * shape.page_bytes));
        for ciphertext in answer.chunks(answer.len() / shape.block_pages()) {
            let mut phase = self.answer_phase(ciphertext);
            for value in phase.iter_mut() {
                *value = value.wrapping_add(1 << (NOISE_BITS - 1)) >> NOISE_BITS;
            }
            pages.extend_from_slice(&page::from_coefficients(&phase)[..shape.page_bytes]);
        }
        Ok(pages)
    }
}

impl fmt::Debug for RlweClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("RlweClient(..)")
    }
}
