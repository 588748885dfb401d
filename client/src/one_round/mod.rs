//! The TFHE scheme as the rest of the client sees it, whether or not it is built in.

#[cfg_attr(not(feature = "tfhe"), path = "absent.rs")]
mod scheme;

use std::ops::Range;

use zeroize::{Zeroize, ZeroizeOnDrop};

pub(crate) use scheme::{Cipher, require_built, require_fit};

/// The set of bytes in a text.
pub(crate) type Symbols = [u8; 32];

/// What a checked answer says.
#[derive(Default, Zeroize, ZeroizeOnDrop)]
pub(crate) struct Answer {
    pub start: u32,
    pub end: u32,
    /// The suffix array from row `start` on, whether or not those rows match.
    pub offsets: Vec<u32>,
}

impl Answer {
    /// The rows whose offsets an answer holds.
    pub const ROWS: u64 = 448;

    pub fn rows(&self) -> Range<u32> {
        self.start..self.end
    }
}
