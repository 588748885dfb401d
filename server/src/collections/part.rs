//! Parts: their names in storage, and the buffers that they are read into.

use std::sync::{Arc, Mutex};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{MAX_PAGE_BYTES, v1};

use crate::{
    error::{Outcome, Refusal},
    storage::format::HEADER_BYTES,
    tasks::lock,
};

/// The size of the largest part.
pub const MAX_PART_BYTES: usize = (PART_PAGES * MAX_PAGE_BYTES) as usize;

/// Names a segment.
pub type SegmentId = [u8; 16];

pub fn segment_id(bytes: &[u8]) -> Outcome<SegmentId> {
    let id = bytes.try_into();
    id.map_err(|_| Refusal::Invalid("a segment's id must have 16 bytes"))
}

/// The folder of a collection's parts.
pub fn folder(collection: &str) -> String {
    format!("collections/{collection}/parts")
}

/// The segment that an object in that folder belongs to, even if it is an unfinished write.
pub fn segment_of(name: &str) -> Option<SegmentId> {
    hex::FromHex::from_hex(name.split_once('-')?.0).ok()
}

/// One part of a table, and its shape.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PartId {
    pub collection: Arc<str>,
    pub segment: SegmentId,
    pub table: u32,
    pub index: u32,
    pub page_bytes: usize,
    pub pages: usize,
}

impl PartId {
    /// Every part of `table`, in order.
    pub fn all(
        collection: &Arc<str>,
        segment: SegmentId,
        table: v1::Table,
    ) -> impl Iterator<Item = Self> {
        (0..table.pages.div_ceil(PART_PAGES)).map(move |index| Self {
            collection: Arc::clone(collection),
            segment,
            table: table.number,
            index,
            page_bytes: table.page_bytes as usize,
            pages: (table.pages - index * PART_PAGES).min(PART_PAGES) as usize,
        })
    }

    /// The size of its pages together.
    pub fn bytes(&self) -> usize {
        self.page_bytes * self.pages
    }

    /// The size of its stored object.
    pub fn stored_bytes(&self) -> u64 {
        (HEADER_BYTES + self.bytes()) as u64
    }

    /// Its name in the collection's folder of parts.
    pub fn name(&self) -> String {
        let segment = hex::encode(self.segment);
        format!("{segment}-{}-{}", self.table, self.index)
    }

    /// Its key in storage.
    pub fn key(&self) -> String {
        format!("{}/{}", folder(&self.collection), self.name())
    }
}

/// Spare buffers. Reading into fresh memory costs more in page faults than the copy does.
pub struct Buffers {
    spare: Mutex<Vec<Vec<u8>>>,
    most: usize,
}

impl Buffers {
    pub fn new(most: usize) -> Arc<Self> {
        Arc::new(Self {
            spare: Mutex::default(),
            most,
        })
    }

    /// An empty buffer.
    pub fn take(self: &Arc<Self>) -> Pages {
        Pages {
            object: lock(&self.spare).pop().unwrap_or_default(),
            home: Arc::clone(self),
        }
    }
}

/// A stored part in a borrowed buffer. Shows its pages, without the header.
pub struct Pages {
    pub(super) object: Vec<u8>,
    home: Arc<Buffers>,
}

impl AsRef<[u8]> for Pages {
    fn as_ref(&self) -> &[u8] {
        &self.object[HEADER_BYTES..]
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        let mut spare = lock(&self.home.spare);
        if spare.len() < self.home.most {
            self.object.clear();
            spare.push(std::mem::take(&mut self.object));
        }
    }
}
