//! How much of each shuffled table has been read.
//!
//! A table that is read to its end is read no more, and a game on it would show nothing.

use std::{collections::HashMap, path::Path};

use anyhow::{Context, Result};
use blindgrep_server::transcript::Positions;

use super::view::Batch;
use crate::stored;

#[derive(Default)]
pub struct Wear {
    /// By segment and number: a table's pages, and how many have been read.
    tables: HashMap<(String, u32), (usize, usize)>,
    /// A table has no room for two more batches like its last.
    pub is_worn: bool,
}

impl Wear {
    /// Of a store that nobody has searched.
    pub fn none(store: &Path) -> Result<Self> {
        let mut wear = Self::default();
        for part in stored::parts(store)? {
            let pages = part.pages();
            wear.tables.entry((part.segment, part.table)).or_default().0 += pages;
        }
        Ok(wear)
    }

    pub fn note(&mut self, read: &Positions) -> Result<Batch> {
        let (segment, number) = (&read.table.segment, read.table.number);
        let table = self.tables.get_mut(&(segment.clone(), number));
        let (pages, pages_read) = table.context("a table was read that is not stored")?;
        let batch_pages = read.blocks.len() * read.block_pages as usize;
        *pages_read += batch_pages;
        self.is_worn |= *pages_read + 2 * batch_pages > *pages;
        Ok(Batch {
            table: format!("{segment}-{number}"),
            size: *pages as u32 / read.block_pages,
            positions: read.blocks.clone(),
        })
    }
}
