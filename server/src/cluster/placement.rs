//! Rendezvous hashing: a shard belongs to the node that scores highest on it.
//!
//! Neighbouring parts are paired, and the second reverses the first one's order of the nodes.
//! A pair thus never shares a node, which evens out small clusters: two nodes get half each.
//! A score still depends on one node and one shard, so a new node takes only what it wins.
//!
//! Among exactly three nodes, chance would often give one of them half of a small table. So there
//! a table's first parts go in threes, each to the best node that has none of its three yet.
//!
//! Nodes that disagree about placement waste memory, but their answers are right.

use std::net::SocketAddr;

use crate::collections::PartId;

/// How many parts of a table go in threes. Beyond them, chance evens out well enough.
const TRIPLED_PARTS: u32 = 15;

/// What a node's scores are derived from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seed(u64);

impl Seed {
    pub fn of(address: SocketAddr) -> Self {
        Self(hash(&[address.to_string().as_bytes()]))
    }
}

/// Something that one node looks after.
#[derive(Debug, Clone, Copy)]
pub struct Shard {
    /// Names a table or a collection.
    key: u64,
    index: u32,
}

impl Shard {
    pub fn part(part: &PartId) -> Self {
        Self {
            key: hash(&[&part.segment, &part.table.to_le_bytes()]),
            index: part.index,
        }
    }

    /// A whole stack. For one `anchor`, even and odd numbers go to different nodes.
    pub fn twin(anchor: &PartId, number: usize) -> Self {
        Self {
            index: (number % 2) as u32,
            ..Self::part(anchor)
        }
    }

    /// One of the groups of queries in the piles of a stack. Neighbours go to different nodes.
    pub fn dealt(anchor: &PartId, number: usize) -> Self {
        Self {
            index: number as u32,
            ..Self::part(anchor)
        }
    }

    /// The commits and the garbage of a collection.
    pub fn head(collection: &str) -> Self {
        let key = hash(&[collection.as_bytes()]);
        Self { key, index: 0 }
    }

    /// The owner's position among `nodes`.
    pub fn owner(self, nodes: &[Seed]) -> Option<usize> {
        let mut taken = Vec::new();
        if nodes.len() == 3 && self.index < TRIPLED_PARTS {
            for index in self.index / 3 * 3..self.index {
                taken.push(Self { index, ..self }.best(nodes, &taken)?);
            }
        }
        self.best(nodes, &taken)
    }

    fn best(self, nodes: &[Seed], taken: &[usize]) -> Option<usize> {
        let pair = mix(self.key.wrapping_add((self.index / 2).into()));
        let reversal = u64::from(self.index % 2).wrapping_neg();
        let free = (0..nodes.len()).filter(|node| !taken.contains(node));
        free.max_by_key(|&node| mix(pair ^ nodes[node].0) ^ reversal)
    }
}

fn hash(pieces: &[&[u8]]) -> u64 {
    let mut word = [0; 8];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(&pieces.concat())
        .finalize_xof()
        .fill(&mut word);
    u64::from_le_bytes(word)
}

/// The finaliser of SplitMix64: a permutation, so different nodes never tie.
fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

#[cfg(test)]
mod tests {
    use blindgrep_crypto::pir::PART_PAGES;
    use blindgrep_proto::v1;
    use rayon::prelude::*;

    use super::*;

    fn nodes(count: u16) -> Vec<Seed> {
        let node = |index| Seed::of(SocketAddr::from(([127, 0, 0, 1], 7000 + index)));
        (0..count).map(node).collect()
    }

    fn shards(segments: u128, parts: u32) -> Vec<Shard> {
        let table = v1::Table {
            number: 0,
            page_bytes: 1,
            pages: parts * PART_PAGES,
        };
        let collection = "c".into();
        let parts = (0..segments).flat_map(|it| PartId::all(&collection, it.to_le_bytes(), table));
        parts.map(|part| Shard::part(&part)).collect()
    }

    fn owners(shards: &[Shard], nodes: &[Seed]) -> Vec<usize> {
        let owners = shards.par_iter().map(|shard| shard.owner(nodes).unwrap());
        owners.collect()
    }

    #[test]
    fn a_thousand_nodes_share_evenly_and_a_new_one_takes_only_its_share() {
        let (shards, nodes) = (shards(800, 125), nodes(1001));
        assert_eq!(shards.len(), 100_000);
        let (before, after) = (owners(&shards, &nodes[..1000]), owners(&shards, &nodes));
        let mut loads = [0; 1000];
        before.iter().for_each(|&node| loads[node] += 1);
        let fullest = loads.into_iter().max().unwrap();
        println!("the fullest node has {fullest} shards, and the mean is 100");
        assert!(fullest <= 150);

        let moves = before.iter().zip(&after).filter(|(old, new)| old != new);
        let targets: Vec<_> = moves.map(|(_, &new)| new).collect();
        assert!(targets.iter().all(|&node| node == 1000));
        assert!((50..=150).contains(&targets.len()));
    }

    #[test]
    fn two_nodes_get_half_of_every_table() {
        for table in owners(&shards(50, 8), &nodes(2)).chunks(8) {
            assert_eq!(table.iter().sum::<usize>(), 4);
        }
    }

    #[test]
    fn three_nodes_get_a_third_of_every_small_table() {
        for table in owners(&shards(50, 10), &nodes(3)).chunks(10) {
            for node in 0..3 {
                let load = table.iter().filter(|&&owner| owner == node).count();
                assert!((3..=4).contains(&load), "{table:?}");
            }
        }
    }

    #[test]
    fn old_nodes_trade_only_the_parts_that_went_in_threes() {
        let (shards, nodes) = (shards(200, 30), nodes(8));
        for old in 1..nodes.len() {
            let (before, after) = (
                owners(&shards, &nodes[..old]),
                owners(&shards, &nodes[..=old]),
            );
            let is_traded = |&shard: &usize| before[shard] != after[shard] && after[shard] != old;
            let traded: Vec<_> = (0..shards.len()).filter(is_traded).collect();
            println!("{old} old nodes trade {} parts of 200 tables", traded.len());
            assert!(traded.iter().all(|&it| shards[it].index < TRIPLED_PARTS));
            let most = if matches!(old, 2 | 3) { 4 * 200 } else { 0 };
            assert!(traded.len() <= most);
        }
    }
}
