//! The `blindgrep` program, driven through its flags: servers, devices and their searches.

use std::{
    ffi::OsStr,
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpStream},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail, ensure};
use blindgrep_client::Home;
use tempfile::{NamedTempFile, TempDir};

use super::{
    Bench,
    process::{self, Daemon, Finished},
    row::Spread,
    seeded,
};
use crate::corpus::{Corpus, folded_word};

/// The server transforms a table on its first or second use.
const WARM_UP_SEARCHES: usize = 2;

/// Neither the user's settings nor their credentials may reach a program under test.
pub fn bare_command(program: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear();
    command
}

/// The collection has the name that it would have in a directory store.
pub fn store_at(address: SocketAddr) -> String {
    format!("http://{address}/default")
}

/// A `serve` process.
pub struct Server {
    pub process: Daemon,
    pub address: SocketAddr,
    metrics_address: String,
    log: NamedTempFile,
}

impl Server {
    pub fn command(program: &Path, dir: &Path, address: &str) -> Command {
        let mut command = bare_command(program);
        command.args([
            "serve",
            "--listen",
            address,
            "--metrics",
            "127.0.0.1:0",
            "--dir",
        ]);
        command.arg(dir);
        command
    }

    pub fn start(command: &mut Command) -> Result<Self> {
        let log = NamedTempFile::new()?;
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(log.reopen()?);
        let mut process = Daemon(command.spawn().context("cannot start the server")?);
        let stdout = process.0.stdout.take().context("the output is piped")?;
        let mut lines = BufReader::new(stdout).lines().map_while(Result::ok);
        let mut announced =
            |prefix| lines.find_map(|line| Some(line.strip_prefix(prefix)?.to_owned()));
        match announced("listening on ").zip(announced("metrics on ")) {
            Some((address, metrics_address)) => Ok(Self {
                process,
                address: address.parse()?,
                metrics_address,
                log,
            }),
            None => bail!(
                "`serve` ended: {}",
                process::last_lines(&fs::read_to_string(log)?)
            ),
        }
    }

    pub fn store(&self) -> String {
        store_at(self.address)
    }

    pub fn wait_until_prepared(&self) -> Result<()> {
        const DONE: &str = "tables are prepared";
        process::wait_until(DONE, || Ok(fs::read_to_string(&self.log)?.contains(DONE)))
    }

    pub fn metric(&self, name: &str) -> Result<f64> {
        let mut stream = TcpStream::connect(&self.metrics_address)?;
        stream
            .write_all(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
        let mut page = String::new();
        stream.read_to_string(&mut page)?;
        let prefix = format!("blindgrep_{name} ");
        let value = page.lines().find_map(|line| line.strip_prefix(&prefix));
        Ok(value
            .with_context(|| format!("the server has no metric {name}"))?
            .parse()?)
    }
}

/// A home folder, and the store that it uses.
#[derive(Clone)]
pub struct Device {
    pub program: PathBuf,
    pub home: PathBuf,
    pub store: String,
    pub variables: Vec<(&'static str, String)>,
}

/// The line that `--stats` prints.
#[derive(Clone, serde::Deserialize)]
pub struct Stats {
    pub rounds: f64,
    pub bytes_up: f64,
    pub bytes_down: f64,
    pub server_ms: f64,
}

/// One whole process.
#[derive(Clone)]
pub struct Run {
    pub stdout: String,
    pub seconds: f64,
    pub stats: Stats,
}

impl Run {
    fn parse(
        Finished {
            stdout,
            stderr,
            seconds,
        }: Finished,
    ) -> Result<Self> {
        let stats = serde_json::from_str(stderr.lines().last().unwrap_or_default());
        let stats =
            stats.with_context(|| format!("no stats in {}", process::last_lines(&stderr)))?;
        Ok(Self {
            stdout,
            seconds,
            stats,
        })
    }

    pub fn bytes(&self) -> f64 {
        self.stats.bytes_up + self.stats.bytes_down
    }
}

#[derive(Clone, Default)]
pub struct Searches(pub Vec<Run>);

impl Searches {
    pub fn spread(&self, figure: impl Fn(&Run) -> f64) -> Spread {
        self.0.iter().map(figure).collect()
    }

    pub fn seconds(&self) -> Spread {
        self.spread(|run| run.seconds)
    }

    pub fn server_seconds(&self) -> Spread {
        self.spread(|run| run.stats.server_ms / 1e3)
    }

    pub fn bytes(&self) -> Spread {
        self.spread(Run::bytes)
    }

    pub fn rounds(&self) -> Spread {
        self.spread(|run| run.stats.rounds)
    }

    /// How many printed something else than their counterparts.
    pub fn differences(&self, other: &Self) -> usize {
        self.0
            .iter()
            .zip(&other.0)
            .filter(|(a, b)| a.stdout != b.stdout)
            .count()
    }
}

impl Device {
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = bare_command(&self.program);
        command
            .env("BLINDGREP_HOME", &self.home)
            .env("BLINDGREP_STORE", &self.store);
        command.envs(self.variables.iter().cloned()).args(args);
        command
    }

