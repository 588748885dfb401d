//! The roots of unity of the transforms modulo the 30-bit prime `q`.
//!
//! Level `l` of a transform cuts a polynomial into `2^l` blocks, and each block has one root.

use std::sync::LazyLock;

use crate::rlwe::params::{LEVELS, N, NARROW};

/// A root, and the quotient by which Shoup's method multiplies with it: `root * 2^32 / q`.
pub type Root = [u32; 2];

/// For the forward and the inverse transform. Block `i` of level `l` is at `2^l + i`.
pub static ROOTS: LazyLock<[[Root; N]; 2]> = LazyLock::new(|| {
    // Any root of order 2N serves, since only coefficients are ever sent or stored.
    let mut candidates = (2..).map(|base| power(base, NARROW as usize / (2 * N)));
    let first = candidates.find(|&root| power(root, N) == NARROW - 1);
    let first = first.expect("the modulus is a prime that is 1 modulo 2N");
    [first, power(first, 2 * N - 1)].map(|first| {
        let mut roots = [[0; 2]; N];
        let mut root = 1;
        for exponent in 0..N {
            let quotient = (u64::from(root) << 32) / u64::from(NARROW);
            roots[exponent.reverse_bits() >> (usize::BITS as usize - LEVELS)] =
                [root, quotient as u32];
            root = times(root, first);
        }
        roots
    })
});

fn times(x: u32, y: u32) -> u32 {
    (u64::from(x) * u64::from(y) % u64::from(NARROW)) as u32
}

fn power(base: u32, exponent: usize) -> u32 {
    match exponent {
        0 => 1,
        _ => times(
            power(times(base, base), exponent / 2),
            [1, base][exponent % 2],
        ),
    }
}
