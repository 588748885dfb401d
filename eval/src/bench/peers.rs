//! Other people's programs. Each is optional.

use std::{
    cell::RefCell,
    collections::HashMap,
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use serde::Deserialize;

use super::{Bench, Missing, Row, process, product, row::Spread};
use crate::corpus::Corpus;

#[derive(clap::Args)]
#[command(next_help_heading = "Peers, by default from PATH")]
#[group(id = "peers")]
pub struct Args {
    /// The program `run` of valar-ypir 0.2.1
    #[arg(long, value_name = "FILE")]
    ypir: Option<PathBuf>,
    /// The example `mulpir` of fhe 0.1.1
    #[arg(long, value_name = "FILE")]
    mulpir: Option<PathBuf>,
    /// ripgrep
    #[arg(long, value_name = "FILE")]
    rg: Option<PathBuf>,
    /// The S3-compatible server s3s-fs
    #[arg(long, value_name = "FILE")]
    s3s_fs: Option<PathBuf>,
}

pub struct Peers {
    ypir: Option<PathBuf>,
    mulpir: Option<PathBuf>,
    rg: Option<PathBuf>,
    pub s3s_fs: Option<PathBuf>,
    ypir_lookups: RefCell<HashMap<YpirTable, PeerLookup>>,
}

/// One lookup by a peer.
#[derive(Clone, Copy)]
pub struct PeerLookup {
    pub table_bytes: f64,
    pub server_seconds: Spread,
    pub bytes: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct YpirTable {
    items: u32,
    item_bits: u32,
    trials: u32,
}

impl YpirTable {
    pub const MB_7: Self = Self::new(2048, 28_672, 3);
    pub const MB_58: Self = Self::new(16_384, 28_672, 3);
    pub const MB_235: Self = Self::new(32_768, 57_344, 2);
    pub const MB_940: Self = Self::new(32_768, 229_376, 2);

    const fn new(items: u32, item_bits: u32, trials: u32) -> Self {
        Self {
            items,
            item_bits,
            trials,
        }
    }

    pub fn bytes(self) -> f64 {
        f64::from(self.items) * f64::from(self.item_bits / 8)
    }
}

#[derive(Deserialize)]
struct YpirResult {
    online: YpirOnline,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct YpirOnline {
    upload_bytes: f64,
    download_bytes: f64,
    /// `serverTimeMs` is their mean.
    all_server_times_ms: Vec<f64>,
}

fn on_path(name: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    let mut files = env::split_paths(&folders).map(|folder| folder.join(name));
    std::path::absolute(files.find(|file| file.is_file())?).ok()
}

/// Many programs are called `run`, so this one is read before it is started.
fn is_ypir(program: &Path) -> bool {
    fs::read(program).is_ok_and(|code| memchr::memmem::find(&code, b"Running YPIR").is_some())
}

impl Peers {
    pub fn find(args: &Args) -> Result<Self> {
        let choose = |given: &Option<PathBuf>, found| match given {
            Some(path) => {
                (fs::canonicalize(path).map(Some)).with_context(|| format!("cannot find {path:?}"))
            }
            None => Ok(found),
        };
        Ok(Self {
            ypir: choose(
                &args.ypir,
                on_path("run").filter(|program| is_ypir(program)),
            )?,
            mulpir: choose(&args.mulpir, on_path("mulpir"))?,
            rg: choose(&args.rg, on_path("rg"))?,
            s3s_fs: choose(&args.s3s_fs, on_path("s3s-fs"))?,
            ypir_lookups: RefCell::default(),
        })
    }

    /// Runs YPIR+SP, once for each size.
    pub fn ypir(&self, table: YpirTable) -> Result<PeerLookup> {
        if let Some(&known) = self.ypir_lookups.borrow().get(&table) {
            return Ok(known);
        }
        let mut command = Command::new(self.ypir.as_ref().ok_or(Missing("--ypir"))?);
        command.args([table.items, table.item_bits, 1, table.trials].map(|it| it.to_string()));
        let output = process::run(command.arg("--is-simplepir"))?.stdout;
        let (_, json) = output
            .split_once("Result:")
            .context("YPIR printed no result")?;
        let online = serde_json::from_str::<YpirResult>(json)?.online;
        let lookup = PeerLookup {
            table_bytes: table.bytes(),
            server_seconds: online
                .all_server_times_ms
                .iter()
                .map(|ms| ms / 1e3)
                .collect(),
            bytes: online.upload_bytes + online.download_bytes,
        };
        self.ypir_lookups.borrow_mut().insert(table, lookup);
        Ok(lookup)
    }

    pub fn mulpir(&self, kibibytes: u32) -> Result<PeerLookup> {
        let mut command = Command::new(self.mulpir.as_ref().ok_or(Missing("--mulpir"))?);
        command.args([
            "--element-size",
            "1024",
            "--database-size",
            &kibibytes.to_string(),
        ]);
        let output = process::run(&mut command)?.stdout;
        let figure = |label| quantity(&output, label).context("MulPIR printed no result");
        Ok(PeerLookup {
            table_bytes: f64::from(kibibytes) * 1024.0,
            server_seconds: figure(" Server response: ")?.into(),
            bytes: figure(" Query: ")? + figure(" Response: ")?,
        })
    }

    /// A case-insensitive ripgrep for `word` in every file, under the names that `add` gives them.
    pub fn ripgrep(&self, corpus: &Corpus, word: &str) -> Result<Command> {
        let mut command = Command::new(self.rg.as_ref().ok_or(Missing("--rg"))?);
        let (parent, name) = product::split(&corpus.root);
        command.args([
            "--no-config",
            "--hidden",
            "--no-ignore",
            "--text",
            "-i",
            "-F",
            "-e",
            word,
        ]);
        command.current_dir(parent).arg(name);
        Ok(command)
    }
}

/// The time in seconds or the size in bytes that follows `label`.
fn quantity(output: &str, label: &str) -> Option<f64> {
    let (number, unit) = output
        .split_once(label)?
        .1
        .lines()
        .next()?
        .split_once(' ')?;
    let factor = match unit {
        "μs" => 1e-6,
        "ms" => 1e-3,
        "B" => 1.0,
        "KiB" => 1024.0,
        "MiB" => 1024.0 * 1024.0,
        _ => return None,
    };
    Some(number.parse::<f64>().ok()? * factor)
}

impl Bench {
    /// Y in seconds. It enters the table where it is first needed.
    pub(super) fn yardstick(&self) -> Option<f64> {
        self.peers.ypir.as_ref()?;
        let is_new = !self
            .peers
            .ypir_lookups
            .borrow()
            .contains_key(&YpirTable::MB_58);
        let lookup = self.attempt("Y", || self.peers.ypir(YpirTable::MB_58))?;
        if is_new {
            self.add(Row::time(
                "Y: one YPIR+SP lookup in 58 MB",
                lookup.server_seconds,
            ));
        }
        Some(lookup.server_seconds.median)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_with_their_units() {
        let output = "⏱  Client query: 2 ms\n📄 Query: 102.50 KiB\n⏱  Server response: 1135.5 ms\n";
        assert_eq!(quantity(output, " Query: "), Some(104_960.0));
        assert_eq!(quantity(output, " Server response: "), Some(1135.5 * 1e-3));
        assert_eq!(quantity(output, " Response: "), None);
    }
}
