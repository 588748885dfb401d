//! `blindgrep serve`.

use std::{
    env,
    io::{self, Write},
    net::{SocketAddr, ToSocketAddrs},
    num::NonZeroUsize,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use blindgrep_server::{Bucket, Config, Limits, Server, ServerError, Tls, Token};
use tracing_subscriber::{
    filter::{LevelFilter, Targets},
    prelude::*,
};
use zeroize::Zeroizing;

use crate::{input, stop_signal, units::size};

/// The options of `blindgrep serve`.
#[derive(Debug, clap::Args)]
pub struct ServeArgs {
    /// Where to keep the collections; with --storage, only a cache
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7700", value_parser = address)]
    listen: SocketAddr,
    /// Memory for tables, keys and lookups, such as 256M [default: 50% to 75% of what there is]
    #[arg(long, value_name = "SIZE", value_parser = size, visible_alias = "memory")]
    memory_budget: Option<u64>,
    /// Threads for lookups [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    cluster: ClusterArgs,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    monitoring: MonitoringArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Object storage and clusters")]
struct ClusterArgs {
    /// Keep the collections in a bucket, reached as the AWS_* variables say
    #[arg(long, value_name = "s3://BUCKET/PREFIX")]
    storage: Option<String>,
    /// If the variables hold no credentials, ask the instance's or container's metadata service
    #[arg(long, requires = "storage")]
    instance_credentials: bool,
    /// The most that copies from the bucket may take in DIR [default: 16G]
    #[arg(long, value_name = "SIZE", value_parser = size, requires = "storage")]
    cache_size: Option<u64>,
    /// First copy the collections of this directory into the bucket
    #[arg(long, value_name = "DIR", requires = "storage")]
    import: Option<PathBuf>,
    /// How long a request to the bucket that keeps failing is tried again [default: 75]
    #[arg(long, value_name = "SECONDS", requires = "storage")]
    storage_patience: Option<u64>,
    /// Share the work among these nodes, this one included; a name stands for all its addresses
    #[arg(
        long,
        value_name = "HOST:PORT,...",
        value_delimiter = ',',
        requires = "storage"
    )]
    peers: Vec<String>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Security")]
struct SecurityArgs {
    /// Use TLS with a certificate that is generated once and kept with the collections
    #[arg(long, conflicts_with_all = ["tls_cert", "no_tls"])]
    tls: bool,
    /// Use TLS with this PEM certificate chain
    #[arg(
        long,
        value_name = "FILE",
        requires = "tls_key",
        conflicts_with = "no_tls"
    )]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback without TLS, as behind a proxy that provides it
    #[arg(long)]
    no_tls: bool,
    /// Holds the token that creating a collection takes [default: $BLINDGREP_OPERATOR_TOKEN]
    #[arg(long, value_name = "FILE")]
    operator_token_file: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The most that one collection may store
    #[arg(long, value_name = "SIZE", value_parser = size, default_value_t = Limits::default().collection_bytes)]
    quota: u64,
    /// Evaluation keys kept for each member
    #[arg(long, value_name = "N", default_value_t = Limits::default().keys_per_member)]
    max_keys: usize,
    /// Ring-LWE calls at work at once
    #[arg(long, value_name = "N", default_value_t = Limits::default().lookups)]
    max_lookups: usize,
    /// Calls of the slow schemes at work at once; 0 refuses them all
    #[arg(long, value_name = "N", default_value_t = Limits::default().slow_lookups)]
    max_slow_lookups: usize,
    /// Calls that may wait for their turn
    #[arg(long, value_name = "N", default_value_t = Limits::default().queue)]
    max_queue: usize,
    /// How long another node may deliver nothing before its share goes to the next
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::default().peer_patience.as_secs(), value_parser = clap::value_parser!(u64).range(1..=3600))]
    peer_patience: u64,
    /// How long an upload that no commit names is kept
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::default().upload_lifetime.as_secs())]
    upload_lifetime: u64,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Monitoring")]
struct MonitoringArgs {
    /// Serve Prometheus metrics at http://HOST:PORT/metrics
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    metrics: Option<SocketAddr>,
    /// What to log on standard error: off, error, warn, info, or debug for every call
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: LevelFilter,
    /// Log JSON objects, one a line
    #[arg(long)]
    log_json: bool,
    /// Append all that the server sees of each call to FILE, as JSON Lines
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
    /// Put the encrypted queries and answers in the transcript too
    #[arg(long, requires = "transcript")]
    transcript_ciphertexts: bool,
}

