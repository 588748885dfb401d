//! Where objects are kept. Every method blocks.

mod bucket;
mod copies;
pub mod format;
mod local;
mod retry;
pub mod secrets;

use std::{ops::Range, time::SystemTime};

use bytes::Bytes;

pub use self::{
    bucket::S3,
    copies::Copies,
    local::{Local, make_folder},
};

use crate::error::Outcome;

/// Tells one content of a replaceable object from the others.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Version {
    /// Of the content. A file's times and inode number repeat, so they cannot tell.
    hash: blake3::Hash,
    /// An object store's ETag.
    tag: Option<String>,
}

/// What a conditional read found.
pub enum Reading {
    Missing,
    Unchanged,
    Changed(Vec<u8>, Version),
}

impl Reading {
    fn compare(content: Vec<u8>, tag: Option<String>, known: Option<&Version>) -> Self {
        let hash = blake3::hash(&content);
        let version = Version { hash, tag };
        if known == Some(&version) {
            Self::Unchanged
        } else {
            Self::Changed(content, version)
        }
    }
}

/// An object in a listing.
#[derive(Debug)]
pub struct Listed {
    /// The last component of its key.
    pub name: String,
    pub bytes: u64,
    pub modified: SystemTime,
}

/// An object, or some of its bytes.
pub struct Span {
    pub key: String,
    range: Option<Range<u64>>,
}

impl Span {
    pub fn whole(key: String) -> Self {
        Self { key, range: None }
    }

    pub fn within(key: String, range: Range<u64>) -> Self {
        let range = Some(range);
        Self { key, range }
    }

    /// Its size, unless it is a whole object.
    pub fn bytes(&self) -> Option<u64> {
        self.range.as_ref().map(|range| range.end - range.start)
    }

    /// What was read of it, unless the object ended too soon.
    fn complete(&self, read: Vec<u8>) -> Option<Bytes> {
        let is_complete = self.bytes().is_none_or(|bytes| bytes == read.len() as u64);
        is_complete.then(|| read.into())
    }
}

/// Takes a span's index and its bytes, if they are all stored. Returns whether to go on.
pub type Take<'a> = &'a mut dyn FnMut(usize, Option<Bytes>) -> Outcome<bool>;

/// A durable map from keys, which are paths with `/`, to bytes. Writes are atomic.
pub trait Storage: Send + Sync {
    /// Checks, once, that conditional writes and reads of ranges work. Call it before a `swap`.
    fn require_fit(&self) -> Outcome<()> {
        Ok(())
    }

    /// Appends an object to `buffer`. Returns whether it exists.
    fn read(&self, key: &str, buffer: &mut Vec<u8>) -> Outcome<bool>;

    /// Hands `spans` to `take` in order. A bucket is asked for many of them at once.
    fn read_many(&self, spans: &[Span], take: Take<'_>) -> Outcome<()>;

    /// Stores `pieces`, end to end, unless the key is taken. Returns whether it did.
    fn create(&self, key: &str, pieces: &[Bytes]) -> Outcome<bool>;

    /// Removes objects of a folder, if they exist.
    fn delete(&self, folder: &str, names: &[String]) -> Outcome<()>;

    /// Removes a folder that holds only objects, if it exists.
    fn delete_folder(&self, folder: &str) -> Outcome<()>;

    /// The objects directly in `folder` whose names begin with `start`.
    fn list(&self, folder: &str, start: &str) -> Outcome<Vec<Listed>>;

    /// The names of the folders directly in `folder`.
    fn folders(&self, folder: &str) -> Outcome<Vec<String>>;

    /// Removes `folder` if it holds nothing, where folders exist apart from what they hold.
    fn remove_empty(&self, _folder: &str) {}

    /// Reads a replaceable object, unless it is still at the `known` version.
    fn read_if_changed(&self, key: &str, known: Option<&Version>) -> Outcome<Reading>;

    /// Replaces an object if it is at the `expected` version, or absent for `None`.
    /// Returns whether it did.
    ///
    /// If a bucket's reply is lost and a rival then replaces the object again, a swap that was made
    /// is reported as refused. A caller that minds must recognise its change in what it reads next.
    fn swap(&self, key: &str, expected: Option<&Version>, content: Vec<u8>) -> Outcome<bool>;

    /// Removes a replaceable object if it is at the `expected` version.
    ///
    /// A bucket cannot do that in one step, so it looks before each try.
    fn delete_if(&self, key: &str, expected: &Version) -> Outcome<()>;
}
