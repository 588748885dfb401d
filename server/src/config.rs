//! What an operator can set.

use std::{fmt, net::SocketAddr, num::NonZeroUsize, path::PathBuf, time::Duration};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// The settings of a [`Server`](crate::Server) or an [`Embedded`](crate::Embedded) one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Holds the collections, the cache and a generated certificate.
    pub dir: PathBuf,
    /// Bytes for tables, keys and lookups. By default half of the machine's or cgroup's memory.
    pub memory_budget: Option<u64>,
    /// Threads for lookups. By default one for each core.
    pub threads: Option<NonZeroUsize>,
    /// Bounds on what callers may use.
    pub limits: Limits,
    /// Needed to create a collection. Without one, only a server on loopback creates any.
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
    /// A self-signed certificate, made on the first start and kept in the server's directory.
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
    pub(crate) fn matches(&self, offered: &str) -> bool {
        self.0.ct_eq(&*Self::new(offered).0).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
