//! The inner loops, in one version for each instruction set. All give the same bytes.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

use super::memory::{Ciphertext, Poly};
use super::params::{N, NARROW};

/// Coefficients in a chunk: one cache line.
pub(super) const LANES: usize = 16;
/// Chunks in a polynomial.
pub(super) const CHUNKS: usize = N / LANES;
/// Rows that are scanned together.
pub(super) const BAND_ROWS: usize = 4;

/// One chunk of the centred transforms of a band's pages in one column.
pub(super) type PageLanes = [[i32; LANES]; BAND_ROWS];
/// One chunk of the mask and the body of a column's selector.
pub(super) type SelectorLanes = [[i32; LANES]; 2];
/// One chunk of the mask and the body of each row in a band.
pub(super) type BandSums = [[[u32; LANES]; 2]; BAND_ROWS];

/// Products of centred residues that fit in an `i64` on top of a shrunk sum.
const RUN: usize = 32;
/// 2^32 modulo the narrow prime. A sum is shrunk by giving its high word this weight.
const HIGH_WORD_WEIGHT: i64 = (1 << 32) % NARROW as i64;
const _: () = {
    let shrunk = (1 << 31) * HIGH_WORD_WEIGHT as i128 + (1 << 32);
    assert!(RUN as i128 * (NARROW as i128 / 2).pow(2) + shrunk <= i64::MAX as i128);
};

/// An instruction set that this processor has.
///
/// The choice covers the scan and the loops between transforms. The transforms themselves come
/// from `tfhe-ntt`, which always takes the best instructions that it finds.
#[derive(Clone, Copy)]
pub struct Kernel(Instructions);

/// A `pulp` token exists only once its instructions have been detected.
#[derive(Clone, Copy)]
enum Instructions {
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    Portable,
}

static AVAILABLE: LazyLock<Vec<Kernel>> = LazyLock::new(|| {
    let detected = [
        #[cfg(target_arch = "x86_64")]
        V4::try_new().map(Instructions::Avx512),
        #[cfg(target_arch = "x86_64")]
        V3::try_new().map(Instructions::Avx2),
        Some(Instructions::Portable),
    ];
    detected.into_iter().flatten().map(Kernel).collect()
});

/// An index into [`AVAILABLE`].
static SELECTED: AtomicUsize = AtomicUsize::new(0);

impl Kernel {
    /// The kernels that this processor can run, fastest first.
    pub fn available() -> Vec<Self> {
        AVAILABLE.clone()
    }

    /// The kernel in use: the fastest, unless another was [selected](Self::select).
    pub fn current() -> Self {
        AVAILABLE[SELECTED.load(Ordering::Relaxed)]
    }

    /// Makes the whole process use this kernel from now on. It is meant for benchmarks.
    pub fn select(self) {
        let index = AVAILABLE.iter().position(|&kernel| kernel == self);
        SELECTED.store(
            index.expect("every kernel comes from the list"),
            Ordering::Relaxed,
        );
    }

    /// `avx512`, `avx2` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => "avx2",
            Instructions::Portable => "portable",
        }
    }

    /// Adds to each row's sum the reduced products of its pages and their columns' selectors.
    ///
    /// Meanwhile it asks the cache for `upcoming`, which is no longer than `strip`.
    pub(super) fn add_strip(
        self,
        strip: &[PageLanes],
        selectors: &[SelectorLanes],
        upcoming: &[PageLanes],
        sums: &mut BandSums,
    ) {
        let selectors = &selectors[..strip.len()];
        debug_assert!(upcoming.len() <= strip.len());
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(simd) => {
                x86::add_strip::<_, 4>(simd, strip, selectors, upcoming, sums)
            }
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(simd) => {
                x86::add_strip::<_, 2>(simd, strip, selectors, upcoming, sums)
            }
            Instructions::Portable => portable::add_strip(strip, selectors, sums),
        }
    }

    /// Adds to `sum` the reduced products of plain transforms and operands.
    pub(super) fn add_products<const TERMS: usize>(
        self,
        transforms: &[Poly<u32>; TERMS],
        operands: &[Ciphertext<i32>; TERMS],
        sum: &mut Ciphertext<u32>,
    ) {
        // A term is below 2^59, so the sum fits in an `i64`.
        const { assert!(TERMS <= 16) };
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(simd) => x86::add_products(simd, transforms, operands, sum),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(simd) => x86::add_products(simd, transforms, operands, sum),
            Instructions::Portable => portable::add_products(transforms, operands, sum),
        }
    }
}

