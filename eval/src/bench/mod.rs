//! `blindgrep-eval bench`: its options, and what the groups of rows share.

mod agreement;
mod baselines;
mod bucket;
mod cluster;
mod genomes;
mod indexing;
mod kernel;
mod link;
mod load;
mod lookup;
mod loose;
mod machine;
mod paillier;
mod passes;
mod peers;
mod photos;
mod process;
mod product;
mod profile;
mod queries;
mod report;
mod row;
mod search;
mod shuffled;
mod sweep;
mod tree;

use std::{
    cell::OnceCell,
    env, fs,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{ValueEnum, value_parser};
use rand::{SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use crate::corpus::Corpus;
use peers::Peers;
use product::{Indexed, Searches};
use report::Report;
use row::Row;

#[derive(clap::Args)]
pub struct Args {
    /// The main corpus. The targets are set for the Linux kernel's Documentation folder
    dir: PathBuf,
    /// A folder of FASTA files
    #[arg(long, value_name = "DIR")]
    genomes: Option<PathBuf>,
    /// The large corpus. The targets are set for the Linux kernel's source tree
    #[arg(long, value_name = "DIR")]
    kernel: Option<PathBuf>,
    /// Run these groups of rows, in this order [default: all]
    #[arg(long, value_name = "GROUP,...", value_delimiter = ',')]
    only: Vec<Group>,
    /// Receives bench.json, bench.md and sweep.svg, which are rewritten after each row
    #[arg(long, value_name = "DIR", default_value = "target/eval")]
    out: PathBuf,
    /// Holds the stores, six times the size of the corpora [default: the temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
    /// Samples of a quick row. Slow rows take a third as many
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = value_parser!(u16).range(1..))]
    runs: u16,
    /// How long the 32 clients search
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u16).range(1..))]
    soak_seconds: u16,
    /// How many small files the updates add
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u16).range(1..))]
    additions: u16,
    /// The program under test [default: blindgrep, beside this one]
    #[arg(long, value_name = "FILE")]
    blindgrep: Option<PathBuf>,
    /// An earlier blindgrep, to measure beside this one [default: the program under test, with the FM-index]
    #[arg(long, value_name = "FILE")]
    release_binary: Option<PathBuf>,
    #[command(flatten)]
    peers: peers::Args,
}

#[derive(Clone, Copy, ValueEnum)]
enum Group {
    /// One lookup in 59 MB: its stages, the memory bandwidth and the kernels
    Lookup,
    /// Indexing DIR: time, memory and stored size
    Add,
    /// Searches in DIR, and where their time goes
    Search,
    /// A Boolean query
    Queries,
    /// Plaintext scans of DIR
    Baselines,
    /// A search in --genomes
    Genomes,
    /// The String B-tree beside the FM-index in DIR and --genomes, and agreement with ripgrep
    Tree,
    /// The shuffled layout beside the ordered one in DIR
    Shuffled,
    /// A default search in DIR beside the earlier program, and its client on this server
    Passes,
    /// Getting one of 300 photos, in each layout
    Photos,
    /// A loose collection beside an exact one in DIR
    Loose,
    /// Eight clients at once
    Clients,
    /// Many small additions, then compaction
    Updates,
    /// Two and three nodes over an S3-compatible store
    Cluster,
    /// The Paillier server beside plain exponentiation
    Paillier,
    /// One lookup in 940 MB. Takes 5 GB of memory
    LargeLookup,
    /// 32 clients for a minute
    Soak,
    /// A Paillier count in 1 MB of --genomes
    PaillierCount,
    /// Indexing and searching --kernel, and agreement with ripgrep
    Kernel,
    /// The shuffled layout in --kernel, over 2,000 searches, and agreement with ripgrep
    KernelShuffled,
    /// Time and bytes against size, beside the peers. Reuses earlier searches of --kernel
    Sweep,
    /// The String B-tree beside the FM-index in --kernel, and agreement with ripgrep
    KernelTree,
    /// Searches of many pages in --kernel, beside the earlier program
    KernelPasses,
    /// The shuffled layout in four copies of --kernel. Takes 16 GB of memory
    LargestShuffled,
}

impl Group {
    fn run(self, bench: &Bench) -> Result<()> {
        match self {
            Self::Lookup => lookup::small(bench),
            Self::Add => indexing::add(bench),
            Self::Search => search::run(bench),
            Self::Queries => queries::run(bench),
            Self::Baselines => baselines::run(bench),
            Self::Genomes => genomes::positions(bench),
            Self::Tree => tree::run(bench),
            Self::KernelTree => tree::large(bench),
            Self::Shuffled => shuffled::run(bench),
            Self::Photos => photos::run(bench),
            Self::Passes => passes::run(bench),
            Self::KernelPasses => passes::large(bench),
            Self::LargestShuffled => shuffled::largest(bench),
            Self::KernelShuffled => shuffled::large(bench),
            Self::Loose => loose::run(bench),
            Self::Clients => load::clients(bench),
            Self::Updates => indexing::updates(bench),
            Self::Cluster => cluster::run(bench),
            Self::Paillier => paillier::run(bench),
            Self::LargeLookup => lookup::large(bench),
            Self::Soak => load::soak(bench),
            Self::PaillierCount => genomes::paillier_count(bench),
            Self::Kernel => kernel::run(bench),
            Self::Sweep => sweep::run(bench),
        }
    }
}

