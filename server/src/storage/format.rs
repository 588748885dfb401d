//! The header of every stored object: 12 bytes that name its kind, then its format version.

use blindgrep_proto::FORMAT;

use crate::error::{Outcome, Refusal};

/// The length of a header.
pub const HEADER_BYTES: usize = 16;

/// A kind of stored object, and its newest version.
#[derive(Debug, Clone, Copy)]
pub struct Kind(&'static [u8; 12], u32);

pub const HEAD: Kind = Kind(b"blindgrep hd", FORMAT);
pub const PART: Kind = Kind(b"blindgrep pt", 1);
pub const NODE: Kind = Kind(b"blindgrep hn", 1);
pub const LOG_ENTRY: Kind = Kind(b"blindgrep rl", 1);
pub const KEY: Kind = Kind(b"blindgrep ek", 1);
pub const SECRET: Kind = Kind(b"blindgrep cs", 1);

impl Kind {
    /// The header that this release writes.
    pub fn header(self) -> Vec<u8> {
        self.header_of(self.1)
    }

    /// The header of an object that keeps an earlier `version`.
    pub fn header_of(self, version: u32) -> Vec<u8> {
        [&self.0[..], &version.to_le_bytes()].concat()
    }

    /// What follows the header of the object at `key`.
    pub fn body<'a>(self, key: &str, object: &'a [u8]) -> Outcome<&'a [u8]> {
        let rest = object.strip_prefix(self.0);
        let split = rest.and_then(<[u8]>::split_first_chunk);
        match split.map(|(version, body)| (u32::from_le_bytes(*version), body)) {
            Some((version, body)) if (1..=self.1).contains(&version) => Ok(body),
            Some((version, _)) if version > self.1 => Err(Refusal::NewerFormat {
                object: key.to_owned(),
                version,
            }),
            _ => Err(Refusal::Damaged(key.to_owned())),
        }
    }
}
