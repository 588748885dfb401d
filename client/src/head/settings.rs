//! What holds for a whole collection. Every member reads it, in the section of everyone.

use prost::Message;

use super::{Draft, EVERYONE, View};

/// A field that was never set reads as zero, which must stand for its default.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Settings {
    /// The most text in one segment, as last chosen.
    #[prost(uint64, tag = "1")]
    pub segment_bytes: u64,
    /// The number of the kind of index that new segments get.
    #[prost(uint32, tag = "2")]
    pub index: u32,
}

impl Settings {
    /// Building a segment takes about 15 times this much memory.
    pub const DEFAULT_SEGMENT_BYTES: u64 = 320 << 20;

    pub fn segment_budget(&self) -> u64 {
        match self.segment_bytes {
            0 => Self::DEFAULT_SEGMENT_BYTES,
            chosen => chosen,
        }
    }
}

impl View {
    pub fn settings(&self) -> Settings {
        let section = self.sections.get(&EVERYONE);
        (section.and_then(|it| it.settings.clone())).unwrap_or_default()
    }
}

impl Draft {
    pub fn settings_mut(&mut self) -> &mut Settings {
        let section = self.sections.entry(EVERYONE).or_default();
        section.settings.get_or_insert_default()
    }
}
