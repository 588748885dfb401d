//! Fuzzes [`FILES`].

#![no_main]

use blindgrep_tests::decoders::FILES;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (FILES.decode)(bytes);
});
