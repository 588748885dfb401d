//! `agent --unlock`: the agent lends the unlocked identity to its user's other commands.

use blindgrep_client::{Home, Identity};

#[cfg(unix)]
pub fn socket_path(home: &Home) -> std::path::PathBuf {
    home.path().join("unlock.sock")
}

/// Answers every connection by this user with `ticket`, until the key or its passphrase changes.
#[cfg(unix)]
pub async fn lend(
    home: Home,
    mut connections: tokio_stream::wrappers::UnixListenerStream,
    ticket: zeroize::Zeroizing<Vec<u8>>,
) {
    use tokio::io::AsyncWriteExt;
    use tokio_stream::StreamExt;

    let user = rustix::process::geteuid().as_raw();
    while let Some(stream) = connections.next().await {
        let Ok(mut stream) = stream else {
            // The process may be out of files for a moment.
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            continue;
        };
        // The borrower checks this too, but by then it has the secret key.
        if home.redeem(&ticket).is_none() {
            continue;
        }
        if stream.peer_cred().is_ok_and(|peer| peer.uid() == user) {
            // It fits the socket's buffer, so a caller that does not read holds nobody up.
            let _ = stream.write_all(&ticket).await;
        }
    }
}

/// The identity, if an agent of this user lends it and its file has not changed since.
#[cfg(unix)]
pub fn borrow(home: &Home) -> Option<Identity> {
    use std::{
        io::Read,
        os::unix::{fs::MetadataExt, net::UnixStream},
        time::Duration,
    };

    const MOST_BYTES: usize = 256;
    let path = socket_path(home);
    let owner = std::fs::symlink_metadata(&path).ok()?.uid();
    (owner == rustix::process::geteuid().as_raw()).then_some(())?;
    let stream = UnixStream::connect(path).ok()?;
    stream.set_read_timeout(Some(Duration::from_secs(5))).ok()?;
    let mut ticket = zeroize::Zeroizing::new(Vec::with_capacity(2 * MOST_BYTES));
    stream
        .take(MOST_BYTES as u64)
        .read_to_end(&mut ticket)
        .ok()?;
    home.redeem(&ticket)
}

#[cfg(not(unix))]
pub fn borrow(_: &Home) -> Option<Identity> {
    None
}
