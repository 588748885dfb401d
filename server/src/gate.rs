//! Admission: a few calls work, a few more wait briefly, and the rest are refused.

use std::{sync::Arc, time::Duration};

use prometheus_client::metrics::gauge::Gauge;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use crate::error::{Outcome, Refusal};

pub struct Gate {
    working: Arc<Semaphore>,
    capacity: usize,
    waiting: Semaphore,
    wait: Duration,
    queued: Gauge,
}

impl Gate {
    /// Has `capacity` turns, and lets `queue` calls wait for one as long as `wait`.
    pub fn new(capacity: usize, queue: usize, wait: Duration, queued: &Gauge) -> Self {
        let capacity = capacity.min(Semaphore::MAX_PERMITS);
        Self {
            working: Arc::new(Semaphore::new(capacity)),
            capacity,
            waiting: Semaphore::new(queue.min(Semaphore::MAX_PERMITS)),
            wait,
            queued: queued.clone(),
        }
    }

    /// Waits for a turn, which lasts until the permit is dropped.
    pub async fn enter(&self) -> Outcome<OwnedSemaphorePermit> {
        self.enter_many(1).await
    }

    /// Waits for `turns` turns, or for all that there are.
    pub async fn enter_up_to(&self, turns: usize) -> Outcome<OwnedSemaphorePermit> {
        self.enter_many(turns.min(self.capacity)).await
    }

    /// Waits for `turns` turns at once.
    pub async fn enter_many(&self, turns: usize) -> Outcome<OwnedSemaphorePermit> {
        let turns = u32::try_from(turns).ok().filter(|_| turns <= self.capacity);
        let turns = turns.ok_or(Refusal::Forbidden(
            "the server's operator has turned this kind of work off",
        ))?;
        if let Ok(turn) = Arc::clone(&self.working).try_acquire_many_owned(turns) {
            return Ok(turn);
        }
        let place = self.waiting.try_acquire();
        let _place = place.map_err(|_| Refusal::Overloaded)?;
        let _counted = Counted::new(&self.queued);
        let turn = Arc::clone(&self.working).acquire_many_owned(turns);
        let turn = timeout(self.wait, turn).await;
        turn.ok().and_then(Result::ok).ok_or(Refusal::Overloaded)
    }
}

/// Adds one to a gauge while it lives.
pub struct Counted(Gauge);

impl Counted {
    pub fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
