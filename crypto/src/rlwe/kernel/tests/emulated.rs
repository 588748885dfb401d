//! The loops at the width of AVX-512, on any x86 processor.

use std::array::from_fn;

use bytemuck::cast;

use super::*;

type Vector = [i32; LANES];

#[derive(Clone, Copy)]
struct SixteenLanes;

impl x86::Simd for SixteenLanes {
    type Vector = Vector;

    fn enable(self, work: impl FnOnce()) {
        work();
    }

    fn prefetch(self, _: *const u8) {}

    fn prefetch_for_later(self, _: *const u8) {}

    fn splat(self, value: i32) -> Vector {
        [value; LANES]
    }

    fn odd_lanes(self, x: Vector) -> Vector {
        from_fn(|i| x[i | 1])
    }

    fn blend(self, even: Vector, odd: Vector) -> Vector {
        from_fn(|i| [even, odd][i % 2][i])
    }

    fn mul_even_u32(self, x: Vector, y: Vector) -> Vector {
        cast::<[u64; 8], _>(from_fn(|i| {
            u64::from(x[2 * i] as u32) * u64::from(y[2 * i] as u32)
        }))
    }

    fn mul_low(self, x: Vector, y: Vector) -> Vector {
        from_fn(|i| x[i].wrapping_mul(y[i]))
    }

    fn sub32(self, x: Vector, y: Vector) -> Vector {
        from_fn(|i| x[i].wrapping_sub(y[i]))
    }

    fn mul_even(self, x: Vector, y: Vector) -> Vector {
        cast::<[i64; 8], _>(from_fn(|i| i64::from(x[2 * i]) * i64::from(y[2 * i])))
    }

    fn add64(self, x: Vector, y: Vector) -> Vector {
        let [x, y]: [[i64; 8]; 2] = cast([x, y]);
        cast::<[i64; 8], _>(from_fn(|i| x[i] + y[i]))
    }

    fn add32(self, x: Vector, y: Vector) -> Vector {
        from_fn(|i| x[i].wrapping_add(y[i]))
    }

    fn min_u32(self, x: Vector, y: Vector) -> Vector {
        from_fn(|i| (x[i] as u32).min(y[i] as u32) as i32)
    }
}

#[test]
fn sixteen_lanes_scan_exactly() {
    check_scan("sixteen lanes", |strip, selectors, upcoming, sums| {
        x86::add_strip::<_, 4, 1>(SixteenLanes, strip, selectors, upcoming, sums)
    });
}
