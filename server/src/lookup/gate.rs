//! Admission: a few calls work, a few more wait briefly, and the rest are refused.

use std::{sync::Arc, time::Duration};

use prometheus_client::metrics::gauge::Gauge;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use crate::{
    Limits,
    error::{Outcome, Refusal},
};

pub struct Gate {
    working: Arc<Semaphore>,
    waiting: Semaphore,
    wait: Duration,
    queued: Gauge,
}

impl Gate {
    pub fn new(working: usize, limits: &Limits, queued: Gauge) -> Self {
        Self {
            working: Arc::new(Semaphore::new(working.min(Semaphore::MAX_PERMITS))),
            waiting: Semaphore::new(limits.queue.min(Semaphore::MAX_PERMITS)),
            wait: limits.queue_wait,
            queued,
        }
    }

    /// Waits for a turn, which lasts until the permit is dropped.
    pub async fn enter(&self) -> Outcome<OwnedSemaphorePermit> {
        if let Ok(turn) = Arc::clone(&self.working).try_acquire_owned() {
            return Ok(turn);
        }
        let place = self.waiting.try_acquire();
        let _place = place.map_err(|_| Refusal::Overloaded)?;
        let _counted = Counted::new(&self.queued);
        let turn = timeout(self.wait, Arc::clone(&self.working).acquire_owned()).await;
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
