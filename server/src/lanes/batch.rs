//! The work that a lane is given.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use blindgrep_crypto::pir::{Layout, MAX_PARTS};
use blindgrep_proto::v1;
use bytes::Bytes;

use crate::{
    collections::{PartId, Snapshot},
    error::{Outcome, at_most, require},
};

/// Tables stacked into one array of pages.
pub struct Stack {
    pub tables: Vec<v1::TableId>,
    pub layout: Layout,
    pub parts: Vec<PartId>,
}

impl Stack {
    pub fn new(collection: &Snapshot, batch: &v1::Batch) -> Outcome<Self> {
        at_most(batch.tables.len(), MAX_PARTS, "tables in a batch")?;
        let tables = batch.tables.iter().map(|id| collection.head.table(id));
        let tables = tables.collect::<Outcome<Vec<_>>>()?;
        let page_bytes = tables.first().map_or(0, |(_, table)| table.page_bytes);
        require(
            tables.iter().all(|(_, it)| it.page_bytes == page_bytes),
            "the tables of a batch must have one page size",
        )?;
        let pages: Vec<_> = tables.iter().map(|(_, table)| table.pages).collect();
        let parts = |(segment, table)| PartId::all(&collection.name, segment, table);
        Ok(Self {
            tables: batch.tables.clone(),
            layout: Layout::new(page_bytes as usize, &pages, batch.block_bits)?,
            parts: tables.into_iter().flat_map(parts).collect(),
        })
    }
}

/// Queries that address one stack.
#[derive(Clone)]
pub struct Batch {
    pub stack: Arc<Stack>,
    pub queries: Vec<Bytes>,
}

impl Batch {
    /// The work in it, in the units of [`Progress`].
    pub fn work(&self) -> u64 {
        let pages: usize = self.stack.parts.iter().map(|part| part.pages).sum();
        (pages * self.queries.len()) as u64
    }
}

/// The work that a call has done: pages times queries.
#[derive(Default)]
pub struct Progress(AtomicU64);

impl Progress {
    pub fn done(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn add(&self, work: u64) {
        self.0.fetch_add(work, Relaxed);
    }

    pub fn raise_to(&self, done: u64) {
        self.0.fetch_max(done, Relaxed);
    }
}
