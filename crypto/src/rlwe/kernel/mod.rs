//! The inner loops, in one version for each instruction set. All give the same bytes.

/// Evaluates an expression for each of four indices. A closure might not be inlined.
macro_rules! each {
    ($i:ident => $value:expr) => {
        each!($i => $value; 0 1 2 3)
    };
    ($i:ident => $value:expr; $($index:literal)+) => {
        [$({ let $i: usize = $index; $value }),+]
    };
}

mod choice;
mod fourier;
#[cfg(target_arch = "x86_64")]
mod ntt;
mod portable;
mod roots;
#[cfg(target_arch = "x86_64")]
mod shuffle;
mod spectral;
mod switch;
mod ternary;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;
#[cfg(target_arch = "x86_64")]
mod x86_doubles;

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

pub(super) use self::choice::EncryptedBit;
pub(super) use self::portable::shrink;
pub(super) use self::spectral::SelectorSpectra;
pub(super) use self::switch::SwitchingKey;
pub(super) use self::ternary::Ternary;
use super::memory::{Ciphertext, Poly};
use super::params::{FOLD_DIGITS, Gadget, N, NARROW};

/// Coefficients in a chunk: one cache line.
pub(super) const LANES: usize = 16;
/// Chunks in a polynomial.
pub(super) const CHUNKS: usize = N / LANES;
/// Rows that are scanned together.
pub(super) const BAND_ROWS: usize = 4;

/// One chunk of the centred transform of a page.
pub(super) type PageLanes = [i32; LANES];
/// One chunk of the mask and the body of a column's selector.
pub(super) type SelectorLanes = [[i32; LANES]; 2];
/// One chunk of the mask and the body of each row in a band.
pub(super) type BandSums = [[[u32; LANES]; 2]; BAND_ROWS];

/// One chunk of a band's pages in some columns.
#[derive(Clone, Copy)]
pub(super) struct Strip<'a> {
    /// Starts at the first column of the first row.
    pub lanes: &'a [PageLanes],
    /// The distance from one row to the next.
    pub row_stride: usize,
    /// An even number.
    pub columns: usize,
}

impl<'a> Strip<'a> {
    #[inline(always)]
    fn row(self, row: usize) -> &'a [PageLanes] {
        &self.lanes[row * self.row_stride..][..self.columns]
    }
}

/// Memory for the cache to fetch during a step of the scan, as [`BAND_ROWS`] streams of equal length.
#[derive(Clone, Copy)]
#[cfg_attr(
    not(target_arch = "x86_64"),
    expect(dead_code, reason = "only x86 prefetches")
)]
pub(super) struct Upcoming {
    /// Never read through, so it may point anywhere.
    start: *const u8,
    stream_stride: usize,
    stream_bytes: usize,
    /// One more stream, which is wanted later and so goes only to the L2 cache.
    later: (*const u8, usize),
}

impl Upcoming {
    /// Some columns of each row. They may lie past the strip's end, or not exist.
    pub fn pages(strip: Strip<'_>, columns: Range<usize>) -> Self {
        Self {
            start: strip.lanes.as_ptr().wrapping_add(columns.start).cast(),
            stream_stride: strip.row_stride * size_of::<PageLanes>(),
            stream_bytes: columns.len() * size_of::<PageLanes>(),
            later: (strip.lanes.as_ptr().cast(), 0),
        }
    }

    pub fn and_later(self, selectors: &[SelectorLanes]) -> Self {
        Self {
            later: (selectors.as_ptr().cast(), size_of_val(selectors)),
            ..self
        }
    }

    pub fn selectors(selectors: &[SelectorLanes]) -> Self {
        let stream_bytes = size_of_val(selectors) / BAND_ROWS;
        Self {
            start: selectors.as_ptr().cast(),
            stream_stride: stream_bytes,
            stream_bytes,
            later: (selectors.as_ptr().cast(), 0),
        }
    }
}

/// Columns whose terms fit in an `i64` on top of a shrunk sum.
pub(super) const RUN: usize = 16;
/// 2^32 modulo the narrow prime. A sum is shrunk by giving its high word this weight.
const HIGH_WORD_WEIGHT: i64 = (1 << 32) % NARROW as i64;
const _: () = {
    let shrunk = (1 << 31) * HIGH_WORD_WEIGHT as i128 + (1 << 32);
    assert!(RUN as i128 / 2 * (NARROW as i128 - 1).pow(2) + shrunk <= i64::MAX as i128);
};

/// An instruction set that this processor has.
///
/// The choice covers the scan, the fold, the expansion and the client's products.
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

#[cfg(target_arch = "x86_64")]
static AVX512_TWIDDLES: LazyLock<ntt::ShortTwiddles<V4>> = LazyLock::new(ntt::ShortTwiddles::new);
#[cfg(target_arch = "x86_64")]
static AVX2_TWIDDLES: LazyLock<ntt::ShortTwiddles<V3>> = LazyLock::new(ntt::ShortTwiddles::new);

/// An index into [`AVAILABLE`].
static SELECTED: AtomicUsize = AtomicUsize::new(0);

/// Evaluates an expression on the widest vectors of doubles.
macro_rules! with_doubles {
    ($kernel:expr, $simd:ident => $value:expr) => {
        match $kernel.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512($simd) => x86_doubles::enable_avx512(
                $simd,
                #[inline(always)]
                || $value,
            ),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2($simd) => x86_doubles::enable_avx2(
                $simd,
                #[inline(always)]
                || $value,
            ),
            Instructions::Portable => {
                let $simd = portable::Arrays;
                $value
            }
        }
    };
}

