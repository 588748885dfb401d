//! Fuzzes [`CIPHERTEXTS`].

#![no_main]

use blindgrep_tests::decoders::CIPHERTEXTS;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (CIPHERTEXTS.decode)(bytes);
});
