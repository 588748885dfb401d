//! The pass over a part: each row becomes the sum of its pages times their columns' selectors.

use std::cell::RefCell;

use rayon::prelude::*;

use super::kernel::{BAND_ROWS, BandSums, CHUNKS, Kernel, Upcoming, vectorized};
use super::memory::{Ciphertext, Poly};
use super::params::ROWS;
use super::part::{BANDS, Pages, Part, PreparedPart, Tile};
use super::selection::{Form, Partial, Selection};
use super::surplus::{self, Surplus};
use crate::pir::PirError;

/// Chunks of a prepared part in one task.
const TASK_CHUNKS: usize = 16;
/// How far ahead of the scan each row is fetched, in columns: 4 KiB.
const LOOKAHEAD: usize = 64;

thread_local! {
    /// Kept between passes, to spare them its page faults. It holds only ciphertext.
    static TILE: RefCell<Tile> = RefCell::new(Tile::new());
}

/// Draws a partial answer from `part` for each selection, in one pass on the current `rayon` pool.
///
/// The selections may come from different clients and ask for blocks of different sizes. Each
/// needs about 1 MiB of working memory.
pub fn scan(part: Part<'_>, selections: &[&Selection]) -> Result<Vec<Partial>, PirError> {
    match part {
        Part::Prepared(part) => {
            check_fit(part.page_bytes, part.pages, selections)?;
            Ok(scan_prepared(part, selections))
        }
        Part::Stored { page_bytes, pages } => {
            let pages = Pages::new(page_bytes, pages)?;
            check_fit(page_bytes, pages.count(), selections)?;
            let kernel = Kernel::current();
            Ok(if kernel.prefers_spectra(selections.len()) {
                scan_spectra(kernel, pages, selections)
            } else {
                scan_stored(pages, selections)
            })
        }
    }
}

/// The pass of one selection, in whichever form it has.
pub(super) fn scan_alone(pages: Pages<'_>, selection: &Selection) -> Partial {
    let mut partials = match selection.selectors.form {
        Form::Operands => scan_stored(pages, &[selection]),
        Form::Spectra(kernel) => scan_spectra(kernel, pages, &[selection]),
    };
    partials.remove(0)
}

fn check_fit(page_bytes: usize, pages: usize, selections: &[&Selection]) -> Result<(), PirError> {
    let mut shapes = selections.iter().map(|selection| selection.shape);
    if shapes.all(|shape| shape.page_bytes == page_bytes && shape.columns * ROWS >= pages) {
        Ok(())
    } else {
        Err(PirError::Layout(
            "the part does not belong to the query's layout",
        ))
    }
}

/// Shares the work by chunk, so that each piece of a selector is fetched once for all bands.
fn scan_prepared(part: &PreparedPart, selections: &[&Selection]) -> Vec<Partial> {
    let kernel = Kernel::current();
    let count = selections.len();
    let task_len = count * BANDS * TASK_CHUNKS;
    let place = |index, band, chunk| (index * BANDS + band) * TASK_CHUNKS + chunk % TASK_CHUNKS;
    let mut sums = vec![BandSums::default(); count * BANDS * CHUNKS];
    let tasks = sums.par_chunks_mut(task_len.max(1)).enumerate();
    tasks.for_each(|(task, sums)| {
        for chunk in task * TASK_CHUNKS..(task + 1) * TASK_CHUNKS {
            for band in 0..BANDS {
                let strip = part.strip(chunk, band);
                for (index, selection) in selections.iter().enumerate() {
                    // Each selection fetches its share of what comes next, so memory is never idle.
                    let share = |index| LOOKAHEAD + part.columns * index / count;
                    // The pages push the selectors out of the cache, so each band fetches some too.
                    let next = selection.selectors.chunk((chunk + 1) % CHUNKS);
                    let next =
                        &next[part.columns * band / BANDS..part.columns * (band + 1) / BANDS];
                    kernel.add_strip(
                        strip,
                        selection.selectors.chunk(chunk),
                        Upcoming::pages(strip, share(index)..share(index + 1)).and_later(next),
                        &mut sums[place(index, band, chunk)],
                    );
                }
            }
        }
    });
    let surplus = |row: usize| &part.surpluses[row];
    fold_rows(selections, part.columns, surplus, |index, band, chunk| {
        &sums[chunk / TASK_CHUNKS * task_len + place(index, band, chunk)]
    })
}

