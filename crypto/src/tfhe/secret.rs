//! The two secret keys, and seeded encryption under them.

use tfhe::core_crypto::commons::math::random::{RandomGenerator, Seed};
use tfhe::core_crypto::prelude::DefaultRandomGenerator;
use tfhe_ntt::prime64::Plan as Ntt;
use zeroize::Zeroizing;

use super::encoding::{Masks, pack};
use super::params::{DEGREE, LWE_DIMENSION, LWE_NOISE, RING_NOISE};
use crate::secret::{SecretKey, random_bytes};

/// 2^50 − 2^14 + 1. Half a word times a binary polynomial stays below 2^43, so it is exact here.
const PRIME: u64 = (1 << 50) - (1 << 14) + 1;

/// Coefficients that depend on a key or on a plaintext.
pub(super) type Secrets = Zeroizing<Vec<u64>>;

pub(super) fn zeros(len: usize) -> Secrets {
    Zeroizing::new(vec![0; len])
}

/// Uniform binary keys for the ring and for the bootstrapped dimension.
pub(super) struct Secret {
    pub ring: Secrets,
    pub lwe: Secrets,
    ring_transformed: Secrets,
    ntt: Ntt,
}

impl Secret {
    pub fn derive(key: &SecretKey) -> Self {
        let ring = binary_key(key, "blindgrep v1 tfhe ring key", DEGREE);
        let ntt = Ntt::try_new(DEGREE, PRIME).expect("the prime is 1 modulo twice the degree");
        let mut ring_transformed = ring.clone();
        ntt.fwd(&mut ring_transformed);
        Self {
            ring,
            lwe: binary_key(key, "blindgrep v1 tfhe lwe key", LWE_DIMENSION),
            ring_transformed,
            ntt,
        }
    }

    /// Multiplies by the ring's key, exactly, modulo 2^64.
    pub fn times_key(&self, polynomial: &[u64]) -> Secrets {
        let (mut product, mut half) = (zeros(DEGREE), zeros(DEGREE));
        for shift in [0, 32] {
            for (half, word) in half.iter_mut().zip(polynomial) {
                *half = word >> shift & u64::from(u32::MAX);
            }
            self.ntt.fwd(&mut half);
            self.ntt
                .mul_assign_normalize(&mut half, &self.ring_transformed);
            self.ntt.inv(&mut half);
            for (sum, &half) in product.iter_mut().zip(half.iter()) {
                let centred = half.wrapping_sub(PRIME * u64::from(half > PRIME / 2));
                *sum = sum.wrapping_add(centred << shift);
            }
        }
        product
    }

    /// Encrypts `message` as ring ciphertext number `index` of an object.
    ///
    /// Returns as many coefficients of the body as `message` has, each cut to `bits` bits.
    pub fn encrypt(&self, masks: &Masks, index: usize, message: &[u64], bits: usize) -> Vec<u8> {
        let mut mask = vec![0; DEGREE];
        masks.fill(index, &mut mask);
        let product = self.times_key(&mask);
        let mut body = noise(message.len(), RING_NOISE);
        for ((body, product), message) in body.iter_mut().zip(product.iter()).zip(message) {
            *body = body.wrapping_add(*product).wrapping_add(*message);
        }
        pack(&body, bits)
    }

    /// The bodies of LWE ciphertexts of `messages`, numbered from `first`.
    ///
    /// The modulus is 2^32, in the top half of each word.
    pub fn encrypt_lwe(&self, masks: &Masks, first: usize, messages: &[u64]) -> Secrets {
        let mut mask = vec![0; LWE_DIMENSION];
        let mut bodies = noise(messages.len(), LWE_NOISE);
        for ((index, body), message) in (first..).zip(bodies.iter_mut()).zip(messages) {
            masks.fill(index, &mut mask);
            *body = body.wrapping_add(*message);
            for (word, bit) in mask.iter().zip(self.lwe.iter()) {
                *body = body.wrapping_add((word >> 32 << 32).wrapping_mul(*bit));
            }
        }
        bodies
    }

    /// The message and noise in the leading coefficients of a ring ciphertext.
    pub fn phase(&self, mask: &[u64], body: &[u64]) -> Secrets {
        let mut phase = self.times_key(mask);
        phase.truncate(body.len());
        for (phase, body) in phase.iter_mut().zip(body) {
            *phase = body.wrapping_sub(*phase);
        }
        phase
    }
}

fn binary_key(key: &SecretKey, context: &'static str, len: usize) -> Secrets {
    let mut bits = zeros(len);
    for (block, bits) in (0u8..).zip(bits.chunks_mut(256)) {
        let random = key.derive(context, &[block]);
        for (index, bit) in bits.iter_mut().enumerate() {
            *bit = u64::from(random.expose()[index / 8] >> (index % 8) & 1);
        }
    }
    bits
}

/// Fresh Gaussian noise. `deviation` is a fraction of the modulus.
fn noise(len: usize, deviation: f64) -> Secrets {
    let seed = Seed(u128::from_le_bytes(random_bytes()));
    let mut noise = zeros(len);
    RandomGenerator::<DefaultRandomGenerator>::new(seed)
        .fill_slice_with_random_gaussian(&mut noise, 0.0, deviation);
    noise
}
