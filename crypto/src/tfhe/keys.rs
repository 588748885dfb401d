//! The evaluation keys: how the client writes them and how the server reads them.
//!
//! After the header come the ring ciphertexts of the bootstrapping key and of the ring's switching
//! keys, then the LWE ciphertexts of the key-switching key. Only their bodies are stored.

use rayon::prelude::*;
use tfhe::core_crypto::prelude::*;

use super::encoding::{HEADER_BYTES, Masks, is_paged, pack, packed_len, paged_len, unpack};
use super::params::{
    BOOTSTRAP, DEGREE, GLWE_SIZE, KEYSWITCH, LWE_DIMENSION, LWE_KEY_BITS, POLYNOMIAL_SIZE,
    RING_KEY_BITS, RING_SWITCH,
};
use super::ring::{self, Ggsw, Rows};
use super::secret::{Secret, Secrets, zeros};
use crate::pir::PirError;

/// The automorphisms of a trace.
pub(super) const TRACE_STEPS: usize = DEGREE.ilog2() as usize;

const ROWS_PER_KEY_BIT: usize = 2 * BOOTSTRAP.levels;
const BOOTSTRAP_ROWS: usize = LWE_DIMENSION * ROWS_PER_KEY_BIT;
/// One switching key for each automorphism, and one for the square of the secret.
const RING_ROWS: usize = BOOTSTRAP_ROWS + (TRACE_STEPS + 1) * RING_SWITCH.levels;
const RING_ROW_BYTES: usize = packed_len(DEGREE, RING_KEY_BITS);
const LWE_ROWS: usize = DEGREE * KEYSWITCH.levels;
const UNPAGED_BYTES: usize =
    HEADER_BYTES + RING_ROWS * RING_ROW_BYTES + packed_len(LWE_ROWS, LWE_KEY_BITS);

/// The length of the evaluation keys.
pub const KEY_BYTES: usize = paged_len(UNPAGED_BYTES);

/// Step `step` of a trace maps `X` to this power of it.
pub(super) fn trace_power(step: usize) -> usize {
    (2 << step) + 1
}

/// Encrypts the evaluation keys, with fresh randomness.
pub(super) fn generate(secret: &Secret) -> Vec<u8> {
    let (masks, mut keys) = Masks::fresh();
    keys.resize(HEADER_BYTES + RING_ROWS * RING_ROW_BYTES, 0);
    let rows = keys[HEADER_BYTES..].par_chunks_mut(RING_ROW_BYTES);
    rows.enumerate().for_each(|(row, stored)| {
        let message = ring_message(secret, row);
        stored.copy_from_slice(&secret.encrypt(&masks, row, &message, RING_KEY_BITS));
    });
    let mut messages = zeros(LWE_ROWS);
    for (row, message) in messages.iter_mut().enumerate() {
        let bit = secret.ring[row / KEYSWITCH.levels];
        *message = bit.wrapping_mul(KEYSWITCH.weight(row % KEYSWITCH.levels));
    }
    let bodies = secret.encrypt_lwe(&masks, RING_ROWS, &messages);
    keys.extend(pack(&bodies, LWE_KEY_BITS));
    keys.resize(KEY_BYTES, 0);
    keys
}

/// What ring ciphertext number `row` encrypts.
pub(super) fn ring_message(secret: &Secret, row: usize) -> Secrets {
    let mut message = zeros(DEGREE);
    let factor = if row < BOOTSTRAP_ROWS {
        let bit = secret.lwe[row / ROWS_PER_KEY_BIT];
        let factor = bit.wrapping_mul(BOOTSTRAP.weight(row % ROWS_PER_KEY_BIT / 2));
        if row.is_multiple_of(2) {
            message.copy_from_slice(&secret.ring);
            factor.wrapping_neg()
        } else {
            message[0] = 1;
            factor
        }
    } else {
        let step = (row - BOOTSTRAP_ROWS) / RING_SWITCH.levels;
        let factor = RING_SWITCH.weight((row - BOOTSTRAP_ROWS) % RING_SWITCH.levels);
        if step < TRACE_STEPS {
            ring::automorphism(&secret.ring, trace_power(step), &mut message);
            factor.wrapping_neg()
        } else {
            message = secret.times_key(&secret.ring);
            factor
        }
    };
    for coefficient in message.iter_mut() {
        *coefficient = coefficient.wrapping_mul(factor);
    }
    message
}

