//! Members' evaluation keys: parsed in memory, and kept on disk for the next process.
//!
//! This is only a cache. A key that is lost costs its client one more call.

use std::{
    collections::HashMap,
    fs,
    io::{self, ErrorKind},
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Instant,
};

use blindgrep_crypto::{paillier::PaillierServer, pir::PirServer, rlwe::RlweServer};
use blindgrep_proto::v1::Scheme;
use hex::FromHex;
use prometheus_client::metrics::gauge::Gauge;

use crate::{
    auth::{Caller, MemberKey},
    collections::Snapshot,
    error::{Outcome, Refusal},
    storage::format,
    tasks::lock,
};

/// Charged for a slow scheme's key, for each of its bytes: room for tables derived from it.
const SLOW_KEY_GROWTH: usize = 64;

/// A parsed evaluation key.
#[derive(Clone)]
pub enum Key {
    Rlwe(Arc<RlweServer>),
    Slow(Arc<dyn PirServer>),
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
                Ok((Self::Slow(server), bytes.len() * SLOW_KEY_GROWTH))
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
}

struct Entry {
    key: Key,
    memory: usize,
    used: Instant,
}

pub struct Keys {
    folder: PathBuf,
    per_member: usize,
    budget: usize,
    entries: Mutex<HashMap<KeyId, Entry>>,
    memory: Gauge,
}

impl Keys {
    pub fn new(folder: PathBuf, per_member: usize, budget: usize, memory: Gauge) -> Self {
        Self {
            folder,
            per_member: per_member.max(1),
            budget,
            entries: Mutex::default(),
            memory,
        }
    }

    /// Checks and keeps the key whose hash is in `id`. Blocks.
    pub fn put(&self, id: &KeyId, bytes: &[u8]) -> Outcome<Key> {
        let key = self.remember(id, bytes)?;
        if let Err(error) = self.save(id, bytes) {
            tracing::warn!(%error, "cannot save an evaluation key");
        }
        Ok(key)
    }

    /// Finds a key in memory or on disk. Blocks.
    pub fn get(&self, id: &KeyId) -> Outcome<Key> {
        if let Some(entry) = lock(&self.entries).get_mut(id) {
            entry.used = Instant::now();
            return Ok(entry.key.clone());
        }
        let bytes = self.load(id)?;
        self.remember(id, &bytes).map_err(|_| Refusal::NoKey)
    }

    /// Forgets the keys of those who are no longer members. Blocks.
    pub fn retain_members(&self, collection: &Snapshot) {
        let is_member = |member: &MemberKey| collection.head.roles.contains_key(&member[..]);
        let mut entries = lock(&self.entries);
        entries.retain(|id, _| id.collection != collection.name || is_member(&id.member));
        self.memory.set(memory_of(&entries) as i64);
        drop(entries);
        let folders = fs::read_dir(self.folder.join(&*collection.name));
        for folder in folders.into_iter().flatten().flatten() {
            let member = MemberKey::from_hex(folder.file_name().as_encoded_bytes());
            if member.is_ok_and(|member| !is_member(&member)) {
                let _ = fs::remove_dir_all(folder.path());
            }
        }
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

    /// The member's folder, and the key's file in it.
    fn place(&self, id: &KeyId) -> (PathBuf, PathBuf) {
        let folder = self.folder.join(&*id.collection);
        let folder = folder.join(hex::encode(id.member));
        let file = folder.join(format!("{}-{}", id.scheme as i32, hex::encode(id.hash)));
        (folder, file)
    }

    /// The hash catches a torn write, so saving needs neither a rename nor a sync.
    fn load(&self, id: &KeyId) -> Outcome<Vec<u8>> {
        let object = fs::read(self.place(id).1).map_err(|_| Refusal::NoKey)?;
        match format::KEY.body("key", &object) {
            Ok(bytes) if blake3::hash(bytes) == id.hash => Ok(bytes.to_vec()),
            _ => Err(Refusal::NoKey),
        }
    }

    fn save(&self, id: &KeyId, bytes: &[u8]) -> io::Result<()> {
        let (folder, file) = self.place(id);
        fs::create_dir_all(&folder)?;
        let mut others = Vec::new();
        for entry in fs::read_dir(&folder)?.flatten() {
            if entry.path() != file {
                let modified = entry.metadata().and_then(|it| it.modified());
                others.push((modified.ok(), entry.path()));
            }
        }
        others.sort();
        for (_, path) in others.iter().rev().skip(self.per_member - 1) {
            match fs::remove_file(path) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        fs::write(&file, [&format::KEY.header(), bytes].concat()).inspect_err(|_| {
            let _ = fs::remove_file(&file);
        })
    }
}

fn memory_of(entries: &HashMap<KeyId, Entry>) -> usize {
    entries.values().map(|entry| entry.memory).sum()
}