/// Runs a plain loop, compiled for the current kernel. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(super) fn vectorized(work: impl FnOnce()) {
    match Kernel::current().0 {
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512(simd) => simd.vectorize(work),
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2(simd) => simd.vectorize(work),
        Instructions::Portable => work(),
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Kernel {}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const HALF: i32 = (NARROW / 2) as i32;

    /// Whether `after` is `before` plus `total / 2^32`, in exact arithmetic.
    fn is_reduced_sum(before: u32, total: i128, after: u32) -> bool {
        let added = (i128::from(after) - i128::from(before)) << 32;
        after < NARROW && (added - total) % i128::from(NARROW) == 0
    }

    /// Pairs of ranges for the two factors: any values, and those that come nearest to overflow.
    fn factor_ranges(low: i32, high: i32) -> [[std::ops::RangeInclusive<i32>; 2]; 3] {
        [
            [low..=high, -HALF..=HALF],
            [high..=high, HALF..=HALF],
            [high..=high, -HALF..=-HALF],
        ]
    }

    #[test]
    fn every_kernel_scans_exactly() {
        let mut rng = StdRng::seed_from_u64(1);
        for columns in [1, 31, 32, 33, 128] {
            for [page_range, selector_range] in factor_ranges(-HALF, HALF) {
                let mut strip = vec![PageLanes::default(); columns];
                let mut selectors = vec![SelectorLanes::default(); columns];
                let mut before = BandSums::default();
                bytemuck::cast_slice_mut::<_, i32>(&mut strip)
                    .fill_with(|| rng.random_range(page_range.clone()));
                bytemuck::cast_slice_mut::<_, i32>(&mut selectors)
                    .fill_with(|| rng.random_range(selector_range.clone()));
                bytemuck::cast_slice_mut::<_, u32>(&mut before)
                    .fill_with(|| rng.random_range(0..NARROW));
                for kernel in Kernel::available() {
                    let mut after = before;
                    kernel.add_strip(&strip, &selectors, &strip[columns / 2..], &mut after);
                    for index in 0..BAND_ROWS * 2 * LANES {
                        let (row, half, lane) =
                            (index / (2 * LANES), index / LANES % 2, index % LANES);
                        let terms = strip.iter().zip(&selectors);
                        let total = terms
                            .map(|(x, y)| i128::from(x[row][lane]) * i128::from(y[half][lane]));
                        assert!(
                            is_reduced_sum(
                                before[row][half][lane],
                                total.sum(),
                                after[row][half][lane]
                            ),
                            "{kernel:?} on {columns} columns"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn every_kernel_folds_exactly() {
        let mut rng = StdRng::seed_from_u64(2);
        let mut poly = |range: &std::ops::RangeInclusive<i32>| -> Poly<i32> {
            (0..N).map(|_| rng.random_range(range.clone())).collect()
        };
        let unsigned = |poly: Poly<i32>| -> Poly<u32> { poly.iter().map(|&x| x as u32).collect() };
        for [residues, operands] in factor_ranges(0, NARROW as i32 - 1) {
            let transforms = [(); 5].map(|()| unsigned(poly(&residues)));
            let operands = [(); 5].map(|()| [poly(&operands), poly(&operands)]);
            let before = [(); 2].map(|()| unsigned(poly(&residues)));
            for kernel in Kernel::available() {
                let mut after = before.clone();
                kernel.add_products(&transforms, &operands, &mut after);
                for (half, i) in (0..2 * N).map(|index| (index / N, index % N)) {
                    let terms = transforms.iter().zip(&operands);
                    let total = terms.map(|(x, y)| i128::from(x[i]) * i128::from(y[half][i]));
                    assert!(
                        is_reduced_sum(before[half][i], total.sum(), after[half][i]),
                        "{kernel:?}"
                    );
                }
            }
        }
    }
}
