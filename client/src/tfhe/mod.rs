//! The TFHE scheme: a whole backward search in one round trip, on further tables of a segment.
//! The rest of the client sees an [`Index`](crate::index::Index), whether or not it is built in.

#[cfg_attr(not(feature = "tfhe"), path = "absent.rs")]
mod cipher;
mod index;
mod tables;

use std::ops::Range;

use zeroize::{Zeroize, ZeroizeOnDrop};

use cipher::Cipher;
pub(crate) use cipher::{require_built, require_fit};
pub(crate) use index::open_indexes;
pub(crate) use tables::{add_tables, check_tables, folded_text, has_tables, is_sealed};

use crate::{Error, IndexKind, Layout, Result, head::View};

/// Refuses a collection whose new segments could not have the scheme's tables.
pub(crate) fn require_suitable(view: &View) -> Result<()> {
    require_exact(view)?;
    match view.layout()? {
        Layout::Ordered => require_fm(IndexKind::chosen_in(view)?),
        Layout::Shuffled => Err(Error::SchemeNeedsOrderedLayout),
    }
}

/// The scheme's answers are offsets in the text that it indexes, which must be the real ones.
fn require_exact(view: &View) -> Result<()> {
    let why = "the tfhe scheme needs an exact collection: `compact --exact` converts this one";
    match view.settings().is_loose {
        true => Err(Error::BadOptions(why.to_owned())),
        false => Ok(()),
    }
}

/// The scheme steps through a BWT, and locates rows in that index's suffix array.
fn require_fm(index: IndexKind) -> Result<()> {
    match index {
        IndexKind::Fm => Ok(()),
        IndexKind::Tree => Err(Error::OneRoundNeedsFm),
    }
}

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
