//! The suffix table: the suffix array, bit-packed.

use std::ops::Range;

use rayon::prelude::*;

use crate::IndexError::{self, MalformedPage};
use crate::bits::{BitReader, BitWriter, width_below};
use crate::pages::check_payload;
use crate::{Pages, SuffixArray};

/// Packs a suffix array into pages.
///
/// # Panics
///
/// If `payload` is one that the other tables refuse: below 16 bytes or above 16 MiB.
pub fn suffix_table(suffixes: &SuffixArray, payload: usize) -> (Pages, SuffixLayout) {
    let offsets = suffixes.as_slice();
    let layout = SuffixLayout::new(offsets.len() as u32, payload);
    assert_eq!(check_payload(payload), Ok(()));
    let rows_per_page = layout.rows_per_page as usize;
    let mut bytes = vec![0; offsets.len().div_ceil(rows_per_page).max(1) * payload];
    bytes
        .par_chunks_mut(payload)
        .zip(offsets.par_chunks(rows_per_page))
        .for_each_init(
            || BitWriter::new(payload),
            |writer, (page, offsets)| {
                for &offset in offsets {
                    writer.write(suffixes.real(offset).into(), layout.width);
                }
                writer.finish_into(page);
            },
        );
    (Pages::new(payload, bytes), layout)
}

/// Where each row lies in the suffix table. It follows from two numbers, so it is not stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SuffixLayout {
    text_len: u32,
    /// Bits in each offset.
    width: u32,
    rows_per_page: u32,
}

impl SuffixLayout {
    /// The layout for a text of `text_len` bytes in pages of `payload` bytes.
    pub fn new(text_len: u32, payload: usize) -> Self {
        let width = width_below(text_len);
        let rows_per_page = payload.saturating_mul(8) / width as usize;
        Self {
            text_len,
            width,
            rows_per_page: rows_per_page.clamp(1, u32::MAX as usize) as u32,
        }
    }

    /// The number of rows in every page but the last.
    pub fn rows_per_page(&self) -> u32 {
        self.rows_per_page
    }

    /// The page that holds `row`.
    pub fn page_of(&self, row: u32) -> u32 {
        row / self.rows_per_page
    }

    /// Appends to `out` the text offsets of those of `rows` that lie in the page, in row order.
    ///
    /// The whole page is decoded, however few rows are wanted. A page beyond the table's end holds
    /// no rows. After an error, `out` is as it was.
    pub fn read(
        &self,
        page_number: u32,
        page: &[u8],
        rows: Range<u32>,
        out: &mut Vec<u32>,
    ) -> Result<(), IndexError> {
        let first = page_number.saturating_mul(self.rows_per_page);
        let held = first..first.saturating_add(self.rows_per_page).min(self.text_len);
        let mut reader = BitReader::new(page)
            .filter(|_| held.len() as u64 * u64::from(self.width) <= page.len() as u64 * 8)
            .ok_or(MalformedPage("it is too short for its rows"))?;
        let original_len = out.len();
        for row in held {
            let offset = reader.read(self.width) as u32;
            if offset >= self.text_len {
                out.truncate(original_len);
                return Err(MalformedPage("an offset lies beyond the text"));
            }
            if rows.contains(&row) {
                out.push(offset);
            }
        }
        Ok(())
    }
}
