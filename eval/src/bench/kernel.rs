//! The large corpus: indexing it, searching it, and agreeing with ripgrep.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, thread,
};

use anyhow::{Context, Result, ensure};

use super::{
    Bench, Row,
    baselines::borders,
    once, process,
    product::{self, Device, Indexed},
    seeded,
};
use crate::{corpus::folded_word, units::Unit};

const PATTERNS: usize = 30;

/// A word with more hits would make the client download whole tables.
const MOST_HITS: usize = 10_000;

/// Searches that run together share their passes over the tables.
const SEARCHES_AT_ONCE: usize = 10;

/// Beyond this many differing documents, no conversion explains them.
const MOST_CONVERTED: usize = 8;

/// The offsets of a pattern in each document.
type Hits = BTreeMap<String, BTreeSet<u64>>;

pub fn run(bench: &Bench) -> Result<()> {
    let (kernel, yardstick) = (bench.indexed_kernel()?, bench.yardstick());
    let size = Unit::Bytes.show(kernel.corpus.bytes() as f64);
    bench.add(Row::time(format!("`add` of {size}"), kernel.add_seconds));
    bench.add(Row::bytes("… peak memory", kernel.add_peak).at_most(12e9));
    bench.attempt("time per byte", || {
        let per_megabyte = |it: &Indexed| 1e6 * it.add_seconds / it.corpus.bytes() as f64;
        let row = Row::time("… time per MB", per_megabyte(kernel));
        bench.add(
            row.relative_to("the main corpus", per_megabyte(bench.indexed_docs()?))
                .at_most(2.0),
        );
        Ok(())
    });

    let (server, device) = kernel.serve(&[])?;
    let words = kernel.words(bench.slow_runs())?;
    let warm = once(&bench.kernel_searches, || device.warm_searches(&words))?;
    let time = Row::time("default search, whole process", warm.seconds());
    bench.add(time.relative_to("Y", yardstick).at_most(75.0));
    bench.add(Row::bytes("… bytes", warm.bytes()).at_most(600e3));
    bench.add(Row::new("… round trips", Unit::Count, warm.rounds()));
    bench.attempt("the client's memory", || {
        let (_, peak) = process::run_watching_memory(&mut device.command(&["search", &words[0]]))?;
        bench.add(Row::bytes("… the client's peak memory", peak).at_most(200e6));
        Ok(())
    });
    bench.attempt("a new device", || {
        let first = device.sibling(bench.scratch()?.path())?.search(&words[0])?;
        bench.add(Row::bytes("first search from a new device", first.bytes()).at_most(10e6));
        Ok(())
    });
    bench.attempt("agreement with ripgrep", || {
        agreement(bench, kernel, &device)
    });
    let peak = Row::bytes("the server's peak memory", server.process.peak_memory()?);
    let budget = server.metric("budget_bytes")?;
    bench.add(peak.relative_to("its default budget", budget).at_most(1.0));
    Ok(())
}

