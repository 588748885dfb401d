//! What holds for a whole collection. Every member reads it, in the section of everyone.

use blindgrep_index::LOOSE_VERSION;
use prost::Message;

use super::{Draft, EVERYONE, View};
use crate::{Layout, Result, Tampering};

/// A field that was never set reads as zero, which must stand for its default.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Settings {
    /// The most text in one segment, as last chosen.
    #[prost(uint64, tag = "1")]
    pub segment_bytes: u64,
    /// The number of the kind of index that new segments get.
    #[prost(uint32, tag = "2")]
    pub index: u32,
    /// The number of the layout that new segments get.
    #[prost(uint32, tag = "3")]
    pub layout: u32,
    /// Searches are loose, and new segments are indexed for that.
    #[prost(bool, tag = "11")]
    pub is_loose: bool,
}

impl View {
    /// The layout that new segments get.
    pub fn layout(&self) -> Result<Layout> {
        Ok(Layout::from_number(self.settings().layout).ok_or(Tampering::Malformed("manifest"))?)
    }

    /// The number of the folding that searches use and new segments get. Zero folds only case.
    pub fn folding(&self) -> u32 {
        match self.settings().is_loose {
            true => LOOSE_VERSION,
            false => 0,
        }
    }

    pub fn settings(&self) -> Settings {
        let section = self.sections.get(&EVERYONE);
        (section.and_then(|it| it.settings.clone())).unwrap_or_default()
    }
}

impl Draft {
    pub fn has_shuffled_segments(&self) -> bool {
        let mut records = self.sections.values().flat_map(|section| &section.segments);
        records.any(|record| record.layout == Layout::Shuffled as u32)
    }

    /// Whether several members would share shuffled segments, now or after the next change. Each
    /// could then work out the others' searches from the store's records.
    pub fn shares_shuffled_segments(&self) -> bool {
        let settings = self
            .sections
            .get(&EVERYONE)
            .and_then(|it| it.settings.as_ref());
        let is_chosen = settings.is_some_and(|it| it.layout == Layout::Shuffled as u32);
        self.team.people.len() > 1 + usize::from(self.adds_stand_in)
            && (is_chosen || self.has_shuffled_segments())
    }

    pub fn settings_mut(&mut self) -> &mut Settings {
        let section = self.sections.entry(EVERYONE).or_default();
        section.settings.get_or_insert_default()
    }
}
