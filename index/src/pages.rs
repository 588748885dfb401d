use std::fmt;

use crate::IndexError;
use crate::limits::PAYLOADS;

pub(crate) fn check_payload(payload: usize) -> Result<(), IndexError> {
    if PAYLOADS.contains(&payload) {
        Ok(())
    } else {
        Err(IndexError::Payload(payload))
    }
}

/// A table in plaintext: one or more pages of the same size.
#[derive(Clone, PartialEq, Eq)]
pub struct Pages {
    payload: usize,
    bytes: Vec<u8>,
}

impl Pages {
    pub(crate) fn new(payload: usize, bytes: Vec<u8>) -> Self {
        debug_assert!(!bytes.is_empty() && bytes.len().is_multiple_of(payload));
        Self { payload, bytes }
    }

    /// The size of each page in bytes.
    pub fn payload(&self) -> usize {
        self.payload
    }

    /// The number of pages.
    pub fn count(&self) -> u32 {
        (self.bytes.len() / self.payload) as u32
    }

    /// One page, padded with zeros to [`payload`](Self::payload) bytes.
    ///
    /// # Panics
    ///
    /// If `number` is not below [`count`](Self::count).
    pub fn page(&self, number: u32) -> &[u8] {
        &self.bytes[number as usize * self.payload..][..self.payload]
    }

    /// All pages, one after another.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages")
            .field("payload", &self.payload)
            .field("count", &self.count())
            .finish_non_exhaustive()
    }
}
