//! Fuzzes [`MANIFEST`].

#![no_main]

use blindgrep_tests::decoders::MANIFEST;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (MANIFEST.decode)(bytes);
});
