//! The server's half: every step of a backward search, on ciphertexts.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::encoding::{Masks, encode_number, pack};
use super::keys::Keys;
use super::params::{
    ANSWER_BITS, DEGREE, ENTRY_DIGITS, LWE_DIMENSION, POSITIONS, QUERY_BITS, SELECTOR, TABLE_BITS,
};
use super::ring::{self, Ggsw, Glwe};
use super::shape::{Blocks, Shape};
use crate::pir::{PirError, Watcher};

/// Progress is counted in CMuxes: one for each block read, and this many for a bootstrap.
const BOOTSTRAP_WORK: u64 = LWE_DIMENSION as u64;

/// Answers `query` from a client's evaluation keys and encrypted index, on the current `rayon` pool.
///
/// The work depends only on the index's [`Shape`] and the query's length.
pub fn search(
    keys: &[u8],
    index: &[u8],
    query: &[u8],
    watcher: &dyn Watcher,
) -> Result<Vec<u8>, PirError> {
    let (shape, masks, blocks) = Shape::read(index)?;
    let (query_masks, symbols) = shape.read_query(query)?;
    let number_work = shape.digits() as u64 * BOOTSTRAP_WORK;
    let step_work = 2 * number_work + shape.step_ciphertexts() as u64;
    let total = symbols.len() as u64 * step_work + number_work + shape.suffix_blocks().count as u64;
    let search = Search {
        keys: &Keys::read(keys, &|| watcher.report(0, total))?,
        shape,
        masks,
        blocks,
        watcher,
        done: AtomicU64::new(0),
        total,
    };

    let mut bounds = [0, shape.rows() - 1].map(|row| {
        let mut bound = ring::zero();
        let (_, body) = ring::halves(&mut bound);
        encode_number(row as u64, &mut body[..shape.digits()]);
        bound
    });
    let mut answer = Vec::with_capacity(shape.answer_len(symbols.len()));
    for (step, symbol) in symbols.into_iter().enumerate() {
        let symbol = ring::expand(&query_masks, step, symbol, QUERY_BITS);
        bounds = search.step(&symbol, &bounds)?;
        answer.extend(bounds.iter().flat_map(|bound| answer_part(bound, 1)));
    }
    answer.extend(answer_part(&search.positions(&bounds[0])?, POSITIONS));
    Ok(answer)
}

/// As much of `ciphertext` as decrypts its first `entries` entries.
fn answer_part(ciphertext: &Glwe, entries: usize) -> Vec<u8> {
    let words = &ciphertext.as_ref()[..DEGREE + entries * ENTRY_DIGITS];
    pack(words, ANSWER_BITS)
}

/// Supplies one of the ciphertexts that a CMux tree chooses among.
type Leaves<'a> = &'a (dyn Fn(usize) -> Result<Glwe, PirError> + Sync);

pub(super) struct Search<'a> {
    pub keys: &'a Keys,
    pub shape: Shape,
    pub masks: Masks,
    pub blocks: &'a [u8],
    pub watcher: &'a dyn Watcher,
    pub done: AtomicU64,
    pub total: u64,
}

impl Search<'_> {
    /// Replaces each bound `α` by `Rank(c) + M[c][α]`.
    pub fn step(&self, symbol: &Glwe, bounds: &[Glwe; 2]) -> Result<[Glwe; 2], PirError> {
        let column: Vec<Ggsw> = (0..self.shape.column_bits())
            .into_par_iter()
            .map(|bit| self.keys.selector(symbol, bit * SELECTOR.levels))
            .collect();
        let (low, high) = rayon::join(|| self.bits(&bounds[0]), || self.bits(&bounds[1]));
        let (blocks, columns) = (self.shape.step_blocks(), self.shape.columns());
        // Both bounds read the same column, so that choice, the bulk of the work, is made once.
        self.look_up([&low?, &high?], blocks, &|block| {
            let [chosen] = select([&column], 0, columns, &|column| {
                let index = block * columns + column;
                self.block(index, index * blocks.len(), blocks)
            })?;
            Ok(chosen)
        })
    }

    /// The entries of the suffix array from `row` on.
    fn positions(&self, row: &Glwe) -> Result<Glwe, PirError> {
        let blocks = self.shape.suffix_blocks();
        let first = self.shape.step_ciphertexts();
        let start = first * self.shape.step_blocks().len();
        let [positions] = self.look_up([&self.bits(row)?], blocks, &|block| {
            self.block(first + block, start + block * blocks.len(), blocks)
        })?;
        Ok(positions)
    }

    /// A selector for each bit of `number`, the lowest first.
    fn bits(&self, number: &Glwe) -> Result<Vec<Ggsw>, PirError> {
        let digits = (0..self.shape.digits()).into_par_iter().with_max_len(1);
        let digits = digits.map(|place| {
            let bits = self.keys.bootstrap_digit(number, place);
            self.advance(BOOTSTRAP_WORK).map(|()| bits)
        });
        let digits: Vec<_> = digits.collect::<Result<_, _>>()?;
        Ok(digits.into_iter().flatten().collect())
    }

    /// For each row, chooses its block with its high bits and moves it to the front with the rest.
    fn look_up<const N: usize>(
        &self,
        rows: [&[Ggsw]; N],
        blocks: Blocks,
        leaves: Leaves<'_>,
    ) -> Result<[Glwe; N], PirError> {
        let high_bits = rows.map(|row| &row[blocks.row_bits..]);
        let mut chosen = select(high_bits, 0, blocks.count, leaves)?;
        for (block, row) in chosen.iter_mut().zip(rows) {
            for (bit, selector) in row[..blocks.row_bits].iter().enumerate() {
                let moved = ring::rotated(block, ENTRY_DIGITS << bit);
                selector.choose(block, moved);
            }
        }
        Ok(chosen)
    }

    fn block(&self, index: usize, start: usize, blocks: Blocks) -> Result<Glwe, PirError> {
        self.advance(1)?;
        let stored = &self.blocks[start..][..blocks.len()];
        Ok(ring::expand(&self.masks, index, stored, TABLE_BITS))
    }

    fn advance(&self, work: u64) -> Result<(), PirError> {
        let done = self.done.fetch_add(work, Ordering::Relaxed) + work;
        self.watcher.report(done, self.total)
    }
}

/// A CMux tree over `count` leaves from `first` on: the leaf that each of `numbers` names.
fn select<const N: usize>(
    numbers: [&[Ggsw]; N],
    first: usize,
    count: usize,
    leaves: Leaves<'_>,
) -> Result<[Glwe; N], PirError> {
    if count == 1 {
        return leaves(first).map(std::array::repeat);
    }
    let bit = (count - 1).ilog2() as usize;
    let half = 1 << bit;
    let (lower, upper) = rayon::join(
        || select(numbers, first, half, leaves),
        || select(numbers, first + half, count - half, leaves),
    );
    let mut chosen = lower?;
    for ((lower, upper), number) in chosen.iter_mut().zip(upper?).zip(numbers) {
        number[bit].choose(lower, upper);
    }
    Ok(chosen)
}
