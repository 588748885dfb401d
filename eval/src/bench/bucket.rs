//! An S3-compatible store on loopback.

use std::{
    net::{SocketAddr, TcpStream},
    path::Path,
    process::Stdio,
};

use anyhow::{Context, Result, ensure};

use super::{
    Bench, Missing,
    process::{self, Daemon},
    product::bare_command,
};

/// The throwaway store's access key, and its secret too.
const CREDENTIAL: &str = "benchmark";

pub struct Buckets {
    _process: Daemon,
    pub address: SocketAddr,
}

impl Buckets {
    /// Serves each folder in `root` as a bucket.
    pub fn start(bench: &Bench, root: &Path) -> Result<Self> {
        let program = bench.peers.s3s_fs.as_ref().ok_or(Missing("--s3s-fs"))?;
        let address = process::free_addresses(1)?[0];
        let mut command = bare_command(program);
        command.args(["--host", "127.0.0.1", "--port", &address.port().to_string()]);
        command
            .args(["--access-key", CREDENTIAL, "--secret-key", CREDENTIAL])
            .arg(root);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut process = Daemon(command.spawn().context("cannot start s3s-fs")?);
        process::wait_until("s3s-fs", || {
            ensure!(process.0.try_wait()?.is_none(), "s3s-fs ended");
            Ok(TcpStream::connect(address).is_ok())
        })?;
        Ok(Self {
            _process: process,
            address,
        })
    }
}

/// The variables that send a program to the store at `address`.
pub fn variables(address: SocketAddr) -> Vec<(&'static str, String)> {
    vec![
        ("AWS_ENDPOINT_URL", format!("http://{address}")),
        ("AWS_ACCESS_KEY_ID", CREDENTIAL.into()),
        ("AWS_SECRET_ACCESS_KEY", CREDENTIAL.into()),
        ("AWS_REGION", "us-east-1".into()),
    ]
}
