//! The harness of the end-to-end tests: the real binary, real gRPC and real cryptography.
//!
//! A [`World`] is a scratch folder with a store, a [`User`] runs commands in it, and a [`Model`]
//! says what a plain scan would find.

// A test that cannot set itself up has failed.
#![allow(clippy::unwrap_used)]

mod bucket;
pub mod decoders;
pub mod documents;
mod forger;
mod listener;
pub mod loose;
mod model;
mod server;
mod user;
mod world;

pub use forger::{Forger, Forgery, body, identity_in};
pub use listener::Listener;
pub use model::{Found, Model, random_text, seeded};
pub use server::{Cluster, ObjectStore, Server, eventually, shapes};
pub use user::{Ran, User, binary};
pub use world::{World, copy_folder, files_under, is_shuffled, pages_route};