/// Something that the rows need and the user did not supply. They are skipped.
#[derive(Debug)]
struct Missing(&'static str);

impl std::fmt::Display for Missing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "needs {}", self.0)
    }
}

impl std::error::Error for Missing {}

/// One run. Whatever is slow to make is made once, by the first group that needs it.
struct Bench {
    args: Args,
    program: PathBuf,
    /// What the program is measured beside.
    earlier: PathBuf,
    peers: Peers,
    report: Report,
    docs: Corpus,
    indexed_docs: OnceCell<Indexed>,
    indexed_kernel: OnceCell<Indexed>,
    kernel_as_before: OnceCell<Indexed>,
    shuffled_kernel: OnceCell<Indexed>,
    kernel_searches: OnceCell<Searches>,
    shuffled_searches: OnceCell<Searches>,
}

pub fn run(args: Args) -> Result<bool> {
    let beside = || Ok::<_, anyhow::Error>(env::current_exe()?.with_file_name("blindgrep"));
    let program = args.blindgrep.clone().map_or_else(beside, Ok)?;
    let program = fs::canonicalize(&program)
        .with_context(|| format!("cannot find {program:?}: build it, or pass --blindgrep"))?;
    let earlier = args.release_binary.as_ref().unwrap_or(&program);
    let earlier = fs::canonicalize(earlier).with_context(|| format!("cannot find {earlier:?}"))?;
    for folder in [&args.genomes, &args.kernel, &args.scratch]
        .into_iter()
        .flatten()
    {
        ensure!(folder.is_dir(), "{folder:?} is not a folder");
    }
    let bench = Bench {
        program,
        earlier,
        peers: Peers::find(&args.peers)?,
        docs: Corpus::open(&args.dir)?,
        report: Report::start(&args.out)?,
        indexed_docs: OnceCell::new(),
        indexed_kernel: OnceCell::new(),
        kernel_as_before: OnceCell::new(),
        shuffled_kernel: OnceCell::new(),
        kernel_searches: OnceCell::new(),
        shuffled_searches: OnceCell::new(),
        args,
    };
    let groups = match &bench.args.only[..] {
        [] => Group::value_variants(),
        chosen => chosen,
    };
    for group in groups {
        let value = group
            .to_possible_value()
            .context("every group has a name")?;
        let (name, started) = (value.get_name(), Instant::now());
        bench.report.enter(name);
        bench.attempt("the rest of the group", || group.run(&bench));
        eprintln!("{name} took {:.0} s", started.elapsed().as_secs_f64());
    }
    bench.report.finish()
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(made) = cell.get() {
        return Ok(made);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

/// The same sequence in every run, so that runs can be compared.
fn seeded() -> StdRng {
    StdRng::seed_from_u64(0)
}

/// The result of `work`, and the seconds that it took.
fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    let result = std::hint::black_box(work());
    (result, started.elapsed().as_secs_f64())
}

impl Bench {
    fn add(&self, row: Row) {
        self.report.add(row);
    }

    /// Runs `work`, and records its failure instead of passing it on.
    fn attempt<T>(&self, what: &str, work: impl FnOnce() -> Result<T>) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(work));
        let result = result.unwrap_or_else(|_| Err(anyhow!("it panicked")));
        let record = |error: &anyhow::Error| {
            self.report
                .fail(what, format!("{error:#}"), error.is::<Missing>());
        };
        result.inspect_err(record).ok()
    }

    fn runs(&self) -> usize {
        self.args.runs.into()
    }

    fn slow_runs(&self) -> usize {
        self.runs().div_ceil(3)
    }

    fn scratch(&self) -> Result<TempDir> {
        let parent = self.args.scratch.clone().unwrap_or_else(env::temp_dir);
        let folder = TempDir::with_prefix_in("blindgrep-bench-", fs::canonicalize(&parent)?);
        folder.with_context(|| format!("cannot write to {parent:?}"))
    }

    fn corpus(folder: Option<&Path>, flag: &'static str) -> Result<Corpus> {
        Corpus::open(folder.ok_or(Missing(flag))?)
    }

    /// `corpus` as the release indexes it, or else as this program does by default.
    fn indexed_as_before(&self, corpus: Corpus) -> Result<Indexed> {
        Indexed::by(self, &self.earlier, &product::Flags::default(), corpus)
    }

    fn kernel(&self) -> Result<Corpus> {
        Self::corpus(self.args.kernel.as_deref(), "--kernel")
    }

    fn indexed_docs(&self) -> Result<&Indexed> {
        once(&self.indexed_docs, || Indexed::new(self, self.docs.clone()))
    }

    fn indexed_kernel(&self) -> Result<&Indexed> {
        once(&self.indexed_kernel, || Indexed::new(self, self.kernel()?))
    }

    fn kernel_as_before(&self) -> Result<&Indexed> {
        once(&self.kernel_as_before, || {
            self.indexed_as_before(self.kernel()?)
        })
    }

    fn shuffled_kernel(&self) -> Result<&Indexed> {
        once(&self.shuffled_kernel, || {
            shuffled::index(self, self.kernel()?)
        })
    }
}
