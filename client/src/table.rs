//! One sealed table: an array of equal pages, each of which opens only in its own place.

use std::{collections::HashMap, sync::OnceLock};

use blindgrep_crypto::{
    permutation::Permutation,
    pir::PART_PAGES,
    seal::{TAG_BYTES, TableCipher},
    secret::SecretKey,
};
use blindgrep_proto::v1;
use bytes::Bytes;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::{Error, Result, Tampering};

/// The plaintext of a page, or of several.
pub(crate) type Payload = Zeroizing<Vec<u8>>;

/// Some pages of one table, by number.
pub(crate) type PageSet = HashMap<u32, Payload>;

/// One table, ready to seal or open pages.
///
/// A page's *position* is where the server keeps it, and what it is sealed for. Unless the table is
/// shuffled, that is its number.
pub(crate) struct Table {
    pub id: v1::TableId,
    pub page_bytes: usize,
    pub pages: u32,
    cipher: TableCipher,
    shuffle: Option<Shuffle>,
}

/// The secret order of a table's blocks, each of which is consecutive pages.
struct Shuffle {
    block_pages: u32,
    permutation: Permutation,
    /// The block at each position. Only work on the whole table makes this.
    inverse: OnceLock<Zeroizing<Vec<u32>>>,
}

impl Table {
    pub fn new(
        key: &SecretKey,
        collection: &[u8; 16],
        segment: &[u8; 16],
        shape: &v1::Table,
    ) -> Self {
        Self {
            id: v1::TableId {
                segment: Bytes::copy_from_slice(segment),
                number: shape.number,
            },
            page_bytes: shape.page_bytes as usize,
            pages: shape.pages,
            cipher: TableCipher::new(key, collection, segment, shape.number),
            shuffle: None,
        }
    }

    /// The same table, with its blocks in the order that the segment's key gives.
    pub fn shuffled(mut self, key: &SecretKey, block_pages: u32) -> Self {
        let place = [&self.id.segment[..], &self.id.number.to_le_bytes()].concat();
        let key = key.derive("blindgrep v2 page order", &place);
        self.shuffle = Some(Shuffle {
            block_pages,
            permutation: Permutation::new(&key, self.pages / block_pages),
            inverse: OnceLock::new(),
        });
        self
    }

    pub fn is_shuffled(&self) -> bool {
        self.shuffle.is_some()
    }

    pub fn block_pages(&self) -> u32 {
        self.shuffle.as_ref().map_or(1, |it| it.block_pages)
    }

    pub fn blocks(&self) -> u32 {
        self.pages / self.block_pages()
    }

    pub fn block_bytes(&self) -> usize {
        self.block_pages() as usize * self.page_bytes
    }

    /// Replaces the numbers of blocks with their positions.
    pub fn find_positions(&self, blocks: &mut [u32]) {
        if let Some(shuffle) = &self.shuffle {
            shuffle.permutation.apply(blocks);
        }
    }

    /// Gives the number of the page at a position.
    pub fn numbering(&self) -> impl Fn(u32) -> u32 + Sync {
        let inverse =
            (self.shuffle.as_ref()).map(|it| it.inverse.get_or_init(|| it.permutation.inverse()));
        let block_pages = self.block_pages();
        move |position| {
            let block = inverse.and_then(|it| it.get((position / block_pages) as usize));
            block.map_or(position, |block| {
                block * block_pages + position % block_pages
            })
        }
    }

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

    /// Seals the pages at one part's positions. Each starts as zeros, and `fill` writes it.
    pub fn seal_part(&self, part: u32, fill: impl Fn(u32, &mut [u8]) + Sync) -> v1::UploadRequest {
        let number_at = self.numbering();
        let positions = part * PART_PAGES..self.pages.min((part + 1) * PART_PAGES);
        let mut pages = vec![0; positions.len() * self.page_bytes];
        let each = pages.par_chunks_exact_mut(self.page_bytes).zip(positions);
        each.with_min_len(64).for_each(|(page, position)| {
            fill(number_at(position), &mut page[..self.payload_bytes()]);
            self.cipher.seal(position, page);
        });
        v1::UploadRequest {
            proof: None,
            table: Some(self.id.clone()),
            part,
            page_bytes: self.page_bytes as u32,
            pages: pages.into(),
        }
    }

    /// Seals one page. A position must never be given two different payloads.
    pub fn seal_page(&self, position: u32, payload: &[u8]) -> Vec<u8> {
        let mut page = [payload, &[0; TAG_BYTES]].concat();
        self.cipher.seal(position, &mut page);
        page
    }

    pub fn open_page(&self, position: u32, sealed: &[u8]) -> Option<Payload> {
        self.cipher.open(position, sealed).ok()
    }

    /// Opens the pages at consecutive positions, from `first` on.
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
        let (number_at, payload) = (self.numbering(), self.payload_bytes());
        let mut plaintext = Zeroizing::new(vec![0; self.pages as usize * payload]);
        let part_bytes = PART_PAGES as usize * self.page_bytes;
        for (first, pages) in (0..)
            .step_by(PART_PAGES as usize)
            .zip(sealed.chunks(part_bytes))
        {
            for (position, page) in (first..).zip(self.open_pages(first, pages)?) {
                plaintext[number_at(position) as usize * payload..][..payload]
                    .copy_from_slice(&page);
            }
        }
        Ok(plaintext)
    }
}

/// Copies page `number` of `plaintext`, or as much of it as there is.
pub(crate) fn copy_page(plaintext: &[u8], number: u32, page: &mut [u8]) {
    let source = plaintext.chunks(page.len()).nth(number as usize);
    let source = source.unwrap_or_default();
    page[..source.len()].copy_from_slice(source);
}
