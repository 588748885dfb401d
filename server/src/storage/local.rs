//! Objects as files. Several processes may share the directory, and any may be killed.

use std::{
    fs::{self, DirEntry, File},
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use blindgrep_crypto::secret::random_bytes;
use blindgrep_disk::{sync_file, sync_folder};
use bytes::Bytes;

use super::{Listed, Reading, Span, Storage, Take, Version, secrets};
use crate::error::Outcome;

/// Locked around each rename in its folder. The system releases it if the process dies.
const LOCK_FILE: &str = ".lock";

/// A directory, which is not touched until something is written.
pub struct Local {
    root: PathBuf,
}

impl Local {
    pub fn new(root: PathBuf) -> Self {
        Self { root }
    }

    /// The file of `key` and its folder, which is made durably if it is missing.
    fn place(&self, key: &str) -> io::Result<(PathBuf, PathBuf)> {
        let path = self.root.join(key);
        let folder = path.parent().unwrap_or(&self.root).to_owned();
        make_folder(&folder)?;
        Ok((path, folder))
    }

    fn entries(&self, folder: &str) -> io::Result<Vec<(String, DirEntry)>> {
        let mut entries = Vec::new();
        for entry in found(fs::read_dir(self.root.join(folder)))?
            .into_iter()
            .flatten()
        {
            let entry = entry?;
            match entry.file_name().into_string() {
                Ok(name) if name != LOCK_FILE => entries.push((name, entry)),
                _ => {}
            }
        }
        Ok(entries)
    }
}

impl Storage for Local {
    fn read(&self, key: &str, buffer: &mut Vec<u8>) -> Outcome<bool> {
        let Some(mut file) = found(File::open(self.root.join(key)))? else {
            return Ok(false);
        };
        file.read_to_end(buffer)?;
        Ok(true)
    }

    fn read_many(&self, spans: &[Span], take: Take<'_>) -> Outcome<()> {
        let mut file = None;
        for (index, span) in spans.iter().enumerate() {
            if index == 0 || spans[index - 1].key != span.key {
                file = found(File::open(self.root.join(&span.key)))?;
            }
            let read = file
                .as_ref()
                .map(|file| read_span(file, span))
                .transpose()?;
            if !take(index, read.and_then(|read| span.complete(read)))? {
                break;
            }
        }
        Ok(())
    }

    fn create(&self, key: &str, pieces: &[Bytes]) -> Outcome<bool> {
        let (path, folder) = self.place(key)?;
        let suffix = format!("{}.tmp", hex::encode(random_bytes::<8>()));
        let is_private = key.starts_with(secrets::FOLDER);
        let draft = Draft::write(path.with_added_extension(suffix), is_private, pieces)?;
        // Hard links would need no lock, but some file systems have none.
        let lock = lock(&folder)?;
        if path.try_exists()? {
            return Ok(false);
        }
        draft.rename(&path)?;
        drop(lock);
        sync_folder(&folder)?;
        Ok(true)
    }

    fn delete(&self, folder: &str, names: &[String]) -> Outcome<()> {
        let folder = self.root.join(folder);
        for name in names {
            found(fs::remove_file(folder.join(name)))?;
        }
        Ok(())
    }

    fn delete_folder(&self, folder: &str) -> Outcome<()> {
        found(fs::remove_dir_all(self.root.join(folder)))?;
        Ok(())
    }

    fn list(&self, folder: &str, start: &str) -> Outcome<Vec<Listed>> {
        let (mut objects, mut entries) = (Vec::new(), self.entries(folder)?);
        entries.retain(|(name, _)| name.starts_with(start));
        for (name, entry) in entries {
            if let Some(metadata) = found(entry.metadata())?.filter(|found| !found.is_dir()) {
                objects.push(Listed {
                    name,
                    bytes: metadata.len(),
                    modified: metadata.modified()?,
                });
            }
        }
        Ok(objects)
    }

    fn folders(&self, folder: &str) -> Outcome<Vec<String>> {
        let entries = self.entries(folder)?.into_iter();
        let folders = entries.filter(|(_, entry)| entry.path().is_dir());
        Ok(folders.map(|(name, _)| name).collect())
    }

    fn remove_empty(&self, folder: &str) {
        if self.entries(folder).is_ok_and(|it| it.is_empty()) {
            // An empty folder that stays does no harm.
            let _ = fs::remove_file(self.root.join(folder).join(LOCK_FILE));
            let _ = fs::remove_dir(self.root.join(folder));
        }
    }

    fn read_if_changed(&self, key: &str, known: Option<&Version>) -> Outcome<Reading> {
        let content = found(fs::read(self.root.join(key)))?;
        Ok(content.map_or(Reading::Missing, |it| Reading::compare(it, None, known)))
    }

    fn swap(&self, key: &str, expected: Option<&Version>, content: Vec<u8>) -> Outcome<bool> {
        let (path, folder) = self.place(key)?;
        let _lock = lock(&folder)?;
        if hash_of(&path)? != expected.map(|version| version.hash) {
            return Ok(false);
        }
        Draft::write(path.with_added_extension("tmp"), false, &[content.into()])?.rename(&path)?;
        sync_folder(&folder)?;
        Ok(true)
    }

    fn delete_if(&self, key: &str, expected: &Version) -> Outcome<()> {
        let path = self.root.join(key);
        let _lock = found(lock(path.parent().unwrap_or(&self.root)))?;
        if hash_of(&path)? == Some(expected.hash) {
            found(fs::remove_file(&path))?;
        }
        Ok(())
    }
}

fn hash_of(path: &Path) -> io::Result<Option<blake3::Hash>> {
    Ok(found(fs::read(path))?.map(|content| blake3::hash(&content)))
}

/// A durable file under a temporary name, removed unless it is renamed.
struct Draft(Option<PathBuf>);

impl Draft {
    fn write(path: PathBuf, is_private: bool, pieces: &[Bytes]) -> io::Result<Self> {
        let mut options = File::options();
        if is_private {
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let mut file = options
            .write(true)
            .create(true)
            .truncate(true)
            .open(&path)?;
        let draft = Self(Some(path));
        pieces.iter().try_for_each(|piece| file.write_all(piece))?;
        sync_file(&file)?;
        Ok(draft)
    }

    fn rename(mut self, to: &Path) -> io::Result<()> {
        self.0.iter().try_for_each(|path| fs::rename(path, to))?;
        self.0 = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            let _ = fs::remove_file(path);
        }
    }
}

fn read_span(mut file: &File, span: &Span) -> io::Result<Vec<u8>> {
    let start = span.range.as_ref().map_or(0, |range| range.start);
    file.seek(SeekFrom::Start(start))?;
    let mut read = Vec::with_capacity(span.bytes().unwrap_or(0) as usize);
    match span.bytes() {
        Some(bytes) => file.take(bytes).read_to_end(&mut read)?,
        None => file.read_to_end(&mut read)?,
    };
    Ok(read)
}

/// Turns "no such file" into `None`.
fn found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

fn lock(folder: &Path) -> io::Result<File> {
    let mut options = File::options();
    let file = options
        .create(true)
        .append(true)
        .read(true)
        .open(folder.join(LOCK_FILE))?;
    file.lock()?;
    Ok(file)
}

/// Makes `folder` and those above it, durably.
pub fn make_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    let parent = folder.parent().filter(|path| !path.as_os_str().is_empty());
    parent.map_or(Ok(()), make_folder)?;
    match fs::create_dir(folder) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => sync_folder(parent.unwrap_or(Path::new("."))),
    }
}
