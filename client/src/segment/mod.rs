//! Segments: their tables, their catalogue, and how they are built.

mod blob;
mod build;
mod catalogue;
mod content;
mod notes;
mod opened;
mod tables;
mod text;

pub(crate) use blob::unpack;
pub(crate) use build::Built;
pub(crate) use catalogue::Catalogue;
pub(crate) use content::{Digest, File, read_files};
pub(crate) use notes::{Member, Notes};
pub(crate) use opened::Segment;
pub(crate) use tables::{Kind, Tables};
pub(crate) use text::Text;

pub(crate) use crate::table::{PageSet, Payload, Table};

/// The most text, over all segments, that a client downloads and scans instead of looking up.
pub(crate) const SMALL_SEGMENTS_BYTES: u64 = 4 << 20;
