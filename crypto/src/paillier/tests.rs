//! Tests of what the public interface reaches only on very large tables.

use std::sync::Arc;

use crypto_bigint::Choice;
use libpaillier::unknown_order::BigNumber;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::multiexp::Tuning;
use super::recursion::{MAX_LEVELS, Recursion};
use super::secret_key::SecretKey;
use super::{MODULUS_BITS, PaillierClient, PaillierServer};
use crate::pir::{Layout, MAX_BLOCK_BITS, MAX_PARTS, PART_PAGES, PartBytes, PirClient, Unwatched};

const KEYS: [&str; 3] = [
    include_str!("test_keys/insecure-2048.hex"),
    include_str!("test_keys/insecure-3072.hex"),
    include_str!("test_keys/insecure-4096.hex"),
];

fn key_bytes(key: &str) -> Vec<u8> {
    hex::decode(key.replace('\n', "")).unwrap()
}

fn random_bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

fn power(base: &BigNumber, exponent: usize) -> BigNumber {
    (0..exponent).fold(BigNumber::one(), |power, _| power * base)
}

fn modulus(key: &SecretKey) -> BigNumber {
    BigNumber::from_slice(key.modulus().value().to_be_bytes())
}

/// `(1 + n)^m mod n^(degree+1)` by the binomial theorem, in another crate's arithmetic.
fn generator_power(n: &BigNumber, m: &BigNumber, degree: usize) -> BigNumber {
    let (mut term, mut sum) = (BigNumber::one(), BigNumber::one());
    for k in 1..=degree as u64 {
        term = term * n * (m - BigNumber::from(k - 1)) / BigNumber::from(k);
        sum += &term;
    }
    sum % power(n, degree + 1)
}

#[test]
fn plaintexts_of_every_degree_and_key_size_decrypt() {
    // Together these use every width of exponentiation.
    for (key, degrees) in KEYS
        .into_iter()
        .zip([&[1, 2, 3, 4, 5][..], &[1, 2, 4], &[1, 5]])
    {
        let key = SecretKey::decode(&key_bytes(key)).unwrap();
        let n = modulus(&key);
        for &degree in degrees {
            let bound = power(&n, degree);
            let random = BigNumber::from_slice(random_bytes(degree * 512)) % &bound;
            let one = BigNumber::from_slice(key.encrypt_bit(degree, Choice::TRUE));
            let ciphertext = generator_power(&n, &random, degree) * one % (bound * &n);
            let plaintext = key.decrypt(degree, &ciphertext.to_bytes());
            assert_eq!(plaintext.len(), degree * n.to_bytes().len());
            assert_eq!(BigNumber::from_slice(&*plaintext), random + 1, "{degree}");
        }
    }
}

#[test]
fn textbook_ciphertexts_of_the_extreme_plaintexts_decrypt() {
    let key = SecretKey::decode(&key_bytes(KEYS[0])).unwrap();
    let n = modulus(&key);
    for degree in 1..=3 {
        let (bound, ring) = (power(&n, degree), power(&n, degree + 1));
        let mask = BigNumber::from_slice(random_bytes(250)).modpow(&bound, &ring);
        for m in [BigNumber::zero(), &bound - 1] {
            let ciphertext = generator_power(&n, &m, degree) * &mask % &ring;
            let plaintext = key.decrypt(degree, &ciphertext.to_bytes());
            assert_eq!(BigNumber::from_slice(&*plaintext), m);
        }
    }
}

/// A missing mask would still decrypt, and a ciphertext masked under one prime reveals the other.
#[test]
fn selectors_are_masked_afresh_under_both_primes() {
    let key = SecretKey::decode(&key_bytes(KEYS[0])).unwrap();
    for degree in 1..=MAX_LEVELS {
        let [a, b] =
            [(); 2].map(|()| BigNumber::from_slice(key.encrypt_bit(degree, Choice::FALSE)));
        let difference = if a > b { a - b } else { b - a };
        assert!(difference.gcd(&modulus(&key)).is_one());
    }
}

/// Looks up blocks of 16 bytes under the given radices.
fn assert_round_trips(radices: &[usize], blocks: usize, wanted: &[usize]) {
    let client = PaillierClient::from_secret_bytes(&key_bytes(KEYS[0])).unwrap();
    let server = PaillierServer::new(&client.evaluation_key()).unwrap();
    let layout = Layout::new(16, &[blocks as u32], 0).unwrap();
    let recursion = Recursion::with_radices(256, 16, blocks, |degree| radices[degree - 1]).unwrap();
    assert_eq!(recursion.levels.len(), radices.len());
    let table = random_bytes(16 * blocks);
    let parts: Vec<PartBytes> = vec![Arc::new(table.clone())];
    for &block in wanted {
        let query = client.query_by(&recursion, block as u32);
        let answers = server.answer_by(&recursion, &layout, &[&query], &parts, &Unwatched);
        let decoded = client.decode_by(&recursion, &answers.unwrap()[0]);
        assert_eq!(*decoded, table[16 * block..][..16], "block {block}");
    }
}

#[test]
fn every_level_selects_its_digit() {
    assert_round_trips(&[3, 2], 5, &[0, 2, 4]);
    assert_round_trips(&[2, 2, 2, 2, 2], 17, &[13]);
}

#[test]
fn records_stream_through_a_level_in_several_batches() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let round_trips = || assert_round_trips(&[3, 18], 53, &[49]);
    one_thread.unwrap().install(round_trips);
}

/// Old clients and new servers must agree on these.
#[test]
fn the_choice_of_radices_is_pinned() {
    let radices = |modulus_bits, pages| {
        let recursion = Recursion::new(modulus_bits, &Layout::new(1792, &[pages], 0).unwrap());
        Vec::from_iter(recursion.levels.iter().map(|level| level.radix))
    };
    for (pages, default, published) in [
        (1, &[1][..], &[1][..]),
        (30, &[30][..], &[30][..]),
        (60, &[60][..], &[60][..]),
        (100, &[50, 2][..], &[50, 2][..]),
        (600, &[36, 17][..], &[75, 8][..]),
        (25_000, &[24, 9, 6, 5, 4][..], &[40, 8, 6, 5, 3][..]),
        (
            16_777_216,
            &[66, 34, 25, 20, 15][..],
            &[66, 34, 25, 20, 15][..],
        ),
    ] {
        assert_eq!(radices(3072, pages), default);
        assert_eq!(radices(2048, pages), published);
    }
}

#[test]
fn the_largest_layouts_have_a_plan_whose_tables_fit() {
    for modulus_bits in MODULUS_BITS {
        for block_bits in [0, MAX_BLOCK_BITS] {
            let layout = Layout::new(2048, &[MAX_PARTS as u32 * PART_PAGES], block_bits).unwrap();
            let recursion = Recursion::new(modulus_bits, &layout);
            for &level in &recursion.levels {
                assert!(Tuning::best(level, recursion.lanes).table_bytes() <= 32 << 20);
            }
        }
    }
}
