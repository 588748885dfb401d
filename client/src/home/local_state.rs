//! What this device keeps for one collection: the newest head seen, lookup keys and sealed tables.

use std::{
    collections::HashSet,
    fs::{self, File},
    io,
    path::PathBuf,
};

use blindgrep_proto::v1;
use prost::Message;

use super::disk;
use crate::{Error, Result, head::VerifiedHead};

pub(crate) struct LocalState {
    path: PathBuf,
}

impl LocalState {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path }
    }

    /// Whether this device has ever accepted the collection. Outlasts [`clear`](Self::clear).
    pub fn is_known(&self) -> bool {
        self.path.is_dir()
    }

    pub fn head(&self) -> Option<VerifiedHead> {
        self.read_head("head")
    }

    /// The head that was newest when this device was told to forget, until the next is accepted.
    pub fn forgotten_head(&self) -> Option<VerifiedHead> {
        self.read_head("forgotten")
    }

    pub fn drop_forgotten_head(&self) {
        // If it stays, what was lost with it is only said once more.
        let _ = fs::remove_file(self.path.join("forgotten"));
    }

    fn read_head(&self, name: &str) -> Option<VerifiedHead> {
        let bytes = fs::read(self.path.join(name)).ok()?;
        VerifiedHead::verify(v1::Head::decode(&*bytes).ok()?).ok()
    }

    /// Records `head` unless another process has recorded a newer one.
    pub fn remember(&self, head: &VerifiedHead) -> Result<()> {
        let _lock = self.lock().map_err(Error::at(&self.path))?;
        if (self.head()).is_some_and(|seen| seen.generation() >= head.generation()) {
            return Ok(());
        }
        disk::replace(&self.path.join("head"), &head.raw().encode_to_vec())?;
        self.drop_tables_outside(head);
        Ok(())
    }

    fn lock(&self) -> io::Result<File> {
        disk::create_folder(&self.path)?;
        let lock = File::create(self.path.join("lock"))?;
        lock.lock()?;
        Ok(lock)
    }

    fn drop_tables_outside(&self, head: &VerifiedHead) {
        let segments = head.manifest().segments.iter();
        let live: HashSet<String> = segments.map(|segment| hex::encode(&segment.id)).collect();
        let entries = fs::read_dir(self.path.join("tables"));
        for entry in entries.into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if !live.contains(name.split('-').next().unwrap_or_default()) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    fn table_path(&self, table: &v1::TableId) -> PathBuf {
        let name = format!("{}-{}", hex::encode(&table.segment), table.number);
        self.path.join("tables").join(name)
    }

    /// A table's sealed pages, if they are cached.
    pub fn table(&self, table: &v1::TableId) -> Option<Vec<u8>> {
        fs::read(self.table_path(table)).ok()
    }

    pub fn keep_table(&self, table: &v1::TableId, sealed: &[u8]) {
        disk::cache(&self.table_path(table), sealed);
    }

    pub fn lookup_key(&self, name: &str) -> Option<Vec<u8>> {
        fs::read(self.path.join("lookup-keys").join(name)).ok()
    }

    pub fn keep_lookup_key(&self, name: &str, sealed: &[u8]) {
        disk::cache(&self.path.join("lookup-keys").join(name), sealed);
    }

    pub fn discard_lookup_keys(&self) -> Result<()> {
        self.remove_folder("lookup-keys")
    }

    /// Whether searches keep to their first shape unless told otherwise. Outlasts [`clear`](Self::clear).
    pub fn is_strict(&self) -> Result<bool> {
        Ok(disk::read(&self.path.join("strict"))?.is_some())
    }

    pub fn set_strict(&self, yes: bool) -> Result<()> {
        let path = self.path.join("strict");
        match yes {
            true => disk::replace(&path, &[]),
            false => {
                (disk::absent_is_none(fs::remove_file(&path)).map(drop)).map_err(Error::at(&path))
            }
        }
    }

    fn retired_path(&self, segment: &[u8; 16]) -> PathBuf {
        self.path.join("retired").join(hex::encode(segment))
    }

    /// Whether this device may no longer use a segment's one-round index.
    pub fn is_retired(&self, segment: &[u8; 16]) -> bool {
        self.retired_path(segment).exists()
    }

    /// Lasts for ever: a server could bring the segment back after [`clear`](Self::clear).
    pub fn retire(&self, segment: &[u8; 16]) -> Result<()> {
        disk::replace(&self.retired_path(segment), &[])
    }

    pub(super) fn clear(&self) -> Result<()> {
        let head = self.path.join("head");
        let set_aside = fs::rename(&head, self.path.join("forgotten"));
        disk::absent_is_none(set_aside).map_err(Error::at(&head))?;
        self.remove_folder("tables")?;
        self.discard_lookup_keys()
    }

    pub(super) fn erase(&self) -> Result<()> {
        disk::absent_is_none(fs::remove_dir_all(&self.path)).map_err(Error::at(&self.path))?;
        Ok(())
    }

    fn remove_folder(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        disk::absent_is_none(fs::remove_dir_all(&path)).map_err(Error::at(&path))?;
        Ok(())
    }
}
