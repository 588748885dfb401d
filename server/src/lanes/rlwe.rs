//! The lane of ring-LWE lookups: expand a group of queries, scan every part, and finish.

use std::sync::Arc;

use blindgrep_crypto::{
    pir::Layout,
    rlwe::{Partial, RlweServer, Selection},
};
use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;
use rayon::prelude::*;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    Batch, PartCache,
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
}

impl Allowance {
    fn new(gate: Gate, budget: usize) -> Self {
        let budget_kib = (budget >> 10).max(1);
        Self {
            gate,
            memory: Arc::new(Semaphore::new(budget_kib)),
            budget_kib,
        }
    }

    /// Whether a group of `size` queries has room.
    pub fn fits(&self, layout: &Layout, size: usize) -> bool {
        size * query_kib(layout, size) <= self.budget_kib
    }

    /// Waits for the memory that `group` needs. One that is larger than the budget runs alone.
    pub async fn reserve(&self, group: &Batch) -> Outcome<OwnedSemaphorePermit> {
        let queries = group.queries.len();
        let kib = (query_kib(&group.stack.layout, queries) * queries).min(self.budget_kib);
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
        let passes = Passes::new(
            Pool::new(threads)?,
            buffers,
            cache,
            Arc::clone(collections),
            Arc::clone(metrics),
        );
        Ok(Self {
            for_clients: Allowance::new(clients, budget),
            for_peers: Allowance::new(peers, budget),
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

/// The memory that each query in a group of `size` holds until it is answered.
fn query_kib(layout: &Layout, size: usize) -> usize {
    let partials = layout.part_pages().len() * Partial::memory_bytes(layout);
    (Selection::memory_bytes(layout, size) + SCRATCH_BYTES + partials) >> 10
}
