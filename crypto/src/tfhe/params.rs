//! The parameters. Changing any of them changes the stored format.
//!
//! The two pairs of dimension and noise come from the parameter sets of the `tfhe` crate that
//! `docs/tfhe.md` names, and that crate's own formula rates them at 132 bits. The gadgets and
//! roundings affect only noise. `noise.rs` tests both claims.

use tfhe::core_crypto::prelude::{
    DecompositionBaseLog, DecompositionLevelCount, GlweSize, PolynomialSize,
};

/// The first byte of every key, index and query.
pub(super) const FORMAT: u8 = 1;

/// Keys and indexes are a whole number of pages of this size.
pub const PAGE_BYTES: usize = 2048;

/// The most entries that a step table may have: its rows times its columns.
pub const MAX_CELLS: u64 = 1 << 22;

/// The most steps that a query may ask for. A step takes one byte of the pattern.
pub const MAX_STEPS: usize = 256;

/// How many positions an answer carries.
pub const POSITIONS: usize = (SUFFIX_BLOCKS - 1) * BLOCK_ROWS;

/// An answer carries this many blocks of the suffix array, from the one where its range starts.
pub(super) const SUFFIX_BLOCKS: usize = 8;

/// The ring's degree, and its noise as a fraction of the modulus 2^64.
pub(super) const DEGREE: usize = 2048;
pub(super) const RING_NOISE: f64 = 2.845267479601915e-15;

/// The dimension that is bootstrapped, and its noise as a fraction of the modulus 2^32.
pub(super) const LWE_DIMENSION: usize = 747;
pub(super) const LWE_NOISE: f64 = 1.5944604865450687e-5;

pub(super) const POLYNOMIAL_SIZE: PolynomialSize = PolynomialSize(DEGREE);
/// A ring ciphertext is one mask and one body.
pub(super) const GLWE_SIZE: GlweSize = GlweSize(2);

/// Switches a digit from the ring's key to the LWE key.
pub(super) const KEYSWITCH: Gadget = Gadget::new(4, 3);
/// Blind rotation.
pub(super) const BOOTSTRAP: Gadget = Gadget::new(15, 2);
/// Automorphisms, and multiplication by the secret. The digits are small because their transform
/// error is multiplied by the secret twice, and must stay far below a blind rotation's noise.
pub(super) const RING_SWITCH: Gadget = Gadget::new(8, 5);
/// The selectors that drive a CMux.
pub(super) const SELECTOR: Gadget = Gadget::new(7, 2);

/// How many top bits of each coefficient are kept. Rounding a ciphertext needs no key, so it
/// costs no security.
pub(super) const RING_KEY_BITS: usize = 48;
pub(super) const LWE_KEY_BITS: usize = 32;
pub(super) const TABLE_BITS: usize = 4;
pub(super) const QUERY_BITS: usize = 32;
pub(super) const ANSWER_BITS: usize = 12;

/// A coefficient of a table holds one digit of this many bits.
pub(super) const DIGIT_BITS: usize = 2;

/// An entry of a table is 64 bits: a row or a position in this many, and a tag in the rest.
pub(super) const NUMBER_BITS: usize = 20;
pub(super) const ENTRY_DIGITS: usize = 64 / DIGIT_BITS;

/// A block is one ring ciphertext: the entries of consecutive rows in one column.
pub(super) const BLOCK_ROWS: usize = DEGREE / ENTRY_DIGITS;
pub(super) const BLOCK_BYTES: usize = DEGREE * TABLE_BITS / 8;

/// A signed decomposition of a coefficient's top bits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Gadget {
    pub base_bits: usize,
    pub levels: usize,
}

impl Gadget {
    const fn new(base_bits: usize, levels: usize) -> Self {
        Self { base_bits, levels }
    }

    /// The weight of a level, counted as `tfhe` stores them: the smallest first.
    pub const fn weight(self, level: usize) -> u64 {
        1 << (64 - self.base_bits * (self.levels - level))
    }

    pub const fn base_log(self) -> DecompositionBaseLog {
        DecompositionBaseLog(self.base_bits)
    }

    pub const fn level_count(self) -> DecompositionLevelCount {
        DecompositionLevelCount(self.levels)
    }
}
