//! Whole searches against a plain scan, and malformed input.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::encoding::HEADER_BYTES;
use super::*;
use crate::pir::{PirError, Unwatched, Watcher};
use crate::secret::SecretKey;

fn key() -> SecretKey {
    SecretKey::from_slice(&[42; 32]).unwrap()
}

/// The evaluation keys depend on the secret alone, so every test shares them.
pub(super) static KEYS: LazyLock<Vec<u8>> =
    LazyLock::new(|| client_for(&[Alphabet::SEPARATOR]).evaluation_keys());

pub(super) fn client_for(text: &[u8]) -> TfheClient {
    let alphabet = Alphabet::of(text.iter().copied());
    TfheClient::new(&key(), alphabet, text.len() as u32).unwrap()
}

fn suffix_array(text: &[u8]) -> Vec<u32> {
    let mut suffixes: Vec<u32> = (0..text.len() as u32).collect();
    suffixes.sort_by_key(|&at| &text[at as usize..]);
    suffixes
}

fn scan(text: &[u8], pattern: &[u8]) -> Vec<u32> {
    let starts = 0..text.len() as u32;
    starts
        .filter(|&at| text[at as usize..].starts_with(pattern))
        .collect()
}

fn sorted(positions: &[u32]) -> Vec<u32> {
    let mut positions = positions.to_vec();
    positions.sort_unstable();
    positions
}

pub(super) struct Corpus {
    pub text: Vec<u8>,
    pub suffixes: Vec<u32>,
    pub client: TfheClient,
    pub index: Vec<u8>,
}

impl Corpus {
    /// Two documents of random symbols, `len` bytes with their separators.
    pub fn random(symbols: &[u8], len: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(len as u64);
        let mut text: Vec<u8> = (0..len)
            .map(|_| symbols[rng.random_range(..symbols.len())])
            .collect();
        text[len / 3] = Alphabet::SEPARATOR;
        text[len - 1] = Alphabet::SEPARATOR;
        let (suffixes, client) = (suffix_array(&text), client_for(&text));
        let index = client.encrypt_index(&text, &suffixes).unwrap();
        assert_eq!(index.len(), client.shape().index_len());
        Self {
            text,
            suffixes,
            client,
            index,
        }
    }

    fn answer(&self, pattern: &[u8], steps: usize) -> Vec<u8> {
        let query = self.client.query(pattern, steps).unwrap();
        assert_eq!(query.len(), self.client.shape().query_len(steps));
        search(&KEYS, &self.index, &[&query], &Unwatched)
            .unwrap()
            .remove(0)
    }

    /// Searches, compares with a plain scan, and returns the number of occurrences.
    fn search(&self, pattern: &[u8], steps: usize) -> usize {
        let answer = self.answer(pattern, steps);
        // Another reader, who has only the key, the alphabet and the length.
        let found = client_for(&self.text).decode(pattern, steps, &answer);
        let found = found.unwrap();
        let rows = &self.suffixes[found.start as usize..found.end as usize];
        assert_eq!(sorted(rows), scan(&self.text, pattern));
        let first = rows.len().min(POSITIONS);
        assert_eq!(found.positions[..first], rows[..first]);
        rows.len()
    }
}

#[test]
fn small_texts_agree_with_a_plain_scan() {
    let dna = Corpus::random(b"acgt", 1023);
    assert!(dna.search(b"t", 2) > 200);
    assert!(dna.search(&dna.text[..3], 3) > 0);
    assert_eq!(dna.search(b"ax", 2), 0);
}

#[test]
fn the_promised_sizes_agree_with_a_plain_scan() {
    let dna = Corpus::random(b"acgtn", (64 << 10) + 8);
    assert!(dna.search(b"ta", 2) > POSITIONS);
    let printable: Vec<u8> = (b' '..=b'~').collect();
    let prose = Corpus::random(&printable, (4 << 10) + 8);
    assert!(prose.search(&prose.text[4100..4101], 1) > 0);
}

