//! The client's half: encrypting an index and patterns, and decrypting answers.

use std::fmt;

use rayon::prelude::*;
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use super::encoding::{Masks, decode_number, encode_number, unpack};
use super::keys;
use super::params::{
    ANSWER_BITS, BLOCK_ROWS, DEGREE, ENTRY_DIGITS, MAX_STEPS, POSITIONS, QUERY_BITS, SELECTOR,
    TABLE_BITS,
};
use super::secret::{Secret, Secrets, zeros};
use super::shape::{NO_OP_COLUMN, Shape, answer_part_len};
use super::table::Alphabet;
use super::tags::{SUFFIX_COLUMN, Tags};
use crate::pir::PirError;
use crate::secret::SecretKey;

/// The holder of one text's TFHE secret.
pub struct TfheClient {
    pub(super) secret: Secret,
    tags: Tags,
    alphabet: Alphabet,
    text_len: usize,
    shape: Shape,
}

/// What an answer says, once every step of it has been checked.
#[derive(Zeroize, ZeroizeOnDrop)]
#[non_exhaustive]
pub struct Found {
    /// The first row of the suffix array that starts with the pattern.
    pub start: u32,
    /// The row after the last. Equal to `start` if the pattern does not occur.
    pub end: u32,
    /// The suffix array from row `start` on. Only entries before row `end` are occurrences.
    pub positions: [u32; POSITIONS],
}

impl TfheClient {
    /// Derives the secret from `key`, for a text with the given alphabet and length. Cheap.
    ///
    /// A key must serve one text only: the tags of one index would be valid in another.
    pub fn new(key: &SecretKey, alphabet: Alphabet, text_len: u32) -> Result<Self, PirError> {
        let shape = alphabet.shape(text_len);
        if !shape.fits() {
            return Err(PirError::Layout("the text is too large for one round"));
        }
        Ok(Self {
            secret: Secret::derive(key),
            tags: Tags::derive(key),
            alphabet,
            text_len: text_len as usize,
            shape,
        })
    }

    /// The public geometry of the index.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Encrypts the keys that a server computes with: [`KEY_BYTES`](super::KEY_BYTES) bytes.
    pub fn evaluation_keys(&self) -> Vec<u8> {
        keys::generate(&self.secret)
    }

    /// Encrypts `Rank + M` and the suffix array.
    ///
    /// `text` ends with [`Alphabet::SEPARATOR`], and `suffixes` is its whole suffix array.
    pub fn encrypt_index(&self, text: &[u8], suffixes: &[u32]) -> Result<Vec<u8>, PirError> {
        if text.len() != self.text_len
            || text.last() != Some(&Alphabet::SEPARATOR)
            || Alphabet::of(text.iter().copied()) != self.alphabet
        {
            return Err(PirError::Malformed("text for a TFHE index"));
        }
        if suffixes.len() != text.len() || suffixes.iter().any(|&at| at as usize >= text.len()) {
            return Err(PirError::Malformed("suffix array for a TFHE index"));
        }
        let shape = self.shape;
        let (masks, mut index) = Masks::fresh();
        index.extend(shape.to_bytes());

        let steps: Vec<_> = (0..shape.columns())
            .into_par_iter()
            .map(|column| self.alphabet.steps(column, text, suffixes, shape.rows()))
            .collect();
        let encrypted = (0..shape.blocks()).into_par_iter().map(|at| {
            let message = match at.checked_sub(shape.step_blocks()) {
                Some(block) => self.block(SUFFIX_COLUMN, suffixes, block),
                None => {
                    let (block, column) = (at / shape.columns(), at % shape.columns());
                    self.block(column, &steps[column], block)
                }
            };
            self.secret.encrypt(&masks, at, &message, TABLE_BITS)
        });
        let encrypted: Vec<_> = encrypted.collect();
        index.extend(encrypted.into_iter().flatten());
        index.resize(shape.index_len(), 0);
        Ok(index)
    }

    /// The digits of one block of a column. Rows past the end of `numbers` hold zero.
    fn block(&self, column: usize, numbers: &[u32], block: usize) -> Secrets {
        let mut message = zeros(DEGREE);
        for (row, digits) in (block * BLOCK_ROWS..).zip(message.chunks_mut(ENTRY_DIGITS)) {
            let number = *numbers.get(row).unwrap_or(&0);
            encode_number(self.tags.entry(column, row as u32, number), digits);
        }
        message
    }

