//! Constant-time arithmetic on secret numbers that leaves no copy in memory.
//!
//! The time of every function depends only on the precisions of its arguments.

use crypto_bigint::modular::{FixedMontyForm, FixedMontyParams};
use crypto_bigint::{BoxedUint, ConcatenatingMul, NonZero, Odd, Resize, U64, U2048, Uint};
use zeroize::{Zeroize, Zeroizing};

/// A number that is wiped on drop.
pub(super) type Wiped = Zeroizing<BoxedUint>;

/// More 64-bit words of stack than the widest exponentiation uses.
const SCRUBBED_STACK_WORDS: usize = 32 << 10;

/// Runs `work`, then overwrites the stack that it used.
pub(super) fn scrubbed<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    #[inline(never)]
    fn scrub() {
        [0u64; SCRUBBED_STACK_WORDS].zeroize();
    }
    let result = in_own_frame(work);
    scrub();
    result
}

pub(super) fn from_be_bytes(bytes: &[u8]) -> Wiped {
    Wiped::new(BoxedUint::from_be_slice_truncated(
        bytes,
        super::bit_len(bytes),
    ))
}

pub(super) fn to_be_bytes(value: &BoxedUint) -> Zeroizing<Box<[u8]>> {
    Zeroizing::new(value.to_be_bytes())
}

pub(super) fn product(x: &BoxedUint, y: &BoxedUint) -> Wiped {
    Wiped::new(x.concatenating_mul(y))
}

/// Arithmetic modulo a secret odd number. Results have the precision of that number.
pub(super) struct SecretRing(Zeroizing<NonZero<BoxedUint>>);

impl SecretRing {
    pub fn new(odd_modulus: &BoxedUint) -> Self {
        let modulus = NonZero::new(odd_modulus.clone()).expect("an odd number is not zero");
        Self(Zeroizing::new(modulus))
    }

    pub fn modulus(&self) -> &BoxedUint {
        &self.0
    }

    /// The quotient and the remainder of `x` by the modulus.
    pub fn divide(&self, x: &BoxedUint) -> (Wiped, Wiped) {
        let (quotient, remainder) = x.div_rem(&*self.0);
        (Wiped::new(quotient), Wiped::new(remainder))
    }

    pub fn reduce(&self, x: &BoxedUint) -> Wiped {
        self.divide(x).1
    }

    pub fn small(&self, x: u64) -> Wiped {
        Wiped::new(BoxedUint::from(x).resize(self.0.bits_precision()))
    }

    /// The difference of two reduced numbers.
    pub fn sub(&self, x: &BoxedUint, y: &BoxedUint) -> Wiped {
        Wiped::new(x.sub_mod(y, &self.0))
    }

    pub fn mul(&self, x: &BoxedUint, y: &BoxedUint) -> Wiped {
        self.reduce(&product(x, y))
    }

    /// Raises `base` to an exponent no wider than a prime of the key. Call it in [`scrubbed`].
    ///
    /// The crate's heap-allocated Montgomery form cannot wipe its modulus or its table of powers,
    /// so this works on the stack, at the next of a few fixed widths.
    pub fn pow(&self, base: &BoxedUint, exponent: &BoxedUint) -> Wiped {
        let pow = match self.0.bits_precision() / 64 {
            ..=32 => Self::pow_at::<{ 32 * U64::LIMBS }>,
            33..=48 => Self::pow_at::<{ 48 * U64::LIMBS }>,
            49..=64 => Self::pow_at::<{ 64 * U64::LIMBS }>,
            65..=72 => Self::pow_at::<{ 72 * U64::LIMBS }>,
            73..=96 => Self::pow_at::<{ 96 * U64::LIMBS }>,
            97..=128 => Self::pow_at::<{ 128 * U64::LIMBS }>,
            _ => Self::pow_at::<{ 192 * U64::LIMBS }>,
        };
        pow(self, &self.reduce(base), exponent)
    }

    fn pow_at<const LIMBS: usize>(&self, base: &BoxedUint, exponent: &BoxedUint) -> Wiped {
        let modulus = Odd::new(on_stack::<LIMBS>(&self.0)).expect("the modulus is odd");
        let base = FixedMontyForm::new(&on_stack(base), &FixedMontyParams::new(modulus));
        let exponent_bits = exponent.bits_precision();
        let exponent: U2048 = on_stack(exponent);
        let power = base.pow_bounded_exp(&exponent, exponent_bits).retrieve();
        Wiped::new(BoxedUint::from(&power.as_limbs()[..self.0.nlimbs()]))
    }
}

fn on_stack<const LIMBS: usize>(value: &BoxedUint) -> Uint<LIMBS> {
    let mut copy = Uint::ZERO;
    copy.as_mut_limbs()[..value.nlimbs()].copy_from_slice(value.as_limbs());
    copy
}
