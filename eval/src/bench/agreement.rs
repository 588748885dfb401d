//! Comparing `search --all` and `count` with ripgrep.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, thread,
};

use anyhow::{Context, Result, bail, ensure};
use rand::RngExt;

use super::{
    Bench, Row,
    baselines::borders,
    process,
    product::{self, Device},
    seeded,
};
use crate::corpus::{Corpus, folded_word};

/// A word with more hits would make the client download whole tables.
const MOST_HITS: usize = 10_000;

/// Searches that run together share their passes over the tables.
const SEARCHES_AT_ONCE: usize = 10;

/// Beyond this many differing documents, no conversion explains them.
const MOST_CONVERTED: usize = 8;

/// The offsets of a pattern in each document.
type Hits = BTreeMap<String, BTreeSet<u64>>;

/// Every third of the `patterns` is absent, and one letter away from a word that is not.
pub fn run(bench: &Bench, corpus: &Corpus, device: &Device, patterns: usize) -> Result<()> {
    let mut expected = patterns_with_hits(bench, corpus, patterns)?;
    for name in unsearchable(device)? {
        expected
            .iter_mut()
            .for_each(|(_, hits)| drop(hits.remove(&name)));
    }
    let (mut differing, mut miscounted) = (Vec::new(), 0);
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
            let (found, counted) = found?;
            miscounted += usize::from(counted != count(&found));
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
        let file = fs::read(product::split(&corpus.root).0.join(name))?;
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
    bench.add(Row::check(
        "… whose `count` is not their number of offsets",
        miscounted,
    ));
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

/// Whether `word` can overlap itself, in which case ripgrep reports only one of two hits.
fn overlaps(word: &str) -> bool {
    borders(folded_word(word).as_bytes()).last() != Some(&0)
}

fn patterns_with_hits(
    bench: &Bench,
    corpus: &Corpus,
    patterns: usize,
) -> Result<Vec<(String, Hits)>> {
    let (mut random, mut expected) = (seeded(), Vec::new());
    let is_fit = |word: &str| word.len() >= 10 && !overlaps(word);
    for word in corpus.sample_words(&mut random, 2 * patterns, is_fit)? {
        let is_absent = expected.len() % 3 == 2;
        let mut letters: Vec<char> = word.chars().collect();
        if is_absent {
            let changed = random.random_range(..letters.len());
            letters[changed] = random.random_range('a'..='z');
        }
        let word = String::from_iter(letters);
        let hits = ripgrep_hits(bench, corpus, &word)?;
        if hits.is_empty() == is_absent && count(&hits) <= MOST_HITS {
            expected.push((word, hits));
        }
        if expected.len() == patterns {
            return Ok(expected);
        }
    }
    bail!("too few words are rare enough")
}

fn ripgrep_hits(bench: &Bench, corpus: &Corpus, word: &str) -> Result<Hits> {
    let mut command = bench.peers.ripgrep(corpus, word)?;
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
    Ok(hits)
}

/// What `search --all` and `count` say.
fn search(device: &Device, word: &str) -> Result<(Hits, usize)> {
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
    Ok((hits, device.run(&["count", word])?.stdout.trim().parse()?))
}
