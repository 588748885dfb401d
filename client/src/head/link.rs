//! A roster's or a manifest's place in its chain, and whether it descends from another.

use blindgrep_proto::v1::Ancestry;
use bytes::Bytes;

use super::Hash;
use crate::Result;

/// Gives the node of history that has a hash. What it gives need not be trusted.
pub(crate) type Nodes<'a> = &'a mut dyn FnMut(&Hash) -> Result<Bytes>;

/// Enough of a roster or a manifest to recognise its descendants.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    /// Its version or generation.
    pub number: u64,
    pub hash: Hash,
    /// Whether it names its ancestors, as those of format 1 do not.
    pub is_chained: bool,
}

pub(crate) struct Link {
    pub mark: Mark,
    ancestry: Option<Ancestry>,
}

impl Link {
    pub(super) fn new(number: u64, hash: Hash, ancestry: Option<Ancestry>) -> Self {
        let mark = Mark {
            number,
            hash,
            is_chained: ancestry.is_some(),
        };
        Self { mark, ancestry }
    }

    /// Whether this is `earlier` or one of its descendants.
    pub fn follows(&self, earlier: &Mark, nodes: Nodes) -> Result<bool> {
        if self.mark.number <= earlier.number {
            return Ok(self.mark.hash == earlier.hash);
        }
        match &self.ancestry {
            Some(ancestry) if ancestry.first <= earlier.number => {
                Ok(ancestry.find(earlier.number, nodes)? == Some(earlier.hash))
            }
            // Format 1 kept no ancestors, so between two of its states only their order is known.
            // A chain never leads back to that format.
            _ => Ok(!earlier.is_chained),
        }
    }

    /// The number and the ancestry of the link after this one.
    pub(super) fn next(&self) -> (u64, Ancestry) {
        let Mark { number, hash, .. } = self.mark;
        let (ancestry, _) = Ancestry::after(&hash, number, self.ancestry.as_ref());
        (number.saturating_add(1), ancestry)
    }

    /// The same for a new collection.
    pub(super) fn first() -> (u64, Ancestry) {
        (1, Ancestry::starting_at(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The links after `start`, of which the first `unchained` have format 1.
    fn branch(start: &Link, name: &str, unchained: usize) -> Vec<Link> {
        let mut links: Vec<Link> = Vec::new();
        for place in 0..6 {
            let (number, ancestry) = links.last().unwrap_or(start).next();
            let hash = blake3::hash(format!("{name}{number}").as_bytes());
            links.push(Link::new(
                number,
                hash,
                (place >= unchained).then_some(ancestry),
            ));
        }
        links
    }

    #[test]
    fn another_branch_follows_only_where_format_1_cannot_tell() {
        let start = Link::new(3, blake3::hash(b""), None);
        let follows = |later: &Link, earlier: &Link| {
            let verdict = later.follows(&earlier.mark, &mut |_| panic!("no node is needed"));
            verdict.unwrap()
        };
        for (ours_old, theirs_old) in (0..7).flat_map(|a| (0..7).map(move |b| (a, b))) {
            let (ours, theirs) = (
                branch(&start, "a", ours_old),
                branch(&start, "b", theirs_old),
            );
            for (seen, shown) in (0..6).flat_map(|a| (0..6).map(move |b| (a, b))) {
                assert!(follows(&ours[shown], &start));
                assert_eq!(follows(&ours[shown], &ours[seen]), shown >= seen);
                let cannot_tell = seen < ours_old && seen + 1 < theirs_old && seen < shown;
                assert_eq!(follows(&theirs[shown], &ours[seen]), cannot_tell);
            }
        }
    }
}
