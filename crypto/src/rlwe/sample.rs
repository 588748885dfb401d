//! Secrets, noise and masks, drawn from BLAKE3's extendable output.

use zeroize::Zeroizing;

use super::memory::Poly;
use super::params::{N, WIDE, WIDE_BITS};
use super::wide;
use crate::secret::SecretKey;

/// The public value from which masks are expanded.
pub(super) type Seed = [u8; 32];

/// The standard deviation of the noise in queries and keys.
pub(super) const NOISE_DEVIATION: f64 = 3.2;

/// Entry `k` is 2^63 times the chance that the noise exceeds `k` in magnitude, for the discrete
/// Gaussian with that deviation. Later entries round to zero.
const GAUSSIAN_TAIL: [u64; 29] = [
    0x700a_d4bf_9b5e_0da8,
    0x51a5_da2b_fd90_0092,
    0x3765_1d97_d1c2_4645,
    0x22d4_3df2_1906_aefa,
    0x1437_96b5_79d0_3231,
    0x0acd_2767_162e_6a26,
    0x054c_6936_7f0a_0535,
    0x0261_b170_98e8_1590,
    0x00fa_b6a9_eaf5_a6d5,
    0x005e_3166_0724_096f,
    0x0020_4c0f_f570_cc68,
    0x000a_1908_3682_9727,
    0x0002_e06a_4c8d_42ca,
    0x0000_bf08_0851_239c,
    0x0000_2d19_d2fa_8110,
    0x0000_09af_c555_d78b,
    0x0000_01e4_5466_58bc,
    0x0000_0055_febf_31ad,
    0x0000_000d_e075_c589,
    0x0000_0002_08dc_fe0c,
    0x0000_0000_4560_2b8e,
    0x0000_0000_0864_8732,
    0x0000_0000_00ec_0907,
    0x0000_0000_0017_8b76,
    0x0000_0000_0002_21dc,
    0x0000_0000_0000_2ce0,
    0x0000_0000_0000_0359,
    0x0000_0000_0000_003a,
    0x0000_0000_0000_0004,
];

/// Words to draw from the hash at once: enough for its widest vector code.
const BUFFER_WORDS: usize = 256;

/// A stream of samples, each made from the next little-endian 64-bit word.
pub(super) struct Sampler {
    reader: Zeroizing<blake3::OutputReader>,
    buffer: Zeroizing<[[u8; 8]; BUFFER_WORDS]>,
    used: usize,
}

impl Sampler {
    /// The stream of the masks that `seed` stands for.
    pub fn public(seed: &Seed) -> Self {
        Self::keyed(seed, b"blindgrep rlwe v1 masks")
    }

    /// A stream that only the holder of `key` can predict.
    pub fn secret(key: &SecretKey) -> Self {
        Self::keyed(key.expose(), b"blindgrep rlwe v1 secrets")
    }

