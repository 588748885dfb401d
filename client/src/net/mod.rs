//! gRPC behind blocking calls. Nothing that arrives here is trusted yet.

mod binding;
mod destroy;
mod dial;
mod link;
mod lookup;
mod remote;
mod retry;
mod shuffled;
mod status;
mod tls;
mod transfer;

use std::{sync::LazyLock, time::Duration};

use tokio::runtime::{Builder, Runtime};

pub(crate) use binding::Binding;
pub use dial::Connector;
pub(crate) use dial::Dialer;
pub(crate) use lookup::{Expected, Reply};
pub(crate) use remote::Remote;
pub(crate) use shuffled::Batch;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(2)
        .thread_name("blindgrep-net")
        .enable_all()
        .build()
        .expect("the system can start two threads")
});

/// Runs `future` on the calling thread, or gives `None` after `patience`.
///
/// Unlike `Runtime::block_on`, this does not panic when the caller is itself an async task.
fn block_on<F: Future>(patience: Duration, future: F) -> Option<F::Output> {
    let _context = RUNTIME.enter();
    let limited = tokio::time::timeout(patience, future);
    pollster::block_on(tokio::task::unconstrained(limited)).ok()
}
