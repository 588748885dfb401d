//! One sealed table: an array of equal pages, each of which opens only in its own place.

use std::collections::HashMap;

use blindgrep_crypto::{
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
pub(crate) struct Table {
    pub id: v1::TableId,
    pub page_bytes: usize,
    pub pages: u32,
    cipher: TableCipher,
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

    /// Seals the pages that `fill` writes, one part at a time. Each starts as zeros.
    pub fn seal(
        &self,
        fill: impl Fn(u32, &mut [u8]) + Sync,
    ) -> impl Iterator<Item = v1::UploadRequest> {
        (0..self.pages.div_ceil(PART_PAGES)).map(move |part| {
            let numbers = part * PART_PAGES..self.pages.min((part + 1) * PART_PAGES);
            let mut pages = vec![0; numbers.len() * self.page_bytes];
            let each = pages.par_chunks_exact_mut(self.page_bytes).zip(numbers);
            each.with_min_len(64).for_each(|(page, number)| {
                fill(number, &mut page[..self.payload_bytes()]);
                self.cipher.seal(number, page);
            });
            v1::UploadRequest {
                proof: None,
                table: Some(self.id.clone()),
                part,
                page_bytes: self.page_bytes as u32,
                pages: pages.into(),
            }
        })
    }

    /// A page as the server holds it, from its plaintext.
    pub fn seal_again(&self, number: u32, payload: &[u8]) -> Vec<u8> {
        let mut page = [payload, &[0; TAG_BYTES]].concat();
        self.cipher.seal(number, &mut page);
        page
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

/// Copies page `number` of `plaintext`, or as much of it as there is.
pub(crate) fn copy_page(plaintext: &[u8], number: u32, page: &mut [u8]) {
    let source = plaintext.chunks(page.len()).nth(number as usize);
    let source = source.unwrap_or_default();
    page[..source.len()].copy_from_slice(source);
}
