//! The chains of rosters and manifests: checking each new link, and keeping their nodes.
//!
//! Clients check descent for themselves. The server does too, because a broken link would be
//! refused by every device, the admins' included.

use blake3::Hash;
use blindgrep_proto::v1::{self, Ancestry};
use bytes::Bytes;

use super::Collections;
use crate::{
    error::{Outcome, Refusal, require},
    storage::format,
};

/// A roster's or a manifest's place in its chain.
#[derive(Debug, Clone)]
pub struct Link {
    hash: Hash,
    number: u64,
    ancestry: Option<Ancestry>,
}

impl Link {
    pub fn new(signed: &v1::Signed, number: u64, ancestry: Option<Ancestry>) -> Self {
        Self {
            hash: blake3::hash(&signed.body),
            number,
            ancestry,
        }
    }

    pub fn is_chained(&self) -> bool {
        self.ancestry.is_some()
    }

    pub fn check_first(&self) -> Outcome<()> {
        let is_empty = |it: &Ancestry| *it == Ancestry::starting_at(self.number);
        require(
            self.ancestry.as_ref().is_none_or(is_empty),
            "a collection's first head has no ancestors",
        )
    }

    /// Checks that this comes straight after `old`, and returns the nodes that are new with it.
    pub fn check_follows(&self, old: &Self) -> Outcome<Vec<Bytes>> {
        if !self.is_chained() && !old.is_chained() {
            return Ok(Vec::new());
        }
        let (expected, nodes) = Ancestry::after(&old.hash, old.number, old.ancestry.as_ref());
        require(
            self.ancestry == Some(expected) && old.number.checked_add(1) == Some(self.number),
            "the head does not descend from the current one",
        )?;
        Ok(nodes)
    }
}

/// Where a collection's nodes are kept, each under its name in hex.
pub fn folder(collection: &str) -> String {
    format!("collections/{collection}/history")
}

impl Collections {
    /// Stores nodes durably. One that a rival commit has stored is the same, as its name is.
    pub(super) fn keep_nodes(&self, collection: &str, nodes: Vec<Bytes>) -> Outcome<()> {
        for node in nodes {
            let key = format!("{}/{}", folder(collection), blake3::hash(&node));
            (self.storage).create(&key, &[format::NODE.header().into(), node])?;
        }
        Ok(())
    }

    pub fn node(&self, collection: &str, name: &[u8]) -> Outcome<Bytes> {
        let name =
            Hash::from_slice(name).or(Err(Refusal::Invalid("a node's name has 32 bytes")))?;
        let (key, mut object) = (format!("{}/{name}", folder(collection)), Vec::new());
        self.storage.read(&key, &mut object)?;
        match format::NODE.body(&key, &object)? {
            node if blake3::hash(node) == name => Ok(Bytes::copy_from_slice(node)),
            _ => Err(Refusal::Damaged(key)),
        }
    }
}
