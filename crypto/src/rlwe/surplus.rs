//! Winograd's inner product, which halves the multiplications of the scan.
//!
//! For the pages `x` and the selectors `y` of two columns, the scan adds `(x0 + y1) * (x1 + y0)`.
//! That exceeds the wanted `x0 * y0 + x1 * y1` by `x0 * x1`, which all queries share, and by
//! `y0 * y1`, which all rows share. The sum of either kind over the columns is a *surplus*.

use super::kernel::{CHUNKS, LANES, RUN, shrink, vectorized};
use super::memory::Poly;
use super::narrow;

/// Rounds a number of columns up to whole pairs. The added column is zero.
pub(super) fn paired(columns: usize) -> usize {
    columns.next_multiple_of(2)
}

/// A surplus that is still being added up, by chunk.
pub(super) struct Surplus(Vec<[i64; LANES]>);

impl Default for Surplus {
    fn default() -> Self {
        Self(vec![[0; LANES]; CHUNKS])
    }
}

impl Surplus {
    /// Adds one chunk of some pairs of columns. `lanes` gives a column's centred residues.
    #[inline(always)]
    pub fn add<T>(&mut self, chunk: usize, columns: &[T], lanes: impl Fn(&T) -> &[i32; LANES]) {
        vectorized(
            #[inline(always)]
            || {
                let mut totals = self.0[chunk];
                for run in columns.chunks(RUN) {
                    for [first, second] in run.as_chunks().0 {
                        let (first, second) = (lanes(first), lanes(second));
                        for lane in 0..LANES {
                            totals[lane] += i64::from(first[lane]) * i64::from(second[lane]);
                        }
                    }
                    for total in &mut totals {
                        *total = shrink(*total);
                    }
                }
                self.0[chunk] = totals;
            },
        );
    }

    /// The surplus as it stands in the scan's sums.
    pub fn reduced(&self) -> Poly<u32> {
        let totals = self.0.as_flattened().iter();
        totals.map(|&total| narrow::reduce(total)).collect()
    }
}

/// Takes a row's surplus and a selection's from a sum of the scan.
pub(super) fn remove(sum: &mut Poly<u32>, of_row: &Poly<u32>, of_selection: &Poly<u32>) {
    vectorized(
        #[inline(always)]
        || {
            for ((sum, &x), &y) in sum.iter_mut().zip(&**of_row).zip(&**of_selection) {
                *sum = narrow::sub(*sum, narrow::add(x, y));
            }
        },
    );
}
