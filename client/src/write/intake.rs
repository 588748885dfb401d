//! Reading a file, and comparing it with what the collection holds under its name.

use std::{
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

use crate::{
    Encoding, Error, FileNotice, Name, Result,
    files::{MAX_FILE_BYTES, extract},
    head::Access,
    segment::{Digest, File, Payload},
    snapshot::{FileId, Snapshot},
};

/// Something to add.
pub(super) struct Source<'a> {
    pub name: Name,
    pub len: u64,
    pub origin: Origin<'a>,
}

pub(super) enum Origin<'a> {
    Path(PathBuf),
    Bytes(&'a [u8]),
}

pub(super) enum Verdict {
    Unchanged,
    /// Only the access list differs.
    Relisted(Access),
    /// To be stored for an audience, in place of a readable file or not.
    Store {
        file: File,
        audience: u32,
        replaces: bool,
    },
    /// Already stored, where this writer cannot see it. It is reported like any new file.
    Hidden,
}

pub(super) struct Intake<'a> {
    pub snapshot: &'a Snapshot,
    /// Each segment's table of digests.
    pub digests: Vec<Payload>,
    /// The access that the user asked for.
    pub access: Option<Access>,
    pub encoding: Option<Encoding>,
}

fn too_large() -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        "larger than the limit of 1 GiB",
    )
}

fn read(path: &Path, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len as usize + 1);
    fs::File::open(path)?
        .take(MAX_FILE_BYTES + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

impl Source<'_> {
    pub fn read(&self) -> Result<Vec<u8>> {
        match &self.origin {
            _ if self.len > MAX_FILE_BYTES => {
                Err(Error::at(self.name.to_string().as_ref())(too_large()))
            }
            Origin::Path(path) => read(path, self.len).map_err(Error::at(path)),
            Origin::Bytes(bytes) => Ok(bytes.to_vec()),
        }
    }
}

impl Intake<'_> {
    pub fn judge(&self, name: &Name, bytes: Vec<u8>) -> Result<(Verdict, Option<FileNotice>)> {
        let snapshot = self.snapshot;
        let digest = |file: FileId| Digest::read(&self.digests[file.segment], file.place);
        let content = *blake3::hash(&bytes).as_bytes();
        let old = snapshot.replaced_by(name.as_bytes());
        let old_access = old.map(|old| snapshot.access(old));
        let access = self
            .access
            .clone()
            .or(old_access.clone())
            .unwrap_or_default();
        let same_keys = old_access
            .as_ref()
            .is_some_and(|old| old.audience == access.audience);
        let old_digest = old.filter(|_| same_keys).map(digest).transpose()?;
        let kept = || match old_access == Some(access.clone()) {
            true => Verdict::Unchanged,
            false => Verdict::Relisted(access.clone()),
        };
        // Another encoding may read other text from the same bytes.
        if self.encoding.is_none() && old_digest.is_some_and(|old| old.content == content) {
            return Ok((kept(), None));
        }

        let extraction = extract(name.as_bytes(), &bytes, self.encoding);
        let mut file = File::new(name.clone(), bytes, content, extraction.body);
        if old_digest == Some(file.digest) {
            return Ok((kept(), None));
        }
        let is_copy =
            |other| snapshot.access(other) == access && digest(other).ok() == Some(file.digest);
        if old.is_none() && snapshot.live_namesakes(name.as_bytes()).any(is_copy) {
            return Ok((Verdict::Hidden, extraction.notice));
        }
        let next_generation = snapshot.view.head.generation() + 1;
        file.since = old.map_or(next_generation, |old| {
            snapshot.catalogue(old).since(old.place)
        });
        file.list = access.list;
        let (audience, replaces) = (access.audience, old.is_some());
        Ok((
            Verdict::Store {
                file,
                audience,
                replaces,
            },
            extraction.notice,
        ))
    }
}
