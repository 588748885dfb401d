//! What `agent` and `ui` share: both serve plaintext, and only to their own user on this machine.

use std::{
    io::{self, Write},
    net::SocketAddr,
    sync::Arc,
};

use anyhow::{Context as _, Result, ensure};
use blindgrep_client::{Collection, Error, TeamError};
use tokio::{net::TcpListener, runtime::Builder};
use tonic::{Code, transport::server::TcpIncoming};
use zeroize::Zeroizing;

use crate::{context::Context, output::notice, serve};

/// Further calls wait their turn.
const CALLS_AT_ONCE: usize = 16;

/// Opens the collection. A wrong store or key stops the command, but a server that is down may
/// come back.
pub fn open(context: &Context) -> Result<Arc<Collection>> {
    let collection = context.open()?;
    match collection.status() {
        Err(error @ (Error::Unreachable { .. } | Error::Unavailable(_))) => notice(error),
        other => drop(other?),
    }
    Ok(Arc::new(collection))
}

/// Runs `serving` until it fails, or the process is told to stop.
pub fn serve_until_stopped(serving: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = Builder::new_current_thread()
        .max_blocking_threads(CALLS_AT_ONCE)
        .enable_all()
        .build()?;
    let ended = runtime.block_on(async {
        let stop = serve::stop_signal()?;
        tokio::select! {
            ended = serving => ended,
            () = stop => Ok(()),
        }
    });
    // Each commit is atomic, so work that is cut off leaves the collection sound.
    runtime.shutdown_background();
    ended
}

/// Parses an address that no other machine can reach.
pub fn loopback(text: &str) -> Result<SocketAddr> {
    let address = serve::address(text)?;
    ensure!(
        address.ip().is_loopback(),
        "plaintext is served on loopback only, such as 127.0.0.1:0"
    );
    Ok(address)
}

/// Returns the connections, and the address with its port filled in.
pub async fn listen(address: SocketAddr) -> Result<(TcpIncoming, SocketAddr)> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| format!("cannot listen on {address}"))?;
    let address = listener.local_addr()?;
    Ok((
        TcpIncoming::from(listener).with_nodelay(Some(true)),
        address,
    ))
}

/// Says on standard output that the service is ready. Whoever started it need not be reading.
pub fn announce(lines: std::fmt::Arguments) {
    let _ = writeln!(io::stdout(), "{lines}");
}

/// A token of 256 bits.
pub fn random_token() -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *bytes).context("the system has no source of randomness")?;
    Ok(Zeroizing::new(hex::encode(bytes.as_slice())))
}

/// The token in the value of an `authorization` header.
pub fn bearer(value: &[u8]) -> Option<&str> {
    let (scheme, token) = str::from_utf8(value).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

/// Sorts errors by what a caller can do about them.
pub fn code(error: &Error) -> Code {
    match error {
        Error::EmptyPattern
        | Error::PatternTooLong { .. }
        | Error::Syntax { .. }
        | Error::QueryTooLarge(_)
        | Error::NotText { .. }
        | Error::BadOptions(_)
        | Error::PartOfFile { .. } => Code::InvalidArgument,
        Error::NoSuchDocument(_) => Code::NotFound,
        Error::Denied(_) | Error::RoleNeeded(_) | Error::Team(TeamError::KeysNotHeld(_)) => {
            Code::PermissionDenied
        }
        Error::Team(_) => Code::InvalidArgument,
        Error::Unreachable { .. } | Error::Unavailable(_) | Error::Bucket(_) => Code::Unavailable,
        Error::Changed => Code::Aborted,
        Error::Full(_) => Code::ResourceExhausted,
        Error::Damaged(_) | Error::Tampered(_) => Code::DataLoss,
        Error::TfheNotBuilt => Code::Unimplemented,
        _ => Code::FailedPrecondition,
    }
}
