//! The cryptography of blindgrep: sealed pages, identities and private information retrieval.
//!
//! Nothing here does I/O. A server needs no secret type: it uses [`signature`] and the server
//! half of each scheme.
//!
//! This crate is an internal part of blindgrep. Programs use `blindgrep-client`.

pub mod identity;
pub mod paillier;
pub mod permutation;
pub mod pir;
pub mod rlwe;
pub mod seal;
pub mod secret;
pub mod signature;
#[cfg(feature = "tfhe")]
pub mod tfhe;
