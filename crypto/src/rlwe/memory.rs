//! Aligned storage for polynomials and for the large arrays of the scan.

use std::alloc::{Layout, handle_alloc_error};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, PoisonError};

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

impl<T: Pod> Zeroize for Poly<T> {
    /// Volatile writes of single values would take a quarter of a product's time.
    fn zeroize(&mut self) {
        self.fill(T::zeroed());
        zeroize::optimization_barrier(&self[..]);
    }
}

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// The most that waits in [`SPARE`]: enough for the selectors of a round of a default search.
const SPARE_BYTES: usize = 24 << 20;

/// Memory of earlier queries, which spares the next ones its page faults. It holds only ciphertext.
static SPARE: Mutex<Vec<Mapping>> = Mutex::new(Vec::new());

struct Mapping {
    map: MmapMut,
    start: usize,
    bytes: usize,
}

impl Mapping {
    fn new(layout: Layout) -> Self {
        let bytes = layout.size();
        // The slack lets the array start on a huge page. It is never touched, so it costs nothing.
        let map = MmapMut::map_anon(bytes + HUGE_PAGE_BYTES)
            .unwrap_or_else(|_| handle_alloc_error(layout));
        let start = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE_BYTES;
        // Only advice: small pages work too.
        #[cfg(target_os = "linux")]
        let _ = map.advise_range(memmap2::Advice::HugePage, start, bytes);
        Self { map, start, bytes }
    }
}

/// A zeroed array on huge pages where the system has them, which spares the scan most page faults
/// and address translations.
pub(super) struct HugeArray<T> {
    /// `None` if the array is empty.
    mapping: Option<Mapping>,
    is_recycled: bool,
    element: PhantomData<T>,
}

impl<T: Pod> HugeArray<T> {
    /// Its memory goes back to the system when it is dropped.
    pub fn zeroed(len: usize) -> Self {
        let layout = Layout::array::<T>(len).expect("no array is larger than the memory");
        Self {
            mapping: (len > 0).then(|| Mapping::new(layout)),
            is_recycled: false,
            element: PhantomData,
        }
    }

    /// The same for public values that are needed briefly. It may pass its memory on to the next.
    pub fn recycled(len: usize) -> Self {
        let mut spare = SPARE.lock().unwrap_or_else(PoisonError::into_inner);
        let place = spare
            .iter()
            .rposition(|it| it.bytes == len * size_of::<T>());
        let found = place.map(|place| spare.remove(place));
        drop(spare);
        let mut array = Self::zeroed(if found.is_some() { 0 } else { len });
        if found.is_some() {
            array.mapping = found;
            array.fill(T::zeroed());
        }
        array.is_recycled = true;
        array
    }
}

impl<T> Drop for HugeArray<T> {
    fn drop(&mut self) {
        if let Some(mapping) = self.mapping.take().filter(|_| self.is_recycled) {
            let mut spare = SPARE.lock().unwrap_or_else(PoisonError::into_inner);
            spare.push(mapping);
            while spare.iter().map(|it| it.bytes).sum::<usize>() > SPARE_BYTES {
                spare.remove(0);
            }
        }
    }
}

impl<T: Pod> Deref for HugeArray<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        (self.mapping.as_ref()).map_or(&[], |it| {
            bytemuck::cast_slice(&it.map[it.start..][..it.bytes])
        })
    }
}

impl<T: Pod> DerefMut for HugeArray<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let used = self
            .mapping
            .as_mut()
            .map(|it| &mut it.map[it.start..][..it.bytes]);
        used.map_or(&mut [], bytemuck::cast_slice_mut)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recycled_memory_is_zeroed_and_bounded() {
        for _ in 0..2 {
            let mut arrays = [(); 9].map(|()| HugeArray::<u8>::recycled(3_000_001));
            for array in &mut arrays {
                assert!(array.len() == 3_000_001 && array.iter().all(|&byte| byte == 0));
                array.fill(1);
            }
        }
        assert!(
            SPARE
                .lock()
                .unwrap()
                .iter()
                .map(|it| it.bytes)
                .sum::<usize>()
                <= SPARE_BYTES
        );
    }

    #[test]
    fn a_wiped_polynomial_is_zero() {
        let mut poly: Poly<u64> = (1..).collect();
        poly.zeroize();
        assert!(poly.iter().all(|&value| value == 0));
    }
}
