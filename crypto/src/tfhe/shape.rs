//! The public geometry of an encrypted index, from which every size follows.

use std::time::Duration;

use super::encoding::{HEADER_BYTES, Masks, is_paged, packed_len, paged_len};
use super::params::{
    ANSWER_BITS, BLOCK_BYTES, BLOCK_ROWS, DEGREE, DIGIT_BITS, ENTRY_DIGITS, LWE_DIMENSION,
    MAX_CELLS, MAX_STEPS, QUERY_BITS, SELECTOR, SUFFIX_BLOCKS,
};
use crate::pir::PirError;

/// Rows come in multiples of this, so they always fill their blocks.
const MIN_ROWS: u64 = 1024;
/// Enough for four bases, `N`, one more symbol and the two special columns.
const MIN_COLUMNS: u64 = 8;
/// 255 symbols and the two special columns, padded.
const MAX_COLUMNS: u64 = 512;
/// The rows and the columns, as they follow an index's header.
const SHAPE_BYTES: usize = 8;

/// A bootstrap is about as much work as one CMux for each bit of the key.
pub(super) const BOOTSTRAP_WORK: u64 = LWE_DIMENSION as u64;
/// Measured on one core with AVX2.
const MICROS_PER_UNIT: u64 = 60;

/// The length of the longest index.
pub const MAX_INDEX_BYTES: usize = Shape {
    rows: MAX_CELLS / MIN_COLUMNS,
    columns: MIN_COLUMNS,
}
.index_len();

/// The column that leaves a row as it is. It pads a pattern to its length class.
pub(super) const NO_OP_COLUMN: usize = 0;
/// The column that empties a range. It stands for every byte that the text lacks.
pub(super) const ABSENT_COLUMN: usize = 1;
/// The symbols of the text take the columns from here on.
pub(super) const FIRST_SYMBOL_COLUMN: usize = 2;

/// The padded length and padded alphabet size of a text: all that the server learns of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    rows: u64,
    columns: u64,
}

impl Shape {
    /// The shape of a text of `text_len` bytes with `symbols` different bytes to search for.
    ///
    /// It may be past the limit, so that a caller can say what it would cost.
    pub fn new(text_len: u32, symbols: u8) -> Self {
        // An upper bound can be one past the last suffix.
        let rows = u64::from(text_len) + 1;
        let unit = (rows.next_power_of_two() / 16).max(MIN_ROWS);
        let columns = u64::from(symbols) + FIRST_SYMBOL_COLUMN as u64;
        Self {
            rows: rows.next_multiple_of(unit),
            columns: columns.next_power_of_two().max(MIN_COLUMNS),
        }
    }

    /// The entries of the step table. The server reads all of them in every step.
    pub fn cells(self) -> u64 {
        self.rows * self.columns
    }

    /// Whether the table is within [`MAX_CELLS`].
    pub fn fits(self) -> bool {
        self.cells() <= MAX_CELLS
    }

    /// The longest text that fits with this alphabet.
    pub fn max_text_len(self) -> u64 {
        MAX_CELLS / self.columns - 1
    }

    /// The length of the encrypted index.
    pub const fn index_len(self) -> usize {
        paged_len(self.unpaged_index_len())
    }

    /// The length of a query of `steps` steps.
    pub fn query_len(self, steps: usize) -> usize {
        HEADER_BYTES + steps * self.symbol_len()
    }

    /// The length of the answer to a query of `steps` steps: each step's bounds, then positions.
    pub fn answer_len(self, steps: usize) -> usize {
        2 * steps * answer_part_len(1) + SUFFIX_BLOCKS * answer_part_len(BLOCK_ROWS)
    }

    /// Roughly how long one core takes to answer a query of `steps` steps.
    pub fn time(self, steps: usize) -> Duration {
        Duration::from_micros(self.work(steps) * MICROS_PER_UNIT)
    }

