//! The stores that this device knows.

use std::{
    fs,
    path::{Path, PathBuf},
};

use prost::Message;

use super::{Home, StoreRecord, disk};
use crate::{Error, Result, Store, head::Hash};

impl StoreRecord {
    pub fn into_store(self) -> Option<Store> {
        Some(self.name.parse::<Store>().ok()?.at_endpoint(self.endpoint))
    }
}

impl Home {
    /// The stores that this device has created, joined or used, in the order of their names.
    ///
    /// One that was last opened by release 0.1 is among them only if it is the default.
    pub fn stores(&self) -> Result<Vec<Store>> {
        let records = self.store_records()?.into_iter().map(|it| it.1);
        let pinned = records.filter(|it| it.genesis().is_some());
        let mut stores: Vec<Store> = pinned.filter_map(StoreRecord::into_store).collect();
        if let Some(default) = self.default_store()? {
            stores.retain(|it| !self.is_same_store(it, &default));
            // The default names no endpoint, so it may be a bucket that is known only at another.
            let is_known = self.store_record(&default)?.genesis().is_some();
            if is_known
                || !stores
                    .iter()
                    .any(|it| it.to_string() == default.to_string())
            {
                stores.push(default);
            }
        }
        stores.sort_by_key(Store::full_name);
        Ok(stores)
    }

    fn is_same_store(&self, a: &Store, b: &Store) -> bool {
        self.store_path(a) == self.store_path(b)
    }

    fn store_records(&self) -> Result<Vec<(PathBuf, StoreRecord)>> {
        let folder = self.path.join("stores");
        let entries = disk::absent_is_none(fs::read_dir(&folder)).map_err(Error::at(&folder))?;
        let records = entries.into_iter().flatten().flatten().filter_map(|entry| {
            let record = StoreRecord::decode(&*fs::read(entry.path()).ok()?).ok()?;
            Some((entry.path(), record))
        });
        Ok(records.collect())
    }

    /// The other stores at which this device has seen the collection of `genesis`.
    pub(crate) fn copies(&self, store: &Store, genesis: &Hash) -> Result<Vec<StoreRecord>> {
        let (own, records) = (self.store_path(store), self.store_records()?.into_iter());
        let copies = records.filter(|it| it.0 != own && it.1.genesis() == Some(*genesis));
        Ok(copies.map(|it| it.1).collect())
    }

    /// Drops every trace of `store`, and of its collection unless another store holds a copy.
    pub(crate) fn drop_store(&self, store: &Store, genesis: &Hash) -> Result<()> {
        if self.copies(store, genesis)?.is_empty() {
            self.local_state(genesis).erase()?;
        }
        if self.is_default(store)? {
            self.drop_default()?;
        }
        remove(&self.store_path(store))
    }

    pub(crate) fn is_default(&self, store: &Store) -> Result<bool> {
        Ok((self.default_store()?).is_some_and(|it| self.is_same_store(&it, store)))
    }

    pub(crate) fn drop_default(&self) -> Result<()> {
        remove(&self.path.join("default-store"))
    }
}

fn remove(path: &Path) -> Result<()> {
    (disk::absent_is_none(fs::remove_file(path)).map(drop)).map_err(Error::at(path))
}
