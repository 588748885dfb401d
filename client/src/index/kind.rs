//! The kinds of index, and their names.

use std::{fmt, str::FromStr};

use super::{Format, fm::Fm, tree::TreeFormat};
use crate::{Error, Layout, Result, Tampering, head::View};

/// A kind of index. Both find the same hits. A segment records its own, by this number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// The BWT index: a round trip for every four bytes of the length class, and two more.
    #[default]
    Fm = 0,
    /// The String B-tree: two or three round trips for any pattern of up to 64 bytes.
    Tree = 1,
}

impl IndexKind {
    /// Each round of reads takes two round trips, so the shuffled layout wants few rounds.
    pub(crate) fn default_for(layout: Layout) -> Self {
        match layout {
            Layout::Ordered => Self::Fm,
            Layout::Shuffled => Self::Tree,
        }
    }

    const ALL: [Self; 2] = [Self::Fm, Self::Tree];

    pub(crate) fn from_number(number: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u32 == number)
    }

    /// The kind that a collection's new segments get.
    pub(crate) fn chosen_in(view: &View) -> Result<Self> {
        Ok(Self::from_number(view.settings().index).ok_or(Tampering::Malformed("manifest"))?)
    }

    pub(crate) fn format(self) -> &'static dyn Format {
        match self {
            Self::Fm => &Fm,
            Self::Tree => &TreeFormat::USUAL,
        }
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fm => "fm",
            Self::Tree => "tree",
        })
    }
}

impl FromStr for IndexKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = Self::ALL.into_iter().find(|it| it.to_string() == name);
        named.ok_or_else(|| Error::BadOptions("an index is `fm` or `tree`".to_owned()))
    }
}
