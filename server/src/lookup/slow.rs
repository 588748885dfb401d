//! The lane of work that may take minutes. It has its own threads, and gives way to quick work.

use std::{
    sync::{Arc, Mutex, Weak, atomic::Ordering::Relaxed},
    thread,
    time::Duration,
};

use blindgrep_crypto::pir::{PartBytes, PartSource, PirError, PirServer, Watcher};
use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::mpsc;

use super::{Batch, Progress, pool::threads};
use crate::{
    Limits,
    collections::{Collections, PartId},
    error::{Outcome, Refusal},
    gate::Gate,
    metrics::Metrics,
    node::Node,
    tasks::{blocking, lock},
};

/// A pause is this many naps at most, so that a busy server still finishes slow work.
const NAPS: u32 = 25;
const NAP: Duration = Duration::from_millis(10);

pub struct SlowLane {
    gate: Gate,
    threads: usize,
    quick_activity: Gauge,
}

/// What slow work must consult every few milliseconds.
pub struct Pace {
    /// Dead once nobody waits for the result.
    wanted: Weak<()>,
    quick_activity: Gauge,
}

impl Pace {
    /// Waits while quick work runs. Fails if the call was cancelled.
    pub fn give_way(&self) -> Result<(), PirError> {
        for _ in 0..NAPS {
            if self.quick_activity.get() == 0 {
                break;
            }
            thread::sleep(NAP);
        }
        self.wanted.upgrade().map(drop).ok_or(PirError::Stopped)
    }
}

impl SlowLane {
    pub fn new(limits: &Limits, threads: usize, quick_activity: Gauge, metrics: &Metrics) -> Self {
        Self {
            gate: Gate::new(
                limits.slow_lookups,
                limits.queue,
                limits.queue_wait,
                &metrics.queued_calls,
            ),
            threads,
            quick_activity,
        }
    }

    /// Waits for a turn, then runs `work` on a `rayon` pool of its own.
    ///
    /// In a shared pool, a short call could wait behind one of many minutes.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Pace) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let turn = self.gate.enter().await?;
        let pool = threads("slow", self.threads).map_err(|_| Refusal::Overloaded)?;
        let wanted = Arc::new(());
        let pace = Pace {
            wanted: Arc::downgrade(&wanted),
            quick_activity: self.quick_activity.clone(),
        };
        blocking(move || {
            let _turn = turn;
            pool.install(|| work(&pace))
        })
        .await
    }
}

pub async fn answer(
    node: &Node,
    key: Arc<dyn PirServer>,
    batches: Vec<Batch>,
    progress: Arc<Progress>,
    finished: mpsc::Sender<Vec<Bytes>>,
) -> Outcome<()> {
    let collections = Arc::clone(&node.collections);
    let work = move |pace: &Pace| {
        let (mut answers, mut before) = (Vec::new(), 0);
        for batch in &batches {
            let job = Job {
                collections: &collections,
                parts: &batch.stack.parts,
                failure: Mutex::new(None),
                pace,
                progress: &progress,
                before,
                work: batch.work(),
            };
            let queries: Vec<_> = batch.queries.iter().map(|query| &query[..]).collect();
            let answered = key.answer(&batch.stack.layout, &queries, &job, &job);
            let answered =
                answered.map_err(|error| lock(&job.failure).take().unwrap_or(error.into()));
            answers.extend(answered?.into_iter().map(Bytes::from));
            before += job.work;
        }
        Ok(answers)
    };
    let sent = finished.send(node.slow.run(work).await?).await;
    sent.map_err(|_| Refusal::Cancelled)
}

/// One batch, as its scheme sees the server.
struct Job<'a> {
    collections: &'a Collections,
    parts: &'a [PartId],
    /// Why a part could not be read.
    failure: Mutex<Option<Refusal>>,
    pace: &'a Pace,
    progress: &'a Progress,
    /// The work in the call's earlier batches, and in this one.
    before: u64,
    work: u64,
}

impl PartSource for Job<'_> {
    fn part(&self, index: usize) -> Result<PartBytes, PirError> {
        let part = self.parts.get(index).ok_or(PirError::Stopped)?;
        match self.collections.read(part) {
            Ok(pages) => Ok(Arc::new(pages)),
            Err(refusal) => {
                *lock(&self.failure) = Some(refusal);
                Err(PirError::Stopped)
            }
        }
    }
}

impl Watcher for Job<'_> {
    fn report(&self, done: u64, total: u64) -> Result<(), PirError> {
        let share = u128::from(self.work) * u128::from(done.min(total)) / u128::from(total.max(1));
        self.progress
            .0
            .fetch_max(self.before + share as u64, Relaxed);
        self.pace.give_way()
    }
}
