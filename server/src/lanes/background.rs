//! The lane of work that may take minutes. It has its own threads, and gives way to ring-LWE work.

use std::{
    sync::{Arc, Mutex, Weak},
    thread,
    time::Duration,
};

use blindgrep_crypto::pir::{PartBytes, PartSource, PirError, PirServer, Watcher};
use bytes::Bytes;
use prometheus_client::metrics::gauge::Gauge;

use super::{Batch, Progress, pool::threads};
use crate::{
    Limits,
    collections::{Collections, PartId},
    error::{Outcome, Refusal},
    gate::Gate,
    metrics::Metrics,
    tasks::{blocking, lock},
};

/// A pause is this many naps at most, so that a busy server still finishes this work.
const NAPS: u32 = 25;
const NAP: Duration = Duration::from_millis(10);

pub struct BackgroundLane {
    gate: Gate,
    threads: usize,
    collections: Arc<Collections>,
    rlwe_activity: Gauge,
}

/// What background work must consult every few milliseconds.
struct Pace {
    /// Dead once nobody waits for the result.
    wanted: Weak<()>,
    rlwe_activity: Gauge,
}

impl Pace {
    /// Waits while ring-LWE work runs. Fails if the call was cancelled.
    fn give_way(&self) -> Result<(), PirError> {
        for _ in 0..NAPS {
            if self.rlwe_activity.get() == 0 {
                break;
            }
            thread::sleep(NAP);
        }
        self.wanted.upgrade().map(drop).ok_or(PirError::Stopped)
    }
}

impl BackgroundLane {
    pub fn new(
        limits: &Limits,
        threads: usize,
        rlwe_activity: Gauge,
        collections: Arc<Collections>,
        metrics: &Metrics,
    ) -> Self {
        Self {
            gate: Gate::new(
                limits.slow_lookups,
                limits.queue,
                limits.queue_wait,
                &metrics.queued_calls,
            ),
            threads,
            collections,
            rlwe_activity,
        }
    }

    pub async fn answer(
        &self,
        key: Arc<dyn PirServer>,
        batches: Vec<Batch>,
        progress: Arc<Progress>,
    ) -> Outcome<Vec<Bytes>> {
        let collections = Arc::clone(&self.collections);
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
        self.run(work).await
    }

    /// Waits for a turn, then runs `work` on a `rayon` pool of its own.
    ///
    /// In a shared pool, a short call could wait behind one of many minutes.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Pace) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let turn = self.gate.enter().await?;
        let pool = threads("background", self.threads).map_err(|_| Refusal::Overloaded)?;
        let wanted = Arc::new(());
        let pace = Pace {
            wanted: Arc::downgrade(&wanted),
            rlwe_activity: self.rlwe_activity.clone(),
        };
        blocking(move || {
            let _turn = turn;
            pool.install(|| work(&pace))
        })
        .await
    }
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
        self.progress.raise_to(self.before + share as u64);
        self.pace.give_way()
    }
}
