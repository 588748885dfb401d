//! The lane of ring-LWE lookups: expand a group of queries, scan every part, and finish.

use std::sync::Arc;

use blindgrep_crypto::rlwe::{Gathered, Partial, PileLookup, RlweServer, Selection, answer_len};
use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;
use rayon::prelude::*;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    Batch, Dealt, PartCache,
    passes::{Expanded, Passes},
    pool::Pool,
};
use crate::{
    Config, ServerError,
    collections::Collections,
    error::{Outcome, Refusal},
    gate::Gate,
    metrics::Metrics,
};

/// The groups of one call that are at work together.
pub const GROUPS_AHEAD: usize = 3;

/// What a pass needs for each query, besides the query and its partial answers.
const SCRATCH_BYTES: usize = 1 << 20;

/// The most memory for one group of queries in piles. Each group reads the whole stack again.
const DEALT_GROUP_KIB: usize = 256 << 10;
/// The same for a group of several ways, which share their pages and so gain more from being together.
const WAYS_GROUP_KIB: usize = 640 << 10;

pub struct RlweLane {
    pub for_clients: Allowance,
    /// Apart from the clients', or two nodes could each hold what the other waits for.
    pub for_peers: Allowance,
    pub passes: Arc<Passes>,
    /// The number of groups at work.
    pub activity: Gauge,
}

/// The turns and the memory that one kind of caller may have.
pub struct Allowance {
    pub gate: Gate,
    /// One permit for each KiB that queries may hold.
    memory: Arc<Semaphore>,
    budget_kib: usize,
    /// Those of the pool. Each works on one of a dealt group's queries at a time.
    threads: usize,
}

impl Allowance {
    fn new(gate: Gate, budget: usize, threads: usize) -> Self {
        let budget_kib = (budget >> 10).max(1);
        Self {
            gate,
            memory: Arc::new(Semaphore::new(budget_kib)),
            budget_kib,
            threads,
        }
    }

    /// Whether a group of `size` of the batch's queries has room.
    pub fn fits(&self, batch: &Batch, size: usize) -> bool {
        let most = match &batch.dealt {
            None => usize::MAX,
            Some(dealt) if size > dealt.piles.width() as usize => WAYS_GROUP_KIB,
            Some(_) => DEALT_GROUP_KIB,
        };
        group_kib(batch, size, self.threads) <= self.budget_kib.min(most)
    }

    /// Waits for the memory that `group` needs. One that is larger than the budget runs alone.
    pub async fn reserve(&self, group: &Batch) -> Outcome<OwnedSemaphorePermit> {
        let kib = group_kib(group, group.queries.len(), self.threads).min(self.budget_kib);
        let memory = Arc::clone(&self.memory).acquire_many_owned(kib as u32);
        memory.await.map_err(|_| Refusal::Crashed)
    }
}

impl RlweLane {
    pub fn new(
        config: &Config,
        threads: usize,
        query_budget: usize,
        buffers: usize,
        cache: Arc<PartCache>,
        collections: &Arc<Collections>,
        metrics: &Arc<Metrics>,
    ) -> Result<Self, ServerError> {
        let (limits, queued) = (&config.limits, &metrics.queued_calls);
        let budget = query_budget / if config.peers.is_empty() { 1 } else { 2 };
        let clients = Gate::new(limits.lookups, limits.queue, limits.queue_wait, queued);
        // A peer hears that this node is overloaded before it takes it for slow.
        let wait = limits.queue_wait.min(limits.peer_patience / 2);
        let groups = |calls: usize| calls.saturating_mul(GROUPS_AHEAD);
        let peers = Gate::new(groups(limits.lookups), groups(limits.queue), wait, queued);
        let pool = Pool::new(threads)?;
        let threads = pool.thread_count();
        let passes = Passes::new(
            pool,
            buffers,
            cache,
            Arc::clone(collections),
            Arc::clone(metrics),
        );
        Ok(Self {
            for_clients: Allowance::new(clients, budget, threads),
            for_peers: Allowance::new(peers, budget, threads),
            passes: Arc::new(passes),
            activity: Gauge::default(),
        })
    }

    pub async fn expand(
        &self,
        key: Arc<RlweServer>,
        group: Batch,
        memory: OwnedSemaphorePermit,
    ) -> Outcome<Arc<Expanded>> {
        self.passes
            .pool
            .compute(move || {
                let queries = group.queries.par_iter();
                let selections = queries.map(|query| key.expand(&group.stack.layout, query));
                Ok(Arc::new(Expanded {
                    selections: selections.collect::<Result<_, _>>()?,
                    _memory: memory,
                }))
            })
            .await
    }

    /// Folds the partial answers of every part into an answer for each query.
    pub async fn finish(
        &self,
        expanded: Arc<Expanded>,
        by_part: Vec<Vec<Partial>>,
    ) -> Outcome<Vec<Bytes>> {
        let mut by_query = vec![Vec::new(); expanded.selections.len()];
        for partials in by_part {
            for (all, partial) in by_query.iter_mut().zip(partials) {
                all.push(partial);
            }
        }
        let fold = move || {
            let queries = expanded.selections.par_iter().zip(by_query);
            queries
                .map(|(selection, partials)| Ok(selection.finish(partials)?.into()))
                .collect()
        };
        self.passes.pool.compute(fold).await
    }
}

/// The memory that a group of `size` of the batch's queries holds until it is answered.
fn group_kib(batch: &Batch, size: usize, threads: usize) -> usize {
    let layout = batch.layout();
    let parts = layout.part_pages().len();
    let bytes = match &batch.dealt {
        None => {
            let partials = parts * Partial::memory_bytes(layout);
            size * (Selection::memory_bytes(layout, size) + SCRATCH_BYTES + partials)
        }
        Some(Dealt { piles, .. }) => {
            // In piles of one part, only the queries that are being scanned are expanded.
            let at_work = size.min(threads);
            let expanded = if parts == 1 { at_work } else { size };
            Gathered::memory_bytes(piles, size)
                + expanded * PileLookup::memory_bytes(piles)
                + at_work * SCRATCH_BYTES
                + size * answer_len(layout)
        }
    };
    bytes >> 10
}

#[cfg(test)]
mod tests {
    use blindgrep_crypto::{
        pir::{Layout, Piles},
        rlwe::PAGE_BYTES,
    };

    use super::*;
    use crate::lanes::batch::Stack;

    #[test]
    fn a_dealt_group_holds_an_expanded_query_for_each_thread() {
        let layout = Layout::new(PAGE_BYTES, &[10_000], 0).unwrap();
        let piles = Arc::new(Piles::new(&layout, 100, None).unwrap());
        let each = (PileLookup::memory_bytes(&piles) + SCRATCH_BYTES) >> 10;
        let batch = Batch {
            stack: Arc::new(Stack {
                tables: Vec::new(),
                layout,
                parts: Vec::new(),
            }),
            queries: Vec::new(),
            dealt: Some(Dealt { piles, first: 0 }),
        };
        let kib = |threads| group_kib(&batch, 100, threads);
        assert!(kib(64) >= kib(8) + 56 * each);
        assert_eq!(kib(128), kib(100));
    }
}