fn agreement(bench: &Bench, kernel: &Indexed, device: &Device) -> Result<()> {
    let mut expected = ripgrep_hits(bench, kernel)?;
    for name in unsearchable(device)? {
        expected
            .iter_mut()
            .for_each(|(_, hits)| drop(hits.remove(&name)));
    }
    let mut differing = Vec::new();
    for together in expected.chunks(SEARCHES_AT_ONCE) {
        let found: Vec<_> = thread::scope(|scope| {
            let searches = together
                .iter()
                .map(|(word, _)| scope.spawn(|| search(device, word)));
            let searches: Vec<_> = searches.collect();
            searches
                .into_iter()
                .map(|it| it.join().expect("a search does not panic"))
                .collect()
        });
        for ((word, expected), found) in together.iter().zip(found) {
            let found = found?;
            let names: BTreeSet<_> = expected.keys().chain(found.keys()).collect();
            let names = names
                .into_iter()
                .filter(|&name| expected.get(name) != found.get(name));
            differing.extend(names.map(|name| (word, name.clone())));
        }
    }

    // Offsets count in a document's text, which differs from a file in a code page or in markup.
    let names: BTreeSet<_> = differing.iter().map(|it| it.1.clone()).collect();
    let mut converted = 0;
    for name in names.iter().take(MOST_CONVERTED) {
        let file = fs::read(product::split(&kernel.corpus.root).0.join(name))?;
        let text = process::run(&mut device.command(&["get", "--text", name]))?.stdout;
        if text.as_bytes() != file {
            differing.retain(|it| it.1 != *name);
            converted += 1;
        }
    }
    let wrong: BTreeSet<_> = differing.iter().map(|it| it.0).collect();
    let hits: usize = expected.iter().map(|it| count(&it.1)).sum();
    let mut note = format!("{hits} hits; {converted} converted files left out");
    if let Some((word, name)) = differing.first() {
        note += &format!("; first {word:?} in {name}");
    }
    let name = format!(
        "patterns, of {}, whose offsets differ from ripgrep's",
        expected.len()
    );
    bench.add(Row::check(name, wrong.len()).note(note));
    Ok(())
}

/// Binary files, which ripgrep searches when told to treat every file as text.
fn unsearchable(device: &Device) -> Result<Vec<String>> {
    #[derive(serde::Deserialize)]
    struct Entry {
        doc: String,
        searchable: bool,
    }
    let listing = process::run(&mut device.command(&["ls", "--json"]))?.stdout;
    let entries = listing.lines().map(serde_json::from_str::<Entry>);
    let entries = entries.collect::<Result<Vec<_>, _>>()?.into_iter();
    Ok(entries
        .filter(|it| !it.searchable)
        .map(|it| it.doc)
        .collect())
}

fn count(hits: &Hits) -> usize {
    hits.values().map(BTreeSet::len).sum()
}

/// Words that cannot overlap themselves, since ripgrep would report only one of two such hits.
fn ripgrep_hits(bench: &Bench, kernel: &Indexed) -> Result<Vec<(String, Hits)>> {
    let is_fit =
        |word: &str| word.len() >= 10 && borders(folded_word(word).as_bytes()).last() == Some(&0);
    let words = kernel
        .corpus
        .sample_words(&mut seeded(), 2 * PATTERNS, is_fit)?;
    let mut expected = Vec::new();
    for (number, mut word) in words.into_iter().enumerate() {
        if number % 10 == 9 {
            // Most likely absent.
            word = word.chars().rev().collect();
        }
        let mut command = bench.peers.ripgrep(&kernel.corpus, &word)?;
        command.args([
            "--only-matching",
            "--byte-offset",
            "--null",
            "--encoding",
            "none",
        ]);
        let mut hits = Hits::new();
        for line in process::run(&mut command)?.stdout.lines() {
            let (name, rest) = line.split_once('\0').context("ripgrep printed no name")?;
            let (offset, _) = rest.split_once(':').context("ripgrep printed no offset")?;
            hits.entry(name.to_owned())
                .or_default()
                .insert(offset.parse()?);
        }
        if count(&hits) <= MOST_HITS {
            expected.push((word, hits));
        }
        if expected.len() == PATTERNS {
            break;
        }
    }
    ensure!(expected.len() == PATTERNS, "too few words are rare enough");
    Ok(expected)
}

fn search(device: &Device, word: &str) -> Result<Hits> {
    #[derive(serde::Deserialize)]
    struct Hit {
        doc: String,
        offset: u64,
    }
    let mut hits = Hits::new();
    for line in device
        .run(&["search", "--all", "--positions", "--json", word])?
        .stdout
        .lines()
    {
        let Hit { doc, offset } = serde_json::from_str(line)?;
        ensure!(
            hits.entry(doc).or_default().insert(offset),
            "a hit of {word:?} came twice"
        );
    }
    Ok(hits)
}
