//! The folder where this device keeps its identity, its settings and its caches.

mod disk;
mod key_file;
mod local_state;
mod past;
mod reads;
mod stores;

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use prost::Message;

pub(crate) use local_state::LocalState;
pub(crate) use reads::{AppendFile, ReadFiles};

use crate::{Error, Result, Store, head::Hash, store::Trust};

/// The folder of keys, settings and caches. Only the identity file in it is irreplaceable.
#[derive(Clone, Debug)]
pub struct Home {
    path: PathBuf,
}

/// What this device knows of one store.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct StoreRecord {
    #[prost(uint32, tag = "1")]
    format: u32,
    /// The hash of the collection's first admin set, which names its owner.
    #[prost(bytes, tag = "2")]
    genesis: Vec<u8>,
    /// How the store is written. Format 1 did not keep it.
    #[prost(string, tag = "3")]
    pub name: String,
    /// A bucket's, unless that is Amazon S3.
    #[prost(string, tag = "4")]
    endpoint: String,
    #[prost(oneof = "Trust", tags = "10, 11")]
    pub trust: Option<Trust>,
}

impl StoreRecord {
    pub fn genesis(&self) -> Option<Hash> {
        Hash::from_slice(&self.genesis).ok()
    }
}

impl Home {
    /// `BLINDGREP_HOME` if it is set, else `blindgrep` in the platform's data folder.
    pub fn from_env() -> Result<Self> {
        match env::var_os("BLINDGREP_HOME").filter(|path| !path.is_empty()) {
            Some(path) => Ok(Self::at(path)),
            None => Ok(Self::at(
                (dirs::data_local_dir().ok_or(Error::NoHome)?).join("blindgrep"),
            )),
        }
    }

    /// The home at `path`, which is created when it is first written to.
    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The store last given to [`set_default_store`](Self::set_default_store).
    pub fn default_store(&self) -> Result<Option<Store>> {
        let Some(bytes) = disk::read(&self.path.join("default-store"))? else {
            return Ok(None);
        };
        let text = String::from_utf8_lossy(&bytes);
        text.trim_end_matches(['\r', '\n']).parse().map(Some)
    }

    /// Remembers `store` as the one to use when none is named.
    pub fn set_default_store(&self, store: &Store) -> Result<()> {
        if store.path().is_some_and(|path| path.to_str().is_none()) {
            return Err(store.error("its path is not UTF-8, so it cannot be the default store"));
        }
        let line = format!("{store}\n");
        disk::replace(&self.path.join("default-store"), line.as_bytes())
    }

    /// Drops what this device remembers of `store`'s contents: the state last seen, the caches and
    /// the lookup keys. It then accepts an older state, or a new collection of its own, there.
    ///
    /// Removals that an older state undoes are then reported as warnings.
    /// [`Client::forget`](crate::Client::forget) returns them at once.
    pub fn forget(&self, store: &Store) -> Result<()> {
        let record = self.store_record(store)?;
        if let Some(genesis) = record.genesis() {
            self.local_state(&genesis).clear()?;
        }
        self.write_store_record(store, Vec::new(), record.trust)
    }

    pub(crate) fn store_record(&self, store: &Store) -> Result<StoreRecord> {
        let path = self.store_path(store);
        let bytes = disk::read(&path)?.unwrap_or_default();
        StoreRecord::decode(&*bytes).map_err(|error| Error::at(&path)(error.into()))
    }

    /// Ties `store` to one collection, and to its TLS certificate.
    pub(crate) fn pin(&self, store: &Store, genesis: &Hash) -> Result<()> {
        self.write_store_record(store, genesis.as_bytes().to_vec(), store.trust.clone())
    }

    fn write_store_record(
        &self,
        store: &Store,
        genesis: Vec<u8>,
        trust: Option<Trust>,
    ) -> Result<()> {
        let record = StoreRecord {
            format: blindgrep_proto::FORMAT,
            genesis,
            name: store.to_string(),
            endpoint: store.endpoint().to_owned(),
            trust,
        };
        disk::replace(&self.store_path(store), &record.encode_to_vec())
    }

    fn store_path(&self, store: &Store) -> PathBuf {
        // Two routes to one directory are one store.
        let resolved = store.path().and_then(|path| fs::canonicalize(path).ok());
        let spelling = resolved.map_or_else(|| store.full_name(), |it| it.display().to_string());
        let name = blake3::hash(spelling.as_bytes()).to_hex();
        self.path.join("stores").join(&name[..32])
    }

    pub(crate) fn local_state(&self, genesis: &Hash) -> LocalState {
        LocalState::new(self.path.join("collections").join(&*genesis.to_hex()))
    }
}
