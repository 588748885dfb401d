//! Many blocks for a few passes: a stack is dealt into piles, and each lookup addresses one.
//!
//! The blocks are numbered through the stack, and dealt in *laps*: one block to each pile. A
//! pile is then a small table with a block from every lap, and a lookup in each of them costs
//! one pass in all. One such deal is a *way*. Pile `n` belongs to way `n / width`.
//!
//! Dealt in order, a run of `width` blocks has one in each pile. Scattered blocks need a few
//! ways whose laps are shuffled, and a [placement](super::placement).

use std::ops::Range;

use super::{Layout, PART_PAGES, PirError};

/// The most piles in a way.
pub const MAX_WIDTH: u32 = 1 << 16;

/// How the blocks of a stack are dealt. All of it is public.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Piles {
    stack: Layout,
    each: Layout,
    width: u32,
    seed: Option<[u8; 32]>,
    /// The number of each part's first block, and then the number of blocks.
    first_blocks: Vec<u32>,
}

impl Piles {
    /// Deals the blocks of `stack` into `width` piles a way: in order, or as `seed` shuffles them.
    pub fn new(stack: &Layout, width: u32, seed: Option<[u8; 32]>) -> Result<Self, PirError> {
        let (mut first_blocks, mut blocks) = (vec![0], 0);
        for pages in stack.part_pages() {
            blocks += pages.div_ceil(1 << stack.block_bits());
            first_blocks.push(blocks);
        }
        if !(1..=blocks.min(MAX_WIDTH)).contains(&width) {
            return Err(PirError::Layout(
                "a way has 1 to 65536 piles, and no more than there are blocks",
            ));
        }
        let pages = blocks.div_ceil(width) << stack.block_bits();
        Ok(Self {
            each: Layout::new(stack.page_bytes(), &[pages], stack.block_bits())?,
            stack: stack.clone(),
            width,
            seed,
            first_blocks,
        })
    }

    /// The tables that are dealt.
    pub fn stack(&self) -> &Layout {
        &self.stack
    }

    /// Any one pile, as a table. Pages that the stack lacks are zeros in it.
    pub fn layout(&self) -> &Layout {
        &self.each
    }

    /// The piles in a way.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// What shuffles the laps, unless they are dealt in order.
    pub fn seed(&self) -> Option<&[u8; 32]> {
        self.seed.as_ref()
    }

    /// The blocks in the stack.
    pub fn blocks(&self) -> u32 {
        self.first_blocks[self.first_blocks.len() - 1]
    }

    /// The number of the block that holds a page of the stack.
    pub fn block_of(&self, page: u32) -> u32 {
        let within = (page % PART_PAGES) >> self.stack.block_bits();
        self.first_blocks[(page / PART_PAGES) as usize] + within
    }

    /// Where a block starts in the stack.
    pub fn page_in_stack(&self, block: u32) -> u32 {
        let part = self.part_of(block);
        part as u32 * PART_PAGES + ((block - self.first_blocks[part]) << self.stack.block_bits())
    }

    /// Where a block starts in each of its piles.
    pub fn page_in_pile(&self, block: u32) -> u32 {
        (block / self.width) << self.stack.block_bits()
    }

    pub(crate) fn part_of(&self, block: u32) -> usize {
        self.first_blocks.partition_point(|&first| first <= block) - 1
    }

    pub(crate) fn blocks_of_part(&self, part: usize) -> Range<u32> {
        self.first_blocks[part]..self.first_blocks[part + 1]
    }

    /// Each of `blocks`, and its pile in `way`.
    pub(crate) fn deal(&self, way: u32, blocks: Range<u32>) -> impl Iterator<Item = (u32, u32)> {
        let laps = blocks.start / self.width..blocks.end.div_ceil(self.width);
        let dealt = laps.flat_map(move |lap| (lap * self.width..).zip(self.order(way, lap)));
        dealt.filter(move |(block, _)| blocks.contains(block))
    }

    /// The piles that take the blocks of a lap, by Fisher and Yates's shuffle.
    fn order(&self, way: u32, lap: u32) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.width).map(|it| way * self.width + it).collect();
        if let Some(seed) = &self.seed {
            let mut words = vec![[0; 8]; order.len()];
            blake3::Hasher::new_keyed(seed)
                .update([way, lap].map(u32::to_le_bytes).as_flattened())
                .finalize_xof()
                .fill(words.as_flattened_mut());
            for (place, word) in words.into_iter().enumerate() {
                let other = (u128::from(u64::from_le_bytes(word)) * (place as u128 + 1)) >> 64;
                order.swap(place, other as usize);
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stack() -> Layout {
        Layout::new(8, &[4097, 7], 1).unwrap()
    }

    #[test]
    fn blocks_are_numbered_without_the_gaps_between_tables() {
        let piles = Piles::new(&stack(), 10, None).unwrap();
        assert_eq!(piles.blocks(), 2048 + 1 + 4);
        assert_eq!(piles.layout().part_pages(), [2 * 206]);
        for (page, block) in [
            (0, 0),
            (4094, 2047),
            (4096, 2048),
            (8192, 2049),
            (8198, 2052),
        ] {
            assert_eq!(piles.block_of(page), block);
            assert_eq!(piles.page_in_stack(block), page);
        }
        for width in [0, 2054] {
            assert!(Piles::new(&stack(), width, None).is_err());
        }
    }

    /// The values come from a separate model of `docs/rlwe.md`.
    #[test]
    fn shuffles_keep_their_order() {
        let piles = Piles::new(&stack(), 6, Some([7; 32])).unwrap();
        let dealt = |way| Vec::from_iter(piles.deal(way, 4..14).map(|it| it.1));
        assert_eq!(dealt(0), [3, 0, 4, 5, 1, 2, 0, 3, 0, 1]);
        assert_eq!(dealt(2), [16, 15, 17, 13, 12, 16, 14, 15, 12, 17]);
    }
}
