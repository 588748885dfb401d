//! Private files that appear whole or not at all.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    path::Path,
};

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

pub(super) fn create_folder(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("."))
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
    file.as_file().sync_all()?;
    if overwrite {
        file.persist(path)?;
    } else {
        file.persist_noclobber(path)?;
    }
    if cfg!(unix) {
        File::open(folder_of(path))?.sync_all()?;
    }
    Ok(())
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
