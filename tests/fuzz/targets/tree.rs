//! Fuzzes [`TREE`].

#![no_main]

use blindgrep_tests::decoders::TREE;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (TREE.decode)(bytes);
});
