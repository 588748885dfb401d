//! The Paillier scheme through its public interface.

#![allow(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

use std::sync::{Arc, LazyLock, Mutex};

use blindgrep_crypto::paillier::{PaillierClient, PaillierServer, estimate};
use blindgrep_crypto::pir::{
    Layout, PART_PAGES, PartBytes, PirClient, PirError, PirServer, Unwatched, Watcher,
};
use libpaillier::unknown_order::BigNumber;
use libpaillier::{DecryptionKey, EncryptionKey};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand::rngs::StdRng;

static SMALL: LazyLock<Pair> =
    LazyLock::new(|| Pair::new(include_str!("../src/paillier/test_keys/insecure-2048.hex")));
static DEFAULT: LazyLock<Pair> =
    LazyLock::new(|| Pair::new(include_str!("../src/paillier/test_keys/insecure-3072.hex")));

/// The size of a first-level ciphertext under the small key.
const CIPHERTEXT_BYTES: usize = 512;

struct Pair {
    client: PaillierClient,
    server: PaillierServer,
}

impl Pair {
    fn new(secret: &str) -> Self {
        let secret = hex::decode(secret.replace('\n', "")).unwrap();
        let client = PaillierClient::from_secret_bytes(&secret).unwrap();
        let server = PaillierServer::new(&client.evaluation_key()).unwrap();
        Self { client, server }
    }

    fn answer(&self, layout: &Layout, query: &[u8]) -> Result<Vec<u8>, PirError> {
        let answers = self
            .server
            .answer(layout, &[query], &parts(layout), &Unwatched);
        Ok(answers?.remove(0))
    }

    /// Looks the pages up in one call, and checks the bytes and the predicted sizes.
    fn assert_finds(&self, layout: &Layout, parts: &Vec<PartBytes>, pages: &[u32]) {
        let cost = estimate(self.client.modulus_bits(), layout);
        let queries = Vec::from_iter(pages.iter().map(|&p| self.client.query(layout, p).unwrap()));
        let queries = Vec::from_iter(queries.iter().map(Vec::as_slice));
        let answers = self
            .server
            .answer(layout, &queries, parts, &Unwatched)
            .unwrap();
        assert_eq!(answers.len(), pages.len());
        for ((page, query), answer) in pages.iter().zip(queries).zip(answers) {
            assert_eq!(query.len() as u64, cost.bytes_up);
            assert_eq!(answer.len() as u64, cost.bytes_down);
            assert_eq!(answer.len(), self.client.answer_len(layout));
            let block_bytes = layout.page_bytes() * layout.block_pages();
            let part = (*parts[(page / PART_PAGES) as usize]).as_ref();
            let block = (page % PART_PAGES) as usize / layout.block_pages();
            let expected = part.chunks(block_bytes).nth(block).unwrap();
            let decoded = self.client.decode(layout, &answer).unwrap();
            assert_eq!(decoded.len(), block_bytes);
            assert_eq!(&decoded[..expected.len()], expected, "page {page}");
        }
    }

    fn libpaillier_key(&self) -> DecryptionKey {
        let secret = self.client.to_secret_bytes();
        let (p, q) = secret[1..].split_at(secret.len() / 2);
        let [p, q] = [p, q].map(BigNumber::from_slice);
        DecryptionKey::with_primes_unchecked(&p, &q).unwrap()
    }
}

