//! Rewriting segments as one, under a new key and without their removed files.

use std::collections::HashSet;

use super::{
    CompactOptions,
    batch::keys_lost,
    one_round::one_round_text,
    policy::{self, Weighed},
    sizes::segment_budget,
};
use crate::{
    Error, Layout, Result, Role,
    device::Device,
    head::{Draft, ListRecord, SourceRecord, Stamp},
    index::IndexKind,
    net::Remote,
    segment::{Built, File, read_files},
    snapshot::{SegmentState, Snapshot},
};

/// More merges than one change can make due.
const MOST_MERGES: usize = 64;

/// Where a merged file came from, and the list, source and stamp that it was written with.
struct Lineage {
    segment: usize,
    place: usize,
    list: ListRecord,
    source: SourceRecord,
    stamp: Stamp,
}

pub(super) fn weigh<'a>(segments: impl IntoIterator<Item = &'a SegmentState>) -> Vec<Weighed> {
    let weighed = segments.into_iter().map(|state| {
        let (live, removed) = state.weights();
        Weighed {
            audience: state.audience,
            live,
            removed,
            is_small: state.is_small,
        }
    });
    weighed.collect()
}

pub(crate) fn compact(device: &Device, options: &CompactOptions) -> Result<()> {
    device.store().require_layout(options.layout)?;
    let remote = device.connect()?;
    if options.index.is_some() || options.layout.is_some() || options.loose.is_some() {
        // First, so that whoever adds meanwhile, or compacts after an interruption, builds this kind.
        device.edit(&remote, Role::Writer, |view, draft| {
            let layout = options.layout.unwrap_or(view.layout()?);
            let becomes_shuffled = layout == Layout::Shuffled && view.layout()? != layout;
            let index = options
                .index
                .or(becomes_shuffled.then(|| IndexKind::default_for(layout)));
            draft.settings_mut().index = index.unwrap_or(IndexKind::chosen_in(view)?) as u32;
            draft.settings_mut().layout = layout as u32;
            draft.settings_mut().is_loose = options.loose.unwrap_or(view.settings().is_loose);
            Ok(())
        })?;
    }
    let view = device.current_view(&remote)?;
    view.require(Role::Writer)?;
    let segments = view.head.manifest().segments.iter();
    let old: HashSet<&[u8]> = segments.map(|segment| &segment.id[..]).collect();
    // Each pass rewrites at least one of the old segments, unless another writer has.
    for _ in 0..old.len() {
        let merged = device.with_snapshot(&remote, |snapshot| {
            let left = snapshot
                .segments
                .iter()
                .filter(|state| old.contains(&state.id()[..]));
            let left: Vec<&SegmentState> = left.collect();
            let budget = segment_budget(&snapshot.view)?;
            let groups = policy::all(&weigh(left.iter().copied()), budget);
            let Some(group) = groups.first() else {
                return Ok(false);
            };
            let sources: Vec<&SegmentState> = group.iter().map(|&at| left[at]).collect();
            merge(device, &remote, &snapshot, &sources, false).map(|()| true)
        })?;
        if !merged {
            break;
        }
    }
    Ok(())
}

/// Keeps the segments few. The change before it is committed, so only tampering is an error.
pub(super) fn merge_overdue(device: &Device, remote: &Remote) -> Result<()> {
    for _ in 0..MOST_MERGES {
        let merged = device.with_view(remote, device.known_head(), |view| {
            let snapshot = device.open_snapshot(remote, view)?;
            let budget = segment_budget(&snapshot.view)?;
            let Some(group) = policy::overdue(&weigh(&snapshot.segments), budget) else {
                return Ok(false);
            };
            let sources: Vec<&SegmentState> =
                group.iter().map(|&at| &snapshot.segments[at]).collect();
            merge(device, remote, &snapshot, &sources, false).map(|()| true)
        });
        match merged {
            Ok(true) => {}
            Err(error @ Error::Tampered(_)) => return Err(error),
            done => {
                device.warn_if_failed("merge segments for now", done.map(drop));
                break;
            }
        }
    }
    Ok(())
}

