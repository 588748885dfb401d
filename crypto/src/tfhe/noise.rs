//! The security and failure figures of `docs/tfhe.md`, and measurements against them.
//!
//! Variances are in units of the whole torus, squared.

use std::sync::atomic::AtomicU64;

use tfhe::core_crypto::commons::noise_formulas::lwe_programmable_bootstrap::pbs_variance_132_bits_security_gaussian_fft_mul as blind_rotation_variance;
use tfhe::core_crypto::commons::noise_formulas::secure_noise::minimal_lwe_variance_for_132_bits_security_gaussian as secure_variance;
use tfhe::core_crypto::prelude::*;

use super::bootstrap::ROTATION_BITS;
use super::encoding::{Masks, encode_number};
use super::keys::{self, Keys};
use super::params::*;
use super::ring::{self, Glwe};
use super::secret::Secret;
use super::server::Search;
use super::shape::Shape;
use super::tests::{Corpus, KEYS, client_for};
use crate::pir::Unwatched;

/// The model's variances are multiplied by this in the bound, and measurements must stay below it.
const SLACK: f64 = 1.5;

/// The variance of rounding to `bits` bits.
fn rounding(bits: usize) -> f64 {
    0.25f64.powi(bits as i32) / 12.0
}

/// How a binary key multiplies an error that is in every coefficient of a ciphertext.
fn spread(dimension: usize) -> f64 {
    1.0 + dimension as f64 / 2.0
}

fn digit_variance(gadget: Gadget) -> f64 {
    (4f64.powi(gadget.base_bits as i32) + 2.0) / 12.0
}

fn gadget_rounding(gadget: Gadget) -> f64 {
    spread(DEGREE) * rounding(gadget.base_bits * gadget.levels)
}

/// The noise of one level of a selector: that of a blind rotation with rounded keys.
fn selector_variance() -> f64 {
    let rotation = blind_rotation_variance(
        LweDimension(LWE_DIMENSION),
        GlweDimension(1),
        POLYNOMIAL_SIZE,
        BOOTSTRAP.base_log(),
        BOOTSTRAP.level_count(),
        53.0,
        2f64.powi(64),
    );
    let products = (LWE_DIMENSION * 2 * BOOTSTRAP.levels * DEGREE) as f64;
    rotation.0 + products * digit_variance(BOOTSTRAP) * rounding(RING_KEY_BITS)
}

/// What one level of a selector adds in a CMux: its noise times a sum of digits.
fn product_variance() -> f64 {
    spread(DEGREE) * digit_variance(SELECTOR) * selector_variance()
}

fn cmux_variance() -> f64 {
    SELECTOR.levels as f64 * product_variance() + gadget_rounding(SELECTOR)
}

/// Key switching, then rounding for the blind rotation.
fn switch_variance() -> f64 {
    let key = (DEGREE * KEYSWITCH.levels) as f64 * digit_variance(KEYSWITCH) * LWE_NOISE.powi(2);
    key + gadget_rounding(KEYSWITCH) + spread(LWE_DIMENSION) * rounding(ROTATION_BITS)
}

/// A Chernoff bound on one digit being misread, when reading it adds noise of variance `reading`.
fn misreading(shape: Shape, reading: f64) -> f64 {
    let half_unit = |bits: usize| 0.5f64.powi(bits as i32 + 1);
    let margin = half_unit(DIGIT_BITS) - half_unit(TABLE_BITS) - half_unit(ROTATION_BITS);
    let cmuxes = shape.cells().next_power_of_two().ilog2() as f64;
    let gaussian = SLACK * (reading + cmuxes * gadget_rounding(SELECTOR));
    // A product of two Gaussians has heavier tails than one, so it keeps its own moments.
    let (products, product) = (cmuxes * SELECTOR.levels as f64, SLACK * product_variance());
    let exponent = |t: f64| {
        t * t * gaussian / 2.0 - products / 2.0 * (1.0 - t * t * product).ln() - t * margin
    };
    let best = (1..1000)
        .map(|step| exponent(f64::from(step) / 1000.0 / product.sqrt()))
        .fold(0.0, f64::min);
    2.0 * best.exp()
}

/// The binary logarithm of a bound on any digit of a search being misread, by either side.
fn log2_failure(shape: Shape, steps: usize) -> f64 {
    let bootstrapped = ((2 * steps + 1) * shape.digits()) as f64;
    let decrypted = ((2 * steps + SUFFIX_BLOCKS * BLOCK_ROWS) * ENTRY_DIGITS) as f64;
    let by_server = bootstrapped * misreading(shape, switch_variance());
    let by_client = decrypted * misreading(shape, spread(DEGREE) * rounding(ANSWER_BITS));
    (by_server + by_client).log2()
}

fn error(phase: u64, message: u64) -> f64 {
    phase.wrapping_sub(message) as i64 as f64 / 2f64.powi(64)
}

/// Asserts that the mean square of `errors` is between the given multiples of `model`.
fn assert_variance(what: &str, errors: &[f64], model: f64, allowed: std::ops::Range<f64>) {
    let measured = errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64;
    println!("{what}: measured {measured:.2e}, model {model:.2e}");
    assert!(allowed.contains(&(measured / model)), "{what}");
}

/// Decrypts with `tfhe`, which checks our own encryption and product against it.
fn phase(secret: &Secret, ciphertext: &Glwe) -> Vec<u64> {
    let key = GlweSecretKey::from_container(&secret.ring[..], POLYNOMIAL_SIZE);
    let mut phase = PlaintextList::new(0, PlaintextCount(DEGREE));
    decrypt_glwe_ciphertext(&key, ciphertext, &mut phase);
    phase.into_container()
}

