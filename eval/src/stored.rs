//! The pages in a server's directory.

use std::{fs, path::Path};

use anyhow::Result;
use blindgrep_crypto::rlwe::PAGE_BYTES;

use crate::corpus::{Corpus, File};

/// The numbers of a segment's tables.
pub const STEPS: u32 = 0;
pub const SUFFIXES: u32 = 1;
pub const TEXT: u32 = 2;
pub const STEP_DIRECTORY: u32 = 5;
pub const LEAVES: [u32; 2] = [9, 10];
pub const TREE_DIRECTORY: u32 = 12;

/// The file `parts/SEGMENT-TABLE-INDEX`: a header shorter than a page, then pages.
pub struct Part {
    file: File,
    /// In hex.
    pub segment: String,
    pub table: u32,
}

pub fn parts(store: &Path) -> Result<Vec<Part>> {
    let part = |file: File| {
        let is_part = file.path.parent()?.ends_with("parts");
        let mut name = file.path.file_name()?.to_str()?.split('-');
        let (segment, table) = (name.next()?.to_owned(), name.next()?.parse().ok()?);
        is_part.then_some(Part {
            file,
            segment,
            table,
        })
    };
    Ok(Corpus::open(store)?
        .files
        .into_iter()
        .filter_map(part)
        .collect())
}

impl Part {
    pub fn pages(&self) -> usize {
        self.file.bytes as usize / PAGE_BYTES
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        let mut object = self.file.read()?;
        Ok(object.split_off(object.len() % PAGE_BYTES))
    }

    /// Replaces the pages, and keeps the header.
    pub fn write(&self, pages: &[u8]) -> Result<()> {
        let object = self.file.read()?;
        let header = &object[..object.len() % PAGE_BYTES];
        Ok(fs::write(&self.file.path, [header, pages].concat())?)
    }
}
