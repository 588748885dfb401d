//! Why a server does not start, and why it refuses a call.

use std::{
    error::Error,
    io,
    net::SocketAddr,
    path::{Path, PathBuf},
};

use blindgrep_crypto::pir::PirError;
use tonic::{Code, Status};

type Cause = Box<dyn Error + Send + Sync>;

/// Why a server could not start or keep running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// A file or directory could not be used.
    #[error("cannot use {}", path.display())]
    File {
        /// Which one.
        path: PathBuf,
        /// Why not.
        source: io::Error,
    },
    /// An address could not be bound.
    #[error("cannot listen on {address}")]
    Listen {
        /// Which one.
        address: SocketAddr,
        /// Why not.
        source: io::Error,
    },
    /// The address is not a loopback one, and TLS is neither set up nor waived.
    #[error("refusing to listen on {0} without TLS")]
    TlsRequired(SocketAddr),
    /// The certificate or its key is unusable.
    #[error("cannot set up TLS")]
    Tls(#[source] Cause),
    /// The directory or the bucket cannot hold collections.
    #[error("cannot use {place}: {cause}")]
    Storage {
        /// Which one.
        place: String,
        /// Why not.
        cause: String,
    },
    /// The environment holds no credentials for the bucket, and the machine's are not allowed.
    #[error("there are no credentials for the bucket")]
    CredentialsRequired,
    /// A peer is not given as `HOST:PORT`.
    #[error("a peer must be HOST:PORT, not {0:?}")]
    Peer(String),
    /// The system gave no threads.
    #[error("cannot start threads")]
    Threads(#[source] Cause),
    /// The gRPC transport failed.
    #[error("cannot serve gRPC")]
    Transport(#[source] Cause),
}

impl ServerError {
    pub(crate) fn folder(path: &Path, refusal: &Refusal) -> Self {
        Self::Storage {
            place: path.display().to_string(),
            cause: refusal.cause(),
        }
    }

    pub(crate) fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        let path = path.to_owned();
        |source| Self::File { path, source }
    }
}

/// Why a call failed. The caller reads the message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Unproven(&'static str),
    /// One answer for both causes, so that strangers cannot probe for names.
    #[error("there is no such collection, or this identity is not a member of it")]
    Stranger,
    /// Clients of format 1 cannot bind a proof, and show this message.
    #[error("the collection has format 2, which needs a newer blindgrep: the proof is not bound")]
    Unbound { genesis: Option<blake3::Hash> },
    #[error("the proof is bound to another collection of this name")]
    Misbound { asks_for_head: bool },
    #[error("{0}")]
    Forbidden(&'static str),
    #[error("{0}")]
    Invalid(&'static str),
    #[error("too many {what}: the limit is {limit}")]
    TooMany { what: &'static str, limit: usize },
    #[error(transparent)]
    Scheme(#[from] PirError),
    #[error("{0} already exists")]
    Exists(&'static str),
    #[error("another commit came first")]
    Outrun,
    #[error("the collection has no such table")]
    NoTable,
    #[error("{0} is not uploaded, has another size, or was discarded")]
    NotUploaded(String),
    #[error("the server does not have this evaluation key")]
    NoKey,
    #[error("the disk that holds the store is full")]
    DiskFull,
    #[error("the collection would pass its quota of {0} bytes")]
    Quota(u64),
    #[error("the server is overloaded: try again")]
    Overloaded,
    #[error("the server's storage failed: {0}")]
    Storage(String),
    /// The cause names the endpoint and the bucket, so only the log has it.
    #[error("the server's object store is unreachable, or refused a request")]
    Bucket(String),
    /// Another node's refusal.
    #[error("{1}")]
    Relayed(Code, String),
    #[error("the stored object {0} is damaged or missing")]
    Damaged(String),
    #[error("the stored object {object} has format {version}, which needs a newer blindgrep")]
    NewerFormat { object: String, version: u32 },
    #[error("the caller went away or stalled")]
    Cancelled,
    #[error("the server failed while it worked on the call")]
    Crashed,
}

impl Refusal {
    /// The reason, for the operator.
    pub fn cause(&self) -> String {
        match self {
            Self::Storage(cause) | Self::Bucket(cause) => cause.clone(),
            other => other.to_string(),
        }
    }

    pub fn code(&self) -> Code {
        match self {
            Self::Unproven(_) => Code::Unauthenticated,
            Self::Stranger | Self::Forbidden(_) => Code::PermissionDenied,
            Self::Invalid(_) | Self::TooMany { .. } | Self::Scheme(_) => Code::InvalidArgument,
            Self::Exists(_) => Code::AlreadyExists,
            Self::Unbound { genesis: Some(_) }
            | Self::Misbound {
                asks_for_head: true,
            } => Code::FailedPrecondition,
            Self::Outrun | Self::Unbound { .. } | Self::Misbound { .. } => Code::Aborted,
            Self::NoTable => Code::NotFound,
            Self::NotUploaded(_) | Self::NoKey => Code::FailedPrecondition,
            Self::DiskFull | Self::Quota(_) => Code::ResourceExhausted,
            Self::Overloaded | Self::Storage(_) | Self::Bucket(_) => Code::Unavailable,
            Self::Relayed(code, _) => *code,
            Self::Damaged(_) | Self::NewerFormat { .. } => Code::DataLoss,
            Self::Cancelled => Code::Cancelled,
            Self::Crashed => Code::Internal,
        }
    }
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let details = match &refusal {
            Refusal::Unbound {
                genesis: Some(hash),
            } => hash.as_bytes().to_vec(),
            _ => Vec::new(),
        };
        Self::with_details(refusal.code(), refusal.to_string(), details.into())
    }
}

impl From<tokio::task::JoinError> for Refusal {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::Crashed
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::DiskFull,
            _ => Self::Storage(error.to_string()),
        }
    }
}

/// The outcome of a step of a call.
pub(crate) type Outcome<T> = Result<T, Refusal>;

/// Refuses a request as malformed unless `holds`.
pub(crate) fn require(holds: bool, fault: &'static str) -> Outcome<()> {
    holds.then_some(()).ok_or(Refusal::Invalid(fault))
}

/// Refuses a request that has more than `limit` of something.
pub(crate) fn at_most(count: usize, limit: usize, what: &'static str) -> Outcome<()> {
    (count <= limit)
        .then_some(())
        .ok_or(Refusal::TooMany { what, limit })
}
