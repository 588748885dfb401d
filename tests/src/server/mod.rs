//! A `blindgrep serve` process on loopback.

mod cluster;

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use blindgrep_proto::v1;
use blindgrep_server::transcript::{self, Record};
use prost::Message;

pub use self::cluster::{Cluster, ObjectStore, eventually};
use crate::binary;

/// A running server. It is killed when dropped.
pub struct Server {
    child: Child,
    folder: PathBuf,
    args: Vec<String>,
    variables: Vec<(&'static str, String)>,
    /// The other nodes and the object store, if this stands in for a whole cluster.
    rest: Option<Cluster>,
    /// Where its metrics are, if it was started with `--metrics`.
    pub metrics: Option<String>,
    /// `HOST:PORT`.
    pub address: String,
    /// The SHA-256 hash of its certificate, if it was started with `--tls`.
    pub fingerprint: Option<String>,
}

impl Server {
    /// Starts a server that keeps `data`, `log` and `transcript` in `folder`.
    ///
    /// If `BLINDGREP_TEST_CLUSTER` is set, it is one of three nodes, and `data` is their bucket.
    pub fn start(folder: &Path, args: &[&str]) -> Self {
        if env::var_os(cluster::SWITCH).is_none() {
            let args = [&["--dir", "data"], args].concat();
            return Self::listen(folder, &args, Vec::new(), "127.0.0.1:0");
        }
        let mut cluster = Cluster::start(folder, args);
        let mut first = cluster.nodes.remove(0);
        first.rest = Some(cluster);
        first
    }

    /// Starts one process in `folder`. `args` must hold `--dir`.
    pub fn listen(
        folder: &Path,
        args: &[impl AsRef<str>],
        variables: Vec<(&'static str, String)>,
        address: &str,
    ) -> Self {
        let args: Vec<_> = args.iter().map(|arg| arg.as_ref().to_owned()).collect();
        fs::create_dir_all(folder).unwrap();
        let log = File::options()
            .create(true)
            .append(true)
            .open(folder.join("log"));
        let mut child = Command::new(binary())
            .args(["serve", "--transcript", "transcript", "--listen", address])
            .args(&args)
            .current_dir(folder)
            .env_clear()
            .envs(variables.clone())
            .stdout(Stdio::piped())
            .stderr(log.unwrap())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut last_word = || Some(lines.next()?.ok()?.rsplit(' ').next()?.to_owned());
        let address = last_word().unwrap_or_default();
        let has = |flag| args.iter().any(|arg| arg == flag);
        let uses_tls = has("--tls") || has("--tls-cert");
        let fingerprint = uses_tls.then(&mut last_word).flatten();
        let metrics = has("--metrics").then(last_word).flatten();
        let folder = folder.to_owned();
        let server = Self {
            child,
            folder,
            args,
            variables,
            rest: None,
            metrics,
            address,
            fingerprint,
        };
        assert!(
            !server.address.is_empty(),
            "the server did not start: {}",
            server.log()
        );
        server
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        // It may have been killed before.
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }

    /// Kills the process, and starts another on the same data. Only a node keeps its port.
    pub fn restart(&mut self) {
        self.kill();
        let is_node = self.args.iter().any(|arg| arg == "--peers");
        let address = if is_node {
            &self.address
        } else {
            "127.0.0.1:0"
        };
        let mut next = Self::listen(&self.folder, &self.args, self.variables.clone(), address);
        next.rest = self.rest.take();
        *self = next;
    }

    /// The process's id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The folder that holds its collections.
    pub fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    /// The head of the collection `test`, as it is on disk.
    pub fn stored_head(&self) -> v1::Head {
        let object = fs::read(self.data().join("collections/test/head")).unwrap();
        // After a header and a checksum comes a message whose first field is the head.
        let stored = v1::GetHeadResponse::decode(&object[16 + 32..]);
        stored.unwrap().head.unwrap()
    }

    /// What it has written to standard error.
    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.join("log")).unwrap()
    }

    /// Every call so far.
    pub fn transcript(&self) -> Vec<Record> {
        transcript::read(self.folder.join("transcript")).unwrap()
    }

    /// The calls that `work` makes.
    pub fn watch(&self, work: impl FnOnce()) -> Vec<Record> {
        let earlier = self.transcript().len();
        work();
        self.transcript().split_off(earlier)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The calls without their times, ciphertexts, seeds and positions: what must be equal for equal shapes.
pub fn shapes(calls: &[Record]) -> Vec<Record> {
    let mut calls = calls.to_vec();
    for call in &mut calls {
        (call.start_micros, call.end_micros) = (0, 0);
        call.answers.clear();
        for batch in &mut call.positions {
            batch.blocks.fill(0);
            // Larger positions take more bytes.
            call.request_bytes = 0;
        }
        for batch in &mut call.batches {
            batch.ciphertexts.clear();
            (batch.deal.iter_mut()).for_each(|deal| deal.seed = "0".repeat(deal.seed.len()));
        }
    }
    calls
}