fn ring_errors(secret: &Secret, ciphertext: &Glwe, message: &[u64]) -> Vec<f64> {
    let phases = phase(secret, ciphertext).into_iter().zip(message);
    phases.map(|(phase, &sent)| error(phase, sent)).collect()
}

fn lwe_phase(secret: &Secret, words: &[u32]) -> u64 {
    let words: Vec<u64> = words.iter().map(|&word| u64::from(word) << 32).collect();
    let ciphertext = LweCiphertext::from_container(words, CiphertextModulus::new_native());
    decrypt_lwe_ciphertext(&LweSecretKey::from_container(&secret.lwe[..]), &ciphertext).0
}

#[test]
fn tfhe_rates_both_keys_at_132_bits() {
    for (dimension, noise, bits) in [(DEGREE, RING_NOISE, 64), (LWE_DIMENSION, LWE_NOISE, 32)] {
        let needed = secure_variance(LweDimension(dimension), 2f64.powi(bits)).0;
        assert!(noise * noise >= needed * (1.0 - 1e-6), "{dimension}");
    }
}

#[test]
fn the_largest_search_fails_less_than_once_in_2_to_the_60() {
    let largest = log2_failure(Shape::new((1 << 19) - 1, 4), MAX_STEPS);
    let lambda = log2_failure(Shape::new(48_502, 4), 16);
    println!("largest 2^{largest:.1}, lambda 2^{lambda:.1}");
    println!("selector {:.2e}", selector_variance());
    assert!(largest < -60.0 && lambda < largest);
}

#[test]
fn keys_are_balanced_and_carry_their_noise() {
    let secret = client_for(b"\xFF").secret;
    for key in [&secret.ring, &secret.lwe] {
        let ones = key.iter().sum::<u64>() as f64 / key.len() as f64;
        assert!((0.44..0.56).contains(&ones));
    }
    assert_ne!(secret.ring[..256], secret.ring[256..512]);
    assert_ne!(secret.ring[..256], secret.lwe[..256]);

    let (masks, bodies) = Masks::read(&KEYS, "keys").unwrap();
    let mut errors = Vec::new();
    for (row, body) in bodies
        .chunks(DEGREE * RING_KEY_BITS / 8)
        .take(8)
        .enumerate()
    {
        let ciphertext = ring::expand(&masks, row, body, RING_KEY_BITS);
        let message = keys::ring_message(&secret, row);
        errors.extend(ring_errors(&secret, &ciphertext, &message));
    }
    let model = RING_NOISE.powi(2) + rounding(RING_KEY_BITS);
    assert_variance("ring key", &errors, model, 0.92..1.08);

    let keyswitch = Keys::read(&KEYS, &|| Ok(())).unwrap().keyswitch;
    let rows = keyswitch.as_ref().chunks(LWE_DIMENSION + 1).enumerate();
    let errors = rows.map(|(row, words)| {
        let weight = KEYSWITCH.weight(row % KEYSWITCH.levels);
        let message = secret.ring[row / KEYSWITCH.levels] * weight;
        error(lwe_phase(&secret, words), message)
    });
    let errors: Vec<f64> = errors.collect();
    assert_variance("LWE key", &errors, LWE_NOISE.powi(2), 0.88..1.12);
}

#[test]
fn measured_noise_stays_within_the_model() {
    let corpus = Corpus::random(b"acgt", 4000);
    let secret = &corpus.client.secret;
    let keys = Keys::read(&KEYS, &|| Ok(())).unwrap();
    let (shape, masks, blocks) = Shape::read(&corpus.index).unwrap();
    let fresh = |message: &[u64]| {
        let (masks, _) = Masks::fresh();
        ring::expand(&masks, 0, &secret.encrypt(&masks, 0, message, 56), 56)
    };

    let zero = fresh(&[0; DEGREE]);
    let errors: Vec<f64> = (0..600)
        .map(|place| {
            error(
                lwe_phase(secret, keys.switch_digit(&zero, place).as_ref()),
                0,
            )
        })
        .collect();
    assert_variance("switch", &errors, switch_variance(), 0.5..SLACK);

    // A set bit is the worse case: only then does the decomposition's rounding count.
    let mut ones = [0; 16];
    encode_number(u64::MAX, &mut ones);
    let ones = fresh(&ones);
    let mut errors = Vec::new();
    for selector in (0..16).flat_map(|place| keys.bootstrap_digit(&ones, place)) {
        for _ in 0..8 {
            let mut chosen = fresh(&[1 << 62; DEGREE]);
            selector.choose(&mut chosen, fresh(&[0; DEGREE]));
            errors.extend(ring_errors(secret, &chosen, &[0; DEGREE]));
        }
    }
    assert_variance("CMux", &errors, cmux_variance(), 0.5..SLACK);

    // A whole step. Its noise is what is left beside the stored, rounded block.
    let query = corpus.client.query(b"", 1).unwrap();
    let (query_masks, symbols) = shape.read_query(&query).unwrap();
    let search = Search {
        keys: &keys,
        shape,
        masks,
        blocks,
        watcher: &Unwatched,
        done: AtomicU64::new(0),
        total: 0,
    };
    let symbol = ring::expand(&query_masks, 0, symbols[0], QUERY_BITS);
    let bounds = search.step(&symbol, &[ones.clone(), ones]).unwrap();
    let stored = search.block(shape.step_blocks() - shape.columns()).unwrap();
    let last_row = BLOCK_ROWS - 1;
    let expected = phase(secret, &ring::rotated(&stored, last_row * ENTRY_DIGITS));
    let errors = bounds.map(|bound| ring_errors(secret, &bound, &expected));
    let model = f64::from(shape.cells().ilog2()) * cmux_variance();
    // A binary key makes the coefficients of one ciphertext far from independent samples.
    assert_variance("step", &errors.concat(), model, 0.1..6.0);
}
