//! Secrets, noise and masks, drawn from BLAKE3's extendable output.

use zeroize::Zeroizing;

use super::memory::Poly;
use super::params::{N, WIDE, WIDE_BITS};
use super::wide;
use crate::secret::SecretKey;

/// The public value from which masks are expanded.
pub(super) type Seed = [u8; 32];

/// Entry `k` is 2^63 times the chance that the noise exceeds `k` in magnitude, for the discrete
/// Gaussian with a deviation of 3.2. Later entries round to zero.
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