impl Kernel {
    /// The kernels that this processor can run, fastest first.
    pub fn available() -> Vec<Self> {
        AVAILABLE.clone()
    }

    /// The kernel in use: the fastest, unless another was [selected](Self::select).
    pub fn current() -> Self {
        AVAILABLE[SELECTED.load(Ordering::Relaxed)]
    }

    /// Makes the whole process use this kernel from now on. It is meant for benchmarks. Clients
    /// and servers that were made before may keep to the earlier one for their keys.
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

    /// The doubles in a vector. A spectrum serves only kernels that agree in this.
    pub(super) fn doubles(self) -> usize {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => 8,
            _ => 4,
        }
    }

    /// This kernel if it can use the spectra that `maker` made, and otherwise `maker`.
    fn or_maker(self, maker: Self) -> Self {
        if self.doubles() == maker.doubles() {
            self
        } else {
            maker
        }
    }

    /// Adds to each row's sum the reduced products of its pages and their columns' selectors, and
    /// with them a [surplus](super::surplus).
    pub(super) fn add_strip(
        self,
        strip: Strip<'_>,
        selectors: &[SelectorLanes],
        #[cfg_attr(not(target_arch = "x86_64"), expect(unused, reason = "no prefetching"))]
        upcoming: Upcoming,
        sums: &mut BandSums,
    ) {
        let selectors = &selectors[..strip.columns];
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(simd) => {
                x86::add_strip::<_, 4, 1>(simd, strip, selectors, upcoming, sums)
            }
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(simd) => {
                x86::add_strip::<_, 2, 4>(simd, strip, selectors, upcoming, sums)
            }
            Instructions::Portable => portable::add_strip(strip, selectors, sums),
        }
    }

    /// Transforms residues of the narrow modulus.
    pub(super) fn forward(self, poly: &mut Poly<u32>) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(simd) => ntt::forward(simd, &AVX512_TWIDDLES, poly),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(simd) => ntt::forward(simd, &AVX2_TWIDDLES, poly),
            Instructions::Portable => portable::forward(poly),
        }
    }

    /// Undoes [`forward`](Self::forward), but leaves a factor of `N`.
    pub(super) fn inverse(self, poly: &mut Poly<u32>) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(simd) => ntt::inverse(simd, &AVX512_TWIDDLES, poly),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(simd) => ntt::inverse(simd, &AVX2_TWIDDLES, poly),
            Instructions::Portable => portable::inverse(poly),
        }
    }

    /// Transforms wide residues that are all -1, 0 or 1.
    pub(super) fn ternary(self, poly: &Poly<u64>) -> Ternary {
        with_doubles!(self, simd => ternary::prepare(simd, self, poly))
    }

    /// Multiplies wide residues by `factor`.
    pub(super) fn mul_ternary(self, poly: &mut Poly<u64>, factor: &Ternary) {
        with_doubles!(self.or_maker(factor.maker), simd => ternary::multiply(simd, factor, poly));
    }

    /// Transforms a key: the residues of one row for each digit of `gadget`.
    pub(super) fn switching_key(self, gadget: Gadget, rows: &[Ciphertext<u64>]) -> SwitchingKey {
        with_doubles!(self, simd => switch::prepare(simd, self, gadget, rows))
    }

    /// Encrypts `poly`, which is reduced, times the target of `key`. Values end below the modulus.
    pub(super) fn switch(self, key: &SwitchingKey, poly: &Poly<f64>, out: &mut Ciphertext<f64>) {
        switch::with_scratch(
            |scratch| with_doubles!(self.or_maker(key.maker), simd => switch::multiply(simd, key, poly, scratch, out)),
        );
    }

    /// Whether stored pages are scanned faster for so many queries by [`scan_band`](Self::scan_band).
    /// With more, their dearer products outweigh the cheaper Fourier transforms of the pages.
    pub(super) fn prefers_spectra(self, queries: usize) -> bool {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => queries <= 2,
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => queries <= 3,
            Instructions::Portable => false,
        }
    }

    /// Takes the coefficients of a column's selector.
    pub(super) fn set_spectra(
        self,
        spectra: &mut SelectorSpectra,
        column: usize,
        selector: &Ciphertext<u32>,
    ) {
        with_doubles!(self, simd => spectra.set(simd, column, selector));
    }

    /// For each query, the coefficients of each row's sum. `page` takes a row and a column.
    pub(super) fn scan_band<'a>(
        self,
        columns: usize,
        page: impl Fn(usize, usize) -> &'a [u8],
        queries: &[&SelectorSpectra],
    ) -> Vec<[Ciphertext<u32>; BAND_ROWS]> {
        spectral::with_tile(
            |tile| with_doubles!(self, simd => spectral::scan_band(simd, columns, page, queries, tile)),
        )
    }

    /// Takes the coefficients of a bit's encryptions times each weight of the fold: first times
    /// minus the secret, then alone.
    pub(super) fn encrypted_bit(self, rows: [Ciphertext<u32>; FOLD_DIGITS]) -> EncryptedBit {
        with_doubles!(self, simd => choice::prepare(simd, self, rows))
    }

    /// Gives an encryption of `other`'s message if the bit is set, and of `kept`'s if not.
    pub(super) fn choose(
        self,
        bit: &EncryptedBit,
        mut kept: Ciphertext<u32>,
        mut other: Ciphertext<u32>,
    ) -> Ciphertext<u32> {
        choice::with_scratch(|scratch| {
            with_doubles!(self.or_maker(bit.maker), simd => {
                choice::choose(simd, bit, &mut kept, &mut other, scratch)
            })
        });
        kept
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
