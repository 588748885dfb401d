//! Private files that appear whole or not at all.

use std::{
    fs::{self, DirBuilder},
    io::{self, Write},
    path::Path,
};

use blindgrep_disk::{sync_file, sync_folder};
use tempfile::NamedTempFile;

use crate::{Error, Result};

/// The file's contents, or `None` if there is no such file.
pub(super) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    absent_is_none(fs::read(path)).map_err(Error::at(path))
}

pub(super) fn absent_is_none<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Makes `path` and the folders above it, durably: a file is lost with any folder that leads to it.
pub(super) fn create_folder(path: &Path) -> io::Result<()> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.is_dir();
    let missing: Vec<_> = path.ancestors().take_while(is_missing).collect();
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)?;
    missing.into_iter().map(folder_of).try_for_each(sync_folder)
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// A temporary file beside `path`, of mode 0600.
fn stage(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    create_folder(folder_of(path))?;
    let mut file = NamedTempFile::new_in(folder_of(path))?;
    file.write_all(bytes)?;
    Ok(file)
}

fn write_durably(path: &Path, bytes: &[u8], overwrite: bool) -> io::Result<()> {
    let file = stage(path, bytes)?;
    sync_file(file.as_file())?;
    if overwrite {
        file.persist(path)?;
    } else {
        file.persist_noclobber(path)?;
    }
    sync_folder(folder_of(path))
}

/// Writes the file durably.
pub(super) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    write_durably(path, bytes, true).map_err(Error::at(path))
}

/// Writes the file durably unless it exists, and says whether it did.
pub(super) fn create(path: &Path, bytes: &[u8]) -> Result<bool> {
    match write_durably(path, bytes, false) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_file() => Ok(false),
        other => other.map(|()| true).map_err(Error::at(path)),
    }
}

/// Writes a file that can be made again. A failure only costs a later miss.
pub(super) fn cache(path: &Path, bytes: &[u8]) {
    if let Ok(file) = stage(path, bytes) {
        let _ = file.persist(path);
    }
}
