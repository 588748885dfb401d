//! The pages of a part, and their transforms in the order that the scan reads them.
//!
//! Rows are taken in *bands* of four, which the scan reads side by side. So there are four *planes*,
//! one for each row of a band, and each is ordered by chunk of coefficients, then by band, then by
//! column. A *tile* is the same for a few columns of a single band.

use std::fmt;
use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{BAND_ROWS, CHUNKS, Kernel, LANES, PageLanes, Strip, vectorized};
use super::memory::{HugeArray, Poly};
use super::params::{N, ROWS, check_page_bytes};
use super::surplus::{Surplus, paired};
use super::{narrow, page};
use crate::pir::{Layout, PART_PAGES, PirError};

pub(super) const BANDS: usize = ROWS / BAND_ROWS;

/// One part of a [`Layout`], in either form that can be scanned.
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
    /// Unless the pages lie end to end: the size of a block in bits, and the place of each.
    blocks: Option<(u32, &'a [u32])>,
}

impl<'a> Pages<'a> {
    pub fn new(page_bytes: usize, bytes: &'a [u8]) -> Result<Self, PirError> {
        check_page_bytes(page_bytes)?;
        let count = bytes.len() / page_bytes;
        if count * page_bytes != bytes.len() || !(1..=PART_PAGES as usize).contains(&count) {
            return Err(PirError::Layout("a part holds 1 to 4096 whole pages"));
        }
        Ok(Self {
            page_bytes,
            bytes,
            blocks: None,
        })
    }

    /// The blocks of `layout` that lie at `places` in `bytes`.
    pub fn scattered(layout: &Layout, bytes: &'a [u8], places: &'a [u32]) -> Self {
        Self {
            page_bytes: layout.page_bytes(),
            bytes,
            blocks: Some((layout.block_bits(), places)),
        }
    }

    pub fn count(self) -> usize {
        match self.blocks {
            None => self.bytes.len() / self.page_bytes,
            Some((bits, places)) => places.len() << bits,
        }
    }

    pub fn columns(self) -> usize {
        columns_for(self.count())
    }

    /// The page at a row and a column, which is empty past the end of the part.
    pub fn page(self, row: usize, column: usize) -> &'a [u8] {
        let page = column * ROWS + row;
        let place = self.blocks.map_or(Some(page), |(bits, places)| {
            Some(((*places.get(page >> bits)? as usize) << bits) + page % (1 << bits))
        });
        let bytes = |place: usize| {
            self.bytes
                .get(place * self.page_bytes..)?
                .get(..self.page_bytes)
        };
        place.and_then(bytes).unwrap_or_default()
    }

    /// Transforms pairs of `columns` of a row. `runs` has a place for each chunk of them all.
    fn transform(
        self,
        row: usize,
        columns: Range<usize>,
        runs: &mut [&mut [PageLanes]],
        surplus: &mut Surplus,
    ) {
        let kernel = Kernel::current();
        let mut poly = Poly::default();
        for (index, column) in columns.clone().enumerate() {
            page::to_coefficients(self.page(row, column), &mut poly);
            kernel.forward(&mut poly);
            vectorized(
                #[inline(always)]
                || {
                    for (run, &residues) in runs.iter_mut().zip(poly.as_chunks::<LANES>().0) {
                        for (out, residue) in run[index].iter_mut().zip(residues) {
                            *out = narrow::centred(residue);
                        }
                    }
                },
            );
        }
        for (chunk, run) in runs.iter().take(CHUNKS).enumerate() {
            surplus.add(chunk, &run[..columns.len()], |lanes| lanes);
        }
    }
}

/// Room for a few transformed columns of one band, which is meant to stay in the cache.
pub(super) struct Tile {
    planes: HugeArray<PageLanes>,
    columns: usize,
}

impl Tile {
    pub const COLUMNS: usize = 16;
    /// An odd stride spreads the chunks of a page over all sets of the cache.
    const STRIDE: usize = Self::COLUMNS + 1;
    const PLANE: usize = CHUNKS * Self::STRIDE + Self::COLUMNS;

