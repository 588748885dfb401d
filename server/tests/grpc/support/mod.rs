//! Servers to test, and a client that knows only the protocol.

mod head;
mod member;

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use blindgrep_server::{Config, Embedded, Server};
use hyper_util::rt::TokioIo;
use tempfile::TempDir;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::oneshot,
    task::JoinHandle,
    time::sleep,
};
use tonic::{
    Code, Status,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint},
};

pub use self::{
    head::{Draft, Table},
    member::{Member, PAILLIER, RLWE},
};

pub const ANY_PORT: &str = "127.0.0.1:0";

/// A server on loopback, which stops when this is dropped.
pub struct Running {
    pub address: SocketAddr,
    pub fingerprint: Option<String>,
    metrics: SocketAddr,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Running {
    pub async fn start(dir: &Path, adjust: impl FnOnce(&mut Config)) -> Self {
        Self::start_at(ANY_PORT.parse().unwrap(), dir, adjust).await
    }

    pub async fn start_at(at: SocketAddr, dir: &Path, adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::new(dir);
        config.metrics_address = ANY_PORT.parse().ok();
        adjust(&mut config);
        let server = Server::bind(config, at).await.unwrap();
        let (stop, stopped) = oneshot::channel();
        Self {
            address: server.address(),
            fingerprint: server.fingerprint().map(str::to_owned),
            metrics: server.metrics_address().unwrap(),
            stop,
            task: tokio::spawn(async {
                let stopped = async { stopped.await.unwrap_or(()) };
                server.run(stopped).await.unwrap();
            }),
        }
    }

    pub fn channel(&self) -> Channel {
        let endpoint = Endpoint::from_shared(format!("http://{}", self.address));
        endpoint.unwrap().connect_lazy()
    }

    pub fn tls_channel(&self, authority: &[u8]) -> Channel {
        let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority));
        let endpoint = Endpoint::from_shared(format!("https://{}", self.address)).unwrap();
        let endpoint = endpoint.tls_config(tls.domain_name("localhost"));
        endpoint.unwrap().connect_lazy()
    }

    pub async fn stop(self) {
        drop(self.stop);
        self.task.await.unwrap();
    }

    pub async fn metrics_page(&self) -> String {
        let (mut stream, mut page) = (
            TcpStream::connect(self.metrics).await.unwrap(),
            String::new(),
        );
        let request = b"GET /metrics HTTP/1.0\r\n\r\n";
        stream.write_all(request).await.unwrap();
        stream.read_to_string(&mut page).await.unwrap();
        page
    }

    pub async fn metric(&self, name: &str) -> u64 {
        let (page, start) = (self.metrics_page().await, format!("blindgrep_{name} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        value.expect(name).parse().unwrap()
    }

    pub async fn await_metric(&self, name: &str, value: u64) {
        eventually(name, async || self.metric(name).await == value).await;
    }
}

/// A server with one collection, named `c`.
pub struct Site {
    pub dir: TempDir,
    pub server: Running,
    pub owner: Member,
    pub draft: Draft,
}

impl Site {
    pub async fn new(adjust: impl FnOnce(&mut Config)) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let server = Running::start(dir.path(), adjust).await;
        let owner = Member::new(server.channel());
        let draft = owner.found().await;
        Self {
            dir,
            server,
            owner,
            draft,
        }
    }

    /// Uploads and commits a new table.
    pub async fn add(&mut self, page_bytes: u32, pages: u32) -> Table {
        self.owner.add(&mut self.draft, page_bytes, pages).await
    }

    pub async fn restart(self, adjust: impl FnOnce(&mut Config)) -> Self {
        self.server.stop().await;
        let server = Running::start(self.dir.path(), adjust).await;
        Self {
            owner: self.owner.through(server.channel()),
            server,
            ..self
        }
    }

    pub fn parts(&self) -> Vec<PathBuf> {
        files(&self.dir.path().join("collections/c/parts"))
    }
}

/// A connection to a new embedded server, which lives as long as it does.
pub fn embedded(config: Config) -> Channel {
    let server = Arc::new(Embedded::start(config).unwrap());
    let connect =
        move |_| std::future::ready(Ok::<_, std::io::Error>(TokioIo::new(server.connect())));
    Endpoint::from_static("http://localhost")
        .connect_with_connector_lazy(tower::service_fn(connect))
}

/// The objects in a folder of the storage, in order.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| !path.ends_with(".lock")).collect();
    paths.sort();
    paths
}

pub fn code<T>(result: Result<T, Status>) -> Code {
    result.map_or_else(|status| status.code(), |_| Code::Ok)
}

/// Waits up to a minute for something that a server does by itself.
pub async fn eventually(what: &str, holds: impl AsyncFn() -> bool) {
    for _ in 0..3000 {
        if holds().await {
            return;
        }
        sleep(Duration::from_millis(20)).await;
    }
    panic!("waited in vain for {what}");
}
