//! Products of polynomials, against those in integers.

use super::*;

/// The product modulo `X^N + 1` and `modulus`, in integers.
pub fn exact_product(x: &[u64], y: &[i64], modulus: u64) -> Poly<u64> {
    let x: Vec<_> = x.iter().map(|&it| i128::from(it)).collect();
    let y: Vec<_> = y.iter().map(|&it| i128::from(it)).collect();
    let whole = karatsuba(&x, &y);
    (0..N)
        .map(|i| (whole[i] - whole[N + i]).rem_euclid(modulus.into()) as u64)
        .collect()
}

fn karatsuba(x: &[i128], y: &[i128]) -> Vec<i128> {
    let (half, mut product) = (x.len() / 2, vec![0; 2 * x.len()]);
    if half <= 8 {
        for (i, x) in x.iter().enumerate() {
            product[i..]
                .iter_mut()
                .zip(y)
                .for_each(|(sum, y)| *sum += x * y);
        }
        return product;
    }
    let folded = |z: &[i128]| Vec::from_iter((0..half).map(|i| z[i] + z[half + i]));
    let (low, high) = (
        karatsuba(&x[..half], &y[..half]),
        karatsuba(&x[half..], &y[half..]),
    );
    for (i, both) in karatsuba(&folded(x), &folded(y)).into_iter().enumerate() {
        product[i] += low[i];
        product[half + i] += both - low[i] - high[i];
        product[2 * half + i] += high[i];
    }
    product
}

#[test]
fn the_transforms_multiply_polynomials() {
    let (mut rng, kernel) = (StdRng::seed_from_u64(5), Kernel(Instructions::Portable));
    let [mut x, mut y]: [Poly<u32>; 2] =
        [(); 2].map(|()| (0..N).map(|_| rng.random_range(0..NARROW)).collect());
    let left = Vec::from_iter(x.iter().map(|&it| it.into()));
    let right = Vec::from_iter(y.iter().map(|&it| it.into()));
    let expected = exact_product(&left, &right, NARROW.into());
    kernel.forward(&mut x);
    kernel.forward(&mut y);
    for (x, &y) in x.iter_mut().zip(y.iter()) {
        *x = (u64::from(*x) * u64::from(y) % u64::from(NARROW)) as u32;
    }
    crate::rlwe::narrow::divide_by_degree(&mut x);
    kernel.inverse(&mut x);
    assert!(
        x.iter()
            .map(|&it| u64::from(it))
            .eq(expected.iter().copied())
    );
}

#[test]
fn every_kernel_multiplies_by_a_secret_exactly() {
    let mut rng = StdRng::seed_from_u64(6);
    // The largest value of each limb, in every coefficient, gives the largest products.
    let extremes = [
        0,
        WIDE / 2,
        WIDE / 2 + 1,
        WIDE / 2 - (1 << 24) + 8192,
        WIDE - 1,
    ];
    for case in 0..20 {
        let extreme = extremes.get(case % 10).copied();
        let poly: Poly<u64> = (0..N)
            .map(|_| extreme.unwrap_or_else(|| rng.random_range(0..WIDE)))
            .collect();
        let secret = Vec::from_iter((0..N).map(|_| {
            if case < 10 {
                1
            } else {
                rng.random_range(-1..=1)
            }
        }));
        let expected = exact_product(&poly, &secret, WIDE);
        let secret = secret.into_iter().map(wide::from_signed).collect();
        for kernel in Kernel::available() {
            let mut product = poly.clone();
            kernel.mul_ternary(&mut product, &kernel.ternary(&secret));
            assert!(product[..] == expected[..], "{kernel:?} in case {case}");
        }
    }
}
