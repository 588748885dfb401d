//! The pages of a part, and their transforms in the order that the scan reads them.
//!
//! Rows are taken in *bands* of four. A *tile* is some columns of one band, ordered by chunk of
//! coefficients, then by column, then by row. A prepared part is one full-width tile for each band.

use std::fmt;

use rayon::prelude::*;

use super::kernel::{BAND_ROWS, CHUNKS, LANES, PageLanes, vectorized};
use super::memory::{HugeArray, Poly};
use super::params::{ROWS, check_page_bytes};
use super::{narrow, page};
use crate::pir::{PART_PAGES, PirError};

pub(super) const BANDS: usize = ROWS / BAND_ROWS;

/// One part of a [`Layout`](crate::pir::Layout), in either form that can be scanned.
#[derive(Debug, Clone, Copy)]
pub enum Part<'a> {
    /// Already transformed.
    Prepared(&'a PreparedPart),
    /// Transformed as it is read, a little at a time.
    Stored {
        /// The size of every page.
        page_bytes: usize,
        /// The pages, end to end.
        pages: &'a [u8],
    },
}

/// Stored pages that make up a valid part.
#[derive(Clone, Copy)]
pub(super) struct Pages<'a> {
    page_bytes: usize,
    bytes: &'a [u8],
}

impl<'a> Pages<'a> {
    pub fn new(page_bytes: usize, bytes: &'a [u8]) -> Result<Self, PirError> {
        check_page_bytes(page_bytes)?;
        let count = bytes.len() / page_bytes;
        if count * page_bytes != bytes.len() || !(1..=PART_PAGES as usize).contains(&count) {
            return Err(PirError::Layout("a part holds 1 to 4096 whole pages"));
        }
        Ok(Self { page_bytes, bytes })
    }

    pub fn columns(self) -> usize {
        self.bytes.len().div_ceil(ROWS * self.page_bytes)
    }

    /// The page at a row and a column, which is empty past the end of the part.
    fn page(self, row: usize, column: usize) -> &'a [u8] {
        let start = (column * ROWS + row) * self.page_bytes;
        self.bytes
            .get(start..start + self.page_bytes)
            .unwrap_or_default()
    }

    /// Fills `tile` with as many columns of `band` as it holds, from `first_column` on.
    pub fn transform(self, band: usize, first_column: usize, tile: &mut [PageLanes]) {
        let width = tile.len() / CHUNKS;
        let mut rows: [Poly<u32>; BAND_ROWS] = Default::default();
        for column in 0..width {
            for (row, poly) in (band * BAND_ROWS..).zip(&mut rows) {
                page::to_coefficients(self.page(row, first_column + column), poly);
                narrow::NTT.fwd(poly);
            }
            let rows = rows.each_ref().map(|poly| poly.as_chunks::<LANES>().0);
            vectorized(
                #[inline(always)]
                || {
                    for (chunk, columns) in tile.chunks_exact_mut(width).enumerate() {
                        for (out, row) in columns[column].iter_mut().zip(rows) {
                            let residues = row[chunk];
                            for (out, residue) in out.iter_mut().zip(residues) {
                                *out = narrow::centred(residue);
                            }
                        }
                    }
                },
            );
        }
    }
}

/// A part in transformed form: 4.6 times the size of its pages, and several times faster to scan.
pub struct PreparedPart {
    pub(super) page_bytes: usize,
    pub(super) columns: usize,
    tiles: HugeArray<PageLanes>,
}

impl PreparedPart {
    /// Transforms 1 to [`PART_PAGES`] pages, given end to end, on the current `rayon` pool.
    pub fn new(page_bytes: usize, pages: &[u8]) -> Result<Self, PirError> {
        let pages = Pages::new(page_bytes, pages)?;
        let columns = pages.columns();
        let mut tiles = HugeArray::zeroed(BANDS * CHUNKS * columns);
        let bands = tiles.par_chunks_mut(CHUNKS * columns).enumerate();
        bands.for_each(|(band, tile)| pages.transform(band, 0, tile));
        Ok(Self {
            page_bytes,
            columns,
            tiles,
        })
    }

    /// The memory that a prepared part of `pages` pages holds.
    pub fn memory_for(pages: usize) -> usize {
        pages
            .div_ceil(ROWS)
            .saturating_mul(BANDS * CHUNKS * size_of::<PageLanes>())
    }

    /// The memory that this part holds.
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.tiles)
    }

    /// One chunk of every column of a band, or nothing past the last chunk.
    pub(super) fn strip(&self, band: usize, chunk: usize) -> &[PageLanes] {
        if chunk == CHUNKS {
            return &[];
        }
        &self.tiles[(band * CHUNKS + chunk) * self.columns..][..self.columns]
    }
}

impl fmt::Debug for PreparedPart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PreparedPart")
            .field("page_bytes", &self.page_bytes)
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}
