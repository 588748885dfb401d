//! A Boolean query beside a search for one of its terms.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};

use super::{Bench, Row, product::Searches, seeded};
use crate::{
    corpus::{self, Corpus, File},
    units::Unit,
};

/// So few that the hits of three terms all fit a default search.
const RARE: usize = 3;

pub fn run(bench: &Bench) -> Result<()> {
    let docs = bench.indexed_docs()?;
    let (file, terms) = rare_terms(&docs.corpus)?;
    let name = file.path.strip_prefix(&docs.corpus.root)?.to_string_lossy();
    let expression = terms.join(" AND ");
    let (_server, device) = docs.serve(&[])?;
    device.warm_up(&terms[0])?;
    let (mut one, mut three) = (Searches::default(), Searches::default());
    for _ in 0..bench.runs() {
        one.0.push(device.search(&terms[0])?);
        let run = device.run(&["search", "--bool", &expression])?;
        ensure!(
            run.stdout.contains(&*name),
            "{expression:?} did not find {name}"
        );
        three.0.push(run);
    }
    let rounds = Row::new("… round trips", Unit::Count, three.rounds());
    let time = Row::time("an AND of three rare terms", three.seconds()).note(expression);
    bench.add(
        time.relative_to("one term", one.seconds().median)
            .at_most(3.0),
    );
    bench.add(
        rounds
            .relative_to("one term", one.rounds().median)
            .at_most(1.0),
    );
    bench.add(Row::bytes("… bytes", three.bytes()).relative_to("one term", one.bytes().median));
    Ok(())
}

/// A file, and three of its words that are rare in the corpus.
fn rare_terms(corpus: &Corpus) -> Result<(&File, Vec<String>)> {
    let (all, mut random) = (corpus.folded_text()?, seeded());
    let is_rare = |word: &String| {
        corpus::occurrences(&all, word.as_bytes())
            .nth(RARE)
            .is_none()
    };
    for _ in 0..100 {
        let (file, text) = corpus.sample_file(&mut random)?;
        let long = corpus::words(&text).filter(|word| word.len() >= 8);
        let words: BTreeSet<_> = long.map(corpus::folded_word).collect();
        let terms: Vec<_> = words
            .into_iter()
            .take(200)
            .filter(is_rare)
            .take(3)
            .collect();
        if terms.len() == 3 {
            return Ok((file, terms));
        }
    }
    bail!("no file was found with three rare words")
}
