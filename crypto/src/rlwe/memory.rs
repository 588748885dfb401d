//! Aligned storage for polynomials and for the large arrays of the scan.

use std::alloc::{Layout, handle_alloc_error};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;
use memmap2::MmapMut;
use zeroize::Zeroize;

use super::params::N;

#[derive(Clone)]
#[repr(align(64))]
struct CacheAligned<T>(T);

/// The coefficients of a polynomial, or its transform.
#[derive(Clone)]
pub(super) struct Poly<T>(Box<CacheAligned<[T; N]>>);

/// A mask `a` and a body `b`. Its phase, `b - a * s`, is the message plus noise.
pub(super) type Ciphertext<T> = [Poly<T>; 2];

impl<T: Pod> Default for Poly<T> {
    fn default() -> Self {
        Self(Box::new(CacheAligned([T::zeroed(); N])))
    }
}

impl<T: Pod> FromIterator<T> for Poly<T> {
    /// Takes at most `N` values; the rest are zero.
    #[inline(always)]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut poly = Self::default();
        for (slot, value) in poly.iter_mut().zip(values) {
            *slot = value;
        }
        poly
    }
}

impl<T> Deref for Poly<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0.0
    }
}

impl<T> DerefMut for Poly<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0.0
    }
}

impl<T: Zeroize> Zeroize for Poly<T> {
    fn zeroize(&mut self) {
        self.iter_mut().zeroize();
    }
}

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A zeroed array on huge pages where the system has them, which spares the scan most page faults
/// and address translations. Its memory goes back to the system when it is dropped.
pub(super) struct HugeArray<T> {
    map: MmapMut,
    used: Range<usize>,
    element: PhantomData<T>,
}

impl<T: Pod> HugeArray<T> {
    pub fn zeroed(len: usize) -> Self {
        let layout = Layout::array::<T>(len).expect("no array is larger than a prepared part");
        // The slack lets the array start on a huge page. It is never touched, so it costs nothing.
        let map = MmapMut::map_anon(layout.size() + HUGE_PAGE_BYTES)
            .unwrap_or_else(|_| handle_alloc_error(layout));
        let start = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE_BYTES;
        // Only advice: small pages work too.
        #[cfg(target_os = "linux")]
        let _ = map.advise_range(memmap2::Advice::HugePage, start, layout.size());
        Self {
            map,
            used: start..start + layout.size(),
            element: PhantomData,
        }
    }
}

impl<T: Pod> Deref for HugeArray<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[self.used.clone()])
    }
}

impl<T: Pod> DerefMut for HugeArray<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[self.used.clone()])
    }
}
