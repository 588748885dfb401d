//! Vectors of doubles for AVX-512 and AVX2, through the safe intrinsics of `pulp`.

use std::arch::x86_64::{__m256d, __m512d, _MM_HINT_T1};

use bytemuck::{cast, cast_slice, pod_read_unaligned};
use pulp::x86::{V3, V4};

use super::fourier::Doubles;

/// Runs `work` with AVX2. Only under this bound is a closure surely inlined into `vectorize`.
#[inline(always)]
pub(super) fn enable_avx2<T>(simd: V3, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

#[inline(always)]
pub(super) fn enable_avx512<T>(simd: V4, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

macro_rules! arithmetic {
    ($($name:ident($($value:ident),+) = $unit:ident.$intrinsic:ident),+) => {
        $(
            #[inline(always)]
            fn $name(self, $($value: Self::Vector),+) -> Self::Vector {
                self.$unit.$intrinsic($($value),+)
            }
        )+

        #[inline(always)]
        fn prefetch_line<T>(self, start: &[T], number: usize) {
            let line = start.as_ptr().wrapping_byte_add(number.wrapping_mul(64));
            self.sse._mm_prefetch::<_MM_HINT_T1>(line.cast());
        }
    };
}

impl Doubles for V3 {
    type Vector = __m256d;

    arithmetic!(
        add(x, y) = avx._mm256_add_pd,
        sub(x, y) = avx._mm256_sub_pd,
        mul(x, y) = avx._mm256_mul_pd,
        mul_add(x, y, z) = fma._mm256_fmadd_pd,
        mul_sub(x, y, z) = fma._mm256_fmsub_pd,
        sub_product(x, y, z) = fma._mm256_fnmadd_pd
    );

    #[inline(always)]
    fn splat(self, value: f64) -> __m256d {
        self.avx._mm256_set1_pd(value)
    }

    #[inline(always)]
    fn widen(self, bytes: &[i8]) -> __m256d {
        let bytes = (self.sse2)._mm_cvtsi32_si128(pod_read_unaligned(cast_slice(&bytes[..4])));
        (self.avx)._mm256_cvtepi32_pd(self.sse4_1._mm_cvtepi8_epi32(bytes))
    }

    #[inline(always)]
    fn write_rounded(self, x: __m256d, out: &mut [u32]) {
        out.copy_from_slice(&cast::<_, [u32; 4]>(self.avx._mm256_cvtpd_epi32(x)));
    }

    #[inline(always)]
    fn transpose(self, [a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
        let avx = self.avx;
        let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
        let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
        [
            avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]),
            avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]),
            avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]),
            avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]),
        ]
    }
}

impl Doubles for V4 {
    type Vector = __m512d;

    arithmetic!(
        add(x, y) = avx512f._mm512_add_pd,
        sub(x, y) = avx512f._mm512_sub_pd,
        mul(x, y) = avx512f._mm512_mul_pd,
        mul_add(x, y, z) = avx512f._mm512_fmadd_pd,
        mul_sub(x, y, z) = avx512f._mm512_fmsub_pd,
        sub_product(x, y, z) = avx512f._mm512_fnmadd_pd
    );

    #[inline(always)]
    fn splat(self, value: f64) -> __m512d {
        self.avx512f._mm512_set1_pd(value)
    }

    #[inline(always)]
    fn widen(self, bytes: &[i8]) -> __m512d {
        let bytes = cast([pod_read_unaligned(cast_slice(&bytes[..8])), 0u64]);
        (self.avx512dq)._mm512_cvtepi64_pd(self.avx512f._mm512_cvtepi8_epi64(bytes))
    }

    #[inline(always)]
    fn write_rounded(self, x: __m512d, out: &mut [u32]) {
        out.copy_from_slice(&cast::<_, [u32; 8]>(self.avx512f._mm512_cvtpd_epi32(x)));
    }

    #[inline(always)]
    fn transpose(self, [a, b, c, d]: [__m512d; 4]) -> [__m512d; 4] {
        let [[even0, odd0], [even1, odd1]] = [sort_quarters(self, a, b), sort_quarters(self, c, d)];
        let [first, third] = sort_quarters(self, even0, even1);
        let [second, fourth] = sort_quarters(self, odd0, odd1);
        [first, second, third, fourth]
    }

    #[inline(always)]
    fn interleave(self, pair: [__m512d; 2]) -> [__m512d; 2] {
        permute(
            self,
            pair,
            [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]],
        )
    }

    #[inline(always)]
    fn deinterleave(self, pair: [__m512d; 2]) -> [__m512d; 2] {
        permute(
            self,
            pair,
            [[0, 2, 4, 6, 8, 10, 12, 14], [1, 3, 5, 7, 9, 11, 13, 15]],
        )
    }

    #[inline(always)]
    fn alternate(self, values: [f64; 2]) -> __m512d {
        self.avx512dq._mm512_broadcast_f64x2(cast(values))
    }
}

/// The even quarters of both vectors, and their odd ones.
#[inline(always)]
fn sort_quarters(simd: V4, x: __m512d, y: __m512d) -> [__m512d; 2] {
    [
        simd.avx512f._mm512_shuffle_f64x2::<0b1000_1000>(x, y),
        simd.avx512f._mm512_shuffle_f64x2::<0b1101_1101>(x, y),
    ]
}

#[inline(always)]
fn permute(simd: V4, [x, y]: [__m512d; 2], sources: [[u64; 8]; 2]) -> [__m512d; 2] {
    each!(i => simd.avx512f._mm512_permutex2var_pd(x, cast(sources[i]), y); 0 1)
}
