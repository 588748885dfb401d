//! The evaluation key: encryptions of functions of the secret, times the weights of a gadget.

use zeroize::Zeroizing;

use super::kernel::{Kernel, SwitchingKey, Ternary};
use super::memory::Poly;
use super::params::{
    COARSE_GADGETS, FINE_GADGETS, FIRST_COARSE_LEVEL, Gadget, LEVELS, N, SQUARE_GADGET, WIDE,
    WIDE_BITS, automorphism_power,
};
use super::sample::{Sampler, Seed};
use super::{wide, wire};
use crate::pir::PirError;
use crate::secret::SecretKey;

const FORMAT_VERSION: u8 = 1;
const ROW_BYTES: usize = wire::packed_len(N, WIDE_BITS);

/// The function of the secret `s` that a switching key encrypts.
#[derive(Clone, Copy)]
enum Target {
    /// `-s(X^k)`, for the automorphism of a level.
    Automorphism { level: usize },
    /// `s * s`.
    Square,
}

/// The switching keys, in the order of their encoding.
fn contents() -> impl Iterator<Item = (Target, Gadget)> {
    let levels = (0..)
        .zip(FINE_GADGETS)
        .chain((FIRST_COARSE_LEVEL..).zip(COARSE_GADGETS));
    levels
        .map(|(level, gadget)| (Target::Automorphism { level }, gadget))
        .chain([(Target::Square, SQUARE_GADGET)])
}

fn row_count() -> usize {
    contents().map(|(_, gadget)| gadget.digits).sum()
}

/// Encodes the evaluation key of `secret`, which is given as coefficients and as their transform.
pub(super) fn generate(key: &SecretKey, secret: &Poly<u64>, transform: &Ternary) -> Vec<u8> {
    let seed: Seed = *key
        .derive("blindgrep rlwe v1 evaluation key seed", &[])
        .expose();
    let mut masks = Sampler::public(&seed);
    let mut noise = Sampler::secret(&key.derive("blindgrep rlwe v1 evaluation key noise", &[]));
    let mut bytes = Vec::with_capacity((row_count() + 1) * ROW_BYTES);
    bytes.push(FORMAT_VERSION);
    bytes.extend(seed);
    for (target, gadget) in contents() {
        let (message, sign) = match target {
            Target::Automorphism { level } => (
                Zeroizing::new(wide::automorphism(secret, automorphism_power(level))),
                -1,
            ),
            Target::Square => {
                let mut square = Zeroizing::new(secret.clone());
                Kernel::current().mul_ternary(&mut square, transform);
                (square, 1)
            }
        };
        for digit in 0..gadget.digits {
            let weight: i64 = sign << gadget.shift(digit);
            let mut body = masks.mask();
            Kernel::current().mul_ternary(&mut body, transform);
            for (body, &message) in body.iter_mut().zip(message.iter()) {
                // At most 2^45 for an automorphism, and N * 2^37 for the square.
                let scaled = wide::from_signed(wide::centred(message).wrapping_mul(weight));
                *body = wide::add(wide::add(*body, scaled), noise.noise());
            }
            wire::pack(body.iter().copied(), WIDE_BITS, &mut bytes);
        }
    }
    bytes
}

/// A decoded evaluation key.
pub(super) struct EvaluationKey(Vec<SwitchingKey>);

impl EvaluationKey {
    pub fn decode(bytes: &[u8]) -> Result<Self, PirError> {
        const MALFORMED: PirError = PirError::Malformed("evaluation key");
        let (seed, bodies) = bytes
            .strip_prefix(&[FORMAT_VERSION])
            .and_then(<[u8]>::split_first_chunk)
            .filter(|(_, bodies)| bodies.len() == row_count() * ROW_BYTES)
            .ok_or(MALFORMED)?;
        let mut masks = Sampler::public(seed);
        let mut rows = (bodies.chunks(ROW_BYTES))
            .map(|body| Some([masks.mask(), wire::unpack_residues(body, WIDE_BITS, WIDE)?]));
        let keys = contents().map(|(_, gadget)| {
            let rows: Vec<_> = rows.by_ref().take(gadget.digits).collect::<Option<_>>()?;
            Some(Kernel::current().switching_key(gadget, &rows))
        });
        keys.collect::<Option<_>>().map(Self).ok_or(MALFORMED)
    }

    pub fn memory_bytes() -> usize {
        contents()
            .map(|(_, gadget)| SwitchingKey::memory_bytes(gadget))
            .sum()
    }

    /// The key for the automorphism at `level`, above columns only or above bits too.
    pub fn automorphism(&self, level: usize, columns_only: bool) -> &SwitchingKey {
        match level.checked_sub(FIRST_COARSE_LEVEL) {
            Some(coarse) if columns_only => &self.0[LEVELS + coarse],
            _ => &self.0[level],
        }
    }

    pub fn square(&self) -> &SwitchingKey {
        &self.0[LEVELS + COARSE_GADGETS.len()]
    }
}
