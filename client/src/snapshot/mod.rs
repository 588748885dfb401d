//! One state of a collection as one member sees it: which files exist, and which they may read.

mod folders;
mod load;
mod names;
mod stamps;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

pub(crate) use folders::{FolderLists, Grant, Ruling, Scope, Whereabouts};
pub(crate) use load::SegmentCache;

use crate::{
    Layout,
    head::Access,
    head::{Draft, ListRecord, SegmentRecord, SourceRecord, View},
    home::LocalState,
    segment::{Catalogue, Segment},
};

pub(crate) struct Snapshot {
    pub view: View,
    /// Every segment whose key the member holds.
    pub segments: Vec<SegmentState>,
    /// Where this device caches their small tables.
    pub local: LocalState,
}

/// A segment, and what has happened to its files.
pub(crate) struct SegmentState {
    pub segment: Arc<Segment>,
    pub audience: u32,
    /// Downloaded and scanned by the client. This follows from padded sizes and settings alone.
    pub is_small: bool,
    record: SegmentRecord,
    files: Vec<FileState>,
}

#[derive(Clone, Copy, PartialEq)]
enum FileState {
    Readable,
    Hidden,
    Removed,
}

/// A file of a snapshot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub segment: usize,
    pub place: usize,
}

impl SegmentState {
    fn new(view: &View, audience: u32, record: SegmentRecord, segment: Arc<Segment>) -> Self {
        let judge = |list: &ListRecord| match view.may_read(list) {
            true => FileState::Readable,
            false => FileState::Hidden,
        };
        let mut files = segment.catalogue.judge_lists(judge);
        let relisted = (record.lists.iter()).map(|(&place, list)| (place, judge(list)));
        let removed = (record.removed.iter()).map(|&place| (place, FileState::Removed));
        for (place, state) in relisted.chain(removed) {
            if let Some(file) = files.get_mut(place as usize) {
                *file = state;
            }
        }
        Self {
            segment,
            audience,
            is_small: false,
            record,
            files,
        }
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

    pub fn source(&self, place: usize) -> &SourceRecord {
        (self.record.moved_source(place)).unwrap_or_else(|| self.catalogue().source(place))
    }

    pub fn is_readable(&self, place: usize) -> bool {
        self.files[place] == FileState::Readable
    }

    pub fn is_live(&self, place: usize) -> bool {
        self.files[place] != FileState::Removed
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
    pub fn has_shuffled_segments(&self) -> bool {
        (self.segments.iter()).any(|state| state.segment.tables.layout == Layout::Shuffled)
    }

    pub fn find_segment(&self, id: &[u8; 16]) -> Option<&SegmentState> {
        self.segments.iter().find(|state| state.id() == id)
    }

    /// Every file that has not been removed, the hidden ones too.
    pub fn live_files(&self) -> impl Iterator<Item = FileId> {
        (self.segments.iter().enumerate()).flat_map(|(segment, state)| {
            state
                .live_places()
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

    pub fn source(&self, file: FileId) -> &SourceRecord {
        self.segments[file.segment].source(file.place)
    }

    pub fn since(&self, file: FileId) -> u64 {
        self.catalogue(file).since(file.place)
    }

    pub fn access(&self, file: FileId) -> Access {
        let state = &self.segments[file.segment];
        Access {
            audience: state.audience,
            list: state.list(file.place).clone(),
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

    pub fn set_sources(&self, draft: &mut Draft, sources: &HashMap<FileId, &SourceRecord>) {
        for segment in sources.keys().map(|it| it.segment).collect::<BTreeSet<_>>() {
            let file = |place| FileId { segment, place };
            let files = self.segments[segment].catalogue().files();
            (self.record(draft, file(0)))
                .move_sources(files, |place| sources.get(&file(place)).copied());
        }
    }

    pub fn remove(&self, draft: &mut Draft, file: FileId) {
        let (record, place) = (self.record(draft, file), file.place as u32);
        record.lists.remove(&place);
        record.stamps.remove(&place);
        if let Err(at) = record.removed.binary_search(&place) {
            record.removed.insert(at, place);
        }
    }
}
