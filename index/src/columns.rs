//! The encoding that all directories share: a version, a few numbers, then columns.
//!
//! A column is stored as byte planes (every value's lowest byte, then every value's next byte),
//! which a general-purpose compressor shrinks well and which decode without a branch per value.

use std::ops::{BitOrAssign, Shl};

use crate::IndexError::{self, MalformedDirectory};

/// Covers the directories and the pages of all tables.
const FORMAT_VERSION: u8 = 1;

pub(crate) struct Encoder(Vec<u8>);

impl Encoder {
    pub(crate) fn new() -> Self {
        Self(vec![FORMAT_VERSION])
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub(crate) fn number(&mut self, value: u32) {
        self.bytes(&value.to_le_bytes());
    }

    pub(crate) fn column(&mut self, values: impl Iterator<Item = u64> + Clone) {
        let largest = values.clone().max().unwrap_or(0);
        let planes = largest.checked_ilog2().unwrap_or(0) / 8 + 1;
        self.0.push(planes as u8);
        for plane in 0..planes {
            self.0
                .extend(values.clone().map(|value| (value >> (8 * plane)) as u8));
        }
    }

    /// Stores ascending `bounds`, the first of them zero, as the distances between them.
    pub(crate) fn bounds(&mut self, bounds: &[u32]) {
        self.number(bounds.len() as u32 - 1);
        self.column(bounds.windows(2).map(|pair| u64::from(pair[1] - pair[0])));
    }

    pub(crate) fn finish(self) -> Vec<u8> {
        self.0
    }
}

pub(crate) struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Result<Self, IndexError> {
        let mut decoder = Self(bytes);
        match decoder.byte()? {
            FORMAT_VERSION => Ok(decoder),
            version => Err(IndexError::UnsupportedVersion(version)),
        }
    }

    pub(crate) fn bytes(&mut self, len: usize) -> Result<&'a [u8], IndexError> {
        self.0
            .split_off(..len)
            .ok_or(MalformedDirectory("it ends early"))
    }

    pub(crate) fn byte(&mut self) -> Result<u8, IndexError> {
        Ok(self.bytes(1)?[0])
    }

    pub(crate) fn number(&mut self) -> Result<u32, IndexError> {
        let bytes = self.bytes(4)?;
        Ok(u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]))
    }

    /// Reads `len` values of at most `max_planes` bytes, which a `T` must hold. `len` must not be zero.
    pub(crate) fn column<T>(&mut self, len: usize, max_planes: usize) -> Result<Vec<T>, IndexError>
    where
        T: Copy + From<u8> + Shl<usize, Output = T> + BitOrAssign,
    {
        let planes = usize::from(self.byte()?);
        if !(1..=max_planes).contains(&planes) {
            return Err(MalformedDirectory("a column's width is out of range"));
        }
        // Taking the bytes first bounds the allocation by the size of the input.
        let bytes = self.bytes(len.saturating_mul(planes))?;
        if planes > 1 && bytes[bytes.len() - len..].iter().all(|&byte| byte == 0) {
            return Err(MalformedDirectory("a column is wider than its values"));
        }
        let mut values = Vec::from_iter(bytes[..len].iter().map(|&byte| T::from(byte)));
        for (plane, bytes) in bytes.chunks_exact(len).enumerate().skip(1) {
            for (value, &byte) in values.iter_mut().zip(bytes) {
                *value |= T::from(byte) << (8 * plane);
            }
        }
        Ok(values)
    }

    /// Reads the bounds of one or more pages, up to `limit`. Only a sole page may be empty.
    pub(crate) fn bounds(&mut self, limit: u32) -> Result<Vec<u32>, IndexError> {
        let pages = self.number()? as usize;
        if pages == 0 {
            return Err(MalformedDirectory("it has no pages"));
        }
        let mut lengths = self.column::<u32>(pages, 4)?;
        if pages > 1 && lengths.contains(&0) {
            return Err(MalformedDirectory("a page is empty"));
        }
        if lengths.iter().map(|&it| u64::from(it)).sum::<u64>() > u64::from(limit) {
            return Err(MalformedDirectory("its pages hold more than the text"));
        }
        // In place, since every search decodes a bound for each page.
        let mut end = 0;
        for length in &mut lengths {
            (*length, end) = (end, end + *length);
        }
        lengths.push(end);
        Ok(lengths)
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn finish(self) -> Result<(), IndexError> {
        match self.0 {
            [] => Ok(()),
            _ => Err(MalformedDirectory("bytes follow its end")),
        }
    }
}
