//! Lipmaa's recursive lookup over the Damgård–Jurik generalisation of Paillier encryption.
//!
//! A ciphertext of *degree* `s` hides a number below `N^s` and is itself below `N^(s+1)`, so it is
//! a plaintext of degree `s + 1`. Level `s` of a lookup picks one record of each group under
//! encryption, and its outputs are the records of the next level. `docs/paillier.md` has the
//! construction, the encodings and the costs.

mod client;
mod cost;
mod modulus;
mod multiexp;
mod progress;
mod recursion;
mod secret_key;
mod server;
#[cfg(test)]
mod tests;
mod wiped;

pub use client::PaillierClient;
pub use cost::{Cost, estimate, nominal_cost, slowdown};
pub use server::PaillierServer;

use crate::pir::PirError;

/// The size of modulus that gives 128-bit security.
pub const DEFAULT_MODULUS_BITS: u32 = 3072;

/// The sizes that a modulus may have, in ascending order.
pub const MODULUS_BITS: [u32; 3] = [2048, DEFAULT_MODULUS_BITS, 4096];

/// The first byte of every key and query.
const FORMAT_VERSION: u8 = 1;

fn check_modulus_bits(bits: u32) -> Result<(), PirError> {
    if bits < MODULUS_BITS[0] {
        Err(PirError::Weak(
            "a Paillier modulus needs at least 2048 bits",
        ))
    } else if MODULUS_BITS.contains(&bits) {
        Ok(())
    } else {
        Err(PirError::Malformed(
            "Paillier modulus: its size must be 2048, 3072 or 4096 bits",
        ))
    }
}

/// What follows the format version, if that is one we know.
fn strip_version<'a>(bytes: &'a [u8], what: &'static str) -> Result<&'a [u8], PirError> {
    bytes
        .strip_prefix(&[FORMAT_VERSION])
        .ok_or(PirError::Malformed(what))
}

/// The size in bits of a number written in `bytes`.
fn bit_len(bytes: &[u8]) -> u32 {
    u32::try_from(bytes.len()).map_or(u32::MAX, |len| len.saturating_mul(8))
}
