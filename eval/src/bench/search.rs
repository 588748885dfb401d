//! Searches in the main corpus, each a whole process.

use anyhow::{Context, Result};

use super::{
    Bench, Row,
    product::{Device, Indexed, Searches},
    profile,
};
use crate::units::Unit;

const MANY_HITS: usize = 10_000;
const SMALL_BUDGET: u64 = 256 << 20;

pub fn run(bench: &Bench) -> Result<()> {
    let (docs, yardstick) = (bench.indexed_docs()?, bench.yardstick());
    let words = docs.words(bench.runs())?;
    let (server, device) = docs.serve(&[])?;
    let warm = device.warm_searches(&words)?;
    let time = Row::time("default search, whole process", warm.seconds());
    bench.add(time.relative_to("Y", yardstick).at_most(12.0).at_most(4.0));
    bench.add(
        Row::bytes("… bytes", warm.bytes())
            .at_most(600e3)
            .at_most(250e3),
    );
    bench.add(
        Row::new("… round trips", Unit::Count, warm.rounds())
            .at_most(7.0)
            .at_most(6.0),
    );

    bench.attempt("a new device", || {
        let first = device.sibling(bench.scratch()?.path())?.search(&words[0])?;
        bench.add(Row::bytes("first search from a new device", first.bytes()).at_most(2e6));
        bench.add(Row::time("… time", first.seconds));
        Ok(())
    });
    bench.attempt("many hits", || many_hits(bench, &device, &words));
    drop(server);
    bench.attempt("a directory store", || {
        let store = docs.store_folder().to_string_lossy().into_owned();
        let cold = Device { store, ..device }.warm_searches(&words)?;
        let time = Row::time(
            "default search on a directory store, cold process",
            cold.seconds(),
        );
        bench.add(time.relative_to("Y", yardstick).at_most(10.0));
        Ok(())
    });
    bench.attempt("a small budget", || {
        small_budget(bench, docs, &words, &warm)
    });
    profile::run(bench, docs, &words)
}

fn many_hits(bench: &Bench, device: &Device, words: &[String]) -> Result<()> {
    let pattern = trigram_with(&bench.docs.folded_text()?, MANY_HITS)?;
    let (mut all, mut default) = (Searches::default(), Searches::default());
    for word in words {
        all.0
            .push(device.run(&["search", "--all", "--positions", &pattern])?);
        default.0.push(device.search(word)?);
    }
    let name = format!(
        "`--all --positions` with {} hits",
        all.0[0].stdout.lines().count()
    );
    let time = Row::time(name, all.seconds());
    bench.add(
        time.relative_to("a default search", default.seconds().median)
            .at_most(2.0),
    );
    bench.add(Row::bytes("… bytes", all.bytes()));
    Ok(())
}

/// The three letters whose number of occurrences is nearest to `hits`.
fn trigram_with(text: &[u8], hits: usize) -> Result<String> {
    let mut counts = vec![0usize; 26 * 26 * 26];
    for letters in text
        .windows(3)
        .filter(|it| it.iter().all(u8::is_ascii_lowercase))
    {
        counts[letters
            .iter()
            .fold(0, |index, letter| 26 * index + usize::from(letter - b'a'))] += 1;
    }
    let present = counts.iter().enumerate().filter(|it| *it.1 > 0);
    let (index, _) = present
        .min_by_key(|it| it.1.abs_diff(hits))
        .context("there are no letters")?;
    let letters = [index / (26 * 26), index / 26 % 26, index % 26];
    Ok(letters
        .iter()
        .map(|&letter| char::from(b'a' + letter as u8))
        .collect())
}

fn small_budget(bench: &Bench, docs: &Indexed, words: &[String], warm: &Searches) -> Result<()> {
    let (server, device) = docs.serve(&["--memory-budget", &SMALL_BUDGET.to_string()])?;
    let tight = device.warm_searches(&words[..bench.slow_runs()])?;
    let time = Row::time("default search with a budget of 256 MiB", tight.seconds());
    bench.add(time.relative_to("the default budget", warm.seconds().median));
    let peak = Row::bytes("… the server's peak memory", server.process.peak_memory()?);
    bench.add(
        peak.relative_to("its budget", SMALL_BUDGET as f64)
            .at_most(1.0),
    );
    bench.add(Row::check(
        "… answers that changed",
        tight.differences(warm),
    ));
    Ok(())
}
