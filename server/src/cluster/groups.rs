//! Cuts a call's batches into groups of queries, and chooses how a cluster divides each.
//!
//! Every owner of a stack's parts repeats the expansion of its queries. So a small stack is instead
//! *twinned*: two nodes take turns with its groups, and each answers from the whole of it.

use std::sync::Arc;

use blindgrep_crypto::pir::Layout;

use super::Shard;
use crate::lanes::Batch;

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
pub fn cut(batches: &[Batch], nodes: usize, fits: impl Fn(&Layout, usize) -> bool) -> Vec<Group> {
    let call_queries: usize = batches.iter().map(|batch| batch.queries.len()).sum();
    let (mut groups, mut turns) = (Vec::new(), 0..);
    for Batch { stack, queries } in batches {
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
        let size = (1..=wanted.min(GROUP_QUERIES)).rfind(|&size| fits(&stack.layout, size));
        groups.extend(queries.chunks(size.unwrap_or(1)).map(|queries| Group {
            batch: Batch {
                stack: Arc::clone(stack),
                queries: queries.to_vec(),
            },
            twin: anchor.and_then(|anchor| Some(Shard::twin(anchor, turns.next()?))),
        }));
    }
    groups
}
