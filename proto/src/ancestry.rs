//! The record of a roster's or a manifest's ancestors. Client and server extend it alike.

use blake3::{Hash, OUT_LEN};
use prost::bytes::Bytes;

use crate::v1::Ancestry;

/// The hashes in a node. At least as many of the latest ancestors need no node to be found.
const NODE_HASHES: u64 = 16;

const NODE_BYTES: usize = NODE_HASHES as usize * OUT_LEN;

impl Ancestry {
    /// The ancestry of a chain's first body, whose version or generation is `number`.
    pub fn starting_at(number: u64) -> Self {
        Self {
            first: number,
            levels: Vec::new(),
        }
    }

    /// The ancestry of the body after `parent`, and the nodes that the server must keep for it.
    ///
    /// `parent` has the version or generation `number` and, if it is chained, an ancestry `own`.
    pub fn after(parent: &Hash, number: u64, own: Option<&Self>) -> (Self, Vec<Bytes>) {
        let mut next = own.cloned().unwrap_or_else(|| Self::starting_at(number));
        let (mut carried, mut nodes) = (*parent, Vec::new());
        for height in 0.. {
            if height == next.levels.len() {
                next.levels.push(Bytes::new());
            }
            let level = &mut next.levels[height];
            *level = [level, &carried.as_bytes()[..]].concat().into();
            if level.len() < 2 * NODE_BYTES {
                break;
            }
            let node = level.split_to(NODE_BYTES);
            carried = blake3::hash(&node);
            nodes.push(node);
        }
        (next, nodes)
    }

    /// The hash of the ancestor with the version or generation `number`.
    ///
    /// `fetch` gives the node of a name, and need not be trusted. The result is `None` if there is
    /// no such ancestor, or if a node is not the one that was asked for.
    pub fn find<E>(
        &self,
        number: u64,
        mut fetch: impl FnMut(&Hash) -> Result<Bytes, E>,
    ) -> Result<Option<Hash>, E> {
        let Some((mut hash, mut leaves, mut place)) = self.tree_of(number) else {
            return Ok(None);
        };
        while leaves > 1 {
            let node = fetch(&hash)?;
            leaves /= NODE_HASHES;
            match hash_at(&node, place / leaves).filter(|_| blake3::hash(&node) == hash) {
                Some(child) => (hash, place) = (child, place % leaves),
                None => return Ok(None),
            }
        }
        Ok(Some(hash))
    }

    /// The root of the tree that holds an ancestor, its number of leaves, and the place in them.
    fn tree_of(&self, number: u64) -> Option<(Hash, u64, u64)> {
        let mut place = number.checked_sub(self.first)?;
        for (height, level) in self.levels.iter().enumerate().rev() {
            let leaves = NODE_HASHES.checked_pow(height.try_into().ok()?)?;
            match hash_at(level, place / leaves) {
                Some(root) => return Some((root, leaves, place % leaves)),
                None => place -= (level.len() / OUT_LEN) as u64 * leaves,
            }
        }
        None
    }
}

fn hash_at(hashes: &[u8], place: u64) -> Option<Hash> {
    let hash = hashes.as_chunks().0.get(usize::try_from(place).ok()?)?;
    Some(Hash::from_bytes(*hash))
}

#[cfg(test)]
mod tests {
    use std::{collections::HashMap, convert::Infallible};

    use prost::Message;

    use super::*;

    fn body(number: u64) -> Hash {
        blake3::hash(&number.to_le_bytes())
    }

    #[test]
    fn every_ancestor_is_found_in_a_few_nodes_and_no_other() {
        const FIRST: u64 = 7;
        let (mut ancestry, mut kept) = (None, HashMap::new());
        for last in FIRST..10_000 {
            let (next, nodes) = Ancestry::after(&body(last), last, ancestry.as_ref());
            kept.extend(nodes.into_iter().map(|node| (blake3::hash(&node), node)));
            assert!(next.encoded_len() < 4 << 10);
            let is_sampled = last < 70 || last % 1111 == 0;
            for number in (0..last + 3).filter(|_| is_sampled) {
                let mut fetched = 0;
                let found = next.find(number, |name| {
                    fetched += 1;
                    Ok::<_, Infallible>(kept[name].clone())
                });
                let is_ancestor = (FIRST..=last).contains(&number);
                assert_eq!(found, Ok(is_ancestor.then(|| body(number))));
                assert!(fetched <= if number + NODE_HASHES > last { 0 } else { 3 });
            }
            ancestry = Some(next);
        }
        let another_node = |name: &Hash| kept.iter().find(|it| it.0 != name).ok_or(());
        let found =
            ancestry.map(|it| it.find(FIRST, |name| another_node(name).map(|it| it.1.clone())));
        assert_eq!(found, Some(Ok(None)));
    }

    #[test]
    fn a_malformed_ancestry_finds_nothing() {
        for levels in [vec![vec![1; 31].into()], vec![vec![1; 64].into(); 40]] {
            let ancestry = Ancestry { first: 0, levels };
            for number in [0, 1, u64::MAX] {
                assert_eq!(ancestry.find(number, |_| Err(())), Ok(None));
            }
        }
    }
}
