//! The text index.
