//! The client.

#[doc(hidden)]
pub mod files;