#[test]
fn only_the_right_answer_is_accepted() {
    let dna = Corpus::random(b"acgt", 1000);
    let [right, other] = [b"ac", b"gc"].map(|pattern| dna.answer(pattern, 2));
    let accepts = |answer: &[u8]| dna.client.decode(b"ac", 2, answer).is_ok();
    assert!(accepts(&right));
    assert!(!accepts(&other));
    // Zeros are an encryption of the empty range that anyone can make.
    assert!(!accepts(&vec![0; right.len()]));

    // Both searches start with the same step. Every later ciphertext is genuine but misplaced.
    let part = shape::answer_part_len(1);
    let ends = [0, part, 2 * part, 3 * part, 4 * part, right.len()];
    for (index, span) in ends.windows(2).map(|it| it[0]..it[1]).enumerate() {
        let mut spliced = right.clone();
        spliced[span.clone()].copy_from_slice(&other[span.clone()]);
        assert_eq!(accepts(&spliced), index < 2, "{index}");
        // The top bit of the ciphertext's last digit, and of its first.
        for at in [span.end - 1, span.start + params::DEGREE * 3 / 2 + 1] {
            let mut changed = right.clone();
            changed[at] ^= 0x88;
            assert!(!accepts(&changed), "{index}");
        }
    }
    let mut emptied = right.clone();
    emptied.copy_within(2 * part..3 * part, 3 * part);
    assert!(!accepts(&emptied));
}

proptest! {
    #[test]
    fn the_plain_table_agrees_with_a_plain_scan(
        mut text in prop::collection::vec(prop::sample::select(&[0, 1, 0xFE, 0xFF]), 0..80),
        pattern in prop::collection::vec(prop::sample::select(&[0, 1, 2, 0xFE]), 1..5),
    ) {
        text.push(Alphabet::SEPARATOR);
        let (suffixes, alphabet) = (suffix_array(&text), Alphabet::of(text.iter().copied()));
        let columns = pattern.iter().rev().map(|&byte| alphabet.column(byte));
        let [start, end] = columns.chain([shape::NO_OP_COLUMN]).fold([0, 99], |bounds, column| {
            let steps = alphabet.steps(column, &text, &suffixes, 100);
            bounds.map(|row| steps[row] as usize)
        });
        prop_assert_eq!(sorted(&suffixes[start..end]), scan(&text, &pattern));
    }

    #[test]
    fn blocks_cover_every_row(len in 0..1u32 << 19, symbols: u8) {
        let shape = Shape::new(len, symbols);
        prop_assert!(shape.rows() > len as usize);
        prop_assert!(shape.digits() * params::DIGIT_BITS <= params::NUMBER_BITS);
        prop_assert_eq!(shape.fits(), u64::from(len) <= shape.max_text_len());
        prop_assert_eq!(shape.column_blocks() * params::BLOCK_ROWS, shape.rows());
        prop_assert!(!shape.fits() || shape.index_len() <= MAX_INDEX_BYTES);
    }
}

#[test]
fn sizes_are_padded_and_pinned() {
    assert_eq!(Shape::new(48_502, 4), Shape::new(45_056, 6));
    let lambda = Shape::new(48_502, 4);
    let sizes = [
        lambda.index_len(),
        lambda.query_len(16),
        lambda.answer_len(16),
    ];
    assert_eq!((KEY_BYTES, sizes), (37_480_448, [7_086_080, 417, 148_992]));
}

#[test]
fn queries_are_fresh() {
    let client = client_for(b"acgt\xFF");
    let [first, second] = [(); 2].map(|()| client.query(b"ac", 16).unwrap());
    assert_ne!(first[HEADER_BYTES..], second[HEADER_BYTES..]);
}

