//! Cuts a call's batches into groups of queries, and chooses how a cluster divides each.
//!
//! Every owner of a stack's parts repeats the expansion of its queries. So a small stack is instead
//! *twinned*: two nodes take turns with its groups, and each answers from the whole of it.

use super::Shard;
use crate::lanes::{Batch, GROUPS_AHEAD};

/// The most queries of one call that share a pass.
pub const GROUP_QUERIES: usize = 16;

/// Expanding a query costs about as much as scanning this many parts for it.
const MOST_TWINNED_PARTS: usize = 3;
const FEWEST_TWINNED_QUERIES: usize = 4;

/// With only two nodes, twins leave none idle. Beyond this size they save too little for their memory.
const MOST_TWINNED_PARTS_OF_PAIR: usize = 16;

/// Queries that are expanded and scanned together.
pub struct Group {
    pub batch: Batch,
    /// Places the whole stack, instead of each part.
    pub twin: Option<Shard>,
}

/// `fits` says whether a group of some size has room in memory.
pub fn cut(batches: &[Batch], nodes: usize, fits: impl Fn(&Batch, usize) -> bool) -> Vec<Group> {
    let call_queries: usize = batches.iter().map(|batch| batch.queries.len()).sum();
    let (mut groups, mut turns) = (Vec::new(), 0..);
    for batch @ Batch { stack, queries, .. } in batches {
        if batch.dealt.is_some() {
            groups.extend(cut_dealt(batch, nodes, &fits));
            continue;
        }
        let parts = stack.parts.len();
        // The part whose placement names the twins. A pair takes turns through the whole call.
        let anchor = match nodes {
            2 if parts <= MOST_TWINNED_PARTS_OF_PAIR && call_queries > 1 => {
                batches[0].stack.parts.first()
            }
            3.. if parts <= MOST_TWINNED_PARTS && queries.len() >= FEWEST_TWINNED_QUERIES => {
                stack.parts.first()
            }
            _ => None,
        };
        let wanted = queries.len().div_ceil(if anchor.is_some() { 2 } else { 1 });
        let size = (1..=wanted.min(GROUP_QUERIES)).rfind(|&size| fits(batch, size));
        groups.extend(batch.chunks(size.unwrap_or(1)).map(|batch| Group {
            batch,
            twin: anchor.and_then(|anchor| Some(Shard::twin(anchor, turns.next()?))),
        }));
    }
    groups
}

/// Each group reads the whole stack, so there are as few as fit in memory and keep the nodes busy.
fn cut_dealt(
    batch: &Batch,
    nodes: usize,
    fits: impl Fn(&Batch, usize) -> bool,
) -> impl Iterator<Item = Group> {
    let queries = batch.queries.len();
    let most = (1..=queries).rfind(|&size| fits(batch, size)).unwrap_or(1);
    let count = (queries.div_ceil(most)).next_multiple_of(nodes.clamp(1, GROUPS_AHEAD));
    let groups = batch.chunks(queries.div_ceil(count)).enumerate();
    groups.map(|(number, group)| Group {
        twin: Some(Shard::dealt(&batch.stack.parts[0], number)),
        batch: group,
    })
}
