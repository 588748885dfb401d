//! Which segments to merge.

/// What the policy knows of a segment.
#[derive(Clone, Copy)]
pub(super) struct Weighed {
    pub audience: u32,
    /// The weight of the files that are left.
    pub live: u64,
    pub removed: u64,
    /// Scanned by the client, so that it adds no lookups to a search.
    pub is_small: bool,
}

/// The most segments below half the budget that one audience keeps.
const MOST_OPEN: usize = 10;

/// The most of those that need lookups of their own.
const MOST_INDEXED: usize = 3;

/// Less removed text than this is not worth a rewrite.
const NEGLIGIBLE_BYTES: u64 = 4 << 20;

/// Segments that are due to become one, by place.
pub(super) fn overdue(segments: &[Weighed], budget: u64) -> Option<Vec<usize>> {
    let is_wasteful = |it: &Weighed| it.live == 0 || it.removed > it.live.max(NEGLIGIBLE_BYTES);
    if let Some(wasteful) = segments.iter().position(is_wasteful) {
        return Some(vec![wasteful]);
    }
    by_audience(segments).into_iter().find_map(|mut open| {
        open.retain(|&at| 2 * segments[at].live < budget);
        if open.len() <= MOST_OPEN {
            open.retain(|&at| !segments[at].is_small);
            if open.len() <= MOST_INDEXED {
                return None;
            }
        }
        // Segments of similar size merge together, so that each byte is rewritten only a few times.
        let mut total = 0;
        let similar = open.iter().enumerate().take_while(|&(taken, &at)| {
            let (before, live) = (total, segments[at].live);
            total += live;
            taken < 2 || (live <= 2 * before && total <= budget)
        });
        Some(similar.map(|(_, &at)| at).collect())
    })
}

/// Every segment, in as few groups as fit the budget. No group mixes audiences.
pub(super) fn all(segments: &[Weighed], budget: u64) -> Vec<Vec<usize>> {
    let packed = by_audience(segments).into_iter().flat_map(|places| {
        let mut groups: Vec<(u64, Vec<usize>)> = Vec::new();
        for at in places.into_iter().rev() {
            let live = segments[at].live;
            match groups.iter_mut().find(|group| group.0 + live <= budget) {
                Some((total, group)) => {
                    *total += live;
                    group.push(at);
                }
                None => groups.push((live, vec![at])),
            }
        }
        groups.into_iter().map(|(_, group)| group)
    });
    packed.collect()
}

/// The places of each audience's segments, lightest first.
fn by_audience(segments: &[Weighed]) -> Vec<Vec<usize>> {
    let mut places: Vec<usize> = (0..segments.len()).collect();
    places.sort_by_key(|&at| (segments[at].audience, segments[at].live));
    let audiences = places.chunk_by(|&a, &b| segments[a].audience == segments[b].audience);
    audiences.map(<[usize]>::to_vec).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn segment(audience: u32, live: u64) -> Weighed {
        Weighed {
            audience,
            live,
            removed: 0,
            is_small: live < 1 << 20,
        }
    }

    #[test]
    fn many_small_additions_leave_few_segments_and_spare_the_large_one() {
        let mut segments = vec![segment(0, 40 << 20)];
        let mut rewritten = 0;
        for _ in 0..1000 {
            segments.push(segment(0, 10_000));
            while let Some(mut merged) = overdue(&segments, 320 << 20) {
                merged.sort_unstable();
                let live = merged
                    .iter()
                    .rev()
                    .map(|&at| segments.remove(at).live)
                    .sum();
                segments.push(segment(0, live));
                rewritten += live;
            }
            assert!(segments.len() <= MOST_OPEN);
        }
        assert_eq!(segments[0].live, 40 << 20);
        assert!(rewritten < 8 * 1000 * 10_000, "{rewritten}");
    }

    #[test]
    fn compaction_keeps_to_audiences_and_the_budget() {
        let segments = [(0, 6), (1, 1), (0, 5), (0, 4), (0, 30)].map(|(a, live)| segment(a, live));
        assert_eq!(all(&segments, 10), [vec![4], vec![0, 3], vec![2], vec![1]]);
    }
}
