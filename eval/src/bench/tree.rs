//! The String B-tree, with the FM-index beside each row.

use anyhow::{Result, ensure};

use super::{
    Bench, Row, agreement, genomes, kernel,
    product::{Device, Flags, Indexed, Searches},
    seeded,
};
use crate::{corpus::Corpus, units::Unit};

const PATTERNS: usize = 200;
const LONG_PATTERN_BYTES: usize = 60;

/// A tree is measured in the largest segments that it allows.
const LARGEST_SEGMENT: u64 = 2 << 30;

const TREE: Flags = Flags {
    init: &["--index", "tree"],
    add: &["--segment-size", "2G"],
};

/// The most that a search may take.
struct Targets {
    yardsticks: f64,
    bytes: f64,
    rounds: f64,
}

const IN_DOCS: Targets = Targets {
    yardsticks: 1.7,
    bytes: 110e3,
    rounds: 2.0,
};
const IN_GENOMES: Targets = Targets {
    yardsticks: 1.2,
    bytes: 51_200.0,
    rounds: 2.0,
};
const IN_KERNEL: Targets = Targets {
    yardsticks: 25.0,
    bytes: 250e3,
    rounds: 3.0,
};

/// One corpus under both indexes.
struct Pair<'a> {
    tree: Indexed,
    fm: &'a Indexed,
}

pub fn run(bench: &Bench) -> Result<()> {
    let fm = bench.indexed_as_before(bench.docs.clone())?;
    let docs = Pair::new(bench, &fm)?;
    docs.add_rows(bench)?;
    let words = docs.tree.words(bench.runs())?;
    docs.search_rows(bench, "default search", IN_DOCS, |it| warm(it, &words))?;
    bench.attempt("a long pattern", || {
        let phrases = phrases(&bench.docs, bench.runs())?;
        let name = format!("a pattern of {LONG_PATTERN_BYTES} bytes");
        docs.search_rows(bench, &name, IN_DOCS, |it| warm(it, &phrases))
    });
    bench.attempt("agreement with ripgrep", || {
        let (_server, device) = docs.tree.serve(&[])?;
        agreement::run(bench, &bench.docs, &device, PATTERNS)
    });
    let name = "`search --positions` of 6 bases";
    let fm = bench.indexed_as_before(genomes::genomes(bench)?)?;
    let genomes = Pair::new(bench, &fm)?;
    genomes.search_rows(bench, name, IN_GENOMES, |it| {
        genomes::site_searches(bench, it)
    })
}

pub fn large(bench: &Bench) -> Result<()> {
    let pair = Pair::new(bench, bench.kernel_as_before()?)?;
    pair.add_rows(bench)?;
    let words = pair.tree.words(bench.slow_runs())?;
    pair.search_rows(bench, "default search", IN_KERNEL, |it| warm(it, &words))?;
    let first_search = |device: &Device| {
        let run = device.sibling(bench.scratch()?.path())?.search(&words[0]);
        run.map(|it| it.bytes())
    };
    let before = {
        let (_server, device) = pair.fm.serve(&[])?;
        first_search(&device)?
    };
    let (_server, device) = pair.tree.serve(&[])?;
    let first = Row::bytes("first search from a new device", first_search(&device)?);
    bench.add(first.note(beside(Unit::Bytes, before)).at_most(6e6));
    agreement::run(bench, &pair.tree.corpus, &device, kernel::PATTERNS)
}

fn warm(indexed: &Indexed, patterns: &[String]) -> Result<Searches> {
    let (_server, device) = indexed.serve(&[])?;
    device.warm_searches(patterns)
}

fn beside(unit: Unit, value: f64) -> String {
    format!("FM-index: {}", unit.show(value))
}

/// Case-folded starts of long lines.
fn phrases(corpus: &Corpus, count: usize) -> Result<Vec<String>> {
    let (mut random, mut phrases) = (seeded(), Vec::new());
    for _ in 0..100 * count {
        let (_, text) = corpus.sample_file(&mut random)?;
        let lines = text.lines().filter(|line| line.len() < 200);
        let mut starts = lines.filter_map(|line| line.get(..LONG_PATTERN_BYTES));
        let is_prose = |start: &&str| {
            start.starts_with(char::is_alphabetic)
                && start.bytes().all(|it| (b' '..=b'~').contains(&it))
        };
        phrases.extend(starts.find(is_prose).map(str::to_ascii_lowercase));
    }
    ensure!(phrases.len() >= count, "there are too few long lines");
    phrases.truncate(count);
    Ok(phrases)
}

impl<'a> Pair<'a> {
    fn new(bench: &Bench, fm: &'a Indexed) -> Result<Self> {
        let tree = Indexed::by(bench, &bench.program, &TREE, fm.corpus.clone())?;
        Ok(Self { tree, fm })
    }

    fn add_rows(&self, bench: &Bench) -> Result<()> {
        let Self { tree, fm } = self;
        let time = Row::time("`add`, whole process", tree.add_seconds);
        bench.add((time.relative_to("the FM-index", fm.add_seconds)).at_most(1.2));
        let stored = Row::bytes("… stored size", tree.stored_bytes()?);
        bench.add((stored.relative_to("the FM-index", fm.stored_bytes()?)).at_most(1.2));
        let segment = tree.corpus.bytes().min(LARGEST_SEGMENT) as f64;
        let peak =
            Row::bytes("… peak memory", tree.add_peak).note(beside(Unit::Bytes, fm.add_peak));
        bench.add(
            peak.relative_to("the largest segment", segment)
                .at_most(8.0),
        );
        Ok(())
    }

    fn search_rows(
        &self,
        bench: &Bench,
        name: &str,
        targets: Targets,
        search: impl Fn(&Indexed) -> Result<Searches>,
    ) -> Result<()> {
        let (yardstick, fm, tree) = (bench.yardstick(), search(self.fm)?, search(&self.tree)?);
        let time = Row::time(name, tree.seconds()).note(beside(Unit::Seconds, fm.seconds().median));
        bench.add(time.relative_to("Y", yardstick).at_most(targets.yardsticks));
        let bytes =
            Row::bytes("… bytes", tree.bytes()).note(beside(Unit::Bytes, fm.bytes().median));
        bench.add(bytes.at_most(targets.bytes));
        let rounds = Row::new("… round trips", Unit::Count, tree.rounds());
        let before = beside(Unit::Count, fm.rounds().median);
        bench.add(rounds.note(before).at_most(targets.rounds));
        Ok(())
    }
}
