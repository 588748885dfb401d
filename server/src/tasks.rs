//! Moving work between threads, and stopping it when nobody waits for it.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, SystemTime},
};

use futures_util::FutureExt;
use tokio_util::task::AbortOnDropHandle;

use crate::error::Outcome;

/// Locks `mutex`, even after a panic: one failed call must not fail all later ones.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The time since 1970.
pub fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// Runs `work` on a thread that may block.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Outcome<T> + Send + 'static,
) -> Outcome<T> {
    // Boxed, as in `spawn`.
    let work: Box<dyn FnOnce() -> Outcome<T> + Send> = Box::new(work);
    tokio::task::spawn_blocking(work).await?
}

/// A running task, aborted on drop.
pub type Task<T> = AbortOnDropHandle<Outcome<T>>;

pub fn spawn<T: Send + 'static>(
    work: impl Future<Output = Outcome<T>> + Send + 'static,
) -> Task<T> {
    // Unboxed, each caller would have tokio's machinery for tasks compiled again.
    AbortOnDropHandle::new(tokio::spawn(work.boxed()))
}

/// Runs `work` to its end, though nobody waits for it.
pub fn detach(work: impl Future<Output = ()> + Send + 'static) {
    tokio::spawn(work.boxed());
}

/// Yields the results of futures in order, while a few of the next ones already run.
pub struct Ahead<F, T> {
    waiting: std::vec::IntoIter<F>,
    running: VecDeque<Task<T>>,
    width: usize,
}

impl<F: Future<Output = Outcome<T>> + Send + 'static, T: Send + 'static> Ahead<F, T> {
    pub fn new(futures: Vec<F>, width: usize) -> Self {
        Self {
            waiting: futures.into_iter(),
            running: VecDeque::new(),
            width,
        }
    }

    /// The next result. Loses nothing if cancelled.
    pub async fn next(&mut self) -> Outcome<Option<T>> {
        let room = self.width - self.running.len();
        self.running
            .extend(self.waiting.by_ref().take(room).map(spawn));
        let Some(first) = self.running.front_mut() else {
            return Ok(None);
        };
        let result = first.await;
        self.running.pop_front();
        result?.map(Some)
    }
}
