//! Every kernel that this processor has, against exact arithmetic or the portable kernel.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::pir::PART_PAGES;
use crate::rlwe::params::{
    COARSE_GADGETS, FINE_GADGETS, FOLD_GADGETS, NARROW_BITS, ROWS, SQUARE_GADGET, WIDE,
};
use crate::rlwe::surplus::{self, Surplus};
use crate::rlwe::{real, wide};

const HALF: i32 = (NARROW / 2) as i32;

/// Whether `after` is `before` plus `total / 2^32`, in exact arithmetic.
fn is_reduced_sum(before: u32, total: i128, after: u32) -> bool {
    let added = (i128::from(after) - i128::from(before)) << 32;
    after < NARROW && (added - total) % i128::from(NARROW) == 0
}

/// Pairs of ranges for the two factors: any values, and those that come nearest to overflow.
fn factor_ranges(low: i32, high: i32) -> [[std::ops::RangeInclusive<i32>; 2]; 4] {
    [
        [low..=high, -HALF..=HALF],
        [high..=high, HALF..=HALF],
        [high..=high, -HALF..=-HALF],
        [low..=low, -HALF..=-HALF],
    ]
}

fn check_scan(
    name: &str,
    add_strip: impl Fn(Strip<'_>, &[SelectorLanes], Upcoming, &mut BandSums),
) {
    let mut rng = StdRng::seed_from_u64(1);
    for columns in [2, 14, 16, 18, 128] {
        for [page_range, selector_range] in factor_ranges(-HALF, HALF) {
            let row_stride = columns + 3;
            let mut lanes = vec![PageLanes::default(); (BAND_ROWS - 1) * row_stride + columns];
            let mut selectors = vec![SelectorLanes::default(); columns];
            let mut before = BandSums::default();
            lanes
                .as_flattened_mut()
                .fill_with(|| rng.random_range(page_range.clone()));
            bytemuck::cast_slice_mut::<_, i32>(&mut selectors)
                .fill_with(|| rng.random_range(selector_range.clone()));
            bytemuck::cast_slice_mut::<_, u32>(&mut before)
                .fill_with(|| rng.random_range(0..NARROW));
            let strip = Strip {
                lanes: &lanes,
                row_stride,
                columns,
            };
            let mut after = before;
            add_strip(
                strip,
                &selectors,
                Upcoming::pages(strip, columns..2 * columns),
                &mut after,
            );
            for index in 0..BAND_ROWS * 2 * LANES {
                let (row, half, lane) = (index / (2 * LANES), index / LANES % 2, index % LANES);
                let pages = &lanes[row * row_stride..][..columns];
                let terms = pages.iter().zip(&selectors);
                let total = terms.map(|(x, y)| i128::from(x[lane]) * i128::from(y[half][lane]));
                let (mut of_row, mut of_selection) = (Surplus::default(), Surplus::default());
                of_row.add(0, pages, |it| it);
                of_selection.add(0, &selectors, |it| &it[half]);
                let mut sum: Poly<u32> = after[row][half].into_iter().collect();
                surplus::remove(&mut sum, &of_row.reduced(), &of_selection.reduced());
                assert!(
                    is_reduced_sum(before[row][half][lane], total.sum(), sum[lane]),
                    "{name} on {columns} columns"
                );
            }
        }
    }
}

#[test]
fn every_kernel_scans_exactly() {
    for kernel in Kernel::available() {
        check_scan(kernel.name(), |strip, selectors, upcoming, sums| {
            kernel.add_strip(strip, selectors, upcoming, sums)
        });
    }
}

#[test]
fn every_kernel_transforms_like_the_portable_one() {
    let mut rng = StdRng::seed_from_u64(3);
    for case in 0..64 {
        let value = |i: usize| match case {
            0..=11 => (i >> case & 1 ^ 1) as u32 * (NARROW - 1),
            12..=31 => rng.random_range(0..2) * (NARROW - 1),
            _ => rng.random_range(0..NARROW),
        };
        let input: Poly<u32> = (0..N).map(value).collect();
        for transform in [Kernel::forward, Kernel::inverse] {
            let mut expected = input.clone();
            transform(Kernel(Instructions::Portable), &mut expected);
            for kernel in Kernel::available() {
                let mut output = input.clone();
                transform(kernel, &mut output);
                assert!(output[..] == expected[..], "{kernel:?} in case {case}");
            }
        }
    }
}

/// A key switch in integers.
fn exact_switch(poly: &[f64], gadget: Gadget, rows: &[Ciphertext<u64>]) -> Ciphertext<u64> {
    let mut product = Ciphertext::<u64>::default();
    // The multiple of a digit's weight that is nearest to a value.
    let nearest =
        |value: f64, digit| (value / real::power(gadget.shift(digit))).round_ties_even() as i64;
    for (digit, row) in rows.iter().enumerate() {
        let above = |value| digit.checked_sub(1).map_or(0, |it| nearest(value, it));
        let digit = |&value: &f64| nearest(value, digit) - (above(value) << gadget.digit_bits);
        let digits: Vec<_> = poly.iter().map(digit).collect();
        for (sum, factor) in product.iter_mut().zip(row) {
            let term = products::exact_product(factor, &digits, WIDE);
            *sum = sum
                .iter()
                .zip(term.iter())
                .map(|(&x, &y)| wide::add(x, y))
                .collect();
        }
    }
    product
}

#[test]
fn vector_kernels_scan_a_step_of_a_search_in_doubles() {
    for kernel in Kernel::available() {
        let is_vector = kernel.name() != "portable";
        let choices = [1, 2, 10].map(|queries| kernel.prefers_spectra(queries));
        assert_eq!(choices, [is_vector, is_vector, false], "{kernel:?}");
    }
}

#[test]
fn every_kernel_switches_exactly() {
    let mut rng = StdRng::seed_from_u64(4);
    const TOP: u64 = WIDE / 2;
    // Any values, then the largest limbs: three times the variance that honest keys have.
    let any = |rng: &mut StdRng| rng.random_range(0..WIDE);
    let extreme = |rng: &mut StdRng| [TOP - (1 << 24), TOP + (1 << 24)][rng.random_range(..2usize)];
    let gadgets = FINE_GADGETS.into_iter().chain(COARSE_GADGETS);
    for gadget in gadgets.chain([SQUARE_GADGET]) {
        for (of_poly, of_key) in [
            (any as fn(&mut _) -> _, any as fn(&mut _) -> _),
            (any, extreme),
            (extreme, extreme),
        ] {
            let mut poly =
                |value: fn(&mut StdRng) -> u64| (0..N).map(|_| value(&mut rng)).collect();
            let rows: Vec<_> = (0..gadget.digits)
                .map(|_| [poly(of_key), poly(of_key)])
                .collect();
            let input: Poly<u64> = poly(of_poly);
            let input = real::from_residues(&input);
            let expected = exact_switch(&input, gadget, &rows);
            for (maker, kernel) in Kernel::available()
                .into_iter()
                .rev()
                .zip(Kernel::available())
            {
                let mut product = Ciphertext::default();
                kernel.switch(&maker.switching_key(gadget, &rows), &input, &mut product);
                for (&value, &residue) in product
                    .iter()
                    .zip(&expected)
                    .flat_map(|(x, y)| x.iter().zip(y.iter()))
                {
                    assert!(value.abs() < WIDE as f64 && value.fract() == 0.0);
                    assert_eq!(
                        wide::from_signed(value as i64),
                        residue,
                        "{kernel:?} with {gadget:?}"
                    );
                }
            }
        }
    }
}

/// How far from whole numbers the transforms leave a sum of products of random polynomials.
fn deviation_of_products(terms: usize, bits: [u32; 2]) -> f64 {
    use super::portable::Arrays;

    let mut rng = StdRng::seed_from_u64(5);
    let mut spectrum = |bits: u32| {
        let half = 1i32 << (bits - 1);
        let values = [(); N / 8]
            .map(|()| [(); 2].map(|()| [(); 4].map(|()| f64::from(rng.random_range(-half..half)))));
        let mut points = values;
        fourier::forward(Arrays, |i| values[i], |_| (), &mut points);
        points
    };
    let mut sum = [[[0.0; 4]; 2]; fourier::LINES];
    for _ in 0..terms {
        let [xs, ys] = bits.map(&mut spectrum);
        for (sum, (x, y)) in sum.iter_mut().zip(xs.into_iter().zip(ys)) {
            *sum = fourier::add_product(Arrays, *sum, x, y);
        }
    }
    let mut squares = 0.0;
    fourier::inverse(Arrays, &mut sum, |_, values| {
        let values = values.as_flattened().iter().map(|it| it / fourier::GAIN);
        squares += values.map(|it| (it - it.round()).powi(2)).sum::<f64>();
    });
    (squares / N as f64).sqrt()
}

/// Rounding is wrong only beyond one half, which is over 50 times these deviations.
#[test]
fn the_largest_products_are_nearly_whole() {
    let gadget = COARSE_GADGETS[0];
    for (name, terms, bits) in [
        (
            "switch",
            gadget.digits,
            [gadget.digit_bits, switch::LIMB_BITS],
        ),
        ("choice", FOLD_DIGITS, [7, NARROW_BITS]),
        ("scan", PART_PAGES as usize / ROWS, [7, NARROW_BITS]),
    ] {
        let deviation = deviation_of_products(terms, bits);
        println!("a {name} is off by 2^{:.1}", deviation.log2());
        assert!(deviation < 0.01, "{name}: {deviation}");
    }
}

/// A choice in integers.
fn exact_choice(
    rows: &[Ciphertext<u32>],
    kept: &Ciphertext<u32>,
    other: &Ciphertext<u32>,
) -> Ciphertext<u32> {
    let (mut sum, mut rows) = (kept.clone(), rows.iter());
    for (half, gadget) in FOLD_GADGETS.into_iter().enumerate() {
        for (digit, row) in (0..gadget.digits).zip(&mut rows) {
            let digits = Vec::from_iter((0..N).map(|i| {
                let shifted = u64::from(other[half][i] + NARROW - kept[half][i]) + gadget.offset();
                let field = (shifted % u64::from(NARROW)) >> gadget.shift(digit);
                (field % (1 << gadget.digit_bits)) as i64 - i64::from(gadget.half())
            }));
            for (sum, factor) in sum.iter_mut().zip(row) {
                let factor = Vec::from_iter(factor.iter().map(|&it| it.into()));
                let term = products::exact_product(&factor, &digits, NARROW.into());
                (sum.iter_mut().zip(term.iter())).for_each(|(x, &y)| *x = (*x + y as u32) % NARROW);
            }
        }
    }
    sum
}

#[test]
fn every_kernel_folds_exactly() {
    let mut rng = StdRng::seed_from_u64(2);
    // Any rows, then the largest that there are.
    for values in [0..NARROW, NARROW / 2..NARROW / 2 + 2] {
        let mut ciphertext = |values: &Range<u32>| -> Ciphertext<u32> {
            [(); 2].map(|()| (0..N).map(|_| rng.random_range(values.clone())).collect())
        };
        let rows = [(); FOLD_DIGITS].map(|()| ciphertext(&values));
        let [kept, other] = [(); 2].map(|()| ciphertext(&(0..NARROW)));
        let expected = exact_choice(&rows, &kept, &other);
        for kernel in Kernel::available() {
            let bit = kernel.encrypted_bit(rows.clone());
            let chosen = kernel.choose(&bit, kept.clone(), other.clone());
            assert!(
                (0..2).all(|half| chosen[half][..] == expected[half][..]),
                "{kernel:?}"
            );
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod emulated;
mod products;
