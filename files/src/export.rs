//! Writes documents under a folder. Their names may come from another member, so none is trusted.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Attributes;

/// Writes the documents of one export, never outside its folder and never over other contents.
#[derive(Debug)]
pub struct Exporter {
    dir: PathBuf,
    taken: HashMap<PathBuf, Use>,
    /// The folders that get their attributes once they are filled.
    unfinished: Vec<(PathBuf, Attributes)>,
}

/// What this export has used a path for.
#[derive(Debug, PartialEq)]
enum Use {
    Folder,
    Document(Vec<u8>),
}

impl Exporter {
    /// Starts an export to `dir`, which the first write creates if need be.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self {
            dir: dir.into(),
            taken: HashMap::new(),
            unfinished: Vec::new(),
        }
    }

    /// Writes one document and returns its path.
    ///
    /// The name loses any leading `/` and `..`. If another name of this export has taken its
    /// place, it gets the suffix `~2`, `~3` and so on. A file that already holds `contents` is left
    /// alone. Anything else in the way, a symbolic link included, is an error that names it.
    pub fn write(&mut self, name: &[u8], contents: &[u8]) -> io::Result<PathBuf> {
        self.write_with(name, contents, None)
    }

    /// Like [`write`](Self::write), and gives a new file `attributes`. Without them, it is private.
    pub fn write_with(
        &mut self,
        name: &[u8],
        contents: &[u8],
        attributes: Option<Attributes>,
    ) -> io::Result<PathBuf> {
        let mut parts = relative_parts(name);
        let file_name = parts.pop().unwrap_or(b"_");
        let (folder, _) = self.create_folders(&parts)?;
        let path = self.claim(&folder, file_name, Use::Document(name.to_vec()));
        create_file(&folder, &path, contents, attributes).map_err(|error| naming(&path, error))?;
        Ok(path)
    }

    /// Makes a folder, before anything is written in it. If it is new, it stays private until
    /// [`finish`](Self::finish) gives it `attributes`.
    pub fn write_folder(&mut self, name: &[u8], attributes: Attributes) -> io::Result<()> {
        if let (path, true) = self.create_folders(&relative_parts(name))? {
            apply_to_folder(&path, Attributes::new(attributes.modified(), 0o700))?;
            self.unfinished.push((path, attributes));
        }
        Ok(())
    }

    /// Gives the folders their attributes, inner ones first. Returns the failures.
    pub fn finish(mut self) -> Vec<(PathBuf, io::Error)> {
        self.unfinished.sort_by(|a, b| b.0.cmp(&a.0));
        let folders = self.unfinished.into_iter();
        let failures = folders.filter_map(|(path, attributes)| {
            apply_to_folder(&path, attributes)
                .err()
                .map(|it| (path, it))
        });
        failures.collect()
    }

    /// Returns the innermost folder, and whether it is new.
    fn create_folders(&mut self, parts: &[&[u8]]) -> io::Result<(PathBuf, bool)> {
        let (mut folder, mut is_new) = (self.dir.clone(), false);
        fs::create_dir_all(&folder).map_err(|error| naming(&folder, error))?;
        for part in parts {
            folder = self.claim(&folder, part, Use::Folder);
            is_new = create_folder(&folder).map_err(|error| naming(&folder, error))?;
        }
        Ok((folder, is_new))
    }

    /// The first spelling of `part` in `folder` that this export has not used for something else.
    fn claim(&mut self, folder: &Path, part: &[u8], wanted: Use) -> PathBuf {
        let mut path = folder.join(file_name(part));
        let mut attempt = 1;
        while self.taken.get(&path).is_some_and(|used| *used != wanted) {
            attempt += 1;
            let mut numbered = file_name(part);
            numbered.push(format!("~{attempt}"));
            path = folder.join(numbered);
        }
        self.taken.insert(path.clone(), wanted);
        path
    }
}

/// The components of `name`, with `..` resolved as far as it stays inside.
fn relative_parts(name: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    for part in name.split(|&byte| byte == b'/') {
        match part {
            b"" | b"." => {}
            b".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts
}

#[cfg(unix)]
fn file_name(part: &[u8]) -> OsString {
    std::os::unix::ffi::OsStringExt::from_vec(part.to_vec())
}

/// Windows reads separators, drives and streams into some characters, and drops final dots.
#[cfg(not(unix))]
fn file_name(part: &[u8]) -> OsString {
    let reserved = |c: char| c.is_control() || r#"\:*?"<>|"#.contains(c);
    let mut name = String::from_utf8_lossy(part).replace(reserved, "_");
    if name.ends_with(['.', ' ']) {
        name.push('_');
    }
    name.into()
}

/// Only Unix opens a folder as it does a file.
fn apply_to_folder(path: &Path, attributes: Attributes) -> io::Result<()> {
    match cfg!(unix) {
        true => attributes.apply(&fs::File::open(path)?),
        false => Ok(()),
    }
}

/// Says whether the folder is new.
fn create_folder(path: &Path) -> io::Result<bool> {
    match fs::symlink_metadata(path) {
        Ok(existing) if existing.is_dir() => Ok(false),
        Ok(existing) => Err(in_the_way(&existing)),
        Err(_) => fs::create_dir(path).map(|()| true),
    }
}

fn create_file(
    folder: &Path,
    path: &Path,
    contents: &[u8],
    attributes: Option<Attributes>,
) -> io::Result<()> {
    if let Ok(existing) = fs::symlink_metadata(path) {
        let same = existing.is_file()
            && existing.len() == contents.len() as u64
            && fs::read(path)? == contents;
        return if same {
            Ok(())
        } else {
            Err(in_the_way(&existing))
        };
    }
    // An interrupted export must not leave half a file, which the next would refuse to replace.
    let mut file = NamedTempFile::new_in(folder)?;
    file.write_all(contents)?;
    attributes.map_or(Ok(()), |it| it.apply(file.as_file()))?;
    file.persist_noclobber(path)?;
    Ok(())
}

fn in_the_way(existing: &fs::Metadata) -> io::Error {
    let what = if existing.is_symlink() {
        "a symbolic link, which export never follows"
    } else if existing.is_dir() {
        "a folder"
    } else {
        "a file with different contents"
    };
    let message = format!("already exists as {what}; move it or export to another folder");
    io::Error::new(ErrorKind::AlreadyExists, message)
}

fn naming(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