/// Serves until SIGINT or SIGTERM.
pub fn run(args: ServeArgs) -> anyhow::Result<()> {
    start_logging(&args.monitoring);
    let address = args.listen;
    let config = args.into_config()?;
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let served = runtime.block_on(serve(config, address));
    runtime.shutdown_timeout(Duration::from_secs(1));
    served
}

async fn serve(config: Config, address: SocketAddr) -> anyhow::Result<()> {
    // Before the announcement, so that a signal right after it is not fatal.
    let stop = stop_signal().context("cannot watch for signals")?;
    let server = match Server::bind(config, address).await {
        Err(error @ ServerError::TlsRequired(_)) => {
            bail!("{error}: pass --tls, or --tls-cert and --tls-key, or else --no-tls")
        }
        Err(error @ ServerError::CredentialsRequired) => bail!(
            "{error}: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             or pass --instance-credentials"
        ),
        bound => bound?,
    };
    let mut ready = format!("listening on {}\n", server.address());
    if let Some(fingerprint) = server.fingerprint() {
        ready += &format!("certificate sha256 {fingerprint}\n");
    }
    if let Some(address) = server.metrics_address() {
        ready += &format!("metrics on {address}\n");
    }
    // Whoever started the server need not be reading.
    let _ = io::stdout().write_all(ready.as_bytes());
    Ok(server.run(stop).await?)
}

impl ServeArgs {
    fn into_config(self) -> anyhow::Result<Config> {
        let (security, limits, monitoring) = (self.security, self.limits, self.monitoring);
        let mut config = Config::new(self.dir);
        config.bucket = self.cluster.storage.map(|url| {
            let mut bucket = Bucket::new(url);
            bucket.instance_credentials = self.cluster.instance_credentials;
            bucket.cache_bytes = self.cluster.cache_size.unwrap_or(bucket.cache_bytes);
            bucket.import = self.cluster.import;
            let patience = self.cluster.storage_patience;
            bucket.patience = patience.map_or(bucket.patience, Duration::from_secs);
            bucket
        });
        config.peers = self.cluster.peers;
        config.memory_budget = self.memory_budget;
        config.threads = self.threads;
        config.tls = match security.tls_cert.zip(security.tls_key) {
            Some((certificate, key)) => Tls::Files { certificate, key },
            None if security.tls => Tls::Generated,
            None if security.no_tls => Tls::Off,
            None => Tls::LoopbackOnly,
        };
        let token_file = security.operator_token_file.as_deref();
        config.operator_token = token(token_file, "BLINDGREP_OPERATOR_TOKEN")?;
        config.limits.collection_bytes = limits.quota;
        config.limits.keys_per_member = limits.max_keys;
        config.limits.lookups = limits.max_lookups;
        config.limits.slow_lookups = limits.max_slow_lookups;
        config.limits.queue = limits.max_queue;
        config.limits.peer_patience = Duration::from_secs(limits.peer_patience);
        config.limits.upload_lifetime = Duration::from_secs(limits.upload_lifetime);
        config.metrics_address = monitoring.metrics;
        config.transcript = monitoring.transcript;
        config.transcript_ciphertexts = monitoring.transcript_ciphertexts;
        Ok(config)
    }
}

/// A blank token is refused: taking it for none would let anyone on loopback create collections.
fn token(file: Option<&Path>, variable: &str) -> anyhow::Result<Option<Token>> {
    if file.is_none() && env::var_os(variable).is_none() {
        return Ok(None);
    }
    let secret = Zeroizing::new(input::secret(file, variable)?.unwrap_or_default());
    let source = file.map_or(variable.into(), Path::to_string_lossy);
    ensure!(!secret.trim().is_empty(), "the token in {source} is empty");
    Ok(Some(Token::new(&secret)))
}

fn start_logging(args: &MonitoringArgs) {
    // Libraries log headers and frames at their finer levels.
    let filter = Targets::new()
        .with_default(args.log.min(LevelFilter::WARN))
        .with_target("blindgrep_server", args.log);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false);
    let lines = if args.log_json {
        lines.json().flatten_event(true).boxed()
    } else {
        lines.boxed()
    };
    tracing_subscriber::registry()
        .with(lines.with_filter(filter))
        .init();
}

/// Parses `HOST:PORT`.
pub fn address(text: &str) -> anyhow::Result<SocketAddr> {
    let mut addresses = text.to_socket_addrs()?;
    addresses.next().context("the name has no address")
}
