//! Tests of the index through its public interface, against plain scans of the text.

mod search;
mod support;
mod text;
