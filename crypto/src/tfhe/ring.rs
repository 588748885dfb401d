//! Ring ciphertexts and selectors, over the `tfhe` crate's transforms and external product.

use std::cell::RefCell;
use std::sync::LazyLock;

use tfhe::core_crypto::algorithms::polynomial_algorithms::polynomial_wrapping_monic_monomial_div;
use tfhe::core_crypto::fft_impl::fft64::{ABox, c64};
use tfhe::core_crypto::prelude::*;

use super::encoding::{Masks, unpack};
use super::params::{DEGREE, GLWE_SIZE, Gadget, POLYNOMIAL_SIZE};

/// A ring ciphertext: its mask, then its body.
pub(super) type Glwe = GlweCiphertextOwned<u64>;

/// Runs `work` with this thread's scratch space. `work` must not wait for other threads.
pub(super) fn with_fft<T>(work: impl FnOnce(FftView<'_>, &mut PodStack) -> T) -> T {
    static FFT: LazyLock<Fft> = LazyLock::new(|| Fft::new(POLYNOMIAL_SIZE));
    thread_local! {
        static SCRATCH: RefCell<ComputationBuffers> = RefCell::new({
            // A blind rotation needs more than anything else that is done here.
            let need = blind_rotate_assign_mem_optimized_requirement::<u64>(
                GLWE_SIZE,
                POLYNOMIAL_SIZE,
                FFT.as_view(),
            );
            let mut buffers = ComputationBuffers::new();
            buffers.resize(need.unaligned_bytes_required());
            buffers
        });
    }
    SCRATCH.with_borrow_mut(|buffers| work(FFT.as_view(), buffers.stack()))
}

/// The ciphertext of zero that has neither mask nor noise.
pub(super) fn zero() -> Glwe {
    Glwe::new(
        0,
        GLWE_SIZE,
        POLYNOMIAL_SIZE,
        CiphertextModulus::new_native(),
    )
}

/// The mask and the body.
pub(super) fn halves(ciphertext: &mut Glwe) -> (&mut [u64], &mut [u64]) {
    ciphertext.as_mut().split_at_mut(DEGREE)
}

/// Rebuilds ciphertext number `index` of an object from its stored body.
pub(super) fn expand(masks: &Masks, index: usize, stored: &[u8], bits: usize) -> Glwe {
    let mut ciphertext = zero();
    let (mask, body) = halves(&mut ciphertext);
    masks.fill(index, mask);
    unpack(stored, bits, &mut body[..stored.len() * 8 / bits]);
    ciphertext
}

/// Moves the message's coefficient `by` to the constant term.
pub(super) fn rotated(ciphertext: &Glwe, by: usize) -> Glwe {
    let mut output = zero();
    let input = ciphertext.as_polynomial_list();
    for (mut to, from) in output.as_mut_polynomial_list().iter_mut().zip(input.iter()) {
        polynomial_wrapping_monic_monomial_div(&mut to, &from, MonomialDegree(by));
    }
    output
}

/// Writes `from(X^power)` to `to`. `power` is odd.
pub(super) fn automorphism(from: &[u64], power: usize, to: &mut [u64]) {
    for (index, &value) in from.iter().enumerate() {
        let image = index * power % (2 * DEGREE);
        to[image % DEGREE] = if image < DEGREE {
            value
        } else {
            value.wrapping_neg()
        };
    }
}

/// For each level of a gadget, the ciphertexts that a mask's digits and a body's digits multiply.
pub(super) type Rows = Vec<[Glwe; 2]>;

/// Lays rows out as `tfhe` expects them.
pub(super) fn gather(rows: &Rows, gadget: Gadget) -> GgswCiphertextOwned<u64> {
    let words: Vec<&[u64]> = rows.as_flattened().iter().map(Glwe::as_ref).collect();
    GgswCiphertext::from_container(
        words.concat(),
        GLWE_SIZE,
        POLYNOMIAL_SIZE,
        gadget.base_log(),
        CiphertextModulus::new_native(),
    )
}

/// A GGSW ciphertext in the Fourier domain. One of a bit is a selector.
pub(super) struct Ggsw(FourierGgswCiphertext<ABox<[c64]>>);

impl Ggsw {
    pub fn new(rows: &Rows, gadget: Gadget) -> Self {
        let (base, levels) = (gadget.base_log(), gadget.level_count());
        let mut fourier = FourierGgswCiphertext::new(GLWE_SIZE, POLYNOMIAL_SIZE, base, levels);
        let standard = gather(rows, gadget);
        with_fft(|fft, stack| {
            convert_standard_ggsw_ciphertext_to_fourier_mem_optimized(
                &standard,
                &mut fourier,
                fft,
                stack,
            );
        });
        Self(fourier)
    }

    /// Adds the external product with `factor` to `sum`.
    pub fn add_product(&self, sum: &mut Glwe, factor: &Glwe) {
        with_fft(|fft, stack| {
            add_external_product_assign_mem_optimized(sum, &self.0, factor, fft, stack);
        });
    }

    /// The CMux: replaces the message of `current` by that of `other` if the selector's bit is set.
    pub fn choose(&self, current: &mut Glwe, mut other: Glwe) {
        with_fft(|fft, stack| cmux_assign_mem_optimized(current, &mut other, &self.0, fft, stack));
    }
}
