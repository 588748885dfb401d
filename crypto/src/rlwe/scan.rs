//! The pass over a part: each row becomes the sum of its pages times their columns' selectors.

use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{BAND_ROWS, BandSums, CHUNKS, Kernel, LANES, PageLanes};
use super::memory::{Ciphertext, Poly};
use super::params::ROWS;
use super::part::{BANDS, Pages, Part, PreparedPart};
use super::selection::{Partial, Selection};
use crate::pir::PirError;

/// Chunks of a prepared part in one task.
const TASK_CHUNKS: usize = 16;
/// Columns of a stored part that are transformed at once: 512 KiB, to stay in the L2 cache.
const TILE_COLUMNS: usize = 16;

/// The sums of all rows of a part, for one selection.
type Rows = Vec<Ciphertext<u32>>;

/// Draws a partial answer from `part` for each selection, in one pass on the current `rayon` pool.
///
/// The selections may come from different clients and ask for blocks of different sizes. Each
/// needs about 1 MiB of working memory.
pub fn scan(part: Part<'_>, selections: &[&Selection]) -> Result<Vec<Partial>, PirError> {
    let rows = match part {
        Part::Prepared(part) => {
            check_fit(part.page_bytes, part.columns, selections)?;
            scan_prepared(part, selections)
        }
        Part::Stored { page_bytes, pages } => {
            let pages = Pages::new(page_bytes, pages)?;
            check_fit(page_bytes, pages.columns(), selections)?;
            scan_stored(pages, selections)
        }
    };
    let folds = rows.into_par_iter().zip(selections);
    Ok(folds
        .map(|(rows, selection)| selection.fold_rows(rows))
        .collect())
}

fn check_fit(page_bytes: usize, columns: usize, selections: &[&Selection]) -> Result<(), PirError> {
    let mut shapes = selections.iter().map(|selection| selection.shape);
    if shapes.all(|shape| shape.page_bytes == page_bytes && shape.columns >= columns) {
        Ok(())
    } else {
        Err(PirError::Layout(
            "the part does not belong to the query's layout",
        ))
    }
}

/// Shares the work by chunk, so that each piece of a selector is fetched once for all bands.
fn scan_prepared(part: &PreparedPart, selections: &[&Selection]) -> Vec<Rows> {
    let kernel = Kernel::current();
    let count = selections.len();
    // Ordered by chunk, then by band, then by selection.
    let mut sums = vec![BandSums::default(); CHUNKS * BANDS * count];
    let tasks = sums.par_chunks_mut(TASK_CHUNKS * BANDS * count.max(1));
    tasks.enumerate().for_each(|(task, sums)| {
        for (step, sums) in (task * TASK_CHUNKS * BANDS..).zip(sums.chunks_mut(count)) {
            let strip = |step: usize| part.strip(step % BANDS, step / BANDS);
            let next = strip(step + 1);
            for (index, (sums, selection)) in sums.iter_mut().zip(selections).enumerate() {
                // Each selection fetches its share of the next strip, so memory is never idle.
                let upcoming = &next[share(next.len(), index, count)];
                kernel.add_strip(
                    strip(step),
                    selection.selectors.chunk(step / BANDS),
                    upcoming,
                    sums,
                );
            }
        }
    });
    let rows = (0..count)
        .into_par_iter()
        .map(|index| gather_rows(|band, chunk| &sums[(chunk * BANDS + band) * count + index]));
    rows.collect()
}

fn share(len: usize, index: usize, count: usize) -> Range<usize> {
    len * index / count..len * (index + 1) / count
}

/// Shares the work by band, since a page is transformed whole.
fn scan_stored(pages: Pages<'_>, selections: &[&Selection]) -> Vec<Rows> {
    let kernel = Kernel::current();
    let scan_band = |scratch: &mut Vec<PageLanes>, band| {
        // Ordered by selection, then by chunk.
        let mut sums = vec![BandSums::default(); selections.len() * CHUNKS];
        for first in (0..pages.columns()).step_by(TILE_COLUMNS) {
            let width = TILE_COLUMNS.min(pages.columns() - first);
            let tile = &mut scratch[..CHUNKS * width];
            pages.transform(band, first, tile);
            for (sums, selection) in sums.chunks_mut(CHUNKS).zip(selections) {
                for (chunk, (sums, strip)) in sums.iter_mut().zip(tile.chunks(width)).enumerate() {
                    kernel.add_strip(strip, &selection.selectors.chunk(chunk)[first..], &[], sums);
                }
            }
        }
        sums
    };
    let scratch = || vec![[[0; LANES]; BAND_ROWS]; CHUNKS * TILE_COLUMNS];
    let bands: Vec<_> = (0..BANDS)
        .into_par_iter()
        .map_init(scratch, scan_band)
        .collect();
    let rows = (0..selections.len())
        .into_par_iter()
        .map(|index| gather_rows(|band, chunk| &bands[band][index * CHUNKS + chunk]));
    rows.collect()
}

/// Puts the chunks of each row back together.
fn gather_rows<'a>(sums: impl Fn(usize, usize) -> &'a BandSums) -> Rows {
    let mut rows: Rows = (0..ROWS)
        .map(|_| [Poly::default(), Poly::default()])
        .collect();
    for (band, rows) in rows.chunks_mut(BAND_ROWS).enumerate() {
        for chunk in 0..CHUNKS {
            let lanes = sums(band, chunk).as_flattened();
            for (poly, lanes) in rows.as_flattened_mut().iter_mut().zip(lanes) {
                poly.as_chunks_mut().0[chunk] = *lanes;
            }
        }
    }
    rows
}
