//! The parameters of the scheme. Changing any of them changes the wire format.
//!
//! A change to the evaluation key also needs new labels in `key.rs`: two keys with the same masks
//! and noise but different messages would give the secret away.

use crate::pir::{Layout, MAX_BLOCK_BITS, PART_PAGES, PirError};

/// The binary logarithm of the ring's degree, and the depth of the expansion tree.
pub(super) const LEVELS: usize = 11;
/// The degree of the ring `Z[X] / (X^N + 1)`.
pub(super) const N: usize = 1 << LEVELS;

/// The modulus of queries and keys: the largest prime below 2^50 that is 1 modulo `2N`.
pub(super) const WIDE: u64 = (1 << WIDE_BITS) - 16_383;
pub(super) const WIDE_BITS: u32 = 50;
/// The modulus of the scan and the fold: the largest such prime below 2^30.
pub(super) const NARROW: u32 = (1 << NARROW_BITS) - 49_151;
pub(super) const NARROW_BITS: u32 = 30;

// The homomorphic-encryption security guidelines allow 53 bits at this degree for 128-bit security.
const _: () = assert!(N == 2048 && WIDE_BITS <= 53);

/// Bits of a page in each coefficient.
pub(super) const PLAIN_BITS: u32 = 7;
/// The distance between neighbouring plaintext values, modulo [`NARROW`].
pub(super) const PLAIN_STEP: u32 = NARROW >> PLAIN_BITS;
/// The largest page. Smaller ones cost as much.
pub const PAGE_BYTES: usize = N * PLAIN_BITS as usize / 8;

/// Bits kept of each coefficient of an answer's mask and body.
pub(super) const ANSWER_BITS: [u32; 2] = [17, 11];

pub(super) const ROW_BITS: u32 = 5;
/// Page `p` of a part lies in row `p % ROWS` of column `p / ROWS`.
pub(super) const ROWS: usize = 1 << ROW_BITS;
pub(super) const COLUMNS: usize = PART_PAGES as usize / ROWS;
const _: () = assert!(MAX_BLOCK_BITS <= ROW_BITS);

/// A decomposition of the top `digits * digit_bits` bits of a residue into signed digits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Gadget {
    modulus_bits: u32,
    pub digits: usize,
    pub digit_bits: u32,
}

impl Gadget {
    const fn wide(digits: usize, digit_bits: u32) -> Self {
        Self {
            modulus_bits: WIDE_BITS,
            digits,
            digit_bits,
        }
    }

    const fn narrow(digits: usize, digit_bits: u32) -> Self {
        Self {
            modulus_bits: NARROW_BITS,
            digits,
            digit_bits,
        }
    }

    /// The binary logarithm of a digit's weight. Digit 0 is the most significant.
    pub const fn shift(self, digit: usize) -> u32 {
        self.modulus_bits - (digit as u32 + 1) * self.digit_bits
    }

    /// How many low bits are rounded away.
    pub const fn dropped_bits(self) -> u32 {
        self.shift(self.digits - 1)
    }

    /// Half the base: digits lie in `-half..half`.
    pub const fn half(self) -> u32 {
        1 << (self.digit_bits - 1)
    }

    /// Adding this to a residue makes each bit field its signed digit plus [`half`](Self::half).
    pub fn offset(self) -> u64 {
        let halves = (0..self.digits).map(|digit| u64::from(self.half()) << self.shift(digit));
        halves.sum::<u64>() + (1 << (self.dropped_bits() - 1))
    }
}

/// The key switch at each level of the expansion. Every later level doubles its noise's variance.
pub(super) const FINE_GADGETS: [Gadget; LEVELS] = [
    Gadget::wide(9, 5),
    Gadget::wide(7, 6),
    Gadget::wide(7, 6),
    Gadget::wide(6, 7),
    Gadget::wide(6, 7),
    Gadget::wide(5, 8),
    Gadget::wide(5, 8),
    Gadget::wide(5, 8),
    Gadget::wide(4, 10),
    Gadget::wide(4, 10),
    Gadget::wide(4, 10),
];
/// The most digits in any switch.
pub(super) const MAX_WIDE_DIGITS: usize = FINE_GADGETS[0].digits;
/// Cheaper switches for the last levels above the columns, which are most of the tree. Column
/// selectors can bear more noise than bits, since they are never multiplied by the secret.
pub(super) const COARSE_GADGETS: [Gadget; 2] = [Gadget::wide(2, 16); 2];
pub(super) const FIRST_COARSE_LEVEL: usize = LEVELS - COARSE_GADGETS.len();
/// The switch from the square of the secret.
pub(super) const SQUARE_GADGET: Gadget = Gadget::wide(3, 13);

/// How the fold decomposes a mask and a body. The body's weights are the first of the mask's.
pub(super) const FOLD_GADGETS: [Gadget; 2] = [Gadget::narrow(3, 7), Gadget::narrow(2, 7)];
/// Digits of a mask and a body together.
pub(super) const FOLD_DIGITS: usize = FOLD_GADGETS[0].digits + FOLD_GADGETS[1].digits;
/// Leaves of the expansion tree that make up one encrypted bit.
pub(super) const LEAVES_PER_BIT: usize = FOLD_GADGETS[0].digits;

/// What the scheme needs to know of a [`Layout`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub page_bytes: usize,
    pub block_bits: u32,
    pub parts: usize,
    /// Columns of the longest part.
    pub columns: usize,
}

impl Shape {
    /// The shape of `layout`, whether or not its pages fit.
    pub fn of(layout: &Layout) -> Self {
        let longest = layout.part_pages().iter().copied().max().unwrap_or(0);
        Self {
            page_bytes: layout.page_bytes(),
            block_bits: layout.block_bits(),
            parts: layout.part_pages().len(),
            columns: (longest as usize).div_ceil(ROWS),
        }
    }

    pub fn checked(layout: &Layout) -> Result<Self, PirError> {
        check_page_bytes(layout.page_bytes())?;
        Ok(Self::of(layout))
    }

    pub fn block_pages(self) -> usize {
        1 << self.block_bits
    }

    /// Halvings that leave one block of a part's rows.
    pub fn row_bits(self) -> usize {
        (ROW_BITS - self.block_bits) as usize
    }

    /// Halvings of the rows, and then of the parts.
    pub fn fold_bits(self) -> usize {
        self.row_bits() + self.parts.next_power_of_two().ilog2() as usize
    }

    /// The leaves of the expansion tree that a query fills: the columns, then the bits.
    pub fn leaves(self) -> impl Iterator<Item = usize> {
        (0..self.columns).chain(COLUMNS..COLUMNS + self.fold_bits() * LEAVES_PER_BIT)
    }
}

pub(super) fn check_page_bytes(page_bytes: usize) -> Result<(), PirError> {
    if (1..=PAGE_BYTES).contains(&page_bytes) {
        Ok(())
    } else {
        Err(PirError::Layout("a ring-LWE page holds 1 to 1792 bytes"))
    }
}

/// The coefficient of the query that the expansion carries to `leaf`.
///
/// Reversing the bits makes neighbouring leaves share all but the last levels of the tree.
pub(super) fn leaf_coefficient(leaf: usize) -> usize {
    leaf.reverse_bits() >> (usize::BITS as usize - LEVELS)
}

/// The `k` of the automorphism `X -> X^k` at a level of the expansion.
pub(super) fn automorphism_power(level: usize) -> usize {
    (N >> level) + 1
}
