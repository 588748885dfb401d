//! A server on a socket.

use std::{fmt, fs, net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use blindgrep_proto::{DESCRIPTORS, v1::store_server::SERVICE_NAME};
use tokio::{
    net::TcpListener,
    sync::oneshot,
    time::{sleep, timeout},
};
use tonic::{
    service::Routes,
    transport::{ServerTlsConfig, server::TcpIncoming},
};
use tonic_health::ServingStatus;

use crate::{
    Config, ServerError, Tls,
    error::{Outcome, Refusal},
    node::{Node, Reach},
    storage::Local,
    tasks::{Task, blocking},
    tls::Certificate,
    transport,
};

/// How long calls may take to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(20);

/// Pings find callers that vanished, so that their work stops.
const PING_EVERY: Duration = Duration::from_secs(60);
const PING_TIMEOUT: Duration = Duration::from_secs(120);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

const LONGEST_SWEEP_PAUSE: Duration = Duration::from_secs(15 * 60);

/// A server that is bound to its address, and answers once it [runs](Self::run).
pub struct Server {
    node: Arc<Node>,
    builder: tonic::transport::Server,
    listener: Listener,
    metrics: Option<Listener>,
    fingerprint: Option<String>,
    sweep_pause: Duration,
}

struct Listener {
    socket: TcpListener,
    address: SocketAddr,
}

impl Listener {
    async fn bind(address: SocketAddr) -> Result<Self, ServerError> {
        let failed = |source| ServerError::Listen { address, source };
        let socket = TcpListener::bind(address).await.map_err(failed)?;
        let address = socket.local_addr().map_err(failed)?;
        Ok(Self { socket, address })
    }

    fn incoming(self) -> TcpIncoming {
        TcpIncoming::from(self.socket).with_nodelay(Some(true))
    }
}

impl Server {
    /// Checks the settings, opens the storage and binds `address`. Port 0 picks a free port.
    pub async fn bind(config: Config, address: SocketAddr) -> Result<Self, ServerError> {
        let reach = match config.tls {
            _ if address.ip().to_canonical().is_loopback() => Reach::Loopback,
            Tls::LoopbackOnly => return Err(ServerError::TlsRequired(address)),
            _ => Reach::Network,
        };
        fs::create_dir_all(&config.dir).map_err(ServerError::file(&config.dir))?;
        let certificate = Certificate::load(&config)?;
        let mut builder = transport::builder()
            .http2_keepalive_interval(Some(PING_EVERY))
            .http2_keepalive_timeout(Some(PING_TIMEOUT));
        if let Some(certificate) = &certificate {
            let tls = ServerTlsConfig::new().identity(certificate.identity());
            let secured = builder.tls_config(tls.timeout(HANDSHAKE_TIMEOUT));
            builder = secured.map_err(|error| ServerError::Tls(error.into()))?;
        }
        let storage = Box::new(Local::new(config.dir.clone()));
        let metrics = match config.metrics_address {
            Some(address) => Some(Listener::bind(address).await?),
            None => None,
        };
        let lifetime = config.limits.upload_lifetime;
        Ok(Self {
            node: Node::new(&config, storage, reach)?,
            builder,
            listener: Listener::bind(address).await?,
            metrics,
            fingerprint: certificate.map(|certificate| certificate.fingerprint),
            sweep_pause: (lifetime / 2).clamp(Duration::from_millis(100), LONGEST_SWEEP_PAUSE),
        })
    }

    /// The address of the gRPC service.
    pub fn address(&self) -> SocketAddr {
        self.listener.address
    }

    /// The address of the metrics page, if there is one.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics.as_ref().map(|listener| listener.address)
    }

    /// What clients pin, under TLS: the SHA-256 of the certificate's DER, in hex.
    pub fn fingerprint(&self) -> Option<&str> {
        self.fingerprint.as_deref()
    }

    /// Serves until `shutdown` completes, then gives running calls 20 seconds to finish.
    pub async fn run(mut self, shutdown: impl Future<Output = ()>) -> Result<(), ServerError> {
        let (health, health_service) = tonic_health::server::health_reporter();
        let set_health = async |status| {
            health.set_service_status("", status).await;
            health.set_service_status(SERVICE_NAME, status).await;
        };
        set_health(ServingStatus::Serving).await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .with_service_name(SERVICE_NAME)
                .with_service_name(tonic_health::pb::health_server::SERVICE_NAME)
        };
        let routes = Routes::new(transport::store(&self.node))
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(transport_error)?)
            .add_service(reflection().build_v1alpha().map_err(transport_error)?);

        let _sweeper = Task::spawn(sweep(Arc::clone(&self.node), self.sweep_pause));
        let metrics = |listener| Task::spawn(serve_metrics(Arc::clone(&self.node), listener));
        let _metrics = self.metrics.map(metrics);
        let (stop, stopped) = oneshot::channel::<()>();
        let serving = self.builder.add_routes(routes);
        let mut serving = pin!(
            serving.serve_with_incoming_shutdown(self.listener.incoming(), async {
                stopped.await.unwrap_or(())
            })
        );
        tokio::select! {
            ended = &mut serving => return ended.map_err(transport_error),
            () = shutdown => tracing::info!("stopping"),
        }
        set_health(ServingStatus::NotServing).await;
        drop(stop);
        let drained = timeout(DRAIN, serving).await.unwrap_or_else(|_| {
            tracing::warn!("stopped with calls unfinished");
            Ok(())
        });
        drained.map_err(transport_error)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut server = f.debug_struct("Server");
        server
            .field("address", &self.address())
            .finish_non_exhaustive()
    }
}

fn transport_error(error: impl std::error::Error + Send + Sync + 'static) -> ServerError {
    ServerError::Transport(error.into())
}

async fn sweep(node: Arc<Node>, pause: Duration) -> Outcome<()> {
    loop {
        let collections = Arc::clone(&node.collections);
        if let Err(error) = blocking(move || collections.sweep_all()).await {
            tracing::warn!(%error, "cannot collect garbage");
        }
        sleep(pause).await;
    }
}

async fn serve_metrics(node: Arc<Node>, listener: Listener) -> Outcome<()> {
    let page = Routes::from(Arc::clone(&node.metrics).router());
    let mut builder = tonic::transport::Server::builder().accept_http1(true);
    let serving = builder.add_routes(page);
    let ended = serving.serve_with_incoming(listener.incoming()).await;
    ended.map_err(|error| {
        tracing::error!(%error, "cannot serve metrics");
        Refusal::Crashed
    })
}