/// The evaluation keys in the form that the server computes with: about 120 MB.
pub(super) struct Keys {
    pub keyswitch: LweKeyswitchKeyOwned<u32>,
    pub bootstrap: FourierLweBootstrapKeyOwned,
    /// For each step of a trace, multiplies a mask by minus the image of the secret.
    pub trace: Vec<Ggsw>,
    /// Multiplies a mask by the square of the secret.
    pub square: Ggsw,
}

impl Keys {
    /// Checks and expands stored keys. `proceed` is asked often whether to go on.
    pub fn read(
        stored: &[u8],
        proceed: &(dyn Fn() -> Result<(), PirError> + Sync),
    ) -> Result<Self, PirError> {
        const WHAT: &str = "TFHE evaluation key";
        let (masks, bodies) = Masks::read(stored, WHAT)?;
        if !is_paged(stored, UNPAGED_BYTES) {
            return Err(PirError::Malformed(WHAT));
        }
        let (ring_bodies, lwe_bodies) = bodies.split_at(RING_ROWS * RING_ROW_BYTES);
        let row = |row: usize| {
            let body = &ring_bodies[row * RING_ROW_BYTES..][..RING_ROW_BYTES];
            ring::expand(&masks, row, body, RING_KEY_BITS)
        };

        let mut bootstrap = FourierLweBootstrapKey::new(
            LweDimension(LWE_DIMENSION),
            GLWE_SIZE,
            POLYNOMIAL_SIZE,
            BOOTSTRAP.base_log(),
            BOOTSTRAP.level_count(),
        );
        let key_bits: Vec<_> = bootstrap.as_mut_view().into_ggsw_iter().collect();
        let key_bits = key_bits.into_par_iter().enumerate();
        key_bits.try_for_each(|(bit, fourier)| {
            let rows: Rows = (0..BOOTSTRAP.levels)
                .map(|level| [0, 1].map(|half| row(bit * ROWS_PER_KEY_BIT + 2 * level + half)))
                .collect();
            let standard = ring::gather(&rows, BOOTSTRAP);
            ring::with_fft(|fft, stack| {
                fourier.fill_with_forward_fourier(standard.as_view(), fft, stack);
            });
            proceed()
        })?;

        let switching_key = |step: usize| {
            let first = BOOTSTRAP_ROWS + step * RING_SWITCH.levels;
            let rows = (first..first + RING_SWITCH.levels).map(|at| [row(at), ring::zero()]);
            Ggsw::new(&rows.collect(), RING_SWITCH)
        };
        Ok(Self {
            keyswitch: read_keyswitch_key(&masks, lwe_bodies, proceed)?,
            bootstrap,
            trace: (0..TRACE_STEPS).map(switching_key).collect(),
            square: switching_key(TRACE_STEPS),
        })
    }
}

fn read_keyswitch_key(
    masks: &Masks,
    bodies: &[u8],
    proceed: &(dyn Fn() -> Result<(), PirError> + Sync),
) -> Result<LweKeyswitchKeyOwned<u32>, PirError> {
    let mut words = vec![0; LWE_ROWS * (LWE_DIMENSION + 1)];
    let rows = words.par_chunks_mut(LWE_DIMENSION + 1).enumerate();
    let bodies = bodies.par_chunks(packed_len(1, LWE_KEY_BITS));
    rows.zip(bodies).try_for_each(|((row, words), body)| {
        let mut wide = [0; LWE_DIMENSION + 1];
        masks.fill(RING_ROWS + row, &mut wide[..LWE_DIMENSION]);
        unpack(body, LWE_KEY_BITS, &mut wide[LWE_DIMENSION..]);
        for (word, wide) in words.iter_mut().zip(wide) {
            *word = (wide >> 32) as u32;
        }
        proceed()
    })?;
    Ok(LweKeyswitchKey::from_container(
        words,
        KEYSWITCH.base_log(),
        KEYSWITCH.level_count(),
        LweSize(LWE_DIMENSION + 1),
        CiphertextModulus::new_native(),
    ))
}
