//! Which tables a segment has.

use blindgrep_crypto::{
    rlwe::PAGE_BYTES,
    seal::{TAG_BYTES, padme},
    secret::{SecretKey, random_bytes},
};
use blindgrep_proto::v1;

use crate::{Layout, Result, Tampering, head::SegmentRecord, index::IndexKind, table::Table};

/// The plaintext in each page of a new table.
pub(super) const PAYLOAD_BYTES: usize = PAGE_BYTES - TAG_BYTES;

/// Shuffled originals are read 28 KiB at a time, so that a file is not thousands of requests.
const ORIGINALS_BLOCK_PAGES: u32 = 16;

/// The tables that every kind of segment has, by their stored numbers. An index has the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Text = 2,
    /// Absent when every file is its own text.
    Originals = 3,
    Catalogue = 4,
    TextDirectory = 6,
    Digests = 7,
}

impl From<Kind> for u32 {
    fn from(kind: Kind) -> Self {
        kind as u32
    }
}

/// A segment's public shape, and its key.
pub(crate) struct Tables {
    pub id: [u8; 16],
    pub key: SecretKey,
    pub shapes: Vec<v1::Table>,
    pub index: IndexKind,
    pub layout: Layout,
    /// The number of the folding that the index holds, which this version need not know.
    pub folding: u32,
    collection: [u8; 16],
}

impl Tables {
    /// A new segment, with no tables yet.
    pub fn generate(collection: &[u8; 16], index: IndexKind, layout: Layout, folding: u32) -> Self {
        Self {
            id: random_bytes(),
            key: SecretKey::generate(),
            shapes: Vec::new(),
            index,
            layout,
            folding,
            collection: *collection,
        }
    }

    pub fn open(
        collection: &[u8; 16],
        manifest: &v1::Manifest,
        record: &SegmentRecord,
    ) -> Result<Self> {
        let opened = || {
            let segment = manifest.segments.iter().find(|it| it.id == record.id)?;
            Some(Self {
                id: record.id[..].try_into().ok()?,
                key: SecretKey::from_slice(&record.key)?,
                shapes: segment.tables.clone(),
                index: IndexKind::from_number(record.index)?,
                layout: Layout::from_number(record.layout)?,
                folding: record.folding,
                collection: *collection,
            })
        };
        Ok(opened().ok_or(Tampering::Malformed("manifest"))?)
    }

    /// Whether both are one segment under one key. An id alone is anyone's to claim.
    pub fn are_same_as(&self, other: &Self) -> bool {
        let keys = [self, other].map(|it| blake3::hash(it.key.expose()));
        (self.id, self.index, self.layout) == (other.id, other.index, other.layout)
            && self.folding == other.folding
            && self.shapes == other.shapes
            && keys[0] == keys[1]
    }

    pub fn find(&self, number: impl Into<u32>) -> Option<Table> {
        let number = number.into();
        let shape = self.shapes.iter().find(|it| it.number == number)?;
        Some(self.table(shape))
    }

    pub fn get(&self, number: impl Into<u32>) -> Result<Table> {
        Ok(self.find(number).ok_or(Tampering::Malformed("manifest"))?)
    }

    pub fn table(&self, shape: &v1::Table) -> Table {
        let table = self.ordered_table(shape);
        match self.block_pages(shape.number) {
            Some(block_pages) => table.shuffled(&self.key, block_pages),
            None => table,
        }
    }

    /// A table that is in order whatever the layout.
    pub fn ordered_table(&self, shape: &v1::Table) -> Table {
        Table::new(&self.key, &self.collection, &self.id, shape)
    }

    /// The pages that are shuffled as one, if the table is shuffled. Those that are only ever
    /// downloaded whole are not.
    fn block_pages(&self, number: u32) -> Option<u32> {
        let downloaded = [Kind::Catalogue, Kind::TextDirectory, Kind::Digests].map(u32::from);
        let is_downloaded =
            downloaded.contains(&number) || number == self.index.format().directory_table();
        match self.layout {
            Layout::Shuffled if number == Kind::Originals as u32 => Some(ORIGINALS_BLOCK_PAGES),
            Layout::Shuffled if !is_downloaded => Some(1),
            Layout::Shuffled | Layout::Ordered => None,
        }
    }

    /// The padded table that would hold `pages` pages.
    pub fn sized_for(&self, number: u32, pages: u32) -> Table {
        self.table(&v1::Table {
            number,
            page_bytes: PAGE_BYTES as u32,
            pages: padme(pages.max(1)).next_multiple_of(self.block_pages(number).unwrap_or(1)),
        })
    }

    /// The most text that the padded tables can index. It shows the server nothing new.
    pub fn most_text(&self) -> Result<u64> {
        self.index.format().most_text(&|number| self.get(number))
    }

    pub fn stored_bytes(&self) -> u64 {
        let size = |it: &v1::Table| u64::from(it.pages) * u64::from(it.page_bytes);
        self.shapes.iter().map(size).sum()
    }
}
