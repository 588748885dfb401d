//! Circuit bootstrapping: from a noisy digit to a fresh selector for each of its bits.
//!
//! The circuit bootstrap that `tfhe` ships needs hundreds of megabytes of packing keys. This one
//! isolates a coefficient with a trace, and builds a selector's other rows with a key for the
//! square of the secret, which together take under a megabyte.

use tfhe::core_crypto::prelude::*;

use super::encoding::round;
use super::keys::{Keys, trace_power};
use super::params::{DEGREE, DIGIT_BITS, LWE_DIMENSION, POLYNOMIAL_SIZE, SELECTOR};
use super::ring::{self, Ggsw, Glwe};

/// Rotations are multiples of the selector's level count, so that its levels can be interleaved.
pub(super) const ROTATION_BITS: usize = (2 * DEGREE / SELECTOR.levels).ilog2() as usize;

impl Keys {
    /// The selectors of the low and the high bit of the digit in coefficient `place`.
    pub fn bootstrap_digit(&self, number: &Glwe, place: usize) -> [Ggsw; DIGIT_BITS] {
        let mut digit = self.switch_digit(number, place);
        // Moves each digit from the edge of its quarter of the torus to the middle.
        let body = digit.get_mut_body().data;
        *body = body.wrapping_add(1 << (32 - DIGIT_BITS - 1));
        let rotation = lwe_ciphertext_modulus_switch(
            digit,
            POLYNOMIAL_SIZE.to_blind_rotation_input_modulus_log(),
        );

        let half_weight = |index: usize| SELECTOR.weight(index % SELECTOR.levels) / 2;
        let mut signs = ring::zero();
        for (index, coefficient) in ring::halves(&mut signs).1.iter_mut().enumerate() {
            *coefficient = half_weight(index).wrapping_neg();
        }
        ring::with_fft(|fft, stack| {
            blind_rotate_assign_mem_optimized(&rotation, &mut signs, &self.bootstrap, fft, stack);
        });
        for (index, coefficient) in ring::halves(&mut signs).1.iter_mut().enumerate() {
            *coefficient = coefficient.wrapping_add(half_weight(index));
        }
        // The first coefficients tell whether the digit is in the upper half of the torus, and
        // those a quarter turn on whether it is in the middle half: the bits of its Gray code.
        [DEGREE / 2, 0].map(|first| self.selector(&signs, first))
    }

    /// Coefficient `place` under the LWE key, rounded as the blind rotation needs it.
    pub fn switch_digit(&self, number: &Glwe, place: usize) -> LweCiphertextOwned<u32> {
        let mut wide = LweCiphertext::new(0, LweSize(DEGREE + 1), CiphertextModulus::new_native());
        extract_lwe_sample_from_glwe_ciphertext(number, &mut wide, MonomialDegree(place));
        let size = LweSize(LWE_DIMENSION + 1);
        let mut digit = LweCiphertext::new(0u32, size, CiphertextModulus::new_native());
        keyswitch_lwe_ciphertext_with_scalar_change(&self.keyswitch, &wide, &mut digit);
        for word in digit.as_mut() {
            *word = (round(u64::from(*word) << 32, ROTATION_BITS) as u32) << (32 - ROTATION_BITS);
        }
        digit
    }

    /// The selector of a bit whose multiples by the gadget are the coefficients from `first` on.
    pub fn selector(&self, source: &Glwe, first: usize) -> Ggsw {
        let rows = (first..first + SELECTOR.levels).map(|index| {
            let body_row = self.constant_term(ring::rotated(source, index));
            [self.times_minus_secret(&body_row), body_row]
        });
        Ggsw::new(&rows.collect(), SELECTOR)
    }

    /// Clears every coefficient of the message but the first.
    ///
    /// Each step averages the ciphertext with one of its images. Halving before each step, rather
    /// than dividing once by the degree, keeps the steps from doubling each other's noise. It
    /// leaves the top bit undefined, but only in coefficients that this or a later step cancels.
    fn constant_term(&self, mut ciphertext: Glwe) -> Glwe {
        let mut image = ring::zero();
        for (step, key) in self.trace.iter().enumerate() {
            for word in ciphertext.as_mut() {
                *word >>= 1;
            }
            let (mask, body) = ring::halves(&mut ciphertext);
            let (image_mask, image_body) = ring::halves(&mut image);
            ring::automorphism(mask, trace_power(step), image_mask);
            ring::automorphism(body, trace_power(step), image_body);
            slice_algorithms::slice_wrapping_add_assign(body, image_body);
            key.add_product(&mut ciphertext, &image);
        }
        ciphertext
    }

    /// Multiplies the message by `−s`, as `−s (b − a s) = a s² − b s`.
    fn times_minus_secret(&self, ciphertext: &Glwe) -> Glwe {
        let mut product = ring::zero();
        let (mask, _) = ring::halves(&mut product);
        mask.copy_from_slice(ciphertext.get_body().as_ref());
        self.square.add_product(&mut product, ciphertext);
        product
    }
}