/// Shares the work by band, since a page is transformed whole.
fn scan_stored(pages: Pages<'_>, selections: &[&Selection]) -> Vec<Partial> {
    let kernel = Kernel::current();
    let count = selections.len();
    let scan_band = |tile: &mut Tile, band| {
        let mut sums = vec![BandSums::default(); CHUNKS * count];
        let mut surpluses = <[Surplus; BAND_ROWS]>::default();
        for first in (0..pages.columns()).step_by(Tile::COLUMNS) {
            let columns = first..pages.columns().min(first + Tile::COLUMNS);
            tile.load(pages, band, columns.clone(), &mut surpluses);
            let selectors =
                |chunk, index: usize| &selections[index].selectors.chunk(chunk)[columns.clone()];
            for (chunk, sums) in sums.chunks_mut(count.max(1)).enumerate() {
                for (index, sums) in sums.iter_mut().enumerate() {
                    let upcoming = Upcoming::selectors(selectors((chunk + 1) % CHUNKS, index));
                    kernel.add_strip(tile.strip(chunk), selectors(chunk, index), upcoming, sums);
                }
            }
        }
        (sums, surpluses.map(|surplus| surplus.reduced()))
    };
    let bands: Vec<_> = (0..BANDS)
        .into_par_iter()
        .map(|band| TILE.with_borrow_mut(|tile| scan_band(tile, band)))
        .collect();
    let surplus = |row: usize| &bands[row / BAND_ROWS].1[row % BAND_ROWS];
    fold_rows(
        selections,
        pages.columns(),
        surplus,
        |index, band, chunk| &bands[band].0[chunk * count + index],
    )
}

/// The same by Fourier transforms.
fn scan_spectra(kernel: Kernel, pages: Pages<'_>, selections: &[&Selection]) -> Vec<Partial> {
    let queries: Vec<_> = (selections.par_iter().map(|it| it.selectors.spectra(kernel))).collect();
    let scan_band = |band| {
        let page = |row, column| pages.page(band * BAND_ROWS + row, column);
        kernel.scan_band(pages.columns(), page, &queries)
    };
    let bands: Vec<_> = (0..BANDS).into_par_iter().map(scan_band).collect();
    let sum = |index: usize, row: usize| bands[row / BAND_ROWS][index][row % BAND_ROWS].clone();
    let selections = selections.par_iter().enumerate();
    selections
        .map(|(index, selection)| selection.fold_rows(|row| sum(index, row)))
        .collect()
}

/// Makes coefficients of each row's chunks, less the surplus, and folds them. `sums` takes the index
/// of a selection, a band and a chunk.
fn fold_rows<'a>(
    selections: &[&Selection],
    columns: usize,
    surplus_of_row: impl Fn(usize) -> &'a Poly<u32> + Sync,
    sums: impl Fn(usize, usize, usize) -> &'a BandSums + Sync,
) -> Vec<Partial> {
    let gather = |index, row: usize, of_selection: &Ciphertext<u32>| {
        let mut ciphertext = Ciphertext::<u32>::default();
        vectorized(
            #[inline(always)]
            || {
                let [mask, body] = ciphertext.each_mut().map(|poly| poly.as_chunks_mut().0);
                for (chunk, (mask, body)) in mask.iter_mut().zip(body).enumerate() {
                    [*mask, *body] = sums(index, row / BAND_ROWS, chunk)[row % BAND_ROWS];
                }
            },
        );
        for (poly, of_selection) in ciphertext.iter_mut().zip(of_selection) {
            surplus::remove(poly, surplus_of_row(row), of_selection);
            Kernel::current().inverse(poly);
        }
        ciphertext
    };
    let selections = selections.par_iter().enumerate();
    selections
        .map(|(index, selection)| {
            let surplus = selection.selectors.surplus(columns);
            selection.fold_rows(|row| gather(index, row, &surplus))
        })
        .collect()
}