    /// Runs a command that takes `--stats`.
    pub fn run(&self, args: &[&str]) -> Result<Run> {
        Run::parse(process::run(self.command(args).arg("--stats"))?)
    }

    pub fn init(&self, flags: &[&str]) -> Result<()> {
        process::run(self.command(&["init", &self.store]).args(flags)).map(drop)
    }

    /// Adds a file or a folder under its last name. Also gives the peak memory.
    pub fn add(&self, path: &Path, flags: &[&str]) -> Result<(Run, f64)> {
        let mut command = self.command(&["add", "--hidden", "--no-ignore", "--stats"]);
        command.args(flags).arg("--");
        let (parent, name) = split(path);
        let (finished, peak) = process::run_watching_memory(command.current_dir(parent).arg(name))?;
        Ok((Run::parse(finished)?, peak))
    }

    /// A default search for a case-folded word that occurs. It must print lines that hold it.
    pub fn search(&self, word: &str) -> Result<Run> {
        let run = self.run(&["search", word])?;
        let is_right = run
            .stdout
            .lines()
            .all(|line| folded_word(line).contains(word));
        ensure!(
            is_right && !run.stdout.is_empty(),
            "the search for {word:?} gave a wrong answer"
        );
        Ok(run)
    }

    pub fn warm_up(&self, word: &str) -> Result<()> {
        (0..WARM_UP_SEARCHES).try_for_each(|_| self.search(word).map(drop))
    }

    /// Warms the server and the client up, and searches for each word.
    pub fn warm_searches(&self, words: &[String]) -> Result<Searches> {
        self.warm_up(&words[0])?;
        let runs = words.iter().map(|word| self.search(word));
        Ok(Searches(runs.collect::<Result<_>>()?))
    }

    /// Another device of the same member, with nothing but the identity file.
    pub fn sibling(&self, home: &Path) -> Result<Self> {
        fs::create_dir_all(home)?;
        fs::copy(
            Home::at(&self.home).identity_path(),
            Home::at(home).identity_path(),
        )?;
        Ok(Self {
            home: home.to_owned(),
            ..self.clone()
        })
    }
}

/// The folder in which `path` has a name of one component, and that name.
pub fn split(path: &Path) -> (&Path, &OsStr) {
    (
        path.parent().unwrap_or(path),
        path.file_name().unwrap_or(OsStr::new(".")),
    )
}

/// Further arguments for the commands that index a corpus.
#[derive(Default)]
pub struct Flags {
    pub init: &'static [&'static str],
    pub add: &'static [&'static str],
}

/// A corpus in a store of its own.
pub struct Indexed {
    pub corpus: Corpus,
    pub add_seconds: f64,
    pub add_peak: f64,
    pub add_server_peak: f64,
    program: PathBuf,
    folder: TempDir,
}

impl Indexed {
    pub fn new(bench: &Bench, corpus: Corpus) -> Result<Self> {
        Self::by(bench, &bench.program, &Flags::default(), corpus)
    }

    /// The same by another `program`, or with `flags`.
    pub fn by(bench: &Bench, program: &Path, flags: &Flags, corpus: Corpus) -> Result<Self> {
        // The first reader would otherwise pay for the disk.
        corpus
            .files
            .iter()
            .try_for_each(|file| file.read().map(drop))?;
        let mut indexed = Self {
            corpus,
            add_seconds: 0.0,
            add_peak: 0.0,
            add_server_peak: 0.0,
            program: program.to_owned(),
            folder: bench.scratch()?,
        };
        let (server, device) = indexed.serve(&[])?;
        device.init(flags.init)?;
        let (run, peak) = device.add(&indexed.corpus.root, flags.add)?;
        (indexed.add_seconds, indexed.add_peak) = (run.seconds, peak);
        indexed.add_server_peak = server.process.peak_memory()?;
        Ok(indexed)
    }

    pub fn store_folder(&self) -> PathBuf {
        self.folder.path().join("store")
    }

    pub fn stored_bytes(&self) -> Result<f64> {
        Ok(Corpus::open(&self.store_folder())?.bytes() as f64)
    }

    /// Starts a new server with `flags`, and gives the owner's device.
    pub fn serve(&self, flags: &[&str]) -> Result<(Server, Device)> {
        self.serve_by(&self.program, flags)
    }

    /// The same with another `program` at both ends.
    pub fn serve_by(&self, program: &Path, flags: &[&str]) -> Result<(Server, Device)> {
        let mut command = Server::command(program, &self.store_folder(), "127.0.0.1:0");
        let server = Server::start(command.args(flags))?;
        let device = Device {
            program: program.to_owned(),
            home: self.folder.path().join("home"),
            store: server.store(),
            variables: Vec::new(),
        };
        Ok((server, device))
    }

    /// Patterns for default searches.
    pub fn words(&self, count: usize) -> Result<Vec<String>> {
        self.corpus.sample_words(&mut seeded(), count, |_| true)
    }
}
