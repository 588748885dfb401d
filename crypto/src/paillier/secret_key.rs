//! Damgård–Jurik encryption and decryption for the holder of the primes.
//!
//! Both work modulo the powers of each prime apart, and join the halves by the Chinese remainder
//! theorem. No exponent is then wider than a prime, whatever the degree.

use std::sync::OnceLock;

use crypto_bigint::{BoxedUint, Choice, CtEq, CtSelect, Limb};
use libpaillier::DecryptionKey;
use libpaillier::unknown_order::BigNumber;
use zeroize::Zeroizing;

use super::modulus::Modulus;
use super::recursion::MAX_LEVELS;
use super::wiped::{self, SecretRing, Wiped, scrubbed};
use super::{FORMAT_VERSION, bit_len, check_modulus_bits, strip_version};
use crate::pir::PirError;
use crate::secret::fill_random;

/// A multiple of every degree, which clears the denominators of the logarithm's series.
const LOG_SCALE: u64 = 60;
const _: () = assert!(
    MAX_LEVELS <= 6,
    "LOG_SCALE must be a multiple of every degree"
);

/// A first byte above `256/√2`, so that the product of two primes has all its bits.
const MIN_PRIME_FIRST_BYTE: u8 = 0xb6;

/// Random bytes beyond the size of a prime, which make a residue uniform to within `2^-128`.
const EXTRA_RANDOM_BYTES: usize = 16;

/// The factors of a modulus.
pub(super) struct SecretKey {
    modulus: Modulus,
    p: Prime,
    q: Prime,
    /// `q^-k mod p^k` at index `k - 1`.
    q_inverses: [OnceLock<Wiped>; MAX_LEVELS + 1],
}

