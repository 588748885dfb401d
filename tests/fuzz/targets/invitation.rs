//! Fuzzes [`INVITATION`].

#![no_main]

use blindgrep_tests::decoders::INVITATION;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (INVITATION.decode)(bytes);
});
