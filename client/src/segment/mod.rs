//! Segments: their tables, their catalogue, and how they are built.

mod blob;
mod build;
mod catalogue;
mod content;
mod one_round;
mod opened;
mod table;
mod text;

pub(crate) use blob::unpack;
pub(crate) use build::{Built, DEFAULT_STRIDE};
pub(crate) use catalogue::Catalogue;
pub(crate) use content::{Digest, File, read_files};
pub(crate) use one_round::folded_text;
pub(crate) use opened::Segment;
pub(crate) use table::{Kind, PageSet, Payload, Table, Tables};
pub(crate) use text::Text;
