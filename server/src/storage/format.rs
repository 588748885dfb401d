//! The header of every stored object: 12 bytes that name its kind, then its format version.

use crate::error::{Outcome, Refusal};

/// The length of a header.
pub const HEADER_BYTES: usize = 16;

const VERSION: u32 = 1;

/// A kind of stored object.
#[derive(Debug, Clone, Copy)]
pub struct Kind(&'static [u8; 12]);

pub const HEAD: Kind = Kind(b"blindgrep hd");
pub const PART: Kind = Kind(b"blindgrep pt");
pub const KEY: Kind = Kind(b"blindgrep ek");
pub const SECRET: Kind = Kind(b"blindgrep cs");

impl Kind {
    /// The header that this release writes.
    pub fn header(self) -> Vec<u8> {
        [&self.0[..], &VERSION.to_le_bytes()].concat()
    }

    /// What follows the header of the object at `key`.
    pub fn body<'a>(self, key: &str, object: &'a [u8]) -> Outcome<&'a [u8]> {
        let rest = object.strip_prefix(self.0);
        let split = rest.and_then(<[u8]>::split_first_chunk);
        match split.map(|(version, body)| (u32::from_le_bytes(*version), body)) {
            Some((VERSION, body)) => Ok(body),
            Some((version, _)) if version > VERSION => Err(Refusal::NewerFormat {
                object: key.to_owned(),
                version,
            }),
            _ => Err(Refusal::Damaged(key.to_owned())),
        }
    }
}
