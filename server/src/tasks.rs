//! Moving work between threads, and stopping it when nobody waits for it.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, SystemTime},
};

use tokio::task::JoinHandle;

use crate::error::{Outcome, Refusal};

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
    let task = tokio::task::spawn_blocking(work);
    task.await.map_err(|_| Refusal::Crashed)?
}

/// A running task, aborted on drop.
pub struct Task<T>(JoinHandle<Outcome<T>>);

impl<T: Send + 'static> Task<T> {
    pub fn spawn(work: impl Future<Output = Outcome<T>> + Send + 'static) -> Self {
        Self(tokio::spawn(work))
    }

    /// Waits for the result. May be cancelled and called again, but not after it has returned.
    pub async fn join(&mut self) -> Outcome<T> {
        (&mut self.0).await.map_err(|_| Refusal::Crashed)?
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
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
            .extend(self.waiting.by_ref().take(room).map(Task::spawn));
        let Some(first) = self.running.front_mut() else {
            return Ok(None);
        };
        let result = first.join().await;
        self.running.pop_front();
        result.map(Some)
    }
}