#[test]
fn the_client_refuses_what_does_not_fit() {
    let alphabet = Alphabet::of(*b"acgt");
    assert!(TfheClient::new(&key(), alphabet.clone(), (1 << 19) - 1).is_ok());
    assert!(TfheClient::new(&key(), alphabet.clone(), 1 << 19).is_err());
    assert_eq!(Alphabet::from_slice(alphabet.expose()), Some(alphabet));
    assert_eq!(Alphabet::from_slice(&[0xFF; 32]), None);

    let client = client_for(b"ab\xFF");
    assert!(client.query(b"aba", 2).is_err());
    assert!(client.query(b"a", MAX_STEPS + 1).is_err());
    assert!(client.decode(b"a", 1, &[0; 100]).is_err());
    assert!(client.encrypt_index(b"ac\xFF", &[0, 1, 2]).is_err());
    assert!(client.encrypt_index(b"a\xFFb", &[0, 2, 1]).is_err());
    assert!(client.encrypt_index(b"ab\xFF", &[0, 1, 3]).is_err());
}

#[test]
fn malformed_objects_are_refused() {
    let corpus = Corpus::random(b"acgt", 100);
    let query = corpus.client.query(b"a", 1).unwrap();
    let objects = [&KEYS[..], &corpus.index, &query];
    let refused = |which: usize, damaged: &[u8]| {
        let mut objects = objects;
        objects[which] = damaged;
        let result = search(objects[0], objects[1], &objects[2..], &Unwatched);
        assert!(matches!(result, Err(PirError::Malformed(_))), "{which}");
    };
    let changed = |object: &[u8], at: usize, byte: u8| {
        let mut object = object.to_vec();
        object[at] = byte;
        object
    };
    for (which, object) in objects.into_iter().enumerate() {
        for len in [0, 1, HEADER_BYTES, HEADER_BYTES + 5, object.len() - 1] {
            refused(which, &object[..len]);
        }
        refused(which, &[object, &[0]].concat());
        refused(which, &changed(object, 0, 2));
    }
    refused(0, &changed(&KEYS, KEY_BYTES - 1, 1));
    for at in HEADER_BYTES..HEADER_BYTES + 8 {
        for byte in [0, 1, 0x80, 0xFF] {
            if corpus.index[at] != byte {
                refused(1, &changed(&corpus.index, at, byte));
            }
        }
    }
    let mut too_long = query.clone();
    too_long.resize(corpus.client.shape().query_len(MAX_STEPS + 1), 0);
    refused(2, &too_long);
}

/// Stops the work at its first report past `limit`, and keeps the furthest one.
struct Limit {
    limit: u64,
    done: AtomicU64,
    total: AtomicU64,
}

impl Watcher for Limit {
    fn report(&self, done: u64, total: u64) -> Result<(), PirError> {
        self.done.fetch_max(done, Ordering::Relaxed);
        self.total.store(total, Ordering::Relaxed);
        if done > self.limit {
            return Err(PirError::Stopped);
        }
        Ok(())
    }
}

#[test]
fn a_meaningless_query_runs_to_the_end_unless_it_is_stopped() {
    let corpus = Corpus::random(b"acgt", 3000);
    let mut query = vec![0xA7; corpus.client.shape().query_len(1)];
    query[0] = params::FORMAT;
    let run = |limit| {
        let [done, total] = [0, 0].map(AtomicU64::new);
        let watcher = Limit { limit, done, total };
        let result = search(&KEYS, &corpus.index, &[&query, &query], &watcher);
        (
            result,
            watcher.done.into_inner(),
            watcher.total.into_inner(),
        )
    };
    let (answer, done, total) = run(u64::MAX);
    assert_eq!(
        answer.unwrap().concat().len(),
        2 * corpus.client.shape().answer_len(1)
    );
    assert_eq!(done, total);
    let (stopped, done, total) = run(0);
    assert_eq!(stopped, Err(PirError::Stopped));
    assert!(done < total / 2);
}
