//! Copies of a bucket's parts on the node's own disk, for tables that do not fit in memory.
//!
//! Lookups sweep whole tables, so only idle copies make room for new ones.

use std::{
    collections::HashMap,
    path::PathBuf,
    sync::Mutex,
    time::{Duration, Instant},
};

use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;

use super::{Local, Storage};
use crate::{error::Outcome, tasks::lock};

/// Each collection has a folder in it.
const FOLDER: &str = "cache/parts";

/// How long a copy must go unread before another may take its room.
const IDLE: Duration = Duration::from_secs(10 * 60);

/// A collection, and a part's name in it.
type Name = (String, String);

struct Copy {
    bytes: u64,
    read: Instant,
}

pub struct Copies {
    disk: Local,
    budget: u64,
    idle: Duration,
    index: Mutex<HashMap<Name, Copy>>,
    /// The sum of the index's sizes. Changed under its lock.
    bytes: Gauge,
}

impl Copies {
    /// Takes over the copies that an earlier process left in `dir`. Blocks.
    pub fn open(dir: PathBuf, budget: u64, bytes: Gauge) -> Outcome<Self> {
        let copies = Self {
            disk: Local::new(dir),
            budget,
            idle: IDLE,
            index: Mutex::default(),
            bytes,
        };
        for collection in copies.disk.folders(FOLDER)? {
            for found in copies.disk.list(&folder(&collection), "")? {
                let name = (collection.clone(), found.name);
                if name.1.ends_with(".tmp") || !copies.reserve(&name, found.bytes) {
                    copies.erase(&name);
                }
            }
        }
        Ok(copies)
    }

    /// Fills the empty `buffer` with a copy, if there is one of the right size.
    pub fn read(&self, collection: &str, part: &str, bytes: u64, buffer: &mut Vec<u8>) -> bool {
        let name = (collection.to_owned(), part.to_owned());
        match lock(&self.index).get_mut(&name) {
            Some(copy) => copy.read = Instant::now(),
            None => return false,
        }
        if self.disk.read(&key(&name), buffer) == Ok(true) && buffer.len() as u64 == bytes {
            return true;
        }
        buffer.clear();
        self.remove(|other, _| *other == name);
        false
    }

    /// Keeps a copy if there is room.
    pub fn offer(&self, collection: &str, part: &str, object: &[u8]) {
        let name = (collection.to_owned(), part.to_owned());
        let bytes = object.len() as u64;
        if self.bytes.get() as u64 + bytes > self.budget {
            self.remove(|_, copy| copy.read.elapsed() >= self.idle);
        }
        if !self.reserve(&name, bytes) {
            return;
        }
        let pieces = [Bytes::copy_from_slice(object)];
        if let Err(error) = self.disk.create(&key(&name), &pieces) {
            tracing::warn!(%error, "cannot keep a copy of a part");
            self.remove(|other, _| *other == name);
        } else if !lock(&self.index).contains_key(&name) {
            // It was dropped while it was written.
            self.erase(&name);
        }
    }

    /// Erases the copies of `collection` whose names `keep` does not accept.
    pub fn retain(&self, collection: &str, keep: impl Fn(&str) -> bool) {
        self.remove(|(other, part), _| other == collection && !keep(part));
    }

    fn reserve(&self, name: &Name, bytes: u64) -> bool {
        let mut index = lock(&self.index);
        if index.contains_key(name) || self.bytes.get() as u64 + bytes > self.budget {
            return false;
        }
        let read = Instant::now();
        index.insert(name.clone(), Copy { bytes, read });
        self.bytes.inc_by(bytes as i64);
        true
    }

    fn remove(&self, chosen: impl Fn(&Name, &Copy) -> bool) {
        let mut index = lock(&self.index);
        let removed: Vec<_> = index.extract_if(|name, copy| chosen(name, copy)).collect();
        let bytes: u64 = removed.iter().map(|(_, copy)| copy.bytes).sum();
        self.bytes.dec_by(bytes as i64);
        drop(index);
        removed.iter().for_each(|(name, _)| self.erase(name));
    }

    fn erase(&self, (collection, part): &Name) {
        let names = std::slice::from_ref(part);
        if let Err(error) = self.disk.delete(&folder(collection), names) {
            tracing::warn!(%error, "cannot erase a copy of a part");
        }
    }
}

fn folder(collection: &str) -> String {
    format!("{FOLDER}/{collection}")
}

fn key((collection, part): &Name) -> String {
    format!("{}/{part}", folder(collection))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn held(copies: &Copies) -> Vec<&'static str> {
        let has = |part: &&str| copies.read("c", part, 4, &mut Vec::new());
        ["a", "b", "c"].into_iter().filter(has).collect()
    }

    #[test]
    fn copies_stay_within_the_budget_and_outlive_the_process() {
        let dir = tempfile::tempdir().unwrap();
        let open = || Copies::open(dir.path().into(), 8, Gauge::default()).unwrap();
        let copies = open();
        for part in ["a", "b", "c"] {
            copies.offer("c", part, b"1234");
        }
        assert_eq!(held(&copies), ["a", "b"]);

        let mut copies = open();
        assert_eq!(held(&copies), ["a", "b"]);
        copies.idle = Duration::ZERO;
        copies.offer("c", "c", b"1234");
        assert_eq!(held(&copies), ["c"]);
        copies.retain("c", |_| false);
        assert_eq!((held(&open()).len(), copies.bytes.get()), (0, 0));
    }

    #[test]
    fn a_cut_copy_is_replaced() {
        let dir = tempfile::tempdir().unwrap();
        let copies = Copies::open(dir.path().into(), 8, Gauge::default()).unwrap();
        copies.offer("c", "a", b"1234");
        std::fs::write(dir.path().join("cache/parts/c/a"), b"12").unwrap();
        assert!(held(&copies).is_empty());
        copies.offer("c", "a", b"1234");
        assert_eq!(held(&copies), ["a"]);
    }
}