fn random_bytes(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

fn parts(layout: &Layout) -> Vec<PartBytes> {
    let part = |(&pages, seed): (&u32, u64)| -> PartBytes {
        Arc::new(random_bytes(seed, pages as usize * layout.page_bytes()))
    };
    layout.part_pages().iter().zip(0..).map(part).collect()
}

fn padded(number: &BigNumber) -> Vec<u8> {
    let bytes = number.to_bytes();
    [vec![0; CIPHERTEXT_BYTES - bytes.len()], bytes].concat()
}

fn versioned(bytes: &[u8]) -> Vec<u8> {
    [&[1], bytes].concat()
}

fn is_malformed<T>(result: Result<T, PirError>) -> bool {
    matches!(result, Err(PirError::Malformed(_)))
}

fn is_weak<T>(result: Result<T, PirError>) -> bool {
    matches!(result, Err(PirError::Weak(_)))
}

#[test]
fn libpaillier_decrypts_our_selectors_and_answers() {
    let key = SMALL.libpaillier_key();
    let decrypt = |bytes: &[u8]| key.decrypt(&BigNumber::from_slice(bytes)).unwrap();
    let layout = Layout::new(100, &[4], 0).unwrap();
    let query = SMALL.client.query(&layout, 2).unwrap();
    let selectors = Vec::from_iter(query[1..].chunks(CIPHERTEXT_BYTES).map(decrypt));
    assert_eq!((query[0], selectors), (1, vec![vec![0], vec![1], vec![0]]));
    let answer = SMALL.answer(&layout, &query).unwrap();
    assert_eq!(decrypt(&answer), random_bytes(0, 400)[200..300]);
}

#[test]
fn we_decrypt_and_answer_libpaillier_ciphertexts() {
    let key = EncryptionKey::from_bytes(&SMALL.client.evaluation_key()[1..]).unwrap();
    let encrypt = |message: &[u8]| padded(&key.encrypt(message, None).unwrap().0);
    let layout = Layout::new(255, &[2], 0).unwrap();
    let decode = |answer: &[u8]| SMALL.client.decode(&layout, answer).unwrap().to_vec();
    let message = random_bytes(7, 255);
    assert_eq!(decode(&encrypt(&message)), message);
    let answer = SMALL.answer(&layout, &versioned(&encrypt(&[1]))).unwrap();
    assert_eq!(decode(&answer), random_bytes(0, 510)[255..]);
}

#[test]
fn product_pages_come_back_under_the_default_key() {
    let layout = Layout::new(1792, &[2, 1], 0).unwrap();
    DEFAULT.assert_finds(&layout, &parts(&layout), &[0, PART_PAGES]);
}

#[test]
fn pages_of_all_zeros_and_all_ones_come_back() {
    for page_bytes in [1, 255, 256, 2048] {
        let layout = Layout::new(page_bytes, &[1, 1], 0).unwrap();
        let part = |byte: u8| -> PartBytes { Arc::new(vec![byte; page_bytes]) };
        SMALL.assert_finds(&layout, &vec![part(0), part(0xff)], &[0, PART_PAGES]);
    }
}

#[test]
fn a_recursive_lookup_crosses_parts_and_tables() {
    let layout = Layout::new(1, &[PART_PAGES + 33, 5], 5).unwrap();
    let levels = SMALL.client.answer_len(&layout) / 256 - 1;
    assert_eq!(levels, 2);
    SMALL.assert_finds(&layout, &parts(&layout), &[PART_PAGES + 32, 2 * PART_PAGES]);
}

#[test]
fn a_generated_key_works_and_survives_storage() {
    let generated = PaillierClient::generate(2048).unwrap();
    let pair = Pair::new(&hex::encode(&*generated.to_secret_bytes()));
    assert_eq!(pair.client.evaluation_key(), generated.evaluation_key());
    assert_eq!(format!("{generated:?}"), "PaillierClient(2048 bits)");
    let layout = Layout::new(8, &[2], 0).unwrap();
    pair.assert_finds(&layout, &parts(&layout), &[1]);
}

#[test]
fn weak_and_unsupported_moduli_are_refused() {
    for bits in [0, 1024, 2040] {
        let key = versioned(&vec![0xff; bits as usize / 8]);
        assert!(is_weak(PaillierClient::generate(bits)));
        assert!(is_weak(PaillierClient::from_secret_bytes(&key)));
        assert!(is_weak(PaillierServer::new(&key)));
    }
    for bits in [2056, 8192, 1 << 20] {
        let key = versioned(&vec![0xff; bits as usize / 8]);
        assert!(is_malformed(PaillierClient::generate(bits)));
        assert!(is_malformed(PaillierClient::from_secret_bytes(&key)));
        assert!(is_malformed(PaillierServer::new(&key)));
    }
}

#[test]
fn damaged_keys_are_refused() {
    let flipped = |key: &[u8], at: usize, bits: u8| {
        let mut key = key.to_vec();
        key[at] ^= bits;
        key
    };
    let public = SMALL.client.evaluation_key();
    assert!(is_malformed(PaillierServer::new(&flipped(&public, 0, 2))));
    assert!(is_weak(PaillierServer::new(&flipped(&public, 1, 0x80))));
    assert!(is_malformed(PaillierServer::new(&flipped(&public, 256, 1))));
    let zero_padded = versioned(&[&[0; 128], &public[1..]].concat());
    assert!(is_malformed(PaillierServer::new(&zero_padded)));

    let secret = SMALL.client.to_secret_bytes();
    for (at, bits) in [(0, 2), (64, 1), (128, 1), (200, 1), (256, 1)] {
        let damaged = flipped(&secret, at, bits);
        assert!(is_malformed(PaillierClient::from_secret_bytes(&damaged)));
    }
    let square = versioned(&secret[1..129].repeat(2));
    assert!(is_malformed(PaillierClient::from_secret_bytes(&square)));
}

#[test]
fn malformed_queries_parts_and_answers_are_refused() {
    let layout = Layout::new(8, &[2], 0).unwrap();
    let query = SMALL.client.query(&layout, 1).unwrap();
    let factor = BigNumber::from_slice(&SMALL.client.to_secret_bytes()[1..129]);
    for bad in [
        Vec::new(),
        query[..query.len() - 1].to_vec(),
        [&query[..], &[0]].concat(),
        [&[2], &query[1..]].concat(),
        versioned(&[0; CIPHERTEXT_BYTES]),
        versioned(&[0xff; CIPHERTEXT_BYTES]),
        versioned(&padded(&factor)),
    ] {
        assert!(is_malformed(SMALL.answer(&layout, &bad)));
    }
    let answer =
        |parts: Vec<PartBytes>| SMALL.server.answer(&layout, &[&query], &parts, &Unwatched);
    assert!(is_malformed(answer(vec![Arc::new([0u8; 15])])));
    assert_eq!(answer(Vec::new()), Err(PirError::Stopped));
    assert!(is_malformed(SMALL.client.decode(&layout, &[1; 511])));
}

#[test]
fn missing_and_oversized_pages_are_refused() {
    let is_layout = |result: Result<Vec<u8>, PirError>| matches!(result, Err(PirError::Layout(_)));
    assert!(is_layout(
        SMALL.client.query(&Layout::new(8, &[2, 2], 0).unwrap(), 2)
    ));
    let oversized = Layout::new(2049, &[1], 0).unwrap();
    assert!(is_layout(SMALL.client.query(&oversized, 0)));
    assert!(is_layout(SMALL.answer(&oversized, &[1])));
}

/// Records reports, and refuses one of them.
struct Recorder {
    reports: Mutex<Vec<(u64, u64)>>,
    refuse: usize,
}

impl Watcher for Recorder {
    fn report(&self, done: u64, total: u64) -> Result<(), PirError> {
        let mut reports = self.reports.lock().unwrap();
        reports.push((done, total));
        (reports.len() != self.refuse)
            .then_some(())
            .ok_or(PirError::Stopped)
    }
}

#[test]
fn progress_is_frequent_and_accurate_and_a_refusal_stops_the_work() {
    let layout = Layout::new(1792, &[6], 0).unwrap();
    let query = SMALL.client.query(&layout, 0).unwrap();
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let run = |refuse| {
        let reports = Mutex::default();
        let recorder = Recorder { reports, refuse };
        let answer = || {
            SMALL
                .server
                .answer(&layout, &[&query], &parts(&layout), &recorder)
        };
        (
            one_thread.install(answer),
            recorder.reports.into_inner().unwrap(),
        )
    };

    let (result, reports) = run(usize::MAX);
    assert!(result.is_ok());
    let [.., (counted, _), (last, total)] = reports[..] else {
        panic!("too few reports");
    };
    assert_eq!(last, total);
    assert!(counted > total / 100 * 95, "{counted} of {total}");
    assert!(reports.iter().filter(|report| report.0 == total).count() < 5);
    // A unit is two products of words, so this is a few milliseconds.
    assert!(
        reports
            .windows(2)
            .all(|pair| pair[1].0 - pair[0].0 < 1 << 22)
    );

    let (result, reports) = run(10);
    assert_eq!((result, reports.len()), (Err(PirError::Stopped), 10));
}

#[test]
fn costs_grow_with_the_table_and_bytes_stay_few() {
    let cost = |bits, pages| estimate(bits, &Layout::new(1792, &[pages], 0).unwrap());
    assert!(cost(3072, 25_000).server > 10 * cost(3072, 30).server);
    for (bits, pages) in [(3072, 1), (3072, 60), (3072, 600), (2048, 25_000)] {
        let cost = cost(bits, pages);
        assert!(cost.bytes_up + cost.bytes_down <= 50 << 10, "{cost:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn ragged_tables_and_blocks_come_back(
        page_bytes in 1..150usize,
        tables in prop::collection::vec(1..7u32, 1..4),
        block_bits in 0..3u32,
        pick: prop::sample::Index,
    ) {
        let layout = Layout::new(page_bytes, &tables, block_bits).unwrap();
        let pages = Vec::from_iter((0..3 * PART_PAGES).filter(|&page| layout.contains(page)));
        SMALL.assert_finds(&layout, &parts(&layout), &[*pick.get(&pages), pages[pages.len() - 1]]);
    }

    #[test]
    fn arbitrary_bytes_break_no_decoder(seed: u64, len in 0..600usize) {
        let layout = Layout::new(8, &[2], 0).unwrap();
        let modulus = BigNumber::from_slice(&SMALL.client.evaluation_key()[1..]);
        for len in [len, 256, CIPHERTEXT_BYTES] {
            let bytes = random_bytes(seed, len);
            let (message, number) = (versioned(&bytes), BigNumber::from_slice(&bytes));
            prop_assert!(PaillierClient::from_secret_bytes(&message).is_err());
            let is_key = [256, 384, 512].contains(&len) && bytes[0] >= 0x80 && bytes[len - 1] & 1 == 1;
            prop_assert_eq!(PaillierServer::new(&message).is_ok(), is_key);
            let is_query = len == CIPHERTEXT_BYTES && number < &modulus * &modulus;
            prop_assert_eq!(SMALL.answer(&layout, &message).is_ok(), is_query);
            let decoded = SMALL.client.decode(&layout, &bytes).map(|block| block.len());
            prop_assert_eq!(decoded.ok(), (len == CIPHERTEXT_BYTES).then_some(8));
        }
    }
}

#[test]
fn answers_that_are_no_ciphertexts_decode_to_a_block() {
    let layout = Layout::new(8, &[600], 0).unwrap();
    for byte in [0, 0xff] {
        let answer = vec![byte; SMALL.client.answer_len(&layout)];
        assert_eq!(SMALL.client.decode(&layout, &answer).unwrap().len(), 8);
    }
}
