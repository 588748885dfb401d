//! Tests of the index through its public interface, against plain scans of the text.

mod fold;
mod formats;
mod loose;
mod malformed;
mod search;
mod support;
mod text;
mod tree;
