//! Rendezvous hashing: a shard belongs to the node that scores highest on it.
//!
//! Neighbouring parts are paired, and the second reverses the first one's order of the nodes.
//! A pair thus never shares a node, which evens out small clusters: two nodes get half each.
//! A score still depends on one node and one shard, so a new node takes only what it wins.
//!
//! Nodes that disagree about placement waste memory, but their answers are right.

use std::net::SocketAddr;

use crate::collections::PartId;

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
    key: u64,
    /// All ones for the second of a pair.
    reversal: u64,
}

impl Shard {
    pub fn part(part: &PartId) -> Self {
        let (table, pair) = (part.table.to_le_bytes(), (part.index / 2).to_le_bytes());
        Self {
            key: hash(&[&part.segment, &table, &pair]),
            reversal: u64::from(part.index % 2).wrapping_neg(),
        }
    }

    /// A whole stack. For one `anchor`, even and odd numbers go to different nodes.
    pub fn twin(anchor: &PartId, number: usize) -> Self {
        Self {
            reversal: (number as u64 % 2).wrapping_neg(),
            ..Self::part(anchor)
        }
    }

    /// The commits and the garbage of a collection.
    pub fn head(collection: &str) -> Self {
        let key = hash(&[collection.as_bytes()]);
        Self { key, reversal: 0 }
    }

    /// The owner's position among `nodes`.
    pub fn owner(self, nodes: &[Seed]) -> Option<usize> {
        let mut best = None;
        for (index, node) in nodes.iter().enumerate() {
            let score = mix(self.key ^ node.0) ^ self.reversal;
            match best {
                Some((_, highest)) if highest >= score => {}
                _ => best = Some((index, score)),
            }
        }
        best.map(|(index, _)| index)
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
}
