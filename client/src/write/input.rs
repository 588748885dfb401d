//! Something to add, and reading it as it was at one moment.

use std::{
    fs::{self, Metadata},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::OnceLock,
    thread,
    time::{Duration, SystemTime},
};

use crate::{
    Error, Name, Result,
    files::MAX_FILE_BYTES,
    head::{Access, SourceRecord, Stamp},
    snapshot::{FileId, Whereabouts},
};

/// File systems keep times no more coarsely than this, so a later write shows in an older time.
pub(super) const CLOCK_STEP: Duration = Duration::from_secs(2);

/// A file is taken to be complete once it has been left alone for this long.
const QUIET: Duration = Duration::from_millis(50);

const READS: usize = 6;

pub(super) struct Input<'a> {
    pub at: Whereabouts,
    pub len: u64,
    pub origin: Origin<'a>,
    pub source: SourceRecord,
    /// The document that it takes the place of.
    pub replaces: Option<FileId>,
    pub access: Access,
    pub stamp: Stamp,
    content: OnceLock<Option<[u8; 32]>>,
}

pub(super) enum Origin<'a> {
    Path(PathBuf),
    Bytes(&'a [u8]),
}

fn too_large() -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        "larger than the limit of 1 GiB",
    )
}

/// When the file was last written. On Unix, this is the time that no program can set back.
pub(super) fn changed(metadata: &Metadata) -> Option<SystemTime> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let seconds = metadata.ctime().try_into().ok()?;
        SystemTime::UNIX_EPOCH.checked_add(Duration::new(seconds, metadata.ctime_nsec() as u32))
    }
    #[cfg(not(unix))]
    metadata.modified().ok()
}

/// One reading of a file.
#[derive(PartialEq)]
struct Reading {
    bytes: Vec<u8>,
    changed: Option<SystemTime>,
    /// Whether its size and time stayed the same meanwhile.
    was_still: bool,
}

fn read_once(path: &Path) -> io::Result<Reading> {
    let file = fs::File::open(path)?;
    let before = file.metadata()?;
    let mut bytes = Vec::with_capacity(before.len().min(MAX_FILE_BYTES) as usize + 1);
    (&file).take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let after = file.metadata()?;
    Ok(Reading {
        bytes,
        changed: changed(&after),
        was_still: (before.len(), changed(&before)) == (after.len(), changed(&after)),
    })
}

/// A file that was written just now must read the same twice. One that only ever grows, like a
/// log, is taken as far as it has got.
fn read_settled(path: &Path) -> io::Result<Vec<u8>> {
    let (mut last, mut only_grew) = (read_once(path)?, true);
    for _ in 1..READS {
        match last.changed.and_then(|it| it.elapsed().ok()) {
            Some(age) if last.was_still && age > CLOCK_STEP => return Ok(last.bytes),
            Some(age) => thread::sleep(QUIET.saturating_sub(age)),
            // Another machine's clock, which says nothing of how long ago that was.
            None => {}
        }
        let next = read_once(path)?;
        if next.was_still && next == last {
            return Ok(next.bytes);
        }
        only_grew &= next.bytes.starts_with(&last.bytes);
        last = next;
    }
    let busy = || io::Error::other("it keeps changing while it is read, so it was not stored");
    only_grew.then_some(last.bytes).ok_or_else(busy)
}

impl<'a> Input<'a> {
    pub fn new(at: Whereabouts, len: u64, origin: Origin<'a>, source: SourceRecord) -> Self {
        Self {
            stamp: match &origin {
                Origin::Path(path) => Stamp::of(path),
                Origin::Bytes(_) => Stamp::default(),
            },
            at,
            len,
            origin,
            source,
            replaces: None,
            access: Access::default(),
            content: OnceLock::new(),
        }
    }

    pub fn name(&self) -> &Name {
        &self.at.name
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        match &self.origin {
            _ if self.len > MAX_FILE_BYTES => {
                Err(Error::at(self.name().to_string().as_ref())(too_large()))
            }
            Origin::Path(path) => read_settled(path).map_err(Error::at(path)),
            Origin::Bytes(bytes) => Ok(bytes.to_vec()),
        }
    }

    /// The hash of the contents, for deciding what the file is. This reads it one more time.
    pub fn content(&self) -> Option<[u8; 32]> {
        let hash = || Some(*blake3::hash(&self.read().ok()?).as_bytes());
        *self.content.get_or_init(hash)
    }
}
