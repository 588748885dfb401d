//! The shape of a lookup, which client and server each derive from the layout.
//!
//! This is part of the wire format: a change to the choice of radices needs a new format version.

use crate::pir::{Layout, PirError};

/// The deepest recursion, and so the highest degree of a ciphertext.
pub(super) const MAX_LEVELS: usize = 5;

const MAX_PAGE_BYTES: usize = 2048;
const MAX_FIRST_RADIX: usize = 128;
const MAX_SHARE: usize = 256;

/// The bytes up and down that a lookup keeps within, where any recursion does.
const TARGET_BYTES: usize = 50 * 1024;

/// A group's squarings cost about as much as this many more records in it.
const RECORDS_PER_SQUARING_CHAIN: usize = 4;

/// One level of the recursion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Level {
    /// The `s` of its ciphertexts: 1 at the level that reads the pages.
    pub degree: usize,
    /// How many records make a group, of which it selects one.
    pub radix: usize,
    /// How many records it reads.
    pub records: usize,
    /// The size of each lane of a record.
    pub plaintext_bytes: usize,
    pub ciphertext_bytes: usize,
}

impl Level {
    /// How many records it hands on.
    pub fn groups(&self) -> usize {
        self.records.div_ceil(self.radix)
    }

    /// Its share of a query. The server works out the first selector from the others.
    pub fn query_bytes(&self) -> usize {
        (self.radix - 1) * self.ciphertext_bytes
    }
}

/// How a layout is looked up under a modulus of some size.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Recursion {
    pub block_bytes: usize,
    /// How many plaintexts a block is cut into. The same selectors serve them all.
    pub lanes: usize,
    /// Never empty.
    pub levels: Vec<Level>,
}

/// Refuses a layout that [`Recursion::new`] does not describe.
pub(super) fn check_layout(layout: &Layout) -> Result<(), PirError> {
    if layout.page_bytes() > MAX_PAGE_BYTES {
        return Err(PirError::Layout("Paillier takes pages of up to 2048 bytes"));
    }
    Ok(())
}

/// How many blocks each part holds. Lookups number them in order, with no gaps between tables.
pub(super) fn part_blocks(layout: &Layout) -> impl Iterator<Item = u32> {
    let block_pages = 1 << layout.block_bits();
    let parts = layout.part_pages().iter();
    parts.map(move |pages| pages.div_ceil(block_pages))
}

impl Recursion {
    /// The best recursion for a layout.
    pub fn new(modulus_bits: u32, layout: &Layout) -> Self {
        let modulus_bytes = modulus_bits as usize / 8;
        let block_bytes = layout.page_bytes().min(MAX_PAGE_BYTES) * layout.block_pages();
        let blocks = part_blocks(layout).sum::<u32>() as usize;
        let first_radices = 1..=blocks.min(MAX_FIRST_RADIX);
        first_radices
            .flat_map(|first| (1..=MAX_SHARE).map(move |share| (first, share)))
            .filter_map(|(first, share)| {
                // Selectors grow with their degree, so bytes are fewest when radices shrink to match.
                let radix = |degree| {
                    if degree == 1 {
                        first
                    } else {
                        share / (degree + 1)
                    }
                };
                Self::with_radices(modulus_bytes, block_bytes, blocks, radix)
            })
            .min_by_key(Self::score)
            .expect("the largest radices cover the largest layout")
    }

    /// The recursion with at most the given radix at each degree, if that narrows the blocks to one.
    pub fn with_radices(
        modulus_bytes: usize,
        block_bytes: usize,
        blocks: usize,
        radix: impl Fn(usize) -> usize,
    ) -> Option<Self> {
        // One byte short of the modulus is always below it.
        let lanes = block_bytes.div_ceil(modulus_bytes - 1);
        let mut levels = Vec::with_capacity(MAX_LEVELS);
        let (mut records, mut plaintext_bytes) = (blocks, block_bytes.div_ceil(lanes));
        for degree in 1..=MAX_LEVELS {
            let level = Level {
                degree,
                radix: radix(degree).clamp(1, records),
                records,
                plaintext_bytes,
                ciphertext_bytes: (degree + 1) * modulus_bytes,
            };
            levels.push(level);
            (records, plaintext_bytes) = (level.groups(), level.ciphertext_bytes);
            if records == 1 {
                return Some(Self {
                    block_bytes,
                    lanes,
                    levels,
                });
            }
        }
        None
    }

    pub fn query_bytes(&self) -> usize {
        1 + self.levels.iter().map(Level::query_bytes).sum::<usize>()
    }

    pub fn answer_bytes(&self) -> usize {
        self.lanes * self.levels[self.levels.len() - 1].ciphertext_bytes
    }

    /// Lower is better. Recursions within the target compete on the server's work, and the others on
    /// that work times the square of their bytes.
    fn score(&self) -> (bool, u128, usize) {
        let level_work = |level: &Level| {
            let terms = level.records + RECORDS_PER_SQUARING_CHAIN * level.groups();
            terms as u128 * (level.degree * (level.degree + 1).pow(2)) as u128
        };
        let work: u128 = self.levels.iter().map(level_work).sum();
        let bytes = self.query_bytes() + self.answer_bytes();
        let weighted_work = work * (bytes.max(TARGET_BYTES) as u128).pow(2);
        (bytes > TARGET_BYTES, weighted_work, bytes)
    }
}
