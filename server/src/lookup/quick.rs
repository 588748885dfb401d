//! The lane of ring-LWE lookups: expand a group of queries, scan every part, and finish.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use blindgrep_crypto::{
    pir::Layout,
    rlwe::{self, Partial, RlweServer, Selection},
};
use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;
use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};
use tokio::sync::{Semaphore, mpsc};

use super::{
    Batch, PartCache, Progress,
    gate::{Counted, Gate},
    passes::{Expanded, Passes},
};
use crate::{
    Limits, ServerError,
    collections::Collections,
    error::{Outcome, Refusal, require},
    metrics::Metrics,
    node::Node,
    tasks::{Ahead, compute},
};

/// The most queries of one call that share a pass.
const GROUP_QUERIES: usize = 16;

/// The groups of one call that are at work together.
const GROUPS_AHEAD: usize = 3;

/// What a pass needs for each query, besides the query and its partial answers.
const SCRATCH_BYTES: usize = 1 << 20;

pub struct QuickLane {
    gate: Gate,
    passes: Arc<Passes>,
    /// One permit for each KiB that queries may hold.
    memory: Arc<Semaphore>,
    budget_kib: usize,
    activity: Gauge,
}

/// Threads for heavy work. A panic fails its call and spares the process.
pub fn pool(name: &'static str, threads: usize) -> Result<ThreadPool, ServerError> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(move |index| format!("{name}-{index}"))
        .panic_handler(|_| tracing::error!("a computation panicked"))
        .build()
        .map_err(|error| ServerError::Threads(error.into()))
}

impl QuickLane {
    pub fn new(
        limits: &Limits,
        threads: usize,
        query_budget: usize,
        buffers: usize,
        cache: Arc<PartCache>,
        collections: &Arc<Collections>,
        metrics: &Arc<Metrics>,
    ) -> Result<Self, ServerError> {
        let budget_kib = (query_budget >> 10).max(1);
        let passes = Passes::new(
            pool("lookup", threads)?,
            buffers,
            cache,
            Arc::clone(collections),
            Arc::clone(metrics),
        );
        Ok(Self {
            gate: Gate::new(limits.lookups, limits, metrics.queued_calls.clone()),
            passes: Arc::new(passes),
            memory: Arc::new(Semaphore::new(budget_kib)),
            budget_kib,
            activity: Gauge::default(),
        })
    }

    /// The number of groups at work.
    pub fn activity(&self) -> Gauge {
        self.activity.clone()
    }

    async fn expand(&self, key: Arc<RlweServer>, group: Batch) -> Outcome<Arc<Expanded>> {
        // A query that is larger than the budget runs alone.
        let kib = (query_kib(&group.stack.layout) * group.queries.len()).min(self.budget_kib);
        let memory = Arc::clone(&self.memory).acquire_many_owned(kib as u32);
        let memory = memory.await.map_err(|_| Refusal::Crashed)?;
        compute(&self.passes.pool, move || {
            let queries = group.queries.par_iter();
            let selections = queries.map(|query| key.expand(&group.stack.layout, query));
            Ok(Arc::new(Expanded {
                selections: selections.collect::<Result<_, _>>()?,
                _memory: memory,
            }))
        })
        .await
    }
}

/// The memory that one query holds until it is answered.
fn query_kib(layout: &Layout) -> usize {
    let partials = layout.part_pages().len() * Partial::memory_bytes(layout);
    (Selection::memory_bytes(layout) + SCRATCH_BYTES + partials) >> 10
}

pub async fn answer(
    node: &Arc<Node>,
    key: Arc<RlweServer>,
    batches: Vec<Batch>,
    progress: Arc<Progress>,
    finished: mpsc::Sender<Vec<Bytes>>,
) -> Outcome<()> {
    let mut groups = Vec::new();
    for Batch { stack, queries } in batches {
        let length = rlwe::query_len(&stack.layout);
        require(
            queries.iter().all(|query| query.len() == length),
            "a query has the wrong length",
        )?;
        let fit = node.quick.budget_kib / query_kib(&stack.layout);
        for queries in queries.chunks(fit.clamp(1, GROUP_QUERIES)) {
            let (stack, queries) = (Arc::clone(&stack), queries.to_vec());
            let (node, key, progress) = (node.clone(), key.clone(), progress.clone());
            groups.push(answer_group(node, key, Batch { stack, queries }, progress));
        }
    }
    let _turn = node.quick.gate.enter().await?;
    let mut groups = Ahead::new(groups, GROUPS_AHEAD);
    while let Some(answers) = groups.next().await? {
        let sent = finished.send(answers).await;
        sent.map_err(|_| Refusal::Cancelled)?;
    }
    Ok(())
}

async fn answer_group(
    node: Arc<Node>,
    key: Arc<RlweServer>,
    group: Batch,
    progress: Arc<Progress>,
) -> Outcome<Vec<Bytes>> {
    let lane = &node.quick;
    let _active = Counted::new(&lane.activity);
    let expanded = lane.expand(key, group.clone()).await?;
    let parts = &group.stack.parts;
    let mut by_query: Vec<_> = group.queries.iter().map(|_| Vec::new()).collect();
    let take = |index: usize, partials: Vec<_>| {
        let work = parts[index].pages * partials.len();
        progress.0.fetch_add(work as u64, Relaxed);
        for (all, partial) in by_query.iter_mut().zip(partials) {
            all.push(partial);
        }
    };
    lane.passes.scan(parts, &expanded, take).await?;
    compute(&lane.passes.pool, move || {
        let queries = expanded.selections.par_iter().zip(by_query);
        queries
            .map(|(selection, partials)| Ok(selection.finish(partials)?.into()))
            .collect()
    })
    .await
}