impl SecretKey {
    pub fn generate(modulus_bits: u32) -> Result<Self, PirError> {
        check_modulus_bits(modulus_bits)?;
        let prime = || random_prime(modulus_bits as usize / 2);
        loop {
            // `DecryptionKey::random` makes only 2048-bit keys.
            let (p, q) = rayon::join(prime, prime);
            if DecryptionKey::with_primes_unchecked(&p, &q).is_some() {
                let [p, q] = [p, q].map(|prime| Zeroizing::new(prime.to_bytes()));
                return Self::from_primes(&p, &q);
            }
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, PirError> {
        let primes = strip_version(bytes, "Paillier secret key: unknown version")?;
        check_modulus_bits(bit_len(primes))?;
        let (p, q) = primes.split_at(primes.len() / 2);
        Self::from_primes(p, q)
    }

    pub fn encode(&self) -> Zeroizing<Vec<u8>> {
        let [p, q] = [&self.p, &self.q].map(|prime| wiped::to_be_bytes(prime.value()));
        Zeroizing::new([&[FORMAT_VERSION][..], &p, &q].concat())
    }

    fn from_primes(p: &[u8], q: &[u8]) -> Result<Self, PirError> {
        scrubbed(|| {
            let (p, q) = (wiped::from_be_bytes(p), wiped::from_be_bytes(q));
            // An odd product of full size has two odd factors of full size.
            let modulus = Modulus::new(BoxedUint::clone(&wiped::product(&p, &q)))?;
            let distinct = !p.ct_eq(&*q);
            let (p, q) = (Prime::new(&p), Prime::new(&q));
            if !(distinct & p.passes_fermat_test() & q.passes_fermat_test()).to_bool() {
                return Err(PirError::Malformed(
                    "Paillier secret key: not two distinct primes",
                ));
            }
            Ok(Self {
                modulus,
                p,
                q,
                q_inverses: Default::default(),
            })
        })
    }

    pub fn modulus(&self) -> &Modulus {
        &self.modulus
    }

    /// `(1 + N)^bit · r^(N^degree) mod N^(degree+1)` for a fresh `r`, big-endian.
    pub fn encrypt_bit(&self, degree: usize, bit: Choice) -> Box<[u8]> {
        scrubbed(|| {
            let n = self.modulus.value();
            let zero = BoxedUint::zero_with_precision(n.bits_precision());
            let mut message = Wiped::new(zero.ct_select(n, bit));
            message.wrapping_add_assign(Limb::ONE);
            let half = |prime: &Prime| {
                let mask = prime.random_mask(degree);
                prime.ring(degree + 1).mul(&mask, &message)
            };
            self.join(degree + 1, &half(&self.p), &half(&self.q))
                .to_be_bytes()
        })
    }

    /// The plaintext, in `degree` times the bytes of the modulus. Any input gives some output.
    pub fn decrypt(&self, degree: usize, ciphertext: &[u8]) -> Zeroizing<Box<[u8]>> {
        let ciphertext = wiped::from_be_bytes(ciphertext);
        let half = |prime: &Prime| scrubbed(|| prime.decrypt(degree, &ciphertext, &self.modulus));
        let (mod_p, mod_q) = rayon::join(|| half(&self.p), || half(&self.q));
        scrubbed(|| wiped::to_be_bytes(&self.join(degree, &mod_p, &mod_q)))
    }

    /// The number below `N^k` that has the given residues modulo `p^k` and `q^k`.
    fn join(&self, k: usize, mod_p: &BoxedUint, mod_q: &BoxedUint) -> Wiped {
        let (ring, q_power) = (self.p.ring(k), self.q.ring(k).modulus());
        let q_inverse = self.q_inverses[k - 1].get_or_init(|| self.p.invert(k, q_power));
        let steps = ring.mul(&ring.sub(mod_p, &ring.reduce(mod_q)), q_inverse);
        let mut joined = wiped::product(&steps, q_power);
        joined.wrapping_add_assign(mod_q);
        joined
    }
}

/// libpaillier's numbers are neither constant-time nor wiped, so only key generation uses them.
fn random_prime(bits: usize) -> BigNumber {
    loop {
        let prime = BigNumber::prime(bits);
        let bytes = Zeroizing::new(prime.to_bytes());
        if bytes.len() == bits / 8 && bytes[0] >= MIN_PRIME_FIRST_BYTE {
            return prime;
        }
    }
}

/// One factor `p` of the modulus.
struct Prime {
    /// Arithmetic modulo `p^k` at index `k - 1`.
    rings: Vec<SecretRing>,
    /// `p - 1`.
    order: Wiped,
    /// The inverse of the logarithm of `(1 + N)^(p-1)`, at index `degree - 1`.
    log_inverses: [OnceLock<Wiped>; MAX_LEVELS],
}

impl Prime {
    fn new(p: &Wiped) -> Self {
        let powers = std::iter::successors(Some(p.clone()), |power| Some(wiped::product(power, p)));
        let rings = powers
            .take(MAX_LEVELS + 1)
            .map(|power| SecretRing::new(&power));
        Self {
            rings: rings.collect(),
            order: Wiped::new(p.wrapping_sub(Limb::ONE)),
            log_inverses: Default::default(),
        }
    }

    fn ring(&self, k: usize) -> &SecretRing {
        &self.rings[k - 1]
    }

    fn value(&self) -> &BoxedUint {
        self.ring(1).modulus()
    }

    /// Catches a damaged key. It does not vet one from an enemy, who would know its secret anyway.
    fn passes_fermat_test(&self) -> Choice {
        let ring = self.ring(1);
        ring.pow(&ring.small(2), &self.order).is_one()
    }

    /// A uniform `N^degree`-th power modulo `p^(degree+1)`.
    ///
    /// These are the elements whose order divides `p - 1`, one above each residue modulo `p`.
    /// Raising such an element modulo `p^k` to the power `p` gives the one modulo `p^(k+1)`.
    fn random_mask(&self, degree: usize) -> Wiped {
        let prime_bytes = self.value().bits_precision() as usize / 8;
        let mut random = Zeroizing::new(vec![0; prime_bytes + EXTRA_RANDOM_BYTES]);
        fill_random(&mut random);
        let residue = self.ring(1).reduce(&wiped::from_be_bytes(&random));
        (2..=degree + 1).fold(residue, |mask, k| self.ring(k).pow(&mask, self.value()))
    }

    /// The plaintext modulo `p^degree`.
    ///
    /// The power `p - 1` removes the mask and leaves `(1 + N)^(m(p-1))`, whose logarithm is linear
    /// in `m`.
    fn decrypt(&self, degree: usize, ciphertext: &BoxedUint, modulus: &Modulus) -> Wiped {
        let (wide, ring) = (self.ring(degree + 1), self.ring(degree));
        let log_inverse = self.log_inverses[degree - 1].get_or_init(|| {
            let log = self.log_of_one_plus(degree, modulus.value());
            self.invert(degree, &ring.mul(&log, &self.order))
        });
        let excess = wide.sub(&wide.pow(ciphertext, &self.order), &wide.small(1));
        ring.mul(&self.log_of_one_plus(degree, &excess), log_inverse)
    }

    /// `LOG_SCALE · log(1 + x) / p` modulo `p^degree`, for a multiple `x` of `p`.
    ///
    /// The series `x - x²/2 + x³/3 - …` ends at `x^degree`, as higher powers vanish.
    fn log_of_one_plus(&self, degree: usize, x: &BoxedUint) -> Wiped {
        let ring = self.ring(degree + 1);
        let log = (1..=degree as u64).rev().fold(ring.small(0), |tail, k| {
            ring.mul(x, &ring.sub(&ring.small(LOG_SCALE / k), &tail))
        });
        self.ring(1).divide(&log).0
    }

    /// `1/x` modulo `p^k`: Fermat's inverse modulo `p`, then Newton steps that double its digits.
    fn invert(&self, k: usize, x: &BoxedUint) -> Wiped {
        let ring = self.ring(k);
        let exponent = Wiped::new(self.order.wrapping_sub(Limb::ONE));
        let first = ring.reduce(&self.ring(1).pow(x, &exponent));
        (0..k.next_power_of_two().ilog2()).fold(first, |inverse, _| {
            ring.mul(&inverse, &ring.sub(&ring.small(2), &ring.mul(x, &inverse)))
        })
    }
}
