//! This device's files for one shuffled segment: its copy of the read log, and every page read.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use super::disk;
use crate::{Error, Result};

pub(crate) struct ReadFiles {
    folder: PathBuf,
    log: AppendFile,
}

/// A file that grows at its end, and is cut back only where it is damaged.
pub(crate) struct AppendFile {
    path: PathBuf,
    file: File,
}

/// Keeps this device's other searches out of a segment's files until it is dropped.
pub(crate) struct Turn {
    _lock: File,
}

impl ReadFiles {
    pub(super) fn open(folder: PathBuf) -> Result<Self> {
        let log = folder.join("log");
        // Its name must be durable too, before anything that it records is read.
        if !log.is_file() {
            disk::create(&log, &[])?;
        }
        let log = AppendFile::open(log)?;
        Ok(Self { folder, log })
    }

    pub fn take_turn(&self) -> Result<Turn> {
        let path = self.folder.join("lock");
        let lock = disk::create_folder(&self.folder).and_then(|()| File::create(&path));
        let lock = lock.and_then(|file| file.lock().map(|()| file));
        lock.map(|_lock| Turn { _lock })
            .map_err(unless_deleted(&path))
    }

    pub fn log(&self) -> &AppendFile {
        &self.log
    }

    /// The sealed blocks of a table, in the order of the log.
    pub fn blocks(&self, table: u32) -> Result<AppendFile> {
        AppendFile::open(self.folder.join(format!("table-{table}")))
    }

    /// The size of all the files.
    pub fn bytes(&self) -> u64 {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        (entries.filter_map(|it| it.metadata().ok()))
            .map(|it| it.len())
            .sum()
    }
}

/// Another process deletes the folder once it has seen a head without the segment. The search then
/// starts again on that head.
fn unless_deleted(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| match cause.kind() {
        io::ErrorKind::NotFound => Error::Changed,
        _ => Error::at(path)(cause),
    }
}

fn open_private(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
}

impl AppendFile {
    fn open(path: PathBuf) -> Result<Self> {
        let file = open_private(&path).map_err(unless_deleted(&path))?;
        Ok(Self { path, file })
    }

    fn blame<T>(&self, result: io::Result<T>) -> Result<T> {
        result.map_err(|cause| Error::at(&self.path)(cause))
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self.blame(self.file.metadata())?.len())
    }

    /// Up to `most` bytes from `offset` on.
    pub fn read(&self, offset: u64, most: u64) -> Result<Vec<u8>> {
        let (mut file, mut bytes) = (&self.file, Vec::with_capacity(most as usize));
        self.blame(file.seek(SeekFrom::Start(offset)))?;
        self.blame(file.take(most).read_to_end(&mut bytes))?;
        Ok(bytes)
    }

    /// Replaces whatever the file holds from `offset` on.
    pub fn write_from(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut file = &self.file;
        self.blame(file.set_len(offset))?;
        self.blame(file.seek(SeekFrom::Start(offset)))?;
        self.blame(file.write_all(bytes))
    }

    pub fn make_durable(&self) -> Result<()> {
        self.blame(blindgrep_disk::sync_file(&self.file))
    }
}
