//! What this device keeps for one collection: the newest head seen, lookup keys and sealed tables.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use blindgrep_proto::v1;
use prost::Message;

use super::{ReadFiles, disk};
use crate::{Error, Result, head::VerifiedHead};

pub(crate) struct LocalState {
    path: PathBuf,
}

fn read_head(path: &Path) -> Option<VerifiedHead> {
    let bytes = fs::read(path).ok()?;
    VerifiedHead::verify(v1::Head::decode(&*bytes).ok()?).ok()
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
        read_head(&self.path.join("head"))
    }

    /// The heads that were newest when this device was told to forget.
    pub fn forgotten_heads(&self) -> Vec<VerifiedHead> {
        let entries = fs::read_dir(self.path.join("forgotten"));
        let entries = entries.into_iter().flatten().flatten();
        entries.filter_map(|it| read_head(&it.path())).collect()
    }

    fn forgotten_path(&self, head: &VerifiedHead) -> PathBuf {
        let name = head.roster_link.mark.hash.to_hex();
        self.path.join("forgotten").join(&*name)
    }

    pub fn drop_forgotten_head(&self, head: &VerifiedHead) {
        // If it stays, it is only compared once more.
        let _ = fs::remove_file(self.forgotten_path(head));
    }

    /// The lost removals that the user has been told of since the last [`clear`](Self::clear).
    pub fn told(&self) -> Vec<String> {
        let text = fs::read_to_string(self.path.join("told")).unwrap_or_default();
        text.lines().map(str::to_owned).collect()
    }

    pub fn keep_told(&self, lines: &[String]) {
        disk::cache(&self.path.join("told"), lines.join("\n").as_bytes());
    }

    /// The record of which paths are an isolated group's. Outlasts [`clear`](Self::clear).
    pub fn isolated_paths<T>(&self, open: impl FnOnce(&[u8]) -> Option<T>) -> Result<Option<T>> {
        let path = self.path.join("isolated-paths");
        let advice = "it is damaged or another identity's: delete it, and use --allow for the \
                      folders of isolated groups";
        let damaged = || Error::at(&path)(io::Error::other(advice));
        (disk::read(&path)?.map(|sealed| open(&sealed).ok_or_else(damaged))).transpose()
    }

    /// No other process changes the record while `sealed` runs.
    pub fn replace_isolated_paths(&self, sealed: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        let _lock = self.lock().map_err(Error::at(&self.path))?;
        disk::replace(&self.path.join("isolated-paths"), &sealed()?)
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
        for entry in fs::read_dir(self.path.join("reads"))
            .into_iter()
            .flatten()
            .flatten()
        {
            if !live.contains(&*entry.file_name().to_string_lossy()) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// They outlast [`clear`](Self::clear): the store has seen those positions, whatever it is
    /// restored to.
    pub fn read_files(&self, segment: &[u8; 16]) -> Result<ReadFiles> {
        ReadFiles::open(self.path.join("reads").join(hex::encode(segment)))
    }

    fn table_path(&self, table: &v1::TableId) -> PathBuf {
        let name = format!("{}-{}", hex::encode(&table.segment), table.number);
        self.path.join("tables").join(name)
    }

    /// A table's sealed pages, if they are cached.
    pub fn table(&self, table: &v1::TableId) -> Option<Vec<u8>> {
        fs::read(self.table_path(table)).ok()
    }

    /// Those at `positions`, end to end, if all `pages` of the table are cached.
    pub fn pages(
        &self,
        table: &v1::TableId,
        pages: u32,
        page_bytes: usize,
        positions: &[u32],
    ) -> Option<Vec<u8>> {
        let start = |position: u32| u64::from(position) * page_bytes as u64;
        let mut file = File::open(self.table_path(table)).ok()?;
        (file.metadata().ok()?.len() == start(pages)).then_some(())?;
        let mut sealed = vec![0; positions.len() * page_bytes];
        for (&position, page) in positions.iter().zip(sealed.chunks_exact_mut(page_bytes)) {
            file.seek(SeekFrom::Start(start(position))).ok()?;
            file.read_exact(page).ok()?;
        }
        Some(sealed)
    }

    pub fn drop_table(&self, table: &v1::TableId) {
        // If it stays, it is only found to be damaged once more.
        let _ = fs::remove_file(self.table_path(table));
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
        if let Some(head) = self.head() {
            disk::replace(&self.forgotten_path(&head), &head.raw().encode_to_vec())?;
        }
        for path in ["head", "told"].map(|name| self.path.join(name)) {
            disk::absent_is_none(fs::remove_file(&path)).map_err(Error::at(&path))?;
        }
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
