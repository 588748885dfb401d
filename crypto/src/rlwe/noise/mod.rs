//! The variance of the noise at each stage, and the chance that it spoils a lookup.
//!
//! It rests on the usual heuristic: digits, rounding errors and the coefficients of sealed pages
//! are independent and uniform. The tests compare every stage with measurements.

use std::f64::consts::LN_2;

use super::params::{
    ANSWER_BITS, COARSE_GADGETS, FINE_GADGETS, FIRST_COARSE_LEVEL, FOLD_GADGETS, Gadget, LEVELS, N,
    NARROW, PLAIN_BITS, PLAIN_STEP, SQUARE_GADGET, Shape, WIDE,
};
use super::sample::NOISE_DEVIATION;
use crate::pir::Layout;

#[cfg(test)]
mod tests;

const DEGREE: f64 = N as f64;
const FRESH_VARIANCE: f64 = NOISE_DEVIATION * NOISE_DEVIATION;

/// Each sum of squares in the bound is taken at a value that it exceeds with chance `2^-this`.
const OUTLIER_BITS: f64 = 56.0;
/// Those sums: the secret and each switching key's noise; for columns and for bits, the noise of the
/// query, of every level and of the rounding; and the last two of the product with the secret.
const OUTLIERS: f64 = (1 + (LEVELS + COARSE_GADGETS.len() + 1) + 2 * (LEVELS + 2) + 2) as f64;

/// The binary logarithm of a bound on the chance that an honest answer decrypts wrongly.
///
/// It is below -40 for every layout. It holds for pages that look random, as sealed pages do.
pub fn failure_log2(layout: &Layout) -> f64 {
    let model = Model {
        shape: Shape::of(layout),
        surprise: OUTLIER_BITS * LN_2,
    };
    // The body's rounding is bounded, so it is taken at its worst. So is the unit that is left
    // over when the modulus is divided into plaintext steps.
    let margin = (f64::from(PLAIN_STEP) - answer_step(1)) / 2.0 - 1.0;
    let per_coefficient = 2.0 * (-margin * margin / (2.0 * model.before_body_rounding())).exp();
    let coefficients = DEGREE * layout.block_pages() as f64;
    (coefficients * per_coefficient + OUTLIERS * (-OUTLIER_BITS).exp2()).log2()
}

/// Variances of one coefficient's noise, in units of the narrow modulus.
struct Model {
    shape: Shape,
    /// Minus the natural logarithm of the chance of an outlier. Zero gives expected values.
    surprise: f64,
}

impl Model {
    /// The number of non-zero coefficients in the secret, by Hoeffding's inequality.
    fn secret_weight(&self) -> f64 {
        DEGREE * 2.0 / 3.0 + (DEGREE * self.surprise / 2.0).sqrt()
    }

    /// How far the mean square of `count` Gaussians may exceed their variance (Laurent and Massart).
    fn excess(&self, count: usize) -> f64 {
        let share = self.surprise / count.max(1) as f64;
        1.0 + 2.0 * share.sqrt() + 2.0 * share
    }

    /// The same for `leaves` polynomials times the secret. Its spectrum is uneven, which halves the
    /// degrees of freedom.
    fn excess_times_secret(&self, leaves: usize) -> f64 {
        self.excess(leaves * N / 2)
    }

    /// What one key switch adds, given the squared norm of the key's target.
    fn switch(&self, gadget: Gadget, target_norm: f64) -> f64 {
        gadget_product(
            gadget,
            FRESH_VARIANCE * self.excess(gadget.digits * N),
            target_norm,
        )
    }

    /// The mean over `leaves` leaves that were expanded with `gadgets`, before they are rescaled.
    fn expansion(&self, gadgets: [Gadget; LEVELS], leaves: usize) -> f64 {
        // Each level doubles half of the coefficients and clears the rest. So early noise ends up
        // in a few large values, whose mean square strays further than that of many small ones.
        let query = DEGREE * FRESH_VARIANCE * self.excess(leaves);
        let switches = gadgets.into_iter().enumerate().map(|(level, gadget)| {
            let growth = f64::from(1 << (LEVELS - 1 - level));
            growth * self.switch(gadget, self.secret_weight()) * self.excess(leaves << (level + 1))
        });
        query + switches.sum::<f64>()
    }

    /// Rescales `leaves` ciphertexts from the wide modulus, rounding their masks and bodies.
    fn rescaled(&self, wide_variance: f64, leaves: usize) -> f64 {
        let ratio = f64::from(NARROW) / WIDE as f64;
        let rounding = (self.secret_weight() + 1.0) * uniform(1.0);
        wide_variance * ratio * ratio + rounding * self.excess_times_secret(leaves)
    }

    fn selector(&self) -> f64 {
        let mut gadgets = FINE_GADGETS;
        gadgets[FIRST_COARSE_LEVEL..].copy_from_slice(&COARSE_GADGETS);
        let leaves = self.shape.columns;
        self.rescaled(self.expansion(gadgets, leaves), leaves)
    }

    /// The rows of an encrypted bit that meet the digits of a mask, and of a body.
    fn bit_rows(&self) -> [f64; 2] {
        let [masks, bodies] = FOLD_GADGETS.map(|gadget| self.shape.fold_bits() * gadget.digits);
        let leaf = self.expansion(FINE_GADGETS, masks);
        let weight = self.secret_weight();
        // Each product of two different coefficients occurs twice in the square of the secret.
        let square = self.switch(SQUARE_GADGET, 2.0 * weight * weight);
        let times_secret = (leaf * weight + square) * self.excess_times_secret(masks);
        [
            self.rescaled(times_secret, masks),
            self.rescaled(leaf, bodies),
        ]
    }

    fn scan(&self) -> f64 {
        self.shape.columns as f64 * DEGREE * uniform(f64::from(1 << PLAIN_BITS)) * self.selector()
    }

    /// What one halving adds when its bit is set, which is the worse case.
    fn halving(&self) -> f64 {
        let [mask_rows, body_rows] = self.bit_rows();
        gadget_product(FOLD_GADGETS[0], mask_rows, self.secret_weight())
            + gadget_product(FOLD_GADGETS[1], body_rows, 1.0)
    }

    fn folded(&self) -> f64 {
        self.scan() + self.shape.fold_bits() as f64 * self.halving()
    }

    fn before_body_rounding(&self) -> f64 {
        self.folded() + self.secret_weight() * uniform(answer_step(0))
    }
}

/// The variance of a value that is uniform over an interval of this width.
fn uniform(width: f64) -> f64 {
    width * width / 12.0
}

/// The unit to which an answer's mask (0) or body (1) is rounded.
fn answer_step(half: usize) -> f64 {
    f64::from(NARROW) / f64::from(1 << ANSWER_BITS[half])
}

/// The noise of a polynomial's digits times encryptions of a target: that of the rows, and the
/// dropped bits times the target, whose squared norm is given.
fn gadget_product(gadget: Gadget, row_variance: f64, target_norm: f64) -> f64 {
    let digits = gadget.digits as f64 * DEGREE * uniform(f64::from(1 << gadget.digit_bits));
    digits * row_variance + uniform(f64::from(1 << gadget.dropped_bits())) * target_norm
}
