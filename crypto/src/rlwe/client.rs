//! The half of the scheme that holds the secret.

use std::fmt;

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq, ConstantTimeLess};
use zeroize::Zeroizing;

use super::kernel::{Kernel, Ternary};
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
    secret_transform: Ternary,
}

impl RlweClient {
    /// Derives the secret polynomial from `key`.
    pub fn new(key: &SecretKey) -> Self {
        let secret = Sampler::secret(&key.derive("blindgrep rlwe v1 secret", &[])).ternary();
        let secret_transform = Kernel::current().ternary(&secret);
        Self {
            key: key.clone(),
            secret,
            secret_transform,
        }
    }

    pub(super) fn times_secret(&self, poly: Poly<u64>) -> Zeroizing<Poly<u64>> {
        let mut product = Zeroizing::new(poly);
        Kernel::current().mul_ternary(&mut product, &self.secret_transform);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rlwe::{PAGE_BYTES, Part, Partial, PreparedPart, RlweServer, scan};

    fn key(byte: u8) -> SecretKey {
        SecretKey::from_slice(&[byte; 32]).unwrap()
    }

    /// The values come from a separate model of `docs/rlwe.md` in arbitrary-precision arithmetic.
    #[test]
    fn keys_and_queries_keep_their_encoding() {
        let client = RlweClient::new(&key(1));
        assert_eq!(
            blake3::hash(&client.evaluation_key()).to_hex().as_str(),
            "07c595c5a896dd2ed330116fab1123609538c692d75671f29d3cc866b22344b9"
        );
        // Two columns, then three leaves for a row bit and three for a part bit.
        let shape = Shape::of(&Layout::new(8, &[40, 40], 4).unwrap());
        let query = client.encrypt(shape, PART_PAGES + 17, &[3; 32], &key(4));
        assert_eq!(query[..32], [3; 32]);
        assert_eq!(
            hex::encode(&query[32..]),
            "4018068bd3f20528121056345b993053f20a16d109ef132c82\
             5d60c8b7d369e1d9e35126f51a8cc641c9c7c15398ce90f4af"
        );
    }

    /// The values come from version 0.1.0, which had other transforms.
    #[test]
    fn answers_keep_their_encoding() {
        let client = RlweClient::new(&key(1));
        let server = RlweServer::new(&client.evaluation_key()).unwrap();
        let layout = Layout::new(PAGE_BYTES, &[100], 1).unwrap();
        let mut pages = vec![0; 100 * PAGE_BYTES];
        blake3::Hasher::new().finalize_xof().fill(&mut pages);
        let query = client.encrypt(Shape::of(&layout), 70, &[3; 32], &key(4));
        let selection = server.expand(&layout, &query).unwrap();
        let prepared = PreparedPart::new(PAGE_BYTES, &pages).unwrap();
        let partial = scan(Part::Prepared(&prepared), &[&selection]).unwrap()[0].to_bytes();
        let partials = vec![Partial::from_bytes(&layout, &partial).unwrap()];
        let answer = selection.finish(partials).unwrap();
        assert_eq!(
            [&query, &partial, &answer].map(|it| blake3::hash(it).to_string()),
            [
                "34c97e80195d00fff349a69168b0079381e52c00158588557254915a6a91f4f4",
                "3ce3395854c635238205ba26e96f7b8c31fb419491d23c023e26b0bd0e9ec19b",
                "065bdbf2e3878f065ece095e7d9e1644a6d9912b43162ecc664636db6ed4f666"
            ]
        );
        let block = client.decode(&layout, &answer).unwrap();
        assert!(block[..] == pages[70 * PAGE_BYTES..72 * PAGE_BYTES]);
    }

    #[test]
    fn queries_never_share_a_seed_and_clients_never_share_a_key() {
        let (client, layout) = (RlweClient::new(&key(1)), Layout::new(8, &[1], 0).unwrap());
        let [first, second] = [(); 2].map(|()| client.query(&layout, 0).unwrap());
        assert_ne!(first[..32], second[..32]);
        let other = RlweClient::new(&key(2));
        assert_ne!(client.secret[..], other.secret[..]);
        assert_ne!(client.evaluation_key()[..33], other.evaluation_key()[..33]);
    }
}
