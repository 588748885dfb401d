//! The server's half: every step of a backward search, on ciphertexts.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::encoding::{Masks, encode_number, pack};
use super::keys::Keys;
use super::params::{
    ANSWER_BITS, BLOCK_BYTES, BLOCK_ROWS, DEGREE, ENTRY_DIGITS, QUERY_BITS, SELECTOR,
    SUFFIX_BLOCKS, TABLE_BITS,
};
use super::ring::{self, Ggsw, Glwe};
use super::shape::{BOOTSTRAP_WORK, Shape};
use crate::pir::{PirError, Watcher};

/// The low bits of a row tell its place in a block, and the rest tell the block.
const PLACE_BITS: usize = BLOCK_ROWS.ilog2() as usize;

/// Answers `queries` from evaluation keys and an encrypted index, on the current `rayon` pool.
///
/// The work depends only on the index's [`Shape`] and the queries' lengths.
pub fn search(
    keys: &[u8],
    index: &[u8],
    queries: &[&[u8]],
    watcher: &dyn Watcher,
) -> Result<Vec<Vec<u8>>, PirError> {
    let (shape, masks, blocks) = Shape::read(index)?;
    let queries = queries.iter().map(|query| shape.read_query(query));
    let queries = queries.collect::<Result<Vec<_>, _>>()?;
    let total = queries.iter().map(|it| shape.work(it.1.len())).sum();
    let search = Search {
        keys: &Keys::read(keys, &|| watcher.report(0, total))?,
        shape,
        masks,
        blocks,
        watcher,
        done: AtomicU64::new(0),
        total,
    };
    let answers = queries
        .iter()
        .map(|(masks, symbols)| search.answer(masks, symbols));
    answers.collect()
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
    fn answer(&self, masks: &Masks, symbols: &[&[u8]]) -> Result<Vec<u8>, PirError> {
        let shape = self.shape;
        let mut bounds = [0, shape.rows() - 1].map(|row| {
            let mut bound = ring::zero();
            let (_, body) = ring::halves(&mut bound);
            encode_number(row as u64, &mut body[..shape.digits()]);
            bound
        });
        let mut answer = Vec::with_capacity(shape.answer_len(symbols.len()));
        for (step, symbol) in symbols.iter().enumerate() {
            bounds = self.step(&ring::expand(masks, step, symbol, QUERY_BITS), &bounds)?;
            answer.extend(bounds.iter().flat_map(|bound| answer_part(bound, 1)));
        }
        let start = self.bits(&bounds[0])?;
        for first in (shape.step_blocks()..).take(SUFFIX_BLOCKS) {
            let leaves = |block| self.block(first + block);
            let [block] = select([&start[PLACE_BITS..]], 0, shape.column_blocks(), &leaves)?;
            answer.extend(answer_part(&block, BLOCK_ROWS));
        }
        Ok(answer)
    }

    /// Replaces each bound `α` by `Rank(c) + M[c][α]`.
    pub fn step(&self, symbol: &Glwe, bounds: &[Glwe; 2]) -> Result<[Glwe; 2], PirError> {
        let column: Vec<Ggsw> = (0..self.shape.column_bits())
            .into_par_iter()
            .map(|bit| self.keys.selector(symbol, bit * SELECTOR.levels))
            .collect();
        let (low, high) = rayon::join(|| self.bits(&bounds[0]), || self.bits(&bounds[1]));
        let (rows, columns) = ([low?, high?], self.shape.columns());
        // Both bounds read the same column, so that choice, the bulk of the work, is made once.
        let in_column = |block: usize| {
            let leaves = |column| self.block(block * columns + column);
            select([&column], 0, columns, &leaves).map(|[chosen]| chosen)
        };
        let high_bits = rows.each_ref().map(|row| &row[PLACE_BITS..]);
        let mut chosen = select(high_bits, 0, self.shape.column_blocks(), &in_column)?;
        for (block, row) in chosen.iter_mut().zip(&rows) {
            for (bit, selector) in row[..PLACE_BITS].iter().enumerate() {
                let moved = ring::rotated(block, ENTRY_DIGITS << bit);
                selector.choose(block, moved);
            }
        }
        Ok(chosen)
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

    pub fn block(&self, index: usize) -> Result<Glwe, PirError> {
        self.advance(1)?;
        let stored = &self.blocks[index * BLOCK_BYTES..][..BLOCK_BYTES];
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
