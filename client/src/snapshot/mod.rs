//! One state of a collection as one member sees it: which files exist, and which they may read.

mod load;
mod names;

use std::sync::Arc;

use crate::{
    head::{Draft, ListRecord, SegmentRecord, View},
    segment::{Catalogue, Segment},
    team::Access,
};

/// The most text, over all segments, that a client downloads and scans instead of looking up.
pub(crate) const SMALL_SEGMENTS_BYTES: u64 = 4 << 20;

pub(crate) struct Snapshot {
    pub view: View,
    /// Every segment whose key the member holds.
    pub segments: Vec<Held>,
}

/// A segment, and what has happened to its files.
pub(crate) struct Held {
    pub segment: Arc<Segment>,
    pub audience: u32,
    /// Downloaded and scanned by the client. This follows from padded sizes alone.
    pub is_small: bool,
    record: SegmentRecord,
    states: Vec<State>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Readable,
    Hidden,
    Removed,
}

/// A file of a snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FileId {
    pub segment: usize,
    pub place: usize,
}

impl Held {
    fn new(view: &View, audience: u32, record: SegmentRecord, segment: Arc<Segment>) -> Self {
        let mut held = Self {
            segment,
            audience,
            is_small: false,
            record,
            states: Vec::new(),
        };
        let state = |place| match view.may_read(held.list(place)) {
            true => State::Readable,
            false => State::Hidden,
        };
        held.states = held.catalogue().files().map(state).collect();
        for &place in &held.record.removed {
            if let Some(state) = held.states.get_mut(place as usize) {
                *state = State::Removed;
            }
        }
        held
    }

    pub fn id(&self) -> &[u8; 16] {
        &self.segment.tables.id
    }

    pub fn catalogue(&self) -> &Catalogue {
        &self.segment.catalogue
    }

    pub fn list(&self, place: usize) -> &ListRecord {
        let replaced = self.record.lists.get(&(place as u32));
        replaced.unwrap_or_else(|| self.catalogue().list(place))
    }

    pub fn is_readable(&self, place: usize) -> bool {
        self.states[place] == State::Readable
    }

    pub fn is_live(&self, place: usize) -> bool {
        self.states[place] != State::Removed
    }

    /// Whether no hit in this segment has to be withheld.
    pub fn is_wholly_readable(&self) -> bool {
        self.states.iter().all(|&state| state == State::Readable)
    }

    pub fn live_places(&self) -> impl Iterator<Item = usize> {
        (self.catalogue().files()).filter(|&place| self.is_live(place))
    }

    /// The weights of the files that are left, and of those that were removed.
    pub fn weights(&self) -> (u64, u64) {
        let weight = |place| self.catalogue().weight(place) as u64;
        let live = self.live_places().map(weight).sum();
        (
            live,
            self.catalogue().files().map(weight).sum::<u64>() - live,
        )
    }
}

impl Snapshot {
    pub fn find_segment(&self, id: &[u8; 16]) -> Option<&Held> {
        self.segments.iter().find(|held| held.id() == id)
    }

    /// Every file that has not been removed, the hidden ones too.
    pub fn live_files(&self) -> impl Iterator<Item = FileId> {
        (self.segments.iter().enumerate()).flat_map(|(segment, held)| {
            held.live_places()
                .map(move |place| FileId { segment, place })
        })
    }

    pub fn readable_files(&self) -> impl Iterator<Item = FileId> {
        self.live_files().filter(|&file| self.is_readable(file))
    }

    pub fn is_readable(&self, file: FileId) -> bool {
        self.segments[file.segment].is_readable(file.place)
    }

    pub fn catalogue(&self, file: FileId) -> &Catalogue {
        self.segments[file.segment].catalogue()
    }

    pub fn access(&self, file: FileId) -> Access {
        let held = &self.segments[file.segment];
        Access {
            audience: held.audience,
            list: held.list(file.place).clone(),
        }
    }

    fn record<'a>(&self, draft: &'a mut Draft, file: FileId) -> &'a mut SegmentRecord {
        let id = self.segments[file.segment].id();
        draft
            .segment_mut(id)
            .expect("the draft follows this snapshot")
    }

    pub fn set_list(&self, draft: &mut Draft, file: FileId, list: &ListRecord) {
        let lists = &mut self.record(draft, file).lists;
        if list == self.catalogue(file).list(file.place) {
            lists.remove(&(file.place as u32));
        } else {
            lists.insert(file.place as u32, list.clone());
        }
    }

    pub fn remove(&self, draft: &mut Draft, file: FileId) {
        let (record, place) = (self.record(draft, file), file.place as u32);
        record.lists.remove(&place);
        if let Err(at) = record.removed.binary_search(&place) {
            record.removed.insert(at, place);
        }
    }
}
