//! A `blindgrep serve` process on loopback.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use blindgrep_server::transcript::{self, Record};

use crate::binary;

/// A running server. It is killed when dropped.
pub struct Server {
    child: Child,
    folder: PathBuf,
    args: Vec<String>,
    /// `HOST:PORT`.
    pub address: String,
    /// The SHA-256 hash of its certificate, if it was started with `--tls`.
    pub fingerprint: Option<String>,
}

impl Server {
    /// Starts a server that keeps `data`, `log` and `transcript` in `folder`.
    pub fn start(folder: &Path, args: &[&str]) -> Self {
        let args = args.iter().map(|&arg| arg.to_owned()).collect();
        Self::listen(folder, args, "127.0.0.1:0")
    }

    fn listen(folder: &Path, args: Vec<String>, address: &str) -> Self {
        fs::create_dir_all(folder).unwrap();
        let log = File::options()
            .create(true)
            .append(true)
            .open(folder.join("log"));
        let mut child = Command::new(binary())
            .args([
                "serve",
                "--dir",
                "data",
                "--transcript",
                "transcript",
                "--listen",
                address,
            ])
            .args(&args)
            .current_dir(folder)
            .env_clear()
            .stdout(Stdio::piped())
            .stderr(log.unwrap())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut last_word = || Some(lines.next()?.ok()?.rsplit(' ').next()?.to_owned());
        let address = last_word().unwrap_or_default();
        let uses_tls = args.iter().any(|arg| arg == "--tls");
        let fingerprint = uses_tls.then(last_word).flatten();
        let folder = folder.to_owned();
        let server = Self {
            child,
            folder,
            args,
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

    /// Kills the process, and starts another on the same data and a new port.
    pub fn restart(&mut self) {
        self.kill();
        *self = Self::listen(&self.folder, self.args.clone(), "127.0.0.1:0");
    }

    /// The server's `--dir`.
    pub fn data(&self) -> PathBuf {
        self.folder.join("data")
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

/// The calls without their times and ciphertexts: what must be equal for equal shapes.
pub fn shapes(calls: &[Record]) -> Vec<Record> {
    let mut calls = calls.to_vec();
    for call in &mut calls {
        (call.start_micros, call.end_micros) = (0, 0);
        call.answers.clear();
        call.batches
            .iter_mut()
            .for_each(|batch| batch.ciphertexts.clear());
    }
    calls
}