    /// The column that each of `steps` steps reads.
    fn columns(&self, pattern: &[u8], steps: usize) -> Result<Zeroizing<Vec<usize>>, PirError> {
        if !(pattern.len().max(1)..=MAX_STEPS).contains(&steps) {
            return Err(PirError::Layout("the pattern is too long for one round"));
        }
        let mut backwards = pattern.iter().rev();
        let columns = (0..steps).map(|_| {
            // Padding looks a column up too, so that it takes as long as a symbol.
            let byte = backwards.next();
            let column = std::hint::black_box(self.alphabet.column(*byte.unwrap_or(&0)));
            byte.map_or(NO_OP_COLUMN, |_| column)
        });
        Ok(Zeroizing::new(columns.collect()))
    }

    /// Encrypts `pattern`, padded to `steps` symbols, with fresh randomness.
    pub fn query(&self, pattern: &[u8], steps: usize) -> Result<Vec<u8>, PirError> {
        let (masks, mut query) = Masks::fresh();
        let mut message = zeros(self.shape.symbol_coefficients());
        for (step, column) in self.columns(pattern, steps)?.iter().enumerate() {
            for (index, coefficient) in message.iter_mut().enumerate() {
                let bit = (column >> (index / SELECTOR.levels) & 1) as u64;
                *coefficient = bit.wrapping_mul(SELECTOR.weight(index % SELECTOR.levels));
            }
            query.extend(self.secret.encrypt(&masks, step, &message, QUERY_BITS));
        }
        Ok(query)
    }

    /// Decrypts the answer to a query for `pattern`, and checks every step of it.
    ///
    /// A wrong answer is [`PirError::Malformed`], after the same work as a right one. A server
    /// that sees which answers are refused learns about the secret, so stop using it after one.
    pub fn decode(&self, pattern: &[u8], steps: usize, answer: &[u8]) -> Result<Found, PirError> {
        const WRONG: PirError = PirError::Malformed("TFHE answer");
        let columns = self.columns(pattern, steps)?;
        if answer.len() != self.shape.answer_len(steps) {
            return Err(WRONG);
        }
        let (bounds, positions) = answer.split_at(2 * steps * answer_part_len(1));
        let mut found = Found {
            start: 0,
            end: self.shape.rows() as u32 - 1,
            positions: [0; POSITIONS],
        };
        let mut faults = 0;
        for (&column, pair) in columns.iter().zip(bounds.chunks(2 * answer_part_len(1))) {
            let rows = [&mut found.start, &mut found.end];
            for (row, part) in rows.into_iter().zip(pair.chunks(answer_part_len(1))) {
                *row = (self.tags).open(column, *row, self.entries(part)[0], &mut faults);
            }
        }
        // Every entry is checked, so that a refusal does not tell where the range starts.
        let skipped = found.start as usize % BLOCK_ROWS;
        let mut offsets = Zeroizing::new(Vec::with_capacity(POSITIONS + BLOCK_ROWS));
        for part in positions.chunks(answer_part_len(BLOCK_ROWS)) {
            for &entry in self.entries(part).iter() {
                let row = found.start as usize - skipped + offsets.len();
                offsets.push(
                    self.tags
                        .open(SUFFIX_COLUMN, row as u32, entry, &mut faults),
                );
            }
        }
        found
            .positions
            .copy_from_slice(&offsets[skipped..][..POSITIONS]);
        if faults == 0 { Ok(found) } else { Err(WRONG) }
    }

    /// Decrypts one ciphertext of an answer.
    fn entries(&self, part: &[u8]) -> Secrets {
        let mut words = vec![0; part.len() * 8 / ANSWER_BITS];
        unpack(part, ANSWER_BITS, &mut words);
        let (mask, body) = words.split_at(DEGREE);
        let phase = self.secret.phase(mask, body);
        Zeroizing::new(phase.chunks(ENTRY_DIGITS).map(decode_number).collect())
    }
}

impl fmt::Debug for TfheClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TfheClient(..)")
    }
}

impl fmt::Debug for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Found(..)")
    }
}
