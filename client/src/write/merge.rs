//! Rewriting segments as one, under a new key and without their removed files.

use std::collections::HashSet;

use super::{
    DEFAULT_SEGMENT_BYTES,
    batch::keys_lost,
    policy::{self, Weighed},
};
use crate::{
    Collection, Error, Result, Role,
    head::{Draft, ListRecord},
    net::Remote,
    segment::{Built, DEFAULT_STRIDE, read_files},
    snapshot::{Held, Snapshot},
};

/// More merges than one change can make due.
const MOST_MERGES: usize = 64;

/// Where a merged file came from, and the list that it was written with.
struct Lineage {
    source: usize,
    place: usize,
    list: ListRecord,
}

pub(super) fn weigh<'a>(segments: impl IntoIterator<Item = &'a Held>) -> Vec<Weighed> {
    let weighed = segments.into_iter().map(|held| {
        let (live, removed) = held.weights();
        Weighed {
            audience: held.audience,
            live,
            removed,
            is_small: held.is_small,
        }
    });
    weighed.collect()
}

impl Collection {
    /// Merges all segments whose keys this member holds, as far as their size allows. This erases
    /// removed files from the server, and encrypts everything under keys that no former member has.
    pub fn compact(&self) -> Result<()> {
        let remote = self.connect()?;
        let view = self.current_view(&remote)?;
        view.require(Role::Writer)?;
        let segments = view.head.manifest().segments.iter();
        let old: HashSet<&[u8]> = segments.map(|segment| &segment.id[..]).collect();
        // Each pass rewrites at least one of the old segments, unless another writer has.
        for _ in 0..old.len() {
            let merged = self.with_snapshot(&remote, |snapshot| {
                let left = snapshot
                    .segments
                    .iter()
                    .filter(|held| old.contains(&held.id()[..]));
                let left: Vec<&Held> = left.collect();
                let groups = policy::all(&weigh(left.iter().copied()), DEFAULT_SEGMENT_BYTES);
                let Some(group) = groups.first() else {
                    return Ok(false);
                };
                let sources: Vec<&Held> = group.iter().map(|&at| left[at]).collect();
                self.merge(&remote, &snapshot, &sources, false)
                    .map(|()| true)
            })?;
            if !merged {
                break;
            }
        }
        Ok(())
    }

    /// Keeps the segments few. The change before it is committed, so only tampering is an error.
    pub(super) fn merge_overdue(&self, remote: &Remote, budget: u64) -> Result<()> {
        for _ in 0..MOST_MERGES {
            let merged = self.with_view(remote, self.known_head(), |view| {
                let snapshot = Snapshot::open(self, remote, view)?;
                let Some(group) = policy::overdue(&weigh(&snapshot.segments), budget) else {
                    return Ok(false);
                };
                let sources: Vec<&Held> = group.iter().map(|&at| &snapshot.segments[at]).collect();
                self.merge(remote, &snapshot, &sources, false)
                    .map(|()| true)
            });
            match merged {
                Ok(true) => {}
                Err(error @ Error::Tampered(_)) => return Err(error),
                done => {
                    self.warn_if_failed("merge segments for now", done.map(drop));
                    break;
                }
            }
        }
        Ok(())
    }

    /// Fails with [`Error::Changed`] if another writer has merged one of the sources.
    pub(super) fn merge(
        &self,
        remote: &Remote,
        snapshot: &Snapshot,
        sources: &[&Held],
        one_round: bool,
    ) -> Result<()> {
        let mut files = Vec::new();
        for (source, held) in sources.iter().enumerate() {
            let places: Vec<usize> = held.live_places().collect();
            if places.is_empty() {
                continue;
            }
            let read = read_files(remote, &held.segment.tables, held.catalogue(), &places)?;
            for (place, mut file) in places.into_iter().zip(read) {
                file.list = held.list(place).clone();
                let list = file.list.clone();
                files.push((
                    file,
                    Lineage {
                        source,
                        place,
                        list,
                    },
                ));
            }
        }
        files.sort_by(|(a, _), (b, _)| (&a.name, a.since).cmp(&(&b.name, b.since)));
        let (files, lineages): (Vec<_>, Vec<_>) = files.into_iter().unzip();
        let (head, events) = (&snapshot.view.head, &self.client.events);
        let upload =
            |files| Built::upload(remote, events, head.collection_id(), files, DEFAULT_STRIDE);
        let folded = self.one_round_text(sources, &files, one_round)?;
        let mut built = (!files.is_empty()).then(|| upload(files)).transpose()?;
        if let Some((built, folded)) = built.as_mut().zip(folded) {
            built.add_one_round(remote, &folded)?;
        }

        let replaced = self.edit_files(remote, |now, draft| {
            replace(now, draft, sources, built.as_ref(), &lineages)
        })?;
        if !replaced {
            return Err(Error::Changed);
        }
        built.inspect(|built| built.fill_cache(&self.memory(head)));
        Ok(())
    }
}

/// Swaps `sources` for `built`, with whatever has happened to their files since they were read.
fn replace(
    now: &Snapshot,
    draft: &mut Draft,
    sources: &[&Held],
    built: Option<&Built>,
    lineages: &[Lineage],
) -> Result<bool> {
    let current = sources.iter().map(|held| now.find_segment(held.id()));
    let Some(current) = current.collect::<Option<Vec<&Held>>>() else {
        return Ok(false);
    };
    current
        .iter()
        .for_each(|held| draft.drop_segment(held.id()));
    if let Some(built) = built {
        let (segment, mut record) = built.entries();
        for (
            new_place,
            Lineage {
                source,
                place,
                list,
            },
        ) in (0..).zip(lineages)
        {
            let held = current[*source];
            if !held.is_live(*place) {
                record.removed.push(new_place);
            } else if held.list(*place) != list {
                record.lists.insert(new_place, held.list(*place).clone());
            }
        }
        draft
            .add_segment(current[0].audience, segment, record)
            .ok_or_else(keys_lost)?;
    }
    Ok(true)
}
