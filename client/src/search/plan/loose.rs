//! Plans for a loose collection, and its terms for patterns that keep their exact meaning.

use blindgrep_index::{sure_term, whole_term};
use regex_syntax::hir::Hir;
use zeroize::Zeroizing;

use super::{
    Plan,
    literals::{self, Required},
    refuse,
};
use crate::{Goal, Query, Result, head::View};

/// The sure part of a literal is taken in place of the whole if it has this many bytes.
const RARE_BYTES: usize = 6;

/// A query's plan for either kind of collection. Planning takes a time that depends on the pattern,
/// so it must be over before the server is asked which kind this is.
pub struct Plans {
    exact: Plan,
    loose: Result<Plan, String>,
}

impl Plans {
    pub fn new(query: &Query, goal: Goal) -> Result<Self> {
        let exact = Plan::new(query, goal, None)?;
        let loose = Plan::new(query, goal, Some(&exact)).map_err(|error| error.to_string());
        Ok(Self { exact, loose })
    }

    pub fn choose(&mut self, view: &View) -> Result<&mut Plan> {
        match view.settings().is_loose {
            true => self.loose.as_mut().or_else(|why| refuse(why)),
            false => Ok(&mut self.exact),
        }
    }
}

/// Where a match may lie that holds no term, so that the text there must be read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unindexed {
    Nowhere,
    /// On the pages with [knots](blindgrep_index::TextDirectory::knotted_pages). Most texts have none.
    InKnots,
    /// The pattern is all white space and marks.
    Anywhere,
}

/// The term for `literal`, which may be empty.
pub fn term(literal: &str) -> (Zeroizing<Vec<u8>>, Unindexed) {
    let (sure, whole) = (sure_term(literal), whole_term(literal));
    if whole.is_empty() {
        (whole, Unindexed::Anywhere)
    } else if sure == whole || sure.len() >= RARE_BYTES {
        (sure, Unindexed::Nowhere)
    } else {
        (whole, Unindexed::InKnots)
    }
}

/// Like [`literals::required`].
pub fn required(hir: &Hir, longest: usize) -> (Required, Unindexed) {
    let sure = literals::required(hir, longest, Some(sure_term));
    if sure.best_bytes >= RARE_BYTES {
        return (sure, Unindexed::Nowhere);
    }
    let whole = literals::required(hir, longest, Some(whole_term));
    if whole.best_bytes > sure.best_bytes {
        return (whole, Unindexed::InKnots);
    } else if sure.best_bytes > 0 || literals::required(hir, longest, None).best_bytes == 0 {
        return (sure, Unindexed::Nowhere);
    }
    let clauses = vec![Vec::new()];
    (Required { clauses, ..sure }, Unindexed::Anywhere)
}