/// Fails with [`Error::Changed`] if another writer has merged one of the sources.
pub(super) fn merge(
    device: &Device,
    remote: &Remote,
    snapshot: &Snapshot,
    sources: &[&SegmentState],
    one_round: bool,
) -> Result<()> {
    assert!(
        sources.iter().all(|it| it.audience == sources[0].audience),
        "a merge keeps to one audience"
    );
    let mut files = Vec::new();
    for (segment, state) in sources.iter().enumerate() {
        let places: Vec<usize> = state.live_places().collect();
        if places.is_empty() {
            continue;
        }
        let read = read_files(remote, &state.segment.tables, state.catalogue(), &places)?;
        for (place, mut file) in places.into_iter().zip(read) {
            (file.list, file.source) = (state.list(place).clone(), state.source(place).clone());
            let (list, source) = (file.list.clone(), file.source.clone());
            let stamp = state.stamp(place);
            file.stamp = stamp;
            files.push((
                file,
                Lineage {
                    segment,
                    place,
                    list,
                    source,
                    stamp,
                },
            ));
        }
    }
    files.sort_by(|(a, _), (b, _)| (&a.name, a.since).cmp(&(&b.name, b.since)));
    let (files, lineages): (Vec<_>, Vec<_>) = files.into_iter().unzip();
    let (head, events) = (&snapshot.view.head, &device.events);
    let folded = one_round_text(device, sources, &files, &snapshot.view, one_round)?;
    let budget = match folded {
        Some(_) => u64::MAX,
        None => segment_budget(&snapshot.view)?,
    };
    let upload = |files| Built::upload(remote, events, &snapshot.view, files);
    let (mut built, mut unplaced) = (Vec::new(), &lineages[..]);
    for files in split(files, budget) {
        let lineages = unplaced.split_off(..files.len()).unwrap_or_default();
        built.push((upload(files)?, lineages));
    }
    if let Some(((built, _), folded)) = built.first_mut().zip(folded) {
        crate::tfhe::add_tables(remote, built, &folded)?;
    }

    let replaced = device.edit_files(remote, |now, draft| replace(now, draft, sources, &built))?;
    if !replaced {
        return Err(Error::Changed);
    }
    (built.iter()).for_each(|(built, _)| built.fill_cache(&device.local_state(head)));
    Ok(())
}

/// Several runs only if a segment was written before a smaller size was chosen.
fn split(files: Vec<File>, budget: u64) -> Vec<Vec<File>> {
    let (mut runs, mut weight) = (Vec::<Vec<File>>::new(), 0);
    for file in files {
        weight += file.weight() as u64;
        match runs.last_mut().filter(|_| weight <= budget) {
            Some(run) => run.push(file),
            None => {
                weight = file.weight() as u64;
                runs.push(vec![file]);
            }
        }
    }
    runs
}

/// Swaps `sources` for `built`, with whatever has happened to their files since they were read.
fn replace(
    now: &Snapshot,
    draft: &mut Draft,
    sources: &[&SegmentState],
    built: &[(Built, &[Lineage])],
) -> Result<bool> {
    // A writer may have entered a segment of their own under a source's id since it was read.
    let current = sources.iter().map(|source| {
        now.find_segment(source.id()).filter(|it| {
            it.audience == source.audience && it.segment.tables.are_same_as(&source.segment.tables)
        })
    });
    let Some(current) = current.collect::<Option<Vec<&SegmentState>>>() else {
        return Ok(false);
    };
    current
        .iter()
        .for_each(|state| draft.drop_segment(state.id()));
    for (built, lineages) in built {
        let (segment, mut record) = built.entries();
        for (new_place, old) in (0..).zip(*lineages) {
            let state = current[old.segment];
            if state.is_live(old.place) && state.stamp(old.place) != old.stamp {
                record.stamps.insert(new_place, state.stamp(old.place));
            }
            if !state.is_live(old.place) {
                record.removed.push(new_place);
            } else if *state.list(old.place) != old.list {
                record
                    .lists
                    .insert(new_place, state.list(old.place).clone());
            }
        }
        record.move_sources(0..lineages.len(), |new_place| {
            let old = &lineages[new_place];
            Some(current[old.segment].source(old.place)).filter(|&it| *it != old.source)
        });
        draft
            .add_segment(current[0].audience, segment, record)
            .ok_or_else(keys_lost)?;
    }
    Ok(true)
}
