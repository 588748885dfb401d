//! What a lookup will cost, before it is made.

use std::hint::black_box;
use std::time::{Duration, Instant};

use crypto_bigint::BoxedUint;
use crypto_bigint::modular::BoxedMontyForm;

use super::MODULUS_BITS;
use super::modulus::Modulus;
use super::multiexp::Tuning;
use super::progress::multiplication_units;
use super::recursion::{Level, Recursion};
use crate::pir::Layout;

const NOMINAL_SECONDS_PER_UNIT: f64 = 2.5e-9;
const CALIBRATION_ROUNDS: usize = 8;
const MULTIPLICATIONS_PER_ROUND: u64 = 32;

/// The cost of one lookup.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The time to answer, on one core like this machine's.
    pub server: Duration,
    /// The time to make the query and decrypt the answer, on one core of this machine.
    pub client: Duration,
    /// The exact size of the query.
    pub bytes_up: u64,
    /// The exact size of the answer.
    pub bytes_down: u64,
}

/// Predicts the cost of one lookup, after timing a few milliseconds of multiplications.
///
/// A size of modulus or page that the scheme refuses counts as the nearest that it accepts.
pub fn estimate(modulus_bits: u32, layout: &Layout) -> Cost {
    cost(modulus_bits, layout, calibrate(nearest_size(modulus_bits)))
}

/// Like [`estimate`] for a typical core. It times nothing, so choices made by it never vary.
pub fn nominal_cost(modulus_bits: u32, layout: &Layout) -> Cost {
    cost(modulus_bits, layout, NOMINAL_SECONDS_PER_UNIT)
}

/// How many times longer than [`nominal_cost`] this machine takes.
pub fn slowdown(modulus_bits: u32) -> f64 {
    calibrate(nearest_size(modulus_bits)) / NOMINAL_SECONDS_PER_UNIT
}

fn nearest_size(modulus_bits: u32) -> u32 {
    let sizes = MODULUS_BITS.into_iter();
    let nearest = sizes.min_by_key(|bits| bits.abs_diff(modulus_bits));
    nearest.expect("some size is supported")
}

fn cost(modulus_bits: u32, layout: &Layout, seconds_per_unit: f64) -> Cost {
    let modulus_bits = nearest_size(modulus_bits);
    let recursion = Recursion::new(modulus_bits, layout);
    let time = |units: &dyn Fn(Level) -> u64| {
        let units: u64 = recursion.levels.iter().copied().map(units).sum();
        Duration::from_secs_f64(units as f64 * seconds_per_unit)
    };
    Cost {
        server: time(&|level| Tuning::best(level, recursion.lanes).units()),
        client: time(&|level| client_units(modulus_bits, level, recursion.lanes)),
        bytes_up: recursion.query_bytes() as u64,
        bytes_down: recursion.answer_bytes() as u64,
    }
}

fn client_units(modulus_bits: u32, level: Level, lanes: usize) -> u64 {
    // One exponentiation modulo the k-th power of each prime, at 5 multiplications for 4 bits.
    let exponentiations = |k: usize| {
        let prime_bytes = modulus_bits as usize / 16;
        u64::from(modulus_bits) * 5 / 4 * multiplication_units(k * prime_bytes)
    };
    let encryption: u64 = (2..=level.degree + 1).map(exponentiations).sum();
    (level.radix as u64 - 1) * encryption + lanes as u64 * exponentiations(level.degree + 1)
}

/// The seconds that a unit of work takes. The best round counts, as others may be interrupted.
fn calibrate(modulus_bits: u32) -> f64 {
    let modulus = Modulus::new(BoxedUint::max(modulus_bits)).expect("odd, and of a supported size");
    let mut value = BoxedMontyForm::one(&modulus.ciphertext_ring(1));
    let mut round = || {
        let start = Instant::now();
        for _ in 0..MULTIPLICATIONS_PER_ROUND {
            value = black_box(value.mul(&value));
        }
        start.elapsed()
    };
    let best = (0..CALIBRATION_ROUNDS).fold(Duration::MAX, |best, _| best.min(round()));
    let units = MULTIPLICATIONS_PER_ROUND * multiplication_units(modulus_bits as usize / 4);
    best.as_secs_f64() / units as f64
}
