//! The work that a lane is given.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use blindgrep_crypto::pir::{Layout, MAX_PARTS, Piles};
use blindgrep_proto::v1;
use bytes::Bytes;

use crate::{
    collections::{PartId, Snapshot},
    error::{Outcome, Refusal, at_most, require},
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

/// The most that a batch's first pile may be, which keeps the others' numbers from overflowing.
const LAST_FIRST_PILE: usize = (1 << 24) - 1;

/// The piles of a batch's queries: one each, from `first` on.
#[derive(Clone)]
pub struct Dealt {
    pub piles: Arc<Piles>,
    pub first: u32,
}

impl Dealt {
    /// `None` if `deal` leaves the stack whole.
    pub fn new(stack: &Stack, deal: Option<v1::Deal>) -> Outcome<Option<Self>> {
        let Some(v1::Deal { width, seed, first }) = deal.filter(|deal| deal.width > 0) else {
            return Ok(None);
        };
        at_most(first as usize, LAST_FIRST_PILE, "piles before a batch")?;
        let seed = (!seed.is_empty()).then(|| seed[..].try_into()).transpose();
        let seed = seed.map_err(|_| Refusal::Invalid("a deal's seed must have 32 bytes"))?;
        let piles = Arc::new(Piles::new(&stack.layout, width, seed)?);
        Ok(Some(Self { piles, first }))
    }

    pub fn message(&self) -> v1::Deal {
        let seed = self.piles.seed().map(|it| Bytes::copy_from_slice(it));
        v1::Deal {
            width: self.piles.width(),
            seed: seed.unwrap_or_default(),
            first: self.first,
        }
    }
}

/// Queries that address one stack, or its piles.
#[derive(Clone)]
pub struct Batch {
    pub stack: Arc<Stack>,
    pub queries: Vec<Bytes>,
    pub dealt: Option<Dealt>,
}

impl Batch {
    /// What each query addresses.
    pub fn layout(&self) -> &Layout {
        (self.dealt.as_ref()).map_or(&self.stack.layout, |it| it.piles.layout())
    }

    /// The work in it, in the units of [`Progress`].
    pub fn work(&self) -> u64 {
        let pages: u32 = self.layout().part_pages().iter().sum();
        u64::from(pages) * self.queries.len() as u64
    }

    /// Cuts it into batches of at most `size` queries.
    pub fn chunks(&self, size: usize) -> impl Iterator<Item = Self> {
        let firsts = (0..).step_by(size);
        (self.queries.chunks(size).zip(firsts)).map(|(queries, before)| Self {
            stack: Arc::clone(&self.stack),
            queries: queries.to_vec(),
            dealt: self.dealt.as_ref().map(|dealt| Dealt {
                piles: Arc::clone(&dealt.piles),
                first: dealt.first + before,
            }),
        })
    }

    pub fn message(&self) -> v1::Batch {
        v1::Batch {
            tables: self.stack.tables.clone(),
            block_bits: self.stack.layout.block_bits(),
            queries: self.queries.clone(),
        }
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
