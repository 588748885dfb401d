//! How a segment's pages are laid out, which decides how they are fetched.

use std::{fmt, str::FromStr};

use crate::{Error, Result};

/// How pages are stored, and so how a search gets them without showing which.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// In order, for homomorphic lookups. The server computes over a whole table for each, and
    /// members learn nothing of each other's searches.
    #[default]
    Ordered = 0,
    /// In a secret order, and each read at most once. A page costs one read, however large the
    /// collection. It is for one identity, on any number of devices.
    Shuffled = 1,
}

impl Layout {
    const ALL: [Self; 2] = [Self::Ordered, Self::Shuffled];

    pub(crate) fn from_number(number: u32) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|&layout| layout as u32 == number)
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ordered => "ordered",
            Self::Shuffled => "shuffled",
        })
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        (Self::ALL
            .into_iter()
            .find(|layout| layout.to_string() == text))
        .ok_or_else(|| Error::BadOptions("a layout is ordered or shuffled".to_owned()))
    }
}
