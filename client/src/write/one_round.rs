//! `add --one-round`: the text of each audience as one segment, with its TFHE tables.

use std::collections::BTreeMap;

use super::{
    input::Input,
    intake::{Intake, Verdict},
    merge::{merge, weigh},
    policy,
    sizes::ORDERED_SEGMENT_BYTES,
};
use crate::{
    Result,
    device::Device,
    head::View,
    net::Remote,
    segment::{File, Payload, read_files},
    snapshot::{FileId, SegmentState},
    tfhe::{self, folded_text, require_fit, require_suitable},
};

/// The text that one audience will have.
#[derive(Default)]
struct Tally {
    len: u64,
    /// As much of it as has been read.
    folded: Payload,
}

impl Intake<'_> {
    /// Refuses a change that would leave too much text, before anything is stored.
    pub fn require_one_round_fit(
        &self,
        remote: &Remote,
        sources: &[Input],
        gone: &[FileId],
    ) -> Result<()> {
        let snapshot = self.snapshot;
        require_suitable(&snapshot.view)?;
        let mut leaving = gone.to_vec();
        let mut tallies = BTreeMap::<u32, Tally>::new();
        let mut unread: u64 = sources.iter().map(|source| source.len).sum();
        for source in sources {
            unread -= source.len;
            // The change itself reports files that cannot be read.
            let Ok(bytes) = source.read() else { continue };
            if let Verdict::Store { file, audience } = self.judge(source, bytes)?.0 {
                leaving.extend(source.replaces);
                let (tally, text) = (tallies.entry(audience).or_default(), folded_text([&*file]));
                tally.len += text.len() as u64;
                tally.folded.extend_from_slice(&text);
                if require_fit(tally.len, &tally.folded).is_err() {
                    return require_fit(tally.len + unread, &tally.folded);
                }
            }
        }

        let mut staying = Vec::new();
        for (segment, state) in snapshot.segments.iter().enumerate() {
            let stays = |&place: &usize| !leaving.contains(&FileId { segment, place });
            let places: Vec<usize> = state.live_places().filter(stays).collect();
            let catalogue = state.catalogue();
            let documents = places.iter().flat_map(|&place| catalogue.documents(place));
            let lengths = documents.map(|it| catalogue.text(it).len() as u64 + 1);
            tallies.entry(state.audience).or_default().len += lengths.sum::<u64>();
            staying.extend((!places.is_empty()).then_some((state, places)));
        }
        // Lengths alone rule out a large collection, which spares downloading it for its symbols.
        for tally in tallies.values() {
            require_fit(tally.len, &tally.folded)?;
        }
        for (state, places) in staying {
            let files = read_files(remote, &state.segment.tables, state.catalogue(), &places)?;
            let tally = tallies.entry(state.audience).or_default();
            tally.folded.extend_from_slice(&folded_text(&files));
            require_fit(tally.len, &tally.folded)?;
        }
        Ok(())
    }
}

/// Rewrites every audience that is not already one prepared segment without removed files.
pub(super) fn prepare_one_round(device: &Device, remote: &Remote) -> Result<()> {
    let segments = device.current_view(remote)?.head.manifest().segments.len();
    for _ in 0..segments {
        let merged = device.with_snapshot(remote, |snapshot| {
            let local = device.local_state(&snapshot.view.head);
            let is_ready = |state: &SegmentState| {
                tfhe::has_tables(&state.segment.tables)
                    && state.weights().1 == 0
                    && !local.is_retired(state.id())
            };
            for group in policy::all(&weigh(&snapshot.segments), ORDERED_SEGMENT_BYTES) {
                let sources: Vec<_> = group.iter().map(|&at| &snapshot.segments[at]).collect();
                if !matches!(sources[..], [only] if is_ready(only)) {
                    return merge(device, remote, &snapshot, &sources, true).map(|()| true);
                }
            }
            Ok(false)
        })?;
        if !merged {
            break;
        }
    }
    Ok(())
}

/// The text for a merged segment's TFHE tables, if it is to have them. Unless they are
/// `required`, it keeps those of its sources where it can.
pub(super) fn one_round_text(
    device: &Device,
    sources: &[&SegmentState],
    files: &[File],
    view: &View,
    required: bool,
) -> Result<Option<Payload>> {
    let had_them = sources
        .iter()
        .any(|it| tfhe::has_tables(&it.segment.tables));
    if files.is_empty() || !(required || had_them) {
        return Ok(None);
    }
    let folded = folded_text(files);
    match require_suitable(view).and(require_fit(folded.len() as u64, &folded)) {
        Ok(()) => Ok(Some(folded)),
        Err(error) if required => Err(error),
        Err(error) => {
            device.warn_if_failed("keep the one-round index", Err(error));
            Ok(None)
        }
    }
}
