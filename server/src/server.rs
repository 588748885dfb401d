//! A server on a socket.

use std::{fmt, io, net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use blindgrep_proto::{
    DESCRIPTORS, MAX_MESSAGE_BYTES,
    v1::{
        cluster_server::ClusterServer, history_server, shuffled_server, store_server::SERVICE_NAME,
    },
};
use futures_util::future::BoxFuture;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{mpsc, oneshot},
    time::{sleep, timeout},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{service::Routes, transport::ServerTlsConfig};
use tonic_health::ServingStatus;
use tower::util::MapRequestLayer;

use crate::{
    Config, ServerError, Tls, cluster, collections,
    config::Reach,
    connection::{self, serve_routes},
    error::{Outcome, Refusal},
    node::Node,
    service,
    storage::{Local, S3, Storage, make_folder},
    tasks::{Task, blocking, spawn},
    tls::Certificate,
    transport,
    warm_up::warm_up,
};

/// How long calls may take to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(20);

/// Pings find callers that vanished, so that their work stops.
const PING_EVERY: Duration = Duration::from_secs(60);
const PING_TIMEOUT: Duration = Duration::from_secs(120);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// The pause after a failed accept, which mostly means that no file descriptor is free.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Lets a node find its peers before it decides whose garbage is its to collect.
const FIRST_CLUSTER_SWEEP: Duration = Duration::from_secs(10);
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

    /// Accepts connections until the task is dropped, which closes the port.
    fn accept(self) -> (Task<()>, ReceiverStream<io::Result<TcpStream>>) {
        let (sender, receiver) = mpsc::channel(1);
        let task = spawn(async move {
            loop {
                match self.socket.accept().await {
                    Ok((stream, _)) => {
                        let _ = stream.set_nodelay(true);
                        let sent = sender.send(Ok(stream)).await;
                        sent.map_err(|_| Refusal::Cancelled)?;
                    }
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        sleep(ACCEPT_PAUSE).await;
                    }
                }
            }
        });
        (task, receiver.into())
    }
}

