//! Which block each lookup in a stack asks for. Their number never depends on what is wanted.

use blindgrep_crypto::{
    pir::{Layout, Piles},
    secret::random_bytes,
};
use blindgrep_proto::v1;
use bytes::Bytes;
use zeroize::Zeroizing;

use super::stacks::{Deal, Stack};
use crate::{session::Request, table::Table};

/// One round's lookups in one stack.
pub(super) struct Batch<'a> {
    /// Which of the round's requests it serves.
    pub request: usize,
    pub stack: &'a Stack,
    /// Those of the stack.
    pub tables: &'a [&'a Table],
    /// If there are any, lookup `n` addresses pile `n`.
    piles: Option<Piles>,
    /// The secret: for each lookup, where its block starts in the stack.
    targets: Zeroizing<Vec<u32>>,
}

impl<'a> Batch<'a> {
    /// `None` if the wanted blocks do not fit the piles.
    pub fn new(place: usize, request: &'a Request, stack: &'a Stack) -> Option<Self> {
        let mut batch = Self {
            request: place,
            stack,
            tables: &request.shape.tables[stack.tables.clone()],
            piles: None,
            targets: Zeroizing::default(),
        };
        let wanted = batch.wanted(request);
        let Some((deal, in_order)) = &stack.deal else {
            // A filler is drawn for every lookup, so that all take the same time.
            let targets = wanted.iter().map(|page| page.unwrap_or(batch.filler()));
            batch.targets = Zeroizing::new(targets.collect());
            return Some(batch);
        };
        let width = in_order.width();
        let (piles, mut blocks) = match *deal {
            Deal::Runs => {
                let mut blocks = Zeroizing::new(Vec::with_capacity(wanted.len()));
                for run in wanted.chunks(width as usize) {
                    blocks.extend(&*in_order.place_run(run[0].map(|it| in_order.block_of(it))));
                }
                (in_order.clone(), blocks)
            }
            Deal::Scattered { ways } => {
                // Drawn after the pages were chosen, so that no choice of them can be a bad one.
                let piles = Piles::new(&stack.layout, width, Some(random_bytes())).ok()?;
                let mut blocks = Zeroizing::new(Vec::with_capacity(wanted.len()));
                blocks.extend(wanted.iter().flatten().map(|&page| piles.block_of(page)));
                let placement = piles.place(ways, wanted.len() as u32, &blocks)?;
                (piles, placement)
            }
        };
        (blocks.iter_mut()).for_each(|block| *block = piles.page_in_stack(*block));
        (batch.piles, batch.targets) = (Some(piles), blocks);
        Some(batch)
    }

    /// For each block of each slot, where it starts in the stack if it is needed.
    fn wanted(&self, request: &Request) -> Zeroizing<Vec<Option<u32>>> {
        let (stack, block_bits) = (self.stack, self.stack.layout.block_bits());
        let starts = request.starts.iter();
        let mut starts = starts.filter(|it| stack.tables.contains(&it.0));
        let count = request.shape.slots * stack.blocks_per_slot;
        let mut wanted = Zeroizing::new(Vec::with_capacity(count as usize));
        for _ in 0..request.shape.slots {
            let start = starts.next();
            wanted.extend((0..stack.blocks_per_slot as u32).map(|block| {
                let &(table, first) = start?;
                let table = table - stack.tables.start;
                let page = ((first >> block_bits) + block) << block_bits;
                (page < self.tables[table].pages).then(|| stack.layout.table_starts()[table] + page)
            }));
        }
        wanted
    }

    /// The start of a random block.
    fn filler(&self) -> u32 {
        let (layout, random) = (&self.stack.layout, u64::from_le_bytes(random_bytes()));
        let table = (random >> 32) as usize % self.tables.len();
        let block = (random as u32 % self.tables[table].pages) >> layout.block_bits();
        layout.table_starts()[table] + (block << layout.block_bits())
    }

    pub fn lookups(&self) -> usize {
        self.targets.len()
    }

    /// What each lookup addresses.
    pub fn layout(&self) -> &Layout {
        (self.piles.as_ref()).map_or(&self.stack.layout, Piles::layout)
    }

    /// The page of that layout which a lookup asks for.
    pub fn asked(&self, lookup: usize) -> u32 {
        let page = self.targets[lookup];
        (self.piles.as_ref()).map_or(page, |it| it.page_in_pile(it.block_of(page)))
    }

    /// The place in `tables` and the first page of the block that a lookup brings.
    pub fn target(&self, lookup: usize) -> (usize, u32) {
        let (starts, page) = (self.stack.layout.table_starts(), self.targets[lookup]);
        let table = starts.partition_point(|&start| start <= page) - 1;
        (table, page - starts[table])
    }

    /// Describes the piles of the lookups from `first` on.
    pub fn deal(&self, first: usize) -> v1::Deal {
        let describe = |piles: &Piles| v1::Deal {
            width: piles.width(),
            seed: (piles.seed()).map_or_else(Bytes::new, |it| Bytes::copy_from_slice(it)),
            first: first as u32,
        };
        self.piles.as_ref().map(describe).unwrap_or_default()
    }
}
