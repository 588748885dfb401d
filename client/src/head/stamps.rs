//! The records of times and modes, and of the folders that no document implies.

use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use prost::Message;

use super::ListRecord;
use crate::files::Attributes;

/// Set in every mode that is known.
const KNOWN: u32 = 1 << 9;

/// A file's time and mode. The default stands for a file that came from memory or from format 1.
#[derive(Clone, Copy, PartialEq, Message)]
pub(crate) struct Stamp {
    /// Nanoseconds since 1970.
    #[prost(sfixed64, tag = "1")]
    pub modified: i64,
    #[prost(uint32, tag = "2")]
    pub mode: u32,
}

/// A folder that is empty, or has an unusual mode. It is kept in the section of its audience.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct KeptFolder {
    #[prost(bytes, tag = "1")]
    pub name: Vec<u8>,
    /// A hash of its path, which tells it from another folder of the same name.
    #[prost(fixed64, tag = "2")]
    pub origin: u64,
    #[prost(message, required, tag = "3")]
    pub list: ListRecord,
    #[prost(message, required, tag = "4")]
    pub stamp: Stamp,
    #[prost(bool, tag = "5")]
    pub is_empty: bool,
}

impl Stamp {
    pub fn of(path: &Path) -> Self {
        let Some(attributes) = fs::metadata(path).ok().as_ref().and_then(Attributes::of) else {
            return Self::default();
        };
        let nanos = |span: Duration| i64::try_from(span.as_nanos()).unwrap_or(i64::MAX);
        let since = attributes.modified().duration_since(SystemTime::UNIX_EPOCH);
        Self {
            modified: since.map_or_else(|before| -nanos(before.duration()), nanos),
            mode: attributes.mode() | KNOWN,
        }
    }

    pub fn attributes(self) -> Option<Attributes> {
        let span = Duration::from_nanos(self.modified.unsigned_abs());
        let modified = match self.modified {
            ..0 => SystemTime::UNIX_EPOCH.checked_sub(span),
            _ => SystemTime::UNIX_EPOCH.checked_add(span),
        };
        (self.mode & KNOWN != 0).then_some(Attributes::new(modified?, self.mode))
    }
}