impl Server {
    /// Checks the settings, opens the storage and binds `address`. Port 0 picks a free port.
    pub async fn bind(config: Config, address: SocketAddr) -> Result<Self, ServerError> {
        let reach = match config.tls {
            // A proxy in front brings the network to loopback.
            Tls::Off => Reach::Network,
            _ if address.ip().to_canonical().is_loopback() => Reach::Loopback,
            Tls::LoopbackOnly => return Err(ServerError::TlsRequired(address)),
            _ => Reach::Network,
        };
        if reach == Reach::Network && config.operator_token.is_none() {
            tracing::warn!("there is no operator token, so nobody can create a collection");
        }
        let (metrics, lifetime) = (config.metrics_address, config.limits.upload_lifetime);
        let opened = tokio::task::spawn_blocking(move || open(&config, reach)).await;
        let (node, certificate) = opened.map_err(|error| ServerError::Threads(error.into()))??;
        let mut builder = transport::builder()
            .http2_keepalive_interval(Some(PING_EVERY))
            .http2_keepalive_timeout(Some(PING_TIMEOUT));
        if let Some(certificate) = &certificate {
            let tls = ServerTlsConfig::new().identity(certificate.identity.clone());
            let secured = builder.tls_config(tls.timeout(HANDSHAKE_TIMEOUT));
            builder = secured.map_err(|error| ServerError::Tls(error.into()))?;
        }
        let metrics = match metrics {
            Some(address) => Some(Listener::bind(address).await?),
            None => None,
        };
        Ok(Self {
            node,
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
    pub async fn run(self, shutdown: impl Future<Output = ()>) -> Result<(), ServerError> {
        let (stop, stopped) = oneshot::channel();
        let mut serving = self.serve_boxed(stopped);
        tokio::select! {
            ended = &mut serving => return ended,
            () = shutdown => drop(stop),
        }
        serving.await
    }

    /// The box has the HTTP stack compiled here, and not again in each crate that awaits it.
    #[inline(never)]
    fn serve_boxed(
        self,
        shutdown: oneshot::Receiver<()>,
    ) -> BoxFuture<'static, Result<(), ServerError>> {
        Box::pin(self.serve(shutdown))
    }

    async fn serve(self, shutdown: oneshot::Receiver<()>) -> Result<(), ServerError> {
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
                .with_service_name(blindgrep_proto::v1::life_server::SERVICE_NAME)
                .with_service_name(history_server::SERVICE_NAME)
                .with_service_name(shuffled_server::SERVICE_NAME)
                .with_service_name(tonic_health::pb::health_server::SERVICE_NAME)
        };
        let for_peers = Arc::new(self.node.for_peers());
        let peers = ClusterServer::new(cluster::Service {
            node: Arc::clone(&for_peers),
            cluster: self.node.cluster.clone(),
        });
        let routes = service::routes(&self.node)
            .add_service(peers.max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(transport_error)?)
            .add_service(reflection().build_v1alpha().map_err(transport_error)?);

        let _warming = spawn(warm_up(Arc::clone(&self.node)));
        let _sweeper = spawn(sweep(Arc::clone(&self.node), self.sweep_pause));
        let metrics = |listener| spawn(serve_metrics(Arc::clone(&self.node), listener));
        let _metrics = self.metrics.map(metrics);
        let watch = |cluster| spawn(cluster::watch(for_peers, cluster));
        let _watcher = self.node.cluster.clone().map(watch);
        let (stop, stopped) = oneshot::channel::<()>();
        let (accepting, incoming) = self.listener.accept();
        let incoming = connection::boxed(incoming);
        let intake = self.node.intake.clone();
        let meter = MapRequestLayer::new(move |request| intake.meter(request));
        let serving = self.builder.layer(meter).add_routes(routes);
        let stopped = async { stopped.await.unwrap_or(()) };
        let mut serving = pin!(serving.serve_with_incoming_shutdown(incoming, stopped));
        tokio::select! {
            ended = &mut serving => return ended.map_err(transport_error),
            _ = shutdown => tracing::info!("stopping"),
        }
        set_health(ServingStatus::NotServing).await;
        drop((stop, accepting));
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

/// Opens the storage, and all that is read from it at the start. Blocks.
fn open(config: &Config, reach: Reach) -> Result<(Arc<Node>, Option<Certificate>), ServerError> {
    make_folder(&config.dir).map_err(ServerError::file(&config.dir))?;
    let storage: Arc<dyn Storage> = match &config.bucket {
        Some(bucket) => Arc::new(S3::open(bucket)?),
        None => Arc::new(Local::new(config.dir.clone())),
    };
    if let Some(dir) = config.bucket.as_ref().and_then(|it| it.import.as_ref()) {
        let names = match collections::import(&Local::new(dir.clone()), &*storage) {
            Ok(names) if names.is_empty() => Err(Refusal::Invalid("it holds no collection")),
            other => other,
        };
        let names = names.map_err(|refusal| match refusal {
            Refusal::Bucket(_) => config.storage_error(&refusal),
            _ => ServerError::folder(dir, &refusal),
        })?;
        for name in names {
            tracing::info!(collection = &*name, "the collection is in the bucket");
        }
    }
    let certificate = Certificate::load(config, &*storage)?;
    Ok((Node::new(config, storage, reach)?, certificate))
}

async fn sweep(node: Arc<Node>, pause: Duration) -> Outcome<()> {
    if node.cluster.is_some() {
        sleep(pause.min(FIRST_CLUSTER_SWEEP)).await;
    }
    loop {
        let node = Arc::clone(&node);
        if let Err(error) = blocking(move || sweep_all(&node)).await {
            tracing::warn!(error = error.cause(), "cannot collect garbage");
        }
        sleep(pause).await;
    }
}

fn sweep_all(node: &Node) -> Outcome<()> {
    for collection in node.collections.names()? {
        match node.sweep(&collection) {
            Ok(()) | Err(Refusal::Stranger) => {}
            Err(error) => {
                tracing::warn!(collection, error = error.cause(), "cannot collect garbage")
            }
        }
    }
    Ok(())
}

async fn serve_metrics(node: Arc<Node>, listener: Listener) -> Outcome<()> {
    let page = Routes::from(Arc::clone(&node.metrics).router());
    let builder = tonic::transport::Server::builder().accept_http1(true);
    let (_accepting, incoming) = listener.accept();
    let ended = serve_routes(builder, page, incoming).await;
    ended.map_err(|error| {
        tracing::error!(%error, "cannot serve metrics");
        Refusal::Crashed
    })
}
