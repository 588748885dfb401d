//! How much text goes into one segment, and how much makes searches slow.

use sysinfo::{MemoryRefreshKind, System};

use crate::{IndexKind, Layout, Result, head::View, snapshot::Snapshot};

/// A server holds an ordered segment's tables in memory, so those stay moderate.
pub(super) const ORDERED_SEGMENT_BYTES: u64 = 320 << 20;

/// The suffixes are sorted as 32-bit signed numbers.
pub(super) const LARGEST_SEGMENT_BYTES: u64 = i32::MAX as u64;

/// Homomorphic lookups in this much text take two cores over a second.
const SLOW_TEXT_BYTES: u64 = 500_000_000;

/// The most text in one new segment.
pub(super) fn segment_budget(view: &View) -> Result<u64> {
    Ok(match (view.settings().segment_bytes, view.layout()?) {
        (0, Layout::Ordered) => ORDERED_SEGMENT_BYTES,
        // Every segment costs a search the same reads, so there should be few.
        (0, Layout::Shuffled) => match memory() {
            Some(memory) => largest_within(memory, IndexKind::chosen_in(view)?),
            None => ORDERED_SEGMENT_BYTES,
        },
        (chosen, _) => chosen,
    })
}

/// The largest segment that two thirds of `memory` can build.
fn largest_within(memory: u64, index: IndexKind) -> u64 {
    let text = memory / 3 * 2 / index.format().memory_to_build();
    text.clamp(16 << 20, LARGEST_SEGMENT_BYTES)
}

/// What this process can have, if the system says.
fn memory() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let limit = system.cgroup_limits().map(|limits| limits.total_memory);
    let known = limit.into_iter().chain([system.total_memory()]);
    known.filter(|&bytes| bytes > 0).min()
}

/// What to say before about `added` bytes of text go into an ordered collection, if they make it
/// slow. A small change to one that already is gets no notice.
pub(super) fn slowness(snapshot: &Snapshot, added: u64) -> Result<Option<String>> {
    let segments = snapshot.segments.iter();
    let stored: u64 = segments
        .map(|it| u64::from(it.catalogue().text_len()))
        .sum();
    let is_slow = snapshot.view.layout()? == Layout::Ordered && becomes_slow(stored, added);
    Ok(is_slow.then(|| {
        format!(
            "with about {:.1} GB of text, each search will take seconds. If only you use this \
             collection, `compact --layout shuffled` makes that milliseconds. It is quickest \
             before this text is added",
            (stored + added) as f64 / 1e9
        )
    }))
}

fn becomes_slow(stored: u64, added: u64) -> bool {
    stored + added >= SLOW_TEXT_BYTES && (stored < SLOW_TEXT_BYTES || added >= SLOW_TEXT_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shuffled_segments_follow_the_memory() {
        let sizes = [1 << 20, 3 << 30, 64 << 30].map(|it| largest_within(it, IndexKind::Tree));
        assert_eq!(sizes, [16 << 20, 256 << 20, LARGEST_SEGMENT_BYTES]);
    }

    #[test]
    fn only_the_change_that_makes_a_collection_slow_is_told() {
        let megabytes = [(0, 42), (0, 1300), (470, 20), (1300, 1), (1300, 1300)];
        let told = megabytes.map(|(stored, added)| becomes_slow(stored << 20, added << 20));
        assert_eq!(told, [false, true, true, false, true]);
    }
}
