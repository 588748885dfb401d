//! Reading a snapshot's small tables, from this device's cache or else from the server.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use rayon::prelude::*;

use super::{SegmentState, Snapshot};
use crate::{
    Result,
    head::View,
    home::LocalState,
    lock::locked,
    net::Remote,
    segment::{Kind, Payload, SMALL_SEGMENTS_BYTES, Segment, Table, Tables},
};

/// The segments of the last snapshot, by id.
#[derive(Default)]
pub(crate) struct SegmentCache(Mutex<HashMap<[u8; 16], Arc<Segment>>>);

/// The plaintext of each table. Those that are not cached come in one call.
fn load(remote: &Remote, local: &LocalState, tables: &[Table]) -> Result<Vec<Payload>> {
    // A damaged cache entry is a miss like any other.
    let cached = |table: &Table| table.open_all(&local.table(&table.id)?).ok();
    let mut loaded: Vec<_> = tables.iter().map(cached).collect();
    let missing: Vec<usize> = (0..tables.len())
        .filter(|&at| loaded[at].is_none())
        .collect();
    if !missing.is_empty() {
        let wanted: Vec<&Table> = missing.iter().map(|&at| &tables[at]).collect();
        let mut sealed = vec![Vec::new(); wanted.len()];
        remote.download(&wanted, |index, _, pages| {
            sealed[index].extend_from_slice(pages);
            Ok(())
        })?;
        for (at, sealed) in missing.into_iter().zip(sealed) {
            loaded[at] = Some(tables[at].open_all(&sealed)?);
            local.keep_table(&tables[at].id, &sealed);
        }
    }
    Ok(loaded.into_iter().flatten().collect())
}

/// Marks the smallest segments, up to a fixed total. The largest is never among them.
///
/// An index of another `folding` would miss hits, so until it is converted its text is scanned too.
fn mark_small(segments: &mut [SegmentState], folding: u32) -> Result<()> {
    let size = |state: &SegmentState| state.segment.tables.most_text();
    let sizes = segments.iter().map(size).collect::<Result<Vec<_>>>()?;
    let mut order: Vec<usize> = (0..segments.len()).collect();
    order.sort_by_key(|&at| (sizes[at], segments[at].segment.tables.stored_bytes()));
    order.pop();
    let mut total = 0;
    for at in order {
        total += sizes[at];
        segments[at].is_small = total <= SMALL_SEGMENTS_BYTES;
    }
    for state in segments {
        state.is_small |= state.segment.tables.folding != folding;
    }
    Ok(())
}

impl Snapshot {
    pub fn open(
        cache: &SegmentCache,
        local: LocalState,
        remote: &Remote,
        view: View,
    ) -> Result<Self> {
        view.require_sound()?;
        let head = &view.head;
        let records = (view.sections.iter())
            .flat_map(|(&audience, section)| section.segments.iter().map(move |it| (audience, it)));
        let earlier = locked(&cache.0).clone();
        let (mut opened, mut unread) = (HashMap::new(), Vec::new());
        for (_, record) in records.clone() {
            let tables = Tables::open(head.collection_id(), head.manifest(), record)?;
            match earlier.get(&tables.id) {
                // Whoever lists a segment without having its key must get nothing from the cache.
                Some(known) if known.tables.are_same_as(&tables) => {
                    opened.insert(tables.id, known.clone());
                }
                _ => unread.push(tables),
            }
        }
        let wanted = unread.iter().map(|tables| tables.get(Kind::Catalogue));
        let wanted = wanted.collect::<Result<Vec<_>>>()?;
        let catalogues = load(remote, &local, &wanted)?;
        let read = (unread.into_par_iter().zip(catalogues)).map(|(tables, catalogue)| {
            Ok((tables.id, Arc::new(Segment::open(tables, &catalogue)?)))
        });
        opened.extend(read.collect::<Result<Vec<_>>>()?);

        let mut segments: Vec<SegmentState> = records
            .map(|(audience, record)| {
                let segment = opened[&record.id[..]].clone();
                SegmentState::new(&view, audience, record.clone(), segment)
            })
            .collect();
        mark_small(&mut segments, view.folding())?;
        *locked(&cache.0) = opened;
        Ok(Self {
            view,
            segments,
            local,
        })
    }

    /// The plaintext of one table of each of `segments`.
    pub fn load_each<'a>(
        &self,
        remote: &Remote,
        kind: impl Into<u32> + Copy,
        segments: impl Iterator<Item = &'a SegmentState>,
    ) -> Result<Vec<Payload>> {
        let tables = segments.map(|state| state.segment.tables.get(kind));
        let tables = tables.collect::<Result<Vec<_>>>()?;
        load(remote, &self.local, &tables)
    }

    pub fn load_directories(&self, remote: &Remote) -> Result<()> {
        let segments = self.segments.iter().map(|state| &*state.segment);
        let unread: Vec<&Segment> = segments
            .filter(|it| it.directories.get().is_none())
            .collect();
        let tables = unread.iter().flat_map(|segment| segment.directory_tables());
        let tables = tables.collect::<Result<Vec<_>>>()?;
        let loaded = load(remote, &self.local, &tables)?;
        (unread.par_iter().zip(loaded.par_chunks(2)))
            .try_for_each(|(segment, both)| segment.read_directories(&both[0], &both[1]))
    }
}
