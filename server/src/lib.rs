//! The blindgrep server: keeps opaque tables, checks who may ask, and answers private lookups.
//!
//! [`Server`] listens on a socket. [`Embedded`] runs the same gRPC service inside a client's
//! process. Neither ever holds a key to the data.

mod auth;
mod call;
mod cluster;
mod collections;
mod config;
mod connection;
mod destroy;
mod embedded;
mod error;
mod gate;
mod intake;
mod keys;
mod lanes;
mod lookup;
mod memory;
mod metrics;
mod node;
mod server;
mod service;
mod shuffled;
mod storage;
mod tasks;
mod tfhe;
mod tls;
pub mod transcript;
mod transfer;
mod transport;
mod warm_up;

pub use config::{Bucket, Config, Limits, Tls, Token};
#[doc(hidden)]
pub use connection::serve_routes;
pub use embedded::Embedded;
pub use error::ServerError;
pub use server::Server;
