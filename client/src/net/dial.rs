//! Opening a connection to a store.

use std::{io, sync::Arc, time::Duration};

use hyper_util::rt::TokioIo;
use tokio::io::DuplexStream;
use tonic::transport::{Channel, Endpoint, Uri};

use super::{
    block_on,
    link::{Link, Tasks},
    status::root_cause,
    tls,
};
use crate::{Error, Result, store::Trust};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

/// Large enough that a round's answers never wait for a window update.
const WINDOW_BYTES: u32 = 16 << 20;

/// Opens connections to a server that runs inside this process.
#[derive(Clone)]
pub struct Connector(Arc<dyn Fn() -> DuplexStream + Send + Sync>);

impl Connector {
    /// Wraps a function that returns the client's end of a new connection.
    pub fn new(connect: impl Fn() -> DuplexStream + Send + Sync + 'static) -> Self {
        Self(Arc::new(connect))
    }
}

pub(crate) enum Dialer {
    InProcess(Connector),
    Network {
        origin: String,
        trust: Option<Trust>,
    },
}

impl Dialer {
    pub(super) fn server(&self) -> &str {
        match self {
            Self::InProcess(_) => "the store",
            Self::Network { origin, .. } => origin,
        }
    }

    pub(super) fn dial(&self) -> Result<Link> {
        let (tasks, ended) = Tasks::new();
        let cause = match block_on(CONNECT_PATIENCE, self.connect(tasks)) {
            Some(Ok(channel)) => return Ok(Link::new(channel, ended)),
            Some(Err(error)) => tls::with_advice(root_cause(&error), self.server()),
            None => "no answer in time".to_owned(),
        };
        let server = self.server().to_owned();
        Err(Error::Unreachable { server, cause })
    }

    async fn connect(&self, tasks: Tasks) -> Result<Channel, tonic::transport::Error> {
        match self {
            Self::InProcess(Connector(connect)) => {
                let connect = connect.clone();
                let connector = tower::service_fn(move |_: Uri| {
                    std::future::ready(Ok::<_, io::Error>(TokioIo::new(connect())))
                });
                let endpoint = tuned(Endpoint::from_static("http://localhost"), tasks);
                endpoint.connect_with_connector(connector).await
            }
            Self::Network { origin, trust } => {
                let mut endpoint = tuned(Endpoint::from_shared(origin.clone())?, tasks);
                if origin.starts_with("https:") {
                    endpoint = tls::secure(endpoint, trust.as_ref())?;
                }
                endpoint.connect().await
            }
        }
    }
}

fn tuned(endpoint: Endpoint, tasks: Tasks) -> Endpoint {
    endpoint
        .executor(tasks)
        .connect_timeout(CONNECT_PATIENCE)
        .tcp_nodelay(true)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .max_frame_size(1 << 20)
}
