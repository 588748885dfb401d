//! Fuzzes [`LOOSE`].

#![no_main]

use blindgrep_tests::loose::LOOSE;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (LOOSE.decode)(bytes);
});