    pub fn new() -> Self {
        Self {
            planes: HugeArray::zeroed(BAND_ROWS * Self::PLANE),
            columns: 0,
        }
    }

    /// Takes at most [`COLUMNS`](Self::COLUMNS) columns of `band`, and adds to its rows' surpluses.
    pub fn load(
        &mut self,
        pages: Pages<'_>,
        band: usize,
        columns: Range<usize>,
        surpluses: &mut [Surplus; BAND_ROWS],
    ) {
        self.columns = columns.len();
        for (row, plane) in self.planes.chunks_mut(Self::PLANE).enumerate() {
            let mut runs: Vec<_> = plane.chunks_exact_mut(Self::STRIDE).collect();
            pages.transform(
                band * BAND_ROWS + row,
                columns.clone(),
                &mut runs,
                &mut surpluses[row],
            );
        }
    }

    pub fn strip(&self, chunk: usize) -> Strip<'_> {
        Strip {
            lanes: &self.planes[chunk * Self::STRIDE..],
            row_stride: Self::PLANE,
            columns: self.columns,
        }
    }
}

/// A part in transformed form: 4.6 times the size of its pages, and several times faster to scan.
pub struct PreparedPart {
    pub(super) page_bytes: usize,
    pub(super) pages: usize,
    pub(super) columns: usize,
    /// Of each row.
    pub(super) surpluses: Vec<Poly<u32>>,
    planes: HugeArray<PageLanes>,
}

impl PreparedPart {
    /// Transforms 1 to [`PART_PAGES`] pages, given end to end, on the current `rayon` pool.
    pub fn new(page_bytes: usize, pages: &[u8]) -> Result<Self, PirError> {
        let pages = Pages::new(page_bytes, pages)?;
        let columns = pages.columns();
        let plane_len = plane_len(columns);
        let mut planes = HugeArray::zeroed(BAND_ROWS * plane_len);
        let mut rows: Vec<Vec<_>> = (0..ROWS).map(|_| Vec::with_capacity(CHUNKS)).collect();
        for (row, plane) in planes.chunks_mut(plane_len).enumerate() {
            let runs = plane.chunks_mut(columns).take(CHUNKS * BANDS);
            for (band, run) in (0..BANDS).cycle().zip(runs) {
                rows[band * BAND_ROWS + row].push(run);
            }
        }
        let rows = rows.into_par_iter().enumerate();
        let surpluses = rows.map(|(row, mut runs)| {
            let mut surplus = Surplus::default();
            pages.transform(row, 0..columns, &mut runs, &mut surplus);
            surplus.reduced()
        });
        Ok(Self {
            page_bytes,
            pages: pages.count(),
            columns,
            surpluses: surpluses.collect(),
            planes,
        })
    }

    /// The memory that a prepared part of `pages` pages holds.
    pub fn memory_for(pages: usize) -> usize {
        let planes =
            plane_len(columns_for(pages)).saturating_mul(BAND_ROWS * size_of::<PageLanes>());
        planes.saturating_add(ROWS * N * size_of::<u32>())
    }

    /// The memory that this part holds.
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.planes) + self.surpluses.len() * N * size_of::<u32>()
    }

    pub(super) fn strip(&self, chunk: usize, band: usize) -> Strip<'_> {
        Strip {
            lanes: &self.planes[(chunk * BANDS + band) * self.columns..],
            row_stride: plane_len(self.columns),
            columns: self.columns,
        }
    }
}

fn columns_for(pages: usize) -> usize {
    paired(pages.div_ceil(ROWS))
}

/// A kilobyte of padding keeps the rows of a band from competing for the same sets of the cache.
fn plane_len(columns: usize) -> usize {
    columns.saturating_mul(CHUNKS * BANDS).saturating_add(16)
}

impl fmt::Debug for PreparedPart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PreparedPart")
            .field("page_bytes", &self.page_bytes)
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}
