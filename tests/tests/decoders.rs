//! Arbitrary bytes give errors: no panics, and bounded memory.

use blindgrep_tests::{
    decoders::{CIPHERTEXTS, FILES, INVITATION, MANIFEST, PAGES, TREE},
    loose::LOOSE,
};
use peak_alloc::PeakAlloc;
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed, TestRunner},
};

#[global_allocator]
static MEMORY: PeakAlloc = PeakAlloc;

const MOST_BYTES: usize = 64 << 20;

/// A valid input with a few bytes changed, and perhaps cut short.
fn mutations(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), Just(0), Just(0xff)];
    let changes = vec((any::<Index>(), byte), 1..5);
    let cut = proptest::option::weighted(0.2, any::<Index>());
    (select(samples), changes, cut).prop_map(|(mut bytes, changes, cut)| {
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        bytes
    })
}

/// One test, because the allocator counts for the whole process.
#[test]
fn decoders_survive_any_input() {
    for (decoder, cases) in [
        (PAGES, 3000),
        (TREE, 1500),
        (LOOSE, 1000),
        (MANIFEST, 1500),
        (INVITATION, 3000),
        (CIPHERTEXTS, 150),
        (FILES, 1000),
    ] {
        let samples = (decoder.samples)();
        assert!(samples.iter().all(|sample| (decoder.decode)(sample)));
        let mut runner = TestRunner::new(Config {
            cases,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        });
        let inputs = prop_oneof![1 => vec(any::<u8>(), 0..600), 3 => mutations(samples)];
        let outcome = runner.run(&inputs, |bytes| {
            MEMORY.reset_peak_usage();
            (decoder.decode)(&bytes);
            prop_assert!(MEMORY.peak_usage() < MOST_BYTES);
            Ok(())
        });
        assert_eq!(outcome, Ok(()));
    }
}
