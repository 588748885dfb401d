//! What an operator can set.

use std::{fmt, net::SocketAddr, num::NonZeroUsize, path::PathBuf, time::Duration};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::{ServerError, error::Refusal};

/// The settings of a [`Server`](crate::Server) or an [`Embedded`](crate::Embedded) one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Holds everything, or only copies of parts if there is a bucket.
    pub dir: PathBuf,
    /// Holds everything in place of the directory.
    pub bucket: Option<Bucket>,
    /// The nodes that share this server's storage and its work, each as `HOST:PORT`.
    ///
    /// A name stands for all of its addresses. The list should include this node.
    pub peers: Vec<String>,
    /// Bytes for tables, keys and lookups. By default a half to three quarters of the machine's or
    /// cgroup's memory, and half for an embedded server.
    pub memory_budget: Option<u64>,
    /// Threads for lookups. By default one for each core.
    pub threads: Option<NonZeroUsize>,
    /// Bounds on what callers may use.
    pub limits: Limits,
    /// Needed to create a collection. Without one, only a server on loopback creates any,
    /// and not under [`Tls::Off`].
    pub operator_token: Option<Token>,
    /// How connections are protected.
    pub tls: Tls,
    /// Appends a [`Record`](crate::transcript::Record) of every call to this file.
    pub transcript: Option<PathBuf>,
    /// Whether the transcript also holds the queries and answers of lookups.
    pub transcript_ciphertexts: bool,
    /// Serves Prometheus metrics over HTTP at this address.
    pub metrics_address: Option<SocketAddr>,
}

impl Config {
    /// The default settings for a server that keeps its data in `dir`.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self {
            dir: dir.into(),
            bucket: None,
            peers: Vec::new(),
            memory_budget: None,
            threads: None,
            limits: Limits::default(),
            operator_token: None,
            tls: Tls::LoopbackOnly,
            transcript: None,
            transcript_ciphertexts: false,
            metrics_address: None,
        }
    }

    /// Blames the bucket, or else the directory.
    pub(crate) fn storage_error(&self, refusal: &Refusal) -> ServerError {
        match &self.bucket {
            Some(bucket) => bucket.error(refusal.cause()),
            None => ServerError::folder(&self.dir, refusal),
        }
    }
}

/// A place in an S3-compatible store. The `AWS_*` variables give the endpoint and credentials.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Bucket {
    /// `s3://BUCKET` or `s3://BUCKET/PREFIX`.
    pub url: String,
    /// Whether to ask the machine's metadata service when the variables hold no credentials.
    pub instance_credentials: bool,
    /// The most that copies of parts may take in the server's directory.
    pub cache_bytes: u64,
    /// A directory whose collections are copied into the bucket at the start.
    pub import: Option<PathBuf>,
    /// How long a request that keeps failing is tried again.
    pub patience: Duration,
}

impl Bucket {
    /// The default settings for the place at `url`.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            instance_credentials: false,
            cache_bytes: 16 << 30,
            import: None,
            patience: Duration::from_secs(75),
        }
    }

    pub(crate) fn error(&self, cause: String) -> ServerError {
        let place = self.url.clone();
        ServerError::Storage { place, cause }
    }
}

/// The bounds that an operator can move. The protocol fixes the others.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Limits {
    /// The most that one collection may store, uncommitted uploads included.
    pub collection_bytes: u64,
    /// Evaluation keys kept for one member of one collection.
    pub keys_per_member: usize,
    /// Ring-LWE calls at work at once.
    pub lookups: usize,
    /// Calls of the slow schemes at work at once.
    pub slow_lookups: usize,
    /// Calls of either kind that may wait for their turn.
    pub queue: usize,
    /// How long a call waits for its turn before it is refused.
    pub queue_wait: Duration,
    /// How long another node may deliver nothing before its share goes to the next.
    pub peer_patience: Duration,
    /// How long an upload is kept, after its last part, if no commit names it.
    pub upload_lifetime: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            collection_bytes: 8 << 40,
            keys_per_member: 16,
            lookups: 32,
            slow_lookups: 4,
            queue: 128,
            queue_wait: Duration::from_secs(10),
            peer_patience: Duration::from_secs(10),
            upload_lifetime: Duration::from_secs(24 * 60 * 60),
        }
    }
}

/// How a [`Server`](crate::Server) protects its connections.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Tls {
    /// No TLS, and a refusal to listen beyond loopback.
    LoopbackOnly,
    /// No TLS on any address, as behind a proxy that provides it.
    Off,
    /// A self-signed certificate, made on the first start and kept in the server's storage.
    Generated,
    /// The operator's certificate.
    Files {
        /// A PEM chain, the server's own certificate first.
        certificate: PathBuf,
        /// Its PEM private key.
        key: PathBuf,
    },
}

/// A shared secret. Only its hash is kept.
#[derive(Clone)]
pub struct Token(Zeroizing<[u8; 32]>);

impl Token {
    /// Takes the secret, ignoring white space around it.
    pub fn new(secret: &str) -> Self {
        let hash = blake3::derive_key("blindgrep v1 server token", secret.trim().as_bytes());
        Self(Zeroizing::new(hash))
    }

    /// Compares in constant time.
    pub fn matches(&self, offered: &str) -> bool {
        self.0.ct_eq(&*Self::new(offered).0).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// Who can reach the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Only its own process, which may end after one search.
    Process,
    Loopback,
    Network,
}
