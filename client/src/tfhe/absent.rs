//! Takes the place of `cipher.rs` without the `tfhe` feature, and refuses everything.

use blindgrep_crypto::secret::SecretKey;

use super::{Answer, Symbols};
use crate::{Cost, Error, Result};

pub(crate) fn require_built() -> Result<()> {
    Err(Error::TfheNotBuilt)
}

pub(crate) fn require_fit(_: u64, _: &[u8]) -> Result<()> {
    require_built()
}

pub(crate) enum Cipher {}

impl Cipher {
    pub fn encrypt(_: &SecretKey, _: &[u8]) -> Result<(Symbols, [Vec<u8>; 2])> {
        Err(Error::TfheNotBuilt)
    }

    pub fn open(_: &SecretKey, _: &Symbols, _: u32) -> Result<Self> {
        Err(Error::TfheNotBuilt)
    }

    pub fn cost(&self, _: usize) -> Cost {
        match *self {}
    }

    pub fn query(&self, _: &[u8], _: usize) -> Result<Vec<u8>> {
        match *self {}
    }

    pub fn decode(&self, _: &[u8], _: usize, _: &[u8]) -> Option<Answer> {
        match *self {}
    }
}
