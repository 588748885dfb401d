//! Which stored parts may go.
//!
//! A part is deleted only after the stored head has a tombstone for its segment. A commit refuses
//! such segments, and its swap fails if a tombstone was added since it looked. So no head names a
//! deleted part, however many processes commit and collect.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::{Duration, SystemTime},
};

use super::{
    head::Head,
    part::segment_of,
    snapshot::{Snapshot, Tombstones},
};
use crate::{storage::Listed, tasks::unix_time};

/// Far longer than a recorded upload stays valid, and than deleting a segment takes.
const TOMBSTONE_SECONDS: u64 = 60 * 60;

/// The tombstones to store with `head`, which replaces the head of `old`.
pub fn after_commit(old: &Snapshot, head: &Head) -> Tombstones {
    let now = unix_time().as_secs();
    let dropped = old
        .head
        .segments_beyond(head)
        .map(|&segment| (segment, now));
    old.tombstones.clone().into_iter().chain(dropped).collect()
}

/// The tombstones that `old` should have, given all that is `stored` for it.
pub fn after_sweep(old: &Snapshot, stored: &[Listed], upload_lifetime: Duration) -> Tombstones {
    let now = unix_time().as_secs();
    let mut last_writes = HashMap::new();
    for object in stored {
        if let Some(segment) = segment_of(&object.name) {
            let last = last_writes.entry(segment).or_insert(SystemTime::UNIX_EPOCH);
            *last = object.modified.max(*last);
        }
    }
    let mut tombstones = old.tombstones.clone();
    tombstones.retain(|segment, time| {
        now.saturating_sub(*time) < TOMBSTONE_SECONDS || last_writes.contains_key(segment)
    });
    let abandoned = last_writes
        .iter()
        .filter(|(_, last)| last.elapsed().is_ok_and(|age| age >= upload_lifetime))
        .map(|(segment, _)| segment);
    for segment in abandoned {
        if !old.head.segments.contains_key(segment) {
            tombstones.entry(*segment).or_insert(now);
        }
    }
    tombstones
}

/// Whether each stored object is garbage: of a discarded segment, or a stray beside a live one.
pub fn sieve<'a>(
    collection: &Arc<str>,
    head: &'a Head,
    tombstones: &'a Tombstones,
) -> impl Fn(&Listed) -> bool + use<'a> {
    let parts = head.segments.keys();
    let parts = parts.flat_map(|&segment| head.parts(collection, segment));
    let live: HashSet<_> = parts.map(|part| part.name()).collect();
    move |object| {
        segment_of(&object.name).is_some_and(|segment| {
            tombstones.contains_key(&segment)
                || (head.segments.contains_key(&segment) && !live.contains(&object.name))
        })
    }
}
