//! The sealed tables of a segment.

use std::collections::HashMap;

use blindgrep_crypto::{
    pir::PART_PAGES,
    rlwe::PAGE_BYTES,
    seal::{TAG_BYTES, TableCipher, padme},
    secret::{SecretKey, random_bytes},
};
use blindgrep_proto::v1;
use bytes::Bytes;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::{Error, Result, Tampering, head::SegmentRecord};

/// The plaintext in each page of a new table.
pub(super) const PAYLOAD_BYTES: usize = PAGE_BYTES - TAG_BYTES;

/// The plaintext of a page, or of several.
pub(crate) type Payload = Zeroizing<Vec<u8>>;

/// Some pages of one table, by number.
pub(crate) type PageSet = HashMap<u32, Payload>;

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

/// One table, ready to seal or open pages.
pub(crate) struct Table {
    pub id: v1::TableId,
    pub page_bytes: usize,
    pub pages: u32,
    cipher: TableCipher,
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

    pub fn find(&self, kind: Kind) -> Option<Table> {
        let shape = self.shapes.iter().find(|it| it.number == kind as u32)?;
        Some(self.table(shape))
    }

    pub fn get(&self, kind: Kind) -> Result<Table> {
        Ok(self.find(kind).ok_or(Tampering::Malformed("manifest"))?)
    }

    pub fn table(&self, shape: &v1::Table) -> Table {
        Table {
            id: v1::TableId {
                segment: Bytes::copy_from_slice(&self.id),
                number: shape.number,
            },
            page_bytes: shape.page_bytes as usize,
            pages: shape.pages,
            cipher: TableCipher::new(&self.key, &self.collection, &self.id, shape.number),
        }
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

impl Table {
    pub fn shape(&self) -> v1::Table {
        v1::Table {
            number: self.id.number,
            page_bytes: self.page_bytes as u32,
            pages: self.pages,
        }
    }

    pub fn payload_bytes(&self) -> usize {
        self.page_bytes - TAG_BYTES
    }

    pub fn stored_bytes(&self) -> u64 {
        u64::from(self.pages) * self.page_bytes as u64
    }

    /// Seals `plaintext`, padded with zeros, one part at a time.
    pub fn seal(&self, plaintext: &[u8]) -> impl Iterator<Item = v1::UploadRequest> {
        self.seal_every(1, plaintext)
    }

    /// The same for only every `step`th page of `plaintext`.
    pub fn seal_every(
        &self,
        step: usize,
        plaintext: &[u8],
    ) -> impl Iterator<Item = v1::UploadRequest> {
        (0..self.pages.div_ceil(PART_PAGES)).map(move |part| {
            let numbers = part * PART_PAGES..self.pages.min((part + 1) * PART_PAGES);
            let mut pages = vec![0; numbers.len() * self.page_bytes];
            for (number, page) in numbers.zip(pages.chunks_exact_mut(self.page_bytes)) {
                let rest = plaintext.get(number as usize * step * self.payload_bytes()..);
                let rest = rest.unwrap_or_default();
                let length = rest.len().min(self.payload_bytes());
                page[..length].copy_from_slice(&rest[..length]);
                self.cipher.seal(number, page);
            }
            v1::UploadRequest {
                proof: None,
                table: Some(self.id.clone()),
                part,
                page_bytes: self.page_bytes as u32,
                pages: pages.into(),
            }
        })
    }

    pub fn open_page(&self, number: u32, sealed: &[u8]) -> Option<Payload> {
        self.cipher.open(number, sealed).ok()
    }

    /// Opens consecutive pages, starting with page `first`.
    pub fn open_pages(&self, first: u32, sealed: &[u8]) -> Result<Vec<Payload>> {
        (sealed.par_chunks(self.page_bytes).enumerate())
            .with_min_len(256)
            .map(|(index, page)| self.open_page(first + index as u32, page))
            .collect::<Option<_>>()
            .ok_or(Error::Tampered(Tampering::Page))
    }

    /// Opens the whole table.
    pub fn open_all(&self, sealed: &[u8]) -> Result<Payload> {
        if sealed.len() as u64 != self.stored_bytes() {
            return Err(Tampering::Page.into());
        }
        let mut plaintext = Zeroizing::new(Vec::with_capacity(sealed.len()));
        let part_bytes = PART_PAGES as usize * self.page_bytes;
        for (part, pages) in (0..).zip(sealed.chunks(part_bytes)) {
            for page in self.open_pages(part * PART_PAGES, pages)? {
                plaintext.extend_from_slice(&page);
            }
        }
        Ok(plaintext)
    }
}
