//! Every block of one table that the log names, kept sealed on this device in the log's order.

use blindgrep_proto::v1;

use super::{draw::random_below, log::TableReads};
use crate::{
    Result,
    home::AppendFile,
    net::Batch,
    table::{Payload, Table},
};

pub(super) struct Cache<'a> {
    table: &'a Table,
    file: AppendFile,
    /// How many blocks it holds. They end where a batch does.
    blocks: usize,
    /// A batch was not authentic, so none after it can be kept.
    pub is_damaged: bool,
}

impl<'a> Cache<'a> {
    pub fn open(table: &'a Table, file: AppendFile, reads: &TableReads) -> Result<Self> {
        let stored = file.len()? as usize / table.block_bytes();
        let whole = reads.batch_ends.partition_point(|&end| end <= stored);
        let mut cache = Self {
            table,
            file,
            blocks: whole
                .checked_sub(1)
                .map_or(0, |last| reads.batch_ends[last]),
            is_damaged: false,
        };
        // A power cut can leave garbage at the end. Finding it only when a page there is wanted
        // would tell the store that the interrupted search is being repeated.
        if cache.blocks > 0 && cache.load(reads, cache.blocks - 1)?.is_none() {
            cache.discard();
        }
        Ok(cache)
    }

    pub fn discard(&mut self) {
        self.blocks = 0;
    }

    /// The logged batches that it lacks, exactly as they were first asked for.
    pub fn lacking(&self, reads: &TableReads) -> Vec<Batch> {
        let first = reads.batch_ends.partition_point(|&end| end <= self.blocks);
        let mut start = self.blocks;
        let batch = |&end: &usize| {
            let blocks = reads.positions[std::mem::replace(&mut start, end)..end].to_vec();
            Batch {
                bytes: blocks.len() * self.table.block_bytes(),
                positions: v1::Positions {
                    table: Some(self.table.id.clone()),
                    block_pages: self.table.block_pages(),
                    blocks,
                },
            }
        };
        reads.batch_ends[first..].iter().map(batch).collect()
    }

    /// Takes the next lacking batch. Every block is opened, so a spoiled filler is noticed like a
    /// wanted page, and failure shows the store nothing.
    pub fn keep(&mut self, batch: &Batch, sealed: &[u8]) -> Result<()> {
        let block_bytes = self.table.block_bytes();
        for (&position, block) in batch
            .positions
            .blocks
            .iter()
            .zip(sealed.chunks(block_bytes))
        {
            self.is_damaged |= self.open_block(position, block).is_none();
        }
        if !self.is_damaged {
            self.file
                .write_from((self.blocks * block_bytes) as u64, sealed)?;
            self.blocks += batch.positions.blocks.len();
        }
        Ok(())
    }

    fn open_block(&self, position: u32, sealed: &[u8]) -> Option<Vec<Payload>> {
        let first = position.checked_mul(self.table.block_pages())?;
        let is_whole = sealed.len() == self.table.block_bytes();
        self.table
            .open_pages(first, sealed)
            .ok()
            .filter(|_| is_whole)
    }

    fn load(&self, reads: &TableReads, place: usize) -> Result<Option<Vec<Payload>>> {
        let bytes = self.table.block_bytes() as u64;
        let sealed = self.file.read(place as u64 * bytes, bytes)?;
        Ok(self.open_block(reads.positions[place], &sealed))
    }

    /// The pages of each `wanted` position, or `None` if the file is damaged.
    ///
    /// An empty slot loads a block of the newest batch, as a new page would. Every slot also loads
    /// one from anywhere, so that the disk is not spared just when a search is new or repeated.
    pub fn wanted(
        &self,
        reads: &TableReads,
        wanted: &[u32],
        slots: usize,
    ) -> Result<Option<Vec<Vec<Payload>>>> {
        let newest = reads.batch_ends.iter().rev().nth(1).copied().unwrap_or(0)..self.blocks;
        let (mut blocks, mut is_sound) = (Vec::with_capacity(wanted.len()), true);
        for slot in 0..slots {
            let place = wanted.get(slot).map(|position| reads.places[position]);
            let filler = newest.start + random_below(newest.len());
            let block = self.load(reads, place.unwrap_or(filler))?;
            is_sound &= self.load(reads, random_below(newest.end))?.is_some() & block.is_some();
            blocks.extend(block.filter(|_| place.is_some()));
        }
        Ok(is_sound.then_some(blocks))
    }
}
