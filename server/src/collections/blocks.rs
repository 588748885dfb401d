//! Blocks of pages, read by their positions.

use std::ops::Range;

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::v1;
use bytes::Bytes;

use super::{Collections, PartId, Snapshot};
use crate::{
    error::{Outcome, Refusal, require},
    storage::{Span, format::HEADER_BYTES},
};

/// Divides a part's pages, so no block lies in two parts.
const MAX_BLOCK_PAGES: u32 = 32;

/// Some blocks of one table.
pub struct Blocks {
    first_part: PartId,
    block_pages: u32,
    numbers: Vec<u32>,
}

impl Blocks {
    pub fn parse(collection: &Snapshot, batch: v1::Positions) -> Outcome<Self> {
        let (segment, table) = collection.head.table(&batch.table.unwrap_or_default())?;
        let (block_pages, numbers) = (batch.block_pages, batch.blocks);
        require(
            block_pages.is_power_of_two()
                && block_pages <= MAX_BLOCK_PAGES
                && table.pages.is_multiple_of(block_pages),
            "a block's pages must be a power of two up to 32 that divides the table's",
        )?;
        require(
            numbers.is_sorted_by(|a, b| a < b)
                && numbers.last() < Some(&(table.pages / block_pages)),
            "a batch's blocks must ascend, and lie in the table",
        )?;
        let first_part = PartId::all(&collection.name, segment, table).next();
        Ok(Self {
            first_part: first_part.ok_or(Refusal::NoTable)?,
            block_pages,
            numbers,
        })
    }

    pub fn count(&self) -> usize {
        self.numbers.len()
    }

    pub fn block_bytes(&self) -> usize {
        self.block_pages as usize * self.first_part.page_bytes
    }

    /// Where the `chosen` ones of these blocks are stored. Neighbours share a span.
    pub fn spans(&self, chosen: Range<usize>) -> impl Iterator<Item = Span> {
        let (per_part, bytes) = (PART_PAGES / self.block_pages, self.block_bytes() as u64);
        let runs = self.numbers[chosen].chunk_by(move |a, b| a + 1 == *b && b % per_part > 0);
        runs.map(move |run| {
            let mut part = self.first_part.clone();
            part.index = run[0] / per_part;
            let start = HEADER_BYTES as u64 + u64::from(run[0] % per_part) * bytes;
            Span::within(part.key(), start..start + run.len() as u64 * bytes)
        })
    }
}

impl Collections {
    /// Reads spans of parts that the head of `collection` names, end to end.
    pub fn read_spans(&self, collection: &str, spans: &[Span]) -> Outcome<Bytes> {
        let bytes: u64 = spans.iter().filter_map(Span::bytes).sum();
        let (mut pages, mut missing) = (Vec::with_capacity(bytes as usize), None);
        self.storage.read_many(spans, &mut |index, found| {
            match found {
                Some(found) => pages.extend_from_slice(&found),
                None => missing = Some(&spans[index].key),
            }
            Ok(missing.is_none())
        })?;
        match missing {
            Some(key) => Err(self.explain_missing(collection, key)?),
            None => Ok(pages.into()),
        }
    }
}
