//! A Unix socket that only its owner can open.

use std::{
    fs, io,
    os::unix::{
        fs::{FileTypeExt, MetadataExt},
        net::UnixStream,
    },
    path::{self, Path, PathBuf},
};

use anyhow::{Context as _, Result, bail, ensure};
use rustix::{fs::Mode, process::umask};
use tokio::net::UnixListener;
use tokio_stream::wrappers::UnixListenerStream;

/// Removes the socket when dropped, unless something else has taken its place.
pub struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl SocketFile {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|it| it.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub fn listen(path: &Path) -> Result<(UnixListenerStream, SocketFile)> {
    let bind = || {
        remove_if_stale(path)?;
        // Changing the mode afterwards would leave a moment in which anyone could connect.
        let earlier = umask(Mode::from_raw_mode(0o177));
        let listener = UnixListener::bind(path);
        umask(earlier);
        let listener = match listener {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                bail!("a socket's path has at most about 100 bytes: choose another with --socket")
            }
            other => other?,
        };
        let file = SocketFile {
            path: path::absolute(path)?,
            inode: fs::symlink_metadata(path)?.ino(),
        };
        Ok((UnixListenerStream::new(listener), file))
    };
    bind().with_context(|| format!("cannot listen on {}", path.display()))
}

/// An agent that was killed leaves its socket behind.
fn remove_if_stale(path: &Path) -> Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    ensure!(
        metadata.file_type().is_socket(),
        "it exists, and is not a socket"
    );
    match UnixStream::connect(path) {
        Ok(_) => bail!("another program is listening there"),
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
            Ok(fs::remove_file(path)?)
        }
        Err(error) => Err(error.into()),
    }
}
