//! Products of powers of fixed bases: where the server's time goes.
//!
//! All the powers of a product share one chain of squarings (Straus), and all the products of a
//! level share one table of odd powers per base, read through sliding windows. Exponents may also
//! be cut into pieces, each with a table of its own, which shortens the chain (Lim and Lee).
//!
//! Time depends on the bases and exponents. The server knows both, so nothing leaks.

use crypto_bigint::modular::{BoxedMontyForm, BoxedMontyParams};
use crypto_bigint::{MontyForm, MontyMultiplier};
use rayon::prelude::*;

use super::progress::{Meter, Progress, multiplication_units};
use super::recursion::Level;
use crate::pir::PirError;

/// The most memory that the tables of one level take.
const MAX_TABLE_BYTES: usize = 32 << 20;
const MAX_PIECES: usize = 16;
const MAX_WINDOW_BITS: usize = 16;

/// The size of a level's tables.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tuning {
    level: Level,
    lanes: usize,
    piece_bytes: usize,
    window_bits: usize,
}

impl Tuning {
    /// The tables that cost least to build and use, among those that fit in memory.
    pub fn best(level: Level, lanes: usize) -> Self {
        let with_pieces = |pieces| {
            (1..=MAX_WINDOW_BITS).map(move |window_bits| Self {
                level,
                lanes,
                piece_bytes: level.plaintext_bytes.div_ceil(pieces),
                window_bits,
            })
        };
        (1..=MAX_PIECES)
            .flat_map(with_pieces)
            .filter(|tuning| tuning.table_bytes() <= MAX_TABLE_BYTES)
            .min_by_key(Self::units)
            .expect("the selectors alone fit in memory")
    }

    pub fn table_bytes(&self) -> usize {
        self.level.radix * self.pieces() * self.odd_powers() * self.level.ciphertext_bytes
    }

    /// The work of the whole level, on average over random exponents.
    pub fn units(&self) -> u64 {
        let [radix, records, groups] =
            [self.level.radix, self.level.records, self.level.groups()].map(|n| n as u64);
        let (pieces, piece_bits) = (self.pieces() as u64, 8 * self.piece_bytes as u64);
        let tables = radix * ((pieces - 1) * piece_bits + pieces * self.odd_powers() as u64);
        // A window is followed by one zero bit on average, and the last of a piece is half empty.
        let exponent_bits = 8 * self.level.plaintext_bytes as u64;
        let windows = exponent_bits / (self.window_bits as u64 + 1) + pieces.div_ceil(2);
        let products = self.lanes as u64 * (groups * piece_bits + records * windows);
        (tables + products) * multiplication_units(self.level.ciphertext_bytes)
    }

    fn pieces(&self) -> usize {
        self.level.plaintext_bytes.div_ceil(self.piece_bytes)
    }

    fn odd_powers(&self) -> usize {
        1 << (self.window_bits - 1)
    }
}

/// Multiplies in place, and counts the work.
pub(super) struct Multiplier<'a> {
    inner: <BoxedMontyForm as MontyForm>::Multiplier<'a>,
    meter: Meter<'a>,
    units: u64,
}

impl<'a> Multiplier<'a> {
    pub fn new(ring: &'a BoxedMontyParams, progress: &'a Progress<'a>) -> Self {
        Self {
            inner: ring.into(),
            meter: Meter::new(progress),
            units: multiplication_units(ring.bits_precision() as usize / 8),
        }
    }

    pub fn multiply(&mut self, x: &mut BoxedMontyForm, y: &BoxedMontyForm) -> Result<(), PirError> {
        MontyMultiplier::mul_assign(&mut self.inner, x, y);
        self.meter.add(self.units)
    }

    fn square(&mut self, x: &mut BoxedMontyForm, times: usize) -> Result<(), PirError> {
        (0..times).try_for_each(|_| {
            MontyMultiplier::square_assign(&mut self.inner, x);
            self.meter.add(self.units)
        })
    }

    pub fn finish(mut self) -> Result<(), PirError> {
        self.meter.flush()
    }
}

/// Precomputed powers of a level's selectors.
pub(super) struct Tables {
    ring: BoxedMontyParams,
    tuning: Tuning,
    /// `powers[base][piece][i]` is the base to the power `(2i + 1) · 256^(piece · piece_bytes)`.
    powers: Vec<Vec<Vec<BoxedMontyForm>>>,
}

impl Tables {
    /// `bases` is not empty.
    pub fn build(
        bases: &[BoxedMontyForm],
        tuning: Tuning,
        progress: &Progress,
    ) -> Result<Self, PirError> {
        let ring = bases[0].params().clone();
        let powers_of = |base: &BoxedMontyForm| {
            let mut multiplier = Multiplier::new(&ring, progress);
            let mut base = base.clone();
            let mut pieces = Vec::new();
            for piece in 0..tuning.pieces() {
                if piece > 0 {
                    multiplier.square(&mut base, 8 * tuning.piece_bytes)?;
                }
                pieces.push(odd_powers(&base, tuning.odd_powers(), &mut multiplier)?);
            }
            multiplier.finish().map(|()| pieces)
        };
        let powers = bases.par_iter().map(powers_of).collect::<Result<_, _>>()?;
        Ok(Self {
            ring,
            tuning,
            powers,
        })
    }

    /// The product of each base raised to its exponent, all big-endian. Missing exponents are zero.
    pub fn product<'a>(
        &self,
        exponents: impl Iterator<Item = &'a [u8]>,
        progress: &Progress,
    ) -> Result<Box<[u8]>, PirError> {
        let mut factors = Vec::new();
        for (exponent, pieces) in exponents.zip(&self.powers) {
            for (piece, powers) in exponent.rchunks(self.tuning.piece_bytes).zip(pieces) {
                let windows = odd_windows(piece, self.tuning.window_bits);
                factors.extend(windows.map(|(shift, digit)| (shift, &powers[digit / 2])));
            }
        }
        factors.sort_unstable_by_key(|&(shift, _)| shift);

        let mut multiplier = Multiplier::new(&self.ring, progress);
        let mut product = BoxedMontyForm::one(&self.ring);
        while let Some((shift, power)) = factors.pop() {
            multiplier.multiply(&mut product, power)?;
            let next_shift = factors.last().map_or(0, |&(shift, _)| shift);
            multiplier.square(&mut product, shift - next_shift)?;
        }
        multiplier.finish()?;
        Ok(product.retrieve().to_be_bytes())
    }
}

fn odd_powers(
    base: &BoxedMontyForm,
    count: usize,
    multiplier: &mut Multiplier,
) -> Result<Vec<BoxedMontyForm>, PirError> {
    let square = base.square();
    let mut power = base.clone();
    let mut powers = Vec::with_capacity(count);
    for _ in 1..count {
        powers.push(power.clone());
        multiplier.multiply(&mut power, &square)?;
    }
    powers.push(power);
    Ok(powers)
}

/// Writes a big-endian number as a sum of `digit << shift`, with odd digits of up to `width` bits.
fn odd_windows(number: &[u8], width: usize) -> impl Iterator<Item = (usize, usize)> {
    let bits = 8 * number.len();
    let bit = move |at: usize| at < bits && number[number.len() - 1 - at / 8] >> (at % 8) & 1 == 1;
    let mut next = 0;
    std::iter::from_fn(move || {
        let shift = (next..bits).find(|&at| bit(at))?;
        next = shift + width;
        let digit = (0..width).map(|i| usize::from(bit(shift + i)) << i).sum();
        Some((shift, digit))
    })
}
