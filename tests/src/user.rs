//! One person at a command line.

use std::{
    env,
    ffi::OsStr,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

use blindgrep_client::{Client, Collection, Home};

use crate::{Found, bucket};

/// The binary under test: `BLINDGREP_BIN`, or the one that Cargo built with these tests.
pub fn binary() -> PathBuf {
    let built = || {
        env::current_exe()
            .unwrap()
            .ancestors()
            .nth(2)
            .unwrap()
            .join("blindgrep")
    };
    let path = env::var_os("BLINDGREP_BIN").map_or_else(built, PathBuf::from);
    assert!(
        path.is_file(),
        "{path:?} is missing: run `cargo build`, or test with `--workspace`"
    );
    path
}

/// A key folder, a working directory and a store.
#[derive(Clone)]
pub struct User {
    /// `BLINDGREP_HOME`.
    pub home: PathBuf,
    /// The working directory.
    pub files: PathBuf,
    /// `BLINDGREP_STORE`.
    pub store: String,
    /// Those that lead to a bucket.
    pub variables: Vec<(&'static str, String)>,
}

/// A finished command.
#[derive(Debug, PartialEq)]
pub struct Ran {
    /// The exit status, or -1 after a signal.
    pub status: i32,
    /// Standard output.
    pub bytes: Vec<u8>,
    /// Standard output, with invalid UTF-8 replaced.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
            bytes: output.stdout,
        }
    }
}

impl Ran {
    /// Standard output as JSON Lines.
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The line that `--stats` prints.
    pub fn stats(&self) -> serde_json::Value {
        serde_json::from_str(self.stderr.lines().last().unwrap()).unwrap()
    }

    /// Standard error without reports of progress, which a busy machine adds to any search.
    pub fn notices(&self) -> String {
        let lines = self.stderr.split_inclusive('\n');
        lines.filter(|it| !it.contains("of this round")).collect()
    }

    /// Asserts status 2, no results, and one line of error that holds `cause`.
    #[track_caller]
    pub fn fails_with(&self, cause: &str) {
        let notices = self.notices();
        let is_clear = notices.lines().count() == 1 && notices.contains(cause);
        assert!(
            self.status == 2 && self.bytes.is_empty() && is_clear,
            "{cause:?} in {self:?}"
        );
    }
}

impl User {
    /// The binary with this user's environment, ready to start.
    pub fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(binary());
        command
            .args(args)
            .current_dir(&self.files)
            .env_clear()
            .env("BLINDGREP_HOME", &self.home)
            .env("BLINDGREP_STORE", &self.store)
            .envs(self.variables.clone())
            .stdin(Stdio::null());
        command
    }

    /// Runs a command to its end.
    pub fn run(&self, args: &[&str]) -> Ran {
        self.command(args).output().unwrap().into()
    }

    /// Runs a command that must exit with 0.
    #[track_caller]
    pub fn ok(&self, args: &[&str]) -> Ran {
        let ran = self.run(args);
        assert_eq!(ran.status, 0, "{args:?}: {}", ran.stderr);
        ran
    }

    /// The hits of `search --json` with `args`. The exit status must agree with them.
    #[track_caller]
    pub fn hits(&self, args: &[&str]) -> Vec<Found> {
        let ran = self.run(&[&["search", "--json"], args].concat());
        assert_eq!(
            ran.status,
            i32::from(ran.bytes.is_empty()),
            "{args:?}: {}",
            ran.stderr
        );
        let found = ran.json().into_iter().map(|hit| Found {
            doc: hit["doc"].as_str().unwrap().to_owned(),
            offset: hit["offset"].as_u64().unwrap(),
            line: hit["line"].as_u64().unwrap_or(0),
            text: hit["text"].as_str().unwrap_or_default().to_owned(),
        });
        found.collect()
    }

    /// What `count` prints with `args`. The exit status must agree with it.
    #[track_caller]
    pub fn count(&self, args: &[&str]) -> usize {
        let ran = self.run(&[&["count"], args].concat());
        assert_eq!(
            ran.status,
            i32::from(ran.stdout == "0\n"),
            "{args:?}: {}",
            ran.stderr
        );
        ran.stdout.trim().parse().unwrap()
    }

    /// What `ls` prints.
    #[track_caller]
    pub fn names(&self) -> Vec<String> {
        self.ok(&["ls"]).stdout.lines().map(str::to_owned).collect()
    }

    /// The same collection through the library. The store must be a server, or the suite's bucket.
    pub fn library(&self) -> Collection {
        let home = Home::at(&self.home);
        let client = Client::new(home.clone(), home.identity(None).unwrap());
        let client = client.serve_buckets_with(|url| Ok(bucket::embed(url)));
        client.open(&self.store.parse().unwrap()).unwrap()
    }
}
