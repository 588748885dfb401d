//! Symmetric secrets and the system's randomness.

use std::fmt;

use zeroize::{Zeroize, ZeroizeOnDrop};

/// A 256-bit secret, wiped on drop and hidden from `Debug`.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct SecretKey([u8; 32]);

impl SecretKey {
    /// Draws a fresh key from the operating system.
    pub fn generate() -> Self {
        let mut key = Self([0; 32]);
        fill_random(&mut key.0);
        key
    }

    /// Copies a stored key. Returns `None` unless it has 32 bytes.
    pub fn from_slice(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// Derives an independent key. `context` is a constant that names its one use.
    pub fn derive(&self, context: &'static str, input: &[u8]) -> Self {
        let mut hasher = blake3::Hasher::new_derive_key(context);
        hasher.update(&self.0).update(input);
        let key = Self(hasher.finalize().into());
        hasher.zeroize();
        key
    }

    /// The key's bytes.
    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretKey(..)")
    }
}

/// Fills `bytes` from the operating system's generator.
///
/// # Panics
///
/// If the system has none, since nothing can be done safely without it.
pub fn fill_random(bytes: &mut [u8]) {
    getrandom::fill(bytes).expect("the operating system provides randomness");
}

/// Returns `N` random bytes, for identifiers, salts and nonces.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    fill_random(&mut bytes);
    bytes
}
