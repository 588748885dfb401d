//! Passes over parts, shared by every call that needs the part when its pass begins.
//!
//! A call signs up for all of its parts at once, then starts passes a few at a time. Nothing waits
//! for company: calls meet only because passes queue for the same threads.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, Weak},
};

use blindgrep_crypto::rlwe::{self, Part, Partial, PreparedPart, Selection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::{
    cache::{Advice, PartCache},
    pool::Pool,
};
use crate::{
    collections::{Collections, Pages, PartId},
    error::{Outcome, Refusal},
    gate::Counted,
    metrics::Metrics,
    tasks::{blocking, detach, lock},
};

/// Expanded queries, and their share of the memory budget.
pub struct Expanded {
    pub selections: Vec<Selection>,
    pub _memory: OwnedSemaphorePermit,
}

/// A call that waits for a pass.
struct WaitingCall {
    queries: Weak<Expanded>,
    count: usize,
    result: oneshot::Sender<Outcome<Vec<Partial>>>,
}

/// The next pass over a part.
#[derive(Default)]
struct Pass {
    waiting: Vec<WaitingCall>,
    started: bool,
}

pub struct Passes {
    pub pool: Pool,
    next: Mutex<HashMap<PartId, Pass>>,
    /// Bounds the parts that are in memory as stored.
    buffers: Arc<Semaphore>,
    /// How many passes a call keeps started.
    window: usize,
    cache: Arc<PartCache>,
    collections: Arc<Collections>,
    pub(super) metrics: Arc<Metrics>,
}

impl Passes {
    pub fn new(
        pool: Pool,
        buffers: usize,
        cache: Arc<PartCache>,
        collections: Arc<Collections>,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            window: buffers.max(2 * pool.thread_count()),
            pool,
            next: Mutex::default(),
            buffers: Arc::new(Semaphore::new(buffers)),
            cache,
            collections,
            metrics,
        }
    }

    /// Scans `parts`, and gives `take` each one's partial answers, one for each query.
    pub async fn scan(
        self: &Arc<Self>,
        parts: &[PartId],
        queries: &Arc<Expanded>,
        mut take: impl FnMut(usize, Vec<Partial>),
    ) -> Outcome<()> {
        let reservation = Reservation {
            passes: self,
            parts,
            queries: Arc::downgrade(queries),
        };
        let results = reservation.sign_up(queries.selections.len());
        let mut unstarted = parts.iter();
        for part in unstarted.by_ref().take(self.window) {
            reservation.start(part);
        }
        for (index, result) in results.into_iter().enumerate() {
            take(index, result.await.map_err(|_| Refusal::Crashed)??);
            if let Some(part) = unstarted.next() {
                reservation.start(part);
            }
        }
        Ok(())
    }

    /// Prepares `part` ahead of any lookup, if the budget has room to spare for it.
    pub async fn prepare(self: Arc<Self>, part: PartId) -> Outcome<()> {
        let Some(room) = self
            .cache
            .spare_room(&part, PreparedPart::memory_for(part.pages))
        else {
            return Ok(());
        };
        let page_bytes = part.page_bytes;
        let stored = self.read(part, false).await?;
        self.pool
            .compute(move || {
                let (pages, _buffer) = stored;
                room.fill(PreparedPart::new(page_bytes, pages.as_ref())?);
                Ok(())
            })
            .await
    }

    async fn run(self: Arc<Self>, part: PartId, queries: usize) {
        let advice = self
            .cache
            .advise(&part, queries, PreparedPart::memory_for(part.pages));
        let stored = match advice {
            Advice::Use(_) => Ok(None),
            Advice::Prepare(_) => self.read(part.clone(), false).await.map(Some),
            Advice::Stream => self.read(part.clone(), true).await.map(Some),
        };
        let passes = Arc::clone(&self);
        let pass = self.pool.compute(move || {
            // As late as possible, so that the most calls share the pass.
            let pass = lock(&passes.next).remove(&part).unwrap_or_default();
            let still_waiting = |call: WaitingCall| Some((call.queries.upgrade()?, call.result));
            let (queries, results): (Vec<_>, Vec<_>) =
                pass.waiting.into_iter().filter_map(still_waiting).unzip();
            if queries.is_empty() {
                return Ok(());
            }
            let mut partials = stored
                .and_then(|stored| passes.compute(&part, advice, stored, &queries))
                .map(Vec::into_iter);
            for (queries, result) in queries.into_iter().zip(results) {
                let count = queries.selections.len();
                let own = partials.as_mut().map(|all| all.take(count).collect());
                let _ = result.send(own.map_err(|refusal| refusal.clone()));
            }
            Ok(())
        });
        // After a panic, the calls find their channels closed.
        let _ = pass.await;
    }

    pub(super) async fn read(
        &self,
        part: PartId,
        keep: bool,
    ) -> Outcome<(Pages, OwnedSemaphorePermit)> {
        let buffer = Arc::clone(&self.buffers).acquire_owned().await;
        let buffer = buffer.map_err(|_| Refusal::Crashed)?;
        let _reading = Counted::new(&self.metrics.active_reads);
        self.metrics.read_bytes.inc_by(part.bytes() as u64);
        let collections = Arc::clone(&self.collections);
        blocking(move || Ok((collections.read_and_keep(&part, keep)?, buffer))).await
    }

    fn compute(
        &self,
        part: &PartId,
        advice: Advice<PreparedPart>,
        stored: Option<(Pages, OwnedSemaphorePermit)>,
        calls: &[Arc<Expanded>],
    ) -> Outcome<Vec<Partial>> {
        self.metrics.passes.inc();
        self.metrics.shared_passes.inc_by(calls.len() as u64 - 1);
        self.metrics.scanned_bytes.inc_by(part.bytes() as u64);
        let selections: Vec<_> = calls.iter().flat_map(|it| &it.selections).collect();
        let page_bytes = part.page_bytes;
        let pages = stored.as_ref().map_or(&[][..], |(pages, _)| pages.as_ref());
        let prepared = match advice {
            Advice::Use(prepared) => prepared,
            Advice::Prepare(room) => room.fill(PreparedPart::new(page_bytes, pages)?),
            Advice::Stream => {
                return Ok(rlwe::scan(Part::Stored { page_bytes, pages }, &selections)?);
            }
        };
        Ok(rlwe::scan(Part::Prepared(&prepared), &selections)?)
    }
}

