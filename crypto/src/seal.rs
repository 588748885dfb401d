//! Authenticated encryption of pages and of small messages, with AES-256-GCM.

use aes_gcm::{
    Aes256Gcm, KeyInit,
    aead::{Aead, AeadInOut, Payload},
};
use zeroize::Zeroizing;

use crate::secret::{SecretKey, random_bytes};

/// How much longer a sealed page is than its payload.
pub const TAG_BYTES: usize = 16;

const NONCE_BYTES: usize = 12;

/// The bytes were altered or moved, or the key is wrong.
#[derive(Debug, thiserror::Error)]
#[error("authentication failed")]
pub struct Unauthentic;

/// Seals and opens the pages of one table.
pub struct TableCipher {
    aead: Aes256Gcm,
    /// Associated data. The nonce adds the page's number.
    place: Vec<u8>,
}

impl TableCipher {
    /// The cipher of table `table`. A segment's key must never seal two versions of a page.
    pub fn new(
        segment_key: &SecretKey,
        collection: &[u8; 16],
        segment: &[u8; 16],
        table: u32,
    ) -> Self {
        let place = [&collection[..], segment, &table.to_le_bytes()].concat();
        let aead = aead(&segment_key.derive("blindgrep v1 table key", &place));
        Self { aead, place }
    }

    /// Seals `page` in place. Its last [`TAG_BYTES`] receive the tag.
    pub fn seal(&self, number: u32, page: &mut [u8]) {
        let (payload, tag) = page.split_at_mut(page.len() - TAG_BYTES);
        let computed = self
            .aead
            .encrypt_inout_detached(&nonce(number).into(), &self.named(number), payload.into())
            .expect("a page is far below the cipher's length limit");
        tag.copy_from_slice(&computed);
    }

    /// Returns the payload of a sealed page.
    pub fn open(&self, number: u32, page: &[u8]) -> Result<Zeroizing<Vec<u8>>, Unauthentic> {
        let aad = &self.named(number);
        self.aead
            .decrypt(&nonce(number).into(), Payload { msg: page, aad })
            .map(Zeroizing::new)
            .map_err(|_| Unauthentic)
    }

    fn named(&self, number: u32) -> Vec<u8> {
        [&self.place[..], &number.to_le_bytes()].concat()
    }
}

fn nonce(number: u32) -> [u8; NONCE_BYTES] {
    let mut nonce = [0; NONCE_BYTES];
    nonce[..4].copy_from_slice(&number.to_le_bytes());
    nonce
}

fn aead(key: &SecretKey) -> Aes256Gcm {
    Aes256Gcm::new(key.expose().into())
}

/// Encrypts `message` under a random nonce, bound to `context`.
pub fn seal_message(key: &SecretKey, context: &[u8], message: &[u8]) -> Vec<u8> {
    let nonce = random_bytes::<NONCE_BYTES>();
    let (msg, aad) = (message, context);
    let sealed = aead(key)
        .encrypt(&nonce.into(), Payload { msg, aad })
        .expect("a message is far below the cipher's length limit");
    [&nonce[..], &sealed].concat()
}

/// Reverses [`seal_message`].
pub fn open_message(
    key: &SecretKey,
    context: &[u8],
    sealed: &[u8],
) -> Result<Zeroizing<Vec<u8>>, Unauthentic> {
    let (nonce, msg) = sealed
        .split_first_chunk::<NONCE_BYTES>()
        .ok_or(Unauthentic)?;
    aead(key)
        .decrypt(nonce.into(), Payload { msg, aad: context })
        .map(Zeroizing::new)
        .map_err(|_| Unauthentic)
}

/// Rounds a size up by at most 12%, so that it reveals only O(log log n) bits (Padmé).
pub fn padme(size: u32) -> u32 {
    if size < 2 {
        return size;
    }
    let exponent = size.ilog2();
    let kept_bits = exponent.ilog2() + 1;
    size.checked_next_multiple_of(1 << (exponent - kept_bits))
        .unwrap_or(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_opens_only_in_its_own_place() {
        let key = SecretKey::generate();
        let cipher = |collection, segment, table| {
            TableCipher::new(&key, &[collection; 16], &[segment; 16], table)
        };
        let mut page = [7; 48];
        cipher(1, 2, 3).seal(4, &mut page);
        assert_eq!(*cipher(1, 2, 3).open(4, &page).unwrap(), [7; 32]);
        for (collection, segment, table, number) in
            [(0, 2, 3, 4), (1, 0, 3, 4), (1, 2, 0, 4), (1, 2, 3, 0)]
        {
            let moved = cipher(collection, segment, table).open(number, &page);
            assert!(moved.is_err());
        }
        for at in 0..page.len() {
            let mut altered = page;
            altered[at] ^= 1;
            assert!(cipher(1, 2, 3).open(4, &altered).is_err());
            assert!(cipher(1, 2, 3).open(4, &page[..at]).is_err());
        }
    }

    #[test]
    fn messages_are_randomised_and_bound_to_their_context() {
        let key = SecretKey::generate();
        let sealed = seal_message(&key, b"here", b"text");
        assert_ne!(sealed, seal_message(&key, b"here", b"text"));
        assert_eq!(*open_message(&key, b"here", &sealed).unwrap(), b"text");
        assert!(open_message(&key, b"there", &sealed).is_err());
        assert!(open_message(&key, b"here", &sealed[..5]).is_err());
    }

    #[test]
    fn padme_rounds_up_by_little() {
        assert_eq!([0, 1, 8, 9, 129, 1000].map(padme), [0, 1, 8, 10, 144, 1024]);
        for size in 1..70_000 {
            let padded = padme(size);
            assert!(padded >= size && f64::from(padded) <= f64::from(size) * 1.12);
        }
    }
}