    /// The work in answering a query: one unit for each block read, and more for each bootstrap.
    pub(super) fn work(self, steps: usize) -> u64 {
        let bootstraps = (2 * steps + 1) * self.digits();
        let blocks = steps * self.step_blocks() + SUFFIX_BLOCKS * self.column_blocks();
        bootstraps as u64 * BOOTSTRAP_WORK + blocks as u64
    }

    pub(super) const fn rows(self) -> usize {
        self.rows as usize
    }

    pub(super) const fn columns(self) -> usize {
        self.columns as usize
    }

    pub(super) fn column_bits(self) -> usize {
        self.columns.ilog2() as usize
    }

    /// The digits of an entry that a row can reach into.
    pub(super) fn digits(self) -> usize {
        (self.rows.next_power_of_two().ilog2() as usize).div_ceil(DIGIT_BITS)
    }

    /// The coefficients that carry one symbol of a query.
    pub(super) fn symbol_coefficients(self) -> usize {
        self.column_bits() * SELECTOR.levels
    }

    pub(super) fn symbol_len(self) -> usize {
        packed_len(self.symbol_coefficients(), QUERY_BITS)
    }

    /// The blocks of one column.
    pub(super) const fn column_blocks(self) -> usize {
        self.rows() / BLOCK_ROWS
    }

    /// The blocks of the step table. Those of the suffix array are numbered after them.
    pub(super) const fn step_blocks(self) -> usize {
        self.column_blocks() * self.columns()
    }

    /// All blocks. The suffix array runs on, so that a range can start in the last row.
    pub(super) const fn blocks(self) -> usize {
        self.step_blocks() + self.column_blocks() + SUFFIX_BLOCKS - 1
    }

    const fn unpaged_index_len(self) -> usize {
        HEADER_BYTES + SHAPE_BYTES + self.blocks() * BLOCK_BYTES
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        [self.rows as u32, self.columns as u32]
            .map(u32::to_le_bytes)
            .concat()
    }

    /// Checks an encrypted index, and returns its shape, its masks and its blocks.
    pub(super) fn read(index: &[u8]) -> Result<(Self, Masks, &[u8]), PirError> {
        const WHAT: &str = "TFHE index";
        let (masks, rest) = Masks::read(index, WHAT)?;
        let (rows, rest) = rest.split_first_chunk().ok_or(PirError::Malformed(WHAT))?;
        let (columns, blocks) = rest.split_first_chunk().ok_or(PirError::Malformed(WHAT))?;
        let [rows, columns] = [rows, columns].map(|field| u32::from_le_bytes(*field).into());
        let shape = Self { rows, columns };
        let valid = rows > 0
            && rows.is_multiple_of(MIN_ROWS)
            && columns.is_power_of_two()
            && (MIN_COLUMNS..=MAX_COLUMNS).contains(&columns)
            && shape.fits()
            && is_paged(index, shape.unpaged_index_len());
        if !valid {
            return Err(PirError::Malformed(WHAT));
        }
        Ok((shape, masks, blocks))
    }

    /// Checks a query, and returns its masks and its symbols.
    pub(super) fn read_query(self, query: &[u8]) -> Result<(Masks, Vec<&[u8]>), PirError> {
        const WHAT: &str = "TFHE query";
        let (masks, symbols) = Masks::read(query, WHAT)?;
        let steps = symbols.len() / self.symbol_len();
        if !(1..=MAX_STEPS).contains(&steps) || query.len() != self.query_len(steps) {
            return Err(PirError::Malformed(WHAT));
        }
        Ok((masks, symbols.chunks(self.symbol_len()).collect()))
    }
}

/// The bytes of a ciphertext in an answer: its mask, and the body as far as `entries` entries go.
pub(super) const fn answer_part_len(entries: usize) -> usize {
    packed_len(DEGREE + entries * ENTRY_DIGITS, ANSWER_BITS)
}