/// One call's places in the coming passes, given up on drop.
struct Reservation<'a> {
    passes: &'a Arc<Passes>,
    parts: &'a [PartId],
    queries: Weak<Expanded>,
}

impl Reservation<'_> {
    fn sign_up(&self, count: usize) -> Vec<oneshot::Receiver<Outcome<Vec<Partial>>>> {
        let mut next = lock(&self.passes.next);
        let sign_up = |part: &PartId| {
            let (result, receiver) = oneshot::channel();
            let queries = Weak::clone(&self.queries);
            let pass = next.entry(part.clone()).or_default();
            pass.waiting.push(WaitingCall {
                queries,
                count,
                result,
            });
            receiver
        };
        self.parts.iter().map(sign_up).collect()
    }

    /// Starts the pass over `part`, unless another call has.
    fn start(&self, part: &PartId) {
        if let Some(pass) = lock(&self.passes.next).get_mut(part)
            && !pass.started
            && pass
                .waiting
                .iter()
                .any(|it| it.queries.ptr_eq(&self.queries))
        {
            pass.started = true;
            let waiting = pass.waiting.iter();
            let queries = waiting.map(|call| call.count).sum();
            // Detached, since other calls may come to depend on it.
            detach(Arc::clone(self.passes).run(part.clone(), queries));
        }
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let mut next = lock(&self.passes.next);
        for part in self.parts {
            if let Some(pass) = next.get_mut(part) {
                pass.waiting.retain(|it| !it.queries.ptr_eq(&self.queries));
                if pass.waiting.is_empty() && !pass.started {
                    next.remove(part);
                }
            }
        }
    }
}
