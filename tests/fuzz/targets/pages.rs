//! Fuzzes [`PAGES`].

#![no_main]

use blindgrep_tests::decoders::PAGES;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (PAGES.decode)(bytes);
});
