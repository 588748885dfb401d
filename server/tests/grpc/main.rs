//! The server as a gRPC client sees it, with real signatures and real lookups.
#![allow(clippy::unwrap_used)] // The helpers of a test fail it by panicking.

mod access;
mod cluster;
mod load;
mod lookups;
mod operations;
mod piles;
mod shuffled;
mod storage;
mod support;
#[cfg(feature = "tfhe")]
mod tfhe;
