//! Answers queries that each address a pile of their stack.
//!
//! A pile's pages lie all over the stack, so they are gathered from the stored parts and
//! transformed as they are scanned. Nothing is prepared or kept.

use std::sync::{Arc, Mutex};

use blindgrep_crypto::{
    pir::Piles,
    rlwe::{Gathered, PileLookup, RlweServer},
};
use bytes::Bytes;
use rayon::prelude::*;
use tokio::sync::OwnedSemaphorePermit;

use super::{Batch, Dealt, Progress, RlweLane};
use crate::{
    error::{Outcome, Refusal},
    tasks::{Ahead, blocking, lock},
};

/// Other calls get a turn at the threads after this many queries for each of them.
const QUERIES_PER_THREAD: usize = 8;

/// One part is copied from while the next are read.
const READS_AHEAD: usize = 3;

/// One query, between the parts of its pile.
enum Stage {
    Sent(Bytes),
    Scanning(Box<PileLookup>),
    Answered(Bytes),
}

/// What the jobs on one part of the piles share. The memory stays reserved while any of them runs.
struct Work {
    key: Arc<RlweServer>,
    piles: Arc<Piles>,
    gathered: Gathered,
    is_last: bool,
    _memory: Arc<OwnedSemaphorePermit>,
}

impl Work {
    /// A pile of one part is answered at once, so that few expanded queries exist together.
    fn advance(&self, place: usize, stage: Stage) -> Outcome<Stage> {
        let mut lookup = match stage {
            Stage::Sent(query) => Box::new(PileLookup::new(&self.key, &self.piles, &query)?),
            Stage::Scanning(lookup) => lookup,
            Stage::Answered(_) => return Ok(stage),
        };
        lookup.scan(&self.gathered, place);
        Ok(match self.is_last {
            true => Stage::Answered(lookup.finish()?.into()),
            false => Stage::Scanning(lookup),
        })
    }
}

impl RlweLane {
    pub async fn answer_piles(
        &self,
        key: Arc<RlweServer>,
        group: &Batch,
        Dealt { piles, first }: &Dealt,
        memory: OwnedSemaphorePermit,
        progress: &Progress,
    ) -> Outcome<Vec<Bytes>> {
        let (pool, memory) = (&self.passes.pool, Arc::new(memory));
        let numbers = *first..first + group.queries.len() as u32;
        let mut stages: Vec<_> = group.queries.iter().cloned().map(Stage::Sent).collect();
        for (part, &pages) in piles.layout().part_pages().iter().enumerate() {
            let empty = Gathered::new(piles, numbers.clone(), part);
            let work = Arc::new(Work {
                key: Arc::clone(&key),
                piles: Arc::clone(piles),
                gathered: self.gather(group, empty).await?,
                is_last: part + 1 == piles.layout().part_pages().len(),
                _memory: Arc::clone(&memory),
            });
            let mut waiting = std::mem::take(&mut stages).into_iter().enumerate();
            while waiting.len() > 0 {
                let job = (waiting.by_ref()).take(QUERIES_PER_THREAD * pool.thread_count());
                let (job, work): (Vec<_>, _) = (job.collect(), Arc::clone(&work));
                let advance = move |(place, stage)| work.advance(place, stage);
                let job = move || job.into_par_iter().map(advance).collect();
                let advanced: Vec<_> = pool.compute(job).await?;
                let scanned = advanced.len() as u64 * u64::from(pages);
                progress.add(scanned);
                let bytes = scanned * piles.layout().page_bytes() as u64;
                self.passes.metrics.scanned_bytes.inc_by(bytes);
                stages.extend(advanced);
            }
        }
        let answers = stages.into_iter().filter_map(|stage| match stage {
            Stage::Answered(answer) => Some(answer),
            Stage::Sent(_) | Stage::Scanning(_) => None,
        });
        Ok(answers.collect())
    }

    async fn gather(&self, group: &Batch, empty: Gathered) -> Outcome<Gathered> {
        let (sources, gathered) = (empty.sources(), Arc::new(Mutex::new(empty)));
        // Each gives its buffer back by itself. If they took turns, groups could wait for each other's.
        let add = |source: usize| {
            let (passes, part) = (Arc::clone(&self.passes), group.stack.parts[source].clone());
            let gathered = Arc::clone(&gathered);
            async move {
                let (pages, _buffer) = passes.read(part, true).await?;
                blocking(move || Ok(lock(&gathered).add(source, pages.as_ref())?)).await
            }
        };
        let mut adding = Ahead::new(sources.map(add).collect(), READS_AHEAD);
        while adding.next().await?.is_some() {}
        let whole = Arc::into_inner(gathered).and_then(|it| it.into_inner().ok());
        whole.ok_or(Refusal::Crashed)
    }
}
