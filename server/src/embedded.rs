//! A server inside its client's process.

use std::{fmt, sync::Arc};

use tokio::{
    io::DuplexStream,
    runtime::{Builder, Runtime},
    sync::mpsc,
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};

use crate::{
    Bucket, Config, ServerError,
    config::Reach,
    connection::serve_routes,
    node::Node,
    service,
    storage::{Local, S3, Storage},
    transport,
};

const PIPE_BYTES: usize = 1 << 20;

/// The gRPC service over a directory or a bucket, on threads of its own and without a socket.
///
/// Several processes may serve one directory at once. Nothing is written to it before a
/// collection is created. Dropping the server ends its calls, and is safe in async code too.
pub struct Embedded {
    connections: mpsc::UnboundedSender<DuplexStream>,
    runtime: Option<Runtime>,
}

impl Embedded {
    /// Starts a server over a directory. The settings of a network or a bucket are ignored.
    pub fn start(mut config: Config) -> Result<Self, ServerError> {
        (config.bucket, config.peers) = (None, Vec::new());
        let storage = Arc::new(Local::new(config.dir.clone()));
        Self::over(storage, &config)
    }

    /// Starts a server over a bucket, which is not contacted yet. It never touches the local disk.
    ///
    /// The bucket's conditional writes and ranged reads are tried before the first commit.
    pub fn over_bucket(bucket: &Bucket) -> Result<Self, ServerError> {
        Self::over(Arc::new(S3::open_lazily(bucket)?), &Config::new(""))
    }

    fn over(storage: Arc<dyn Storage>, config: &Config) -> Result<Self, ServerError> {
        let node = Node::new(config, storage, Reach::Process)?;
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("embedded")
            .enable_time()
            .build()
            .map_err(|error| ServerError::Threads(error.into()))?;
        let (connections, incoming) = mpsc::unbounded_channel();
        let incoming = UnboundedReceiverStream::new(incoming).map(Ok);
        runtime.spawn(async move {
            serve_routes(transport::builder(), service::routes(&node), incoming).await
        });
        Ok(Self {
            connections,
            runtime: Some(runtime),
        })
    }

    /// Opens a connection, which speaks HTTP/2 without TLS.
    pub fn connect(&self) -> DuplexStream {
        let (client, server) = tokio::io::duplex(PIPE_BYTES);
        // If the server has stopped, the client finds its end closed.
        let _ = self.connections.send(server);
        client
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl fmt::Debug for Embedded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Embedded").finish_non_exhaustive()
    }
}