    fn keyed(key: &[u8; 32], label: &[u8]) -> Self {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(key));
        Self {
            reader: Zeroizing::new(hasher.update(label).finalize_xof()),
            buffer: Zeroizing::new([[0; 8]; BUFFER_WORDS]),
            used: BUFFER_WORDS,
        }
    }

    fn word(&mut self) -> u64 {
        if self.used == BUFFER_WORDS {
            self.reader.fill(self.buffer.as_flattened_mut());
            self.used = 0;
        }
        self.used += 1;
        u64::from_le_bytes(self.buffer[self.used - 1])
    }

    /// A uniform polynomial. Rejection takes variable time, so this is for public values only.
    pub fn mask(&mut self) -> Poly<u64> {
        let candidates = std::iter::repeat_with(|| self.word() % (1 << WIDE_BITS));
        candidates.filter(|&value| value < WIDE).take(N).collect()
    }

    /// A polynomial with coefficients uniform in -1, 0 and 1, to within 2^-64 each.
    pub fn ternary(&mut self) -> Zeroizing<Poly<u64>> {
        let thirds = (0..N).map(|_| ((u128::from(self.word()) * 3) >> 64) as u64);
        Zeroizing::new(thirds.map(|third| wide::sub(third, 1)).collect())
    }

    /// The residue of one sample of noise. It reads the whole table, whatever the outcome.
    pub fn noise(&mut self) -> u64 {
        let word = self.word();
        let (uniform, sign) = (word >> 1, ((word & 1) as i64).wrapping_neg());
        let below = GAUSSIAN_TAIL
            .iter()
            .map(|&tail| uniform.wrapping_sub(tail) >> 63);
        let magnitude = below.fold(0, u64::wrapping_add) as i64;
        wide::from_signed((magnitude ^ sign).wrapping_sub(sign))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn secret_sampler() -> Sampler {
        Sampler::secret(&SecretKey::from_slice(&[1; 32]).unwrap())
    }

    fn gaussian(value: i64) -> f64 {
        let variance = NOISE_DEVIATION * NOISE_DEVIATION;
        (-(value * value) as f64 / (2.0 * variance)).exp()
            / (std::f64::consts::TAU * variance).sqrt()
    }

    /// Pearson's test. Every sample must be an outcome that is listed with its chance.
    #[track_caller]
    fn assert_distribution(
        samples: impl Iterator<Item = i64>,
        chances: impl Iterator<Item = (i64, f64)>,
    ) {
        let mut cells: BTreeMap<_, _> = chances
            .map(|(value, chance)| (value, (chance, 0.0)))
            .collect();
        let total = samples
            .map(|value| cells.get_mut(&value).unwrap().1 += 1.0)
            .count() as f64;
        let terms = cells
            .values()
            .map(|(chance, seen)| (seen - chance * total).powi(2) / (chance * total));
        let (statistic, freedom) = (terms.sum::<f64>(), cells.len() as f64 - 1.0);
        assert!(
            statistic < freedom + 4.0 * (2.0 * freedom).sqrt(),
            "chi-squared is {statistic}"
        );
    }

    /// The values come from a separate model of `docs/rlwe.md` in arbitrary-precision arithmetic.
    #[test]
    fn reference_vectors() {
        let mask = Sampler::public(&[1; 32]).mask();
        assert_eq!(
            [mask[0], mask[1], mask[N - 1]],
            [
                1_068_212_350_125_149,
                180_984_550_058_697,
                77_168_864_859_584
            ]
        );
        let secret = secret_sampler().ternary();
        let secret: [_; 12] = std::array::from_fn(|i| wide::centred(secret[i]));
        assert_eq!(secret, [-1, 1, 0, 1, 1, -1, 1, -1, 0, 0, 0, -1]);
        let mut sampler = secret_sampler();
        let noise = [(); 12].map(|()| wide::centred(sampler.noise()));
        assert_eq!(noise, [-5, 1, 2, 1, 0, -3, -1, -4, 2, -3, -2, -3]);
    }

    #[test]
    fn the_table_is_the_gaussian_tail() {
        for (magnitude, &entry) in (0..).zip(GAUSSIAN_TAIL.iter().chain(&[0])) {
            let tail = (magnitude + 1..99).map(gaussian).sum::<f64>() * 2f64.powi(64);
            assert!(
                (entry as f64 - tail).abs() <= 0.5 + tail * 1e-13,
                "entry {magnitude}"
            );
        }
    }

    #[test]
    fn noise_is_gaussian() {
        let mut sampler = secret_sampler();
        let samples = (0..1 << 20).map(|_| wide::centred(sampler.noise()).clamp(-13, 13));
        let chance = |value: i64| {
            if value.abs() < 13 {
                gaussian(value)
            } else {
                (13..99).map(gaussian).sum()
            }
        };
        assert_distribution(samples, (-13..=13).map(|value| (value, chance(value))));
    }

    #[test]
    fn secrets_are_uniformly_ternary() {
        let mut sampler = secret_sampler();
        let samples = (0..64)
            .flat_map(|_| sampler.ternary().to_vec())
            .map(wide::centred);
        assert_distribution(samples, (-1..=1).map(|value| (value, 1.0 / 3.0)));
    }

    #[test]
    fn masks_are_uniform_in_every_bit_field() {
        let mut sampler = Sampler::public(&[2; 32]);
        let values: Vec<_> = (0..64).flat_map(|_| sampler.mask().to_vec()).collect();
        for shift in (0..WIDE_BITS).step_by(5) {
            let samples = values.iter().map(|value| (value >> shift) as i64 % 32);
            assert_distribution(samples, (0..32).map(|value| (value, 1.0 / 32.0)));
        }
    }
}
