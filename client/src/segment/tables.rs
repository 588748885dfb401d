//! Which tables a segment has.

use blindgrep_crypto::{
    rlwe::PAGE_BYTES,
    seal::{TAG_BYTES, padme},
    secret::{SecretKey, random_bytes},
};
use blindgrep_proto::v1;

use crate::{Result, Tampering, head::SegmentRecord, table::Table};

/// The plaintext in each page of a new table.
pub(super) const PAYLOAD_BYTES: usize = PAGE_BYTES - TAG_BYTES;

/// What a table holds. The values are the stored table numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Steps = 0,
    /// The suffix table is dealt into two, so a lookup of neighbouring pages scans each page once.
    EvenSuffixes = 1,
    Text = 2,
    /// Absent when every file is its own text.
    Originals = 3,
    Catalogue = 4,
    StepDirectory = 5,
    TextDirectory = 6,
    Digests = 7,
    /// As long as the even ones.
    OddSuffixes = 8,
    /// These three are present together, after `add --one-round`.
    OneRoundKeys = 16,
    OneRoundIndex = 17,
    OneRoundSummary = 18,
}

/// A segment's public shape, and its key.
pub(crate) struct Tables {
    pub id: [u8; 16],
    pub key: SecretKey,
    pub shapes: Vec<v1::Table>,
    collection: [u8; 16],
}

impl Tables {
    /// A new segment, with no tables yet.
    pub fn generate(collection: &[u8; 16]) -> Self {
        Self {
            id: random_bytes(),
            key: SecretKey::generate(),
            shapes: Vec::new(),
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
                collection: *collection,
            })
        };
        Ok(opened().ok_or(Tampering::Malformed("manifest"))?)
    }

    /// Whether both are one segment under one key. An id alone is anyone's to claim.
    pub fn are_same_as(&self, other: &Self) -> bool {
        let keys = [self, other].map(|it| blake3::hash(it.key.expose()));
        self.id == other.id && self.shapes == other.shapes && keys[0] == keys[1]
    }

    pub fn find(&self, kind: Kind) -> Option<Table> {
        let shape = self.shapes.iter().find(|it| it.number == kind as u32)?;
        Some(self.table(shape))
    }

    pub fn get(&self, kind: Kind) -> Result<Table> {
        Ok(self.find(kind).ok_or(Tampering::Malformed("manifest"))?)
    }

    pub fn table(&self, shape: &v1::Table) -> Table {
        Table::new(&self.key, &self.collection, &self.id, shape)
    }

    /// The padded table that would hold `bytes` of plaintext.
    pub(super) fn sized_for(&self, kind: Kind, bytes: usize) -> Table {
        self.table(&v1::Table {
            number: kind as u32,
            page_bytes: PAGE_BYTES as u32,
            pages: padme(bytes.div_ceil(PAYLOAD_BYTES).max(1) as u32),
        })
    }

    /// The most text that the padded suffix tables can index. It shows the server nothing new.
    pub fn most_text(&self) -> Result<u64> {
        let half = self.get(Kind::EvenSuffixes)?;
        let bits = 2 * 8 * u64::from(half.pages) * half.payload_bytes() as u64;
        let with_width = |width: u64| (bits / width).min(1 << width);
        Ok((1..32).map(with_width).max().unwrap_or(0))
    }

    pub fn stored_bytes(&self) -> u64 {
        let size = |it: &v1::Table| u64::from(it.pages) * u64::from(it.page_bytes);
        self.shapes.iter().map(size).sum()
    }
}
