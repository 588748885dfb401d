//! The records of where files came from, and of the lists that stay with folders.

use std::ops::Range;

use bytes::Bytes;
use prost::Message;

use super::{ListRecord, SegmentRecord};

/// Who added a file, and from which folder. Files of format 1 have the default.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub(crate) struct SourceRecord {
    #[prost(uint32, tag = "1")]
    pub author: u32,
    /// Sealed for the author's device. Empty for a file that came from memory.
    #[prost(bytes = "bytes", tag = "2")]
    pub folder: Bytes,
}

/// A source that replaces the catalogue's for some files.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct MovedRecord {
    #[prost(message, required, tag = "1")]
    pub source: SourceRecord,
    /// The start and end of each run of places. A folder is one run, so the head stays small.
    #[prost(uint32, repeated, tag = "2")]
    bounds: Vec<u32>,
}

/// The access of files that are new under a name. Every member reads this record, so it holds
/// hashes of names, called marks.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct FolderRecord {
    #[prost(bytes, tag = "1")]
    pub name: Vec<u8>,
    /// The folder's absolute paths, by which it is known under any name.
    #[prost(bytes, repeated, tag = "2")]
    pub paths: Vec<Vec<u8>>,
    /// The names of the folders that hold it.
    #[prost(bytes, repeated, tag = "3")]
    pub above: Vec<Vec<u8>>,
    #[prost(uint32, tag = "4")]
    pub audience: u32,
    #[prost(message, required, tag = "5")]
    pub list: ListRecord,
    /// The member who gave the list, or 0.
    #[prost(uint32, tag = "6")]
    pub author: u32,
}

impl SourceRecord {
    pub fn is_unknown(&self) -> bool {
        self.author == 0
    }
}

impl SegmentRecord {
    pub fn moved_source(&self, place: usize) -> Option<&SourceRecord> {
        let bounds_up_to = |it: &MovedRecord| it.bounds.partition_point(|&at| at as usize <= place);
        let moved = self.moved.iter().find(|it| bounds_up_to(it) % 2 == 1);
        moved.map(|it| &it.source)
    }

    /// Gives each of the segment's `files` the source that `changed` names, if it names one.
    pub fn move_sources<'a>(
        &mut self,
        files: Range<usize>,
        changed: impl Fn(usize) -> Option<&'a SourceRecord>,
    ) {
        let mut moved: Vec<MovedRecord> = Vec::new();
        for place in files {
            let Some(source) = changed(place).or_else(|| self.moved_source(place)) else {
                continue;
            };
            let known = moved.iter().position(|it| it.source == *source);
            let at = known.unwrap_or_else(|| {
                let (source, bounds) = (source.clone(), Vec::new());
                moved.push(MovedRecord { source, bounds });
                moved.len() - 1
            });
            let (bounds, place) = (&mut moved[at].bounds, place as u32);
            match bounds.last_mut() {
                Some(end) if *end == place => *end += 1,
                _ => bounds.extend([place, place + 1]),
            }
        }
        self.moved = moved;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_moves_cover_earlier_ones() {
        let [a, b] = [1, 2].map(|author| SourceRecord {
            author,
            folder: Bytes::new(),
        });
        let mut record = SegmentRecord::default();
        record.move_sources(0..7, |place| (1..6).contains(&place).then_some(&a));
        record.move_sources(0..7, |place| [3, 6].contains(&place).then_some(&b));
        let authors = (0..8).map(|place| record.moved_source(place).map_or(0, |it| it.author));
        assert!(authors.eq([0, 1, 1, 2, 1, 1, 2, 0]));
        assert_eq!(record.moved[0].bounds, [1, 3, 4, 6]);
    }
}
