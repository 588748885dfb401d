//! The public key.

use crypto_bigint::modular::BoxedMontyParams;
use crypto_bigint::{BoxedUint, ConcatenatingMul, Odd};

use super::{FORMAT_VERSION, check_modulus_bits, strip_version};
use crate::pir::PirError;

/// An odd modulus `N` of a supported size, which fills its precision.
#[derive(Debug, Clone)]
pub(super) struct Modulus(BoxedUint);

impl Modulus {
    pub fn new(value: BoxedUint) -> Result<Self, PirError> {
        let bits = value.bit_width_vartime();
        check_modulus_bits(bits)?;
        if bits != value.bits_precision() {
            return Err(PirError::Malformed("Paillier modulus: leading zeros"));
        }
        if !value.bit_vartime(0) {
            return Err(PirError::Malformed("Paillier modulus: it is even"));
        }
        Ok(Self(value))
    }

    pub fn decode(evaluation_key: &[u8]) -> Result<Self, PirError> {
        let bytes = strip_version(evaluation_key, "Paillier evaluation key: unknown version")?;
        check_modulus_bits(super::bit_len(bytes))?;
        Self::new(BoxedUint::from_be_slice_vartime(bytes))
    }

    pub fn encode(&self) -> Vec<u8> {
        [&[FORMAT_VERSION], &*self.0.to_be_bytes()].concat()
    }

    pub fn value(&self) -> &BoxedUint {
        &self.0
    }

    pub fn bits(&self) -> u32 {
        self.0.bits_precision()
    }

    /// Arithmetic modulo `N^(degree+1)`.
    pub fn ciphertext_ring(&self, degree: usize) -> BoxedMontyParams {
        let power = (0..degree).fold(self.0.clone(), |power, _| power.concatenating_mul(&self.0));
        BoxedMontyParams::new_vartime(Odd::new(power).expect("a power of an odd number is odd"))
    }
}
