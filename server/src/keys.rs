//! Members' evaluation keys: parsed in memory, and stored for other nodes and later processes.
//!
//! This is only a cache. A key that is lost costs its client one more call.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Instant,
};

use blindgrep_crypto::{paillier::PaillierServer, pir::PirServer, rlwe::RlweServer};
use blindgrep_proto::v1::Scheme;
use bytes::Bytes;
use hex::FromHex;
use prometheus_client::metrics::gauge::Gauge;

use crate::{
    auth::{Caller, MemberKey},
    collections::Snapshot,
    error::{Outcome, Refusal},
    storage::{Storage, format},
    tasks::lock,
};

/// Charged for a Paillier key, for each of its bytes: room for tables derived from it.
const PAILLIER_KEY_GROWTH: usize = 64;

/// A parsed evaluation key.
#[derive(Clone)]
pub enum Key {
    Rlwe(Arc<RlweServer>),
    /// Of a scheme that runs in the background lane.
    Background(Arc<dyn PirServer>),
}

impl Key {
    /// The key, and the memory that it takes.
    fn parse(scheme: Scheme, bytes: &[u8]) -> Outcome<(Self, usize)> {
        match scheme {
            Scheme::Rlwe => {
                let server = RlweServer::new(bytes)?;
                let memory = server.memory_bytes();
                Ok((Self::Rlwe(Arc::new(server)), memory))
            }
            Scheme::Paillier => {
                let server = Arc::new(PaillierServer::new(bytes)?);
                Ok((Self::Background(server), bytes.len() * PAILLIER_KEY_GROWTH))
            }
            Scheme::Tfhe => Err(Refusal::Invalid("TFHE keys are uploaded as a table")),
            Scheme::Unspecified => Err(Refusal::Invalid("this server does not know the scheme")),
        }
    }
}

/// Names a key. A member can use, and displace, only their own.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct KeyId {
    pub collection: Arc<str>,
    pub member: MemberKey,
    pub scheme: Scheme,
    pub hash: [u8; 32],
}

impl KeyId {
    pub fn new(caller: &Caller, scheme: Scheme, hash: [u8; 32]) -> Self {
        Self {
            collection: Arc::clone(&caller.collection.name),
            member: caller.member,
            scheme,
            hash,
        }
    }

    /// Its name in the collection's folder of keys.
    fn name(&self) -> String {
        let (member, hash) = (hex::encode(self.member), hex::encode(self.hash));
        format!("{member}-{}-{hash}", self.scheme as i32)
    }

    fn key(&self) -> String {
        format!("{}/{}", folder(&self.collection), self.name())
    }
}

struct Entry {
    key: Key,
    memory: usize,
    used: Instant,
}

pub struct Keys {
    storage: Arc<dyn Storage>,
    per_member: usize,
    budget: usize,
    entries: Mutex<HashMap<KeyId, Entry>>,
    memory: Gauge,
}

impl Keys {
    pub fn new(storage: Arc<dyn Storage>, per_member: usize, budget: usize, memory: Gauge) -> Self {
        Self {
            storage,
            per_member: per_member.max(1),
            budget,
            entries: Mutex::default(),
            memory,
        }
    }

    /// Checks and keeps the key whose hash is in `id`. Blocks.
    pub fn put(&self, id: &KeyId, bytes: &Bytes) -> Outcome<Key> {
        let key = self.remember(id, bytes)?;
        if let Err(error) = self.save(id, bytes) {
            tracing::warn!(error = error.cause(), "cannot save an evaluation key");
        }
        Ok(key)
    }

    /// Finds a key in memory or in the storage. Blocks.
    pub fn get(&self, id: &KeyId) -> Outcome<Key> {
        if let Some(entry) = lock(&self.entries).get_mut(id) {
            entry.used = Instant::now();
            return Ok(entry.key.clone());
        }
        let (key, mut object) = (id.key(), Vec::new());
        if self.storage.read(&key, &mut object) != Ok(true) {
            return Err(Refusal::NoKey);
        }
        match format::KEY.body(&key, &object) {
            Ok(bytes) if blake3::hash(bytes) == id.hash => self.remember(id, bytes).ok(),
            _ => {
                // It would stand in the way of the copy that the client sends next.
                let _ = self.storage.delete(&folder(&id.collection), &[id.name()]);
                None
            }
        }
        .ok_or(Refusal::NoKey)
    }

    /// Drops from memory the keys of those who are no longer members.
    pub fn retain_members(&self, collection: &Snapshot) {
        let is_member = |member: &MemberKey| collection.head.roles.contains_key(&member[..]);
        let mut entries = lock(&self.entries);
        entries.retain(|id, _| id.collection != collection.name || is_member(&id.member));
        self.memory.set(memory_of(&entries) as i64);
    }

    /// Deletes the stored keys of those who are no longer members. Blocks.
    pub fn sweep(&self, collection: &Snapshot) -> Outcome<()> {
        let is_orphan = |name: &String| {
            let member = name.split('-').next().map(MemberKey::from_hex);
            matches!(member, Some(Ok(member)) if !collection.head.roles.contains_key(&member[..]))
        };
        let folder = folder(&collection.name);
        let names = self
            .storage
            .list(&folder, "")?
            .into_iter()
            .map(|it| it.name);
        let orphans: Vec<_> = names.filter(is_orphan).collect();
        self.storage.delete(&folder, &orphans)
    }

    fn remember(&self, id: &KeyId, bytes: &[u8]) -> Outcome<Key> {
        let (key, memory) = Key::parse(id.scheme, bytes)?;
        let mut entries = lock(&self.entries);
        entries.remove(id);
        let own = |other: &KeyId| other.collection == id.collection && other.member == id.member;
        loop {
            let crowded = entries.keys().filter(|other| own(other)).count() >= self.per_member;
            let full = memory_of(&entries) + memory > self.budget;
            let candidates = entries.iter();
            let candidates =
                candidates.filter(|(other, _)| if crowded { own(other) } else { full });
            match candidates.min_by_key(|(_, entry)| entry.used) {
                Some((oldest, _)) => {
                    let oldest = oldest.clone();
                    entries.remove(&oldest);
                }
                None => break,
            }
        }
        let entry = Entry {
            key: key.clone(),
            memory,
            used: Instant::now(),
        };
        entries.insert(id.clone(), entry);
        self.memory.set(memory_of(&entries) as i64);
        Ok(key)
    }

    /// Stores a key, in place of the member's oldest if they have too many.
    fn save(&self, id: &KeyId, bytes: &Bytes) -> Outcome<()> {
        let folder = folder(&id.collection);
        let mut others = self.storage.list(&folder, &hex::encode(id.member))?;
        others.retain(|other| other.name != id.name());
        others.sort_by_key(|other| other.modified);
        let oldest = others.into_iter().rev().skip(self.per_member - 1);
        let oldest: Vec<_> = oldest.map(|other| other.name).collect();
        self.storage.delete(&folder, &oldest)?;
        let pieces = [format::KEY.header().into(), bytes.clone()];
        self.storage.create(&id.key(), &pieces).map(drop)
    }
}

pub fn folder(collection: &str) -> String {
    format!("cache/keys/{collection}")
}

fn memory_of(entries: &HashMap<KeyId, Entry>) -> usize {
    entries.values().map(|entry| entry.memory).sum()
}
