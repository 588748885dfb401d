//! The threads of ring-LWE lookups, which take jobs in the order that they come.

use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{Semaphore, oneshot};

use crate::{
    ServerError,
    error::{Outcome, Refusal},
};

/// Threads for heavy work. A panic fails its call and spares the process.
pub fn threads(name: &'static str, count: usize) -> Result<ThreadPool, ServerError> {
    ThreadPoolBuilder::new()
        .num_threads(count)
        .thread_name(move |index| format!("{name}-{index}"))
        .panic_handler(|_| tracing::error!("a computation panicked"))
        .build()
        .map_err(|error| ServerError::Threads(error.into()))
}

pub struct Pool {
    threads: ThreadPool,
    /// A `rayon` thread that waits for a piece of its job starts another job on top of it. With
    /// no bound on the jobs in the pool, the first could stay buried for as long as others come.
    turns: Arc<Semaphore>,
}

impl Pool {
    pub fn new(count: usize) -> Result<Self, ServerError> {
        let threads = threads("lookup", count)?;
        // The spare turn has the next job ready when one ends.
        let turns = Arc::new(Semaphore::new(threads.current_num_threads() + 1));
        Ok(Self { threads, turns })
    }

    pub fn thread_count(&self) -> usize {
        self.threads.current_num_threads()
    }

    /// Runs `work`, unless the future is dropped before its turn.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let turn = Arc::clone(&self.turns).acquire_owned().await;
        let (sender, receiver) = oneshot::channel();
        self.threads.spawn_fifo(move || {
            let _turn = turn;
            if !sender.is_closed() {
                let _ = sender.send(work());
            }
        });
        receiver.await.map_err(|_| Refusal::Crashed)?
    }
}

#[cfg(test)]
mod tests {
    use std::{
        sync::atomic::{AtomicUsize, Ordering::SeqCst},
        thread::sleep,
        time::Duration,
    };

    use tokio::task::JoinSet;

    use super::*;

    #[tokio::test]
    async fn a_waiting_job_is_not_buried_under_later_ones() {
        let (pool, open) = (
            Arc::new(Pool::new(2).unwrap()),
            Arc::new(AtomicUsize::new(0)),
        );
        let nap = |millis| sleep(Duration::from_millis(millis));
        let mut jobs = JoinSet::new();
        for _ in 0..40 {
            let (pool, open) = (Arc::clone(&pool), Arc::clone(&open));
            let job = move || {
                let others = open.fetch_add(1, SeqCst);
                rayon::join(|| nap(1), || nap(2));
                // What a thread does while another has the second half.
                rayon::yield_now();
                open.fetch_sub(1, SeqCst);
                Ok(others)
            };
            jobs.spawn(async move { pool.compute(job).await.unwrap() });
        }
        assert!(jobs.join_all().await.into_iter().all(|others| others <= 2));
    }
}
