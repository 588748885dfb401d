//! A whole backward search under TFHE, in one round trip.
//!
//! The client encrypts `Rank + M` and the suffix array once. For a search it sends its encrypted
//! pattern, and the server runs every step `α ← Rank(c) + M[c][α]` on ciphertexts: it turns the
//! digits of `α` into selectors by circuit bootstrapping, and the selectors pick the next `α` out
//! of the encrypted table. The answer holds every entry that was picked, and entries carry tags, so
//! the client checks each step. `docs/tfhe.md` gives the construction and its failure probability.

mod bootstrap;
mod client;
mod encoding;
mod keys;
mod params;
mod ring;
mod secret;
mod server;
mod shape;
mod table;
mod tags;

#[cfg(test)]
mod noise;
#[cfg(test)]
mod tests;

pub use client::{Found, TfheClient};
pub use keys::KEY_BYTES;
pub use params::{MAX_CELLS, MAX_STEPS, PAGE_BYTES, POSITIONS};
pub use server::search;
pub use shape::{MAX_INDEX_BYTES, Shape};
pub use table::Alphabet;
