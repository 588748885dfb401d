//! The shuffled layout.

use std::fs;

use anyhow::{Result, ensure};
use rand::Rng;

use super::{
    Bench, Row, agreement, kernel,
    product::{Device, Flags, Indexed, Run, Searches},
    seeded,
};
use crate::{corpus::Corpus, units::Unit};

const SHUFFLED: Flags = Flags {
    init: &["--layout", "shuffled"],
    add: &[],
};

const PHOTOS: usize = 300;
const PHOTO_BYTES: usize = 2_000_000;

/// The search whose time is compared with the first's.
const LATE_SEARCH: usize = 2000;

pub fn run(bench: &Bench) -> Result<()> {
    let shuffled = Indexed::by(bench, &bench.program, &SHUFFLED, bench.docs.clone())?;
    let ordered = bench.indexed_as_before(bench.docs.clone())?;
    let time = Row::time("`add`, whole process", shuffled.add_seconds);
    bench.add(time.relative_to("the ordered layout", ordered.add_seconds));
    let words = shuffled.words(bench.runs())?;
    let [before, after] = [&ordered, &shuffled].map(|it| {
        let (_server, device) = it.serve(&[])?;
        device.warm_searches(&words)
    });
    let before = before?.seconds().median;
    bench.add(Row::time("default search, ordered", before).relative_to("Y", bench.yardstick()));
    search_rows(bench, &after?, 0.6);
    Ok(())
}

pub fn photos(bench: &Bench) -> Result<()> {
    let folder = bench.scratch()?;
    let (photos, mut photo, mut random) =
        (folder.path().join("photos"), vec![0; PHOTO_BYTES], seeded());
    fs::create_dir(&photos)?;
    for number in 1..=PHOTOS {
        random.fill_bytes(&mut photo);
        fs::write(photos.join(format!("{number}.jpg")), &photo)?;
    }
    let indexed = Indexed::by(bench, &bench.program, &SHUFFLED, Corpus::open(&photos)?)?;
    let (_server, device) = indexed.serve(&[])?;
    let name = format!("photos/{PHOTOS}.jpg");
    let get = device.run(&["get", &name])?;
    ensure!(
        get.stdout == String::from_utf8_lossy(&photo),
        "`get` gave another file"
    );
    let time = Row::time("`get` of 2 MB from 600 MB of photos", get.seconds);
    bench.add(time.relative_to("Y", bench.yardstick()).at_most(4.0));
    bench.add(Row::bytes("… bytes", get.bytes()).at_most(9e6));
    Ok(())
}

pub fn large(bench: &Bench) -> Result<()> {
    let corpus = Bench::corpus(bench.args.kernel.as_deref(), "--kernel")?;
    let indexed = Indexed::by(bench, &bench.program, &SHUFFLED, corpus)?;
    bench.add(Row::time("`add`, whole process", indexed.add_seconds));
    let peak = Row::bytes("… peak memory", indexed.add_peak);
    bench.add(peak.relative_to("the corpus", indexed.corpus.bytes() as f64));
    let (words, yardstick) = (indexed.words(bench.runs())?, bench.yardstick());
    let (server, device) = indexed.serve(&[])?;
    let cold = Row::time(
        "the first search after a start",
        device.search(&words[0])?.seconds,
    );
    bench.add(cold.relative_to("Y", yardstick).at_most(3.0));
    let early = device.warm_searches(&words)?;
    search_rows(bench, &early, 1.5);

    let regex = device.run(&["search", "-E", r"kmalloc\(\d+"])?;
    let time = Row::time(r"`-E 'kmalloc\(\d+'`", regex.seconds);
    bench.add(time.relative_to("Y", yardstick).at_most(5.0));
    let all = device.run(&["search", "--all", "memory barrier"])?;
    bench.add(Row::bytes("`--all 'memory barrier'`", all.bytes()).at_most(6e6));
    let first = device.sibling(bench.scratch()?.path())?.search(&words[0])?;
    bench.add(Row::bytes("first search from a new device", first.bytes()));

    let late = late_searches(&device, &indexed.words(LATE_SEARCH)?, bench.runs())?;
    let time = Row::time("the 2,000th search", late.seconds());
    bench.add(
        time.relative_to("the first", early.seconds().median)
            .at_most(1.3),
    );
    let peak = server.process.peak_memory()?.max(indexed.add_server_peak);
    bench.add(Row::bytes("the server's peak memory, `add` included", peak).at_most(300e6));
    agreement::run(bench, &indexed.corpus, &device, kernel::PATTERNS)
}

/// Searches for every word, and gives the `last` few runs.
fn late_searches(device: &Device, words: &[String], last: usize) -> Result<Searches> {
    let runs = words.iter().map(|word| device.search(word));
    let mut runs = runs.collect::<Result<Vec<Run>>>()?;
    Ok(Searches(runs.split_off(runs.len().saturating_sub(last))))
}

fn search_rows(bench: &Bench, searches: &Searches, yardsticks: f64) {
    let time = Row::time("default search", searches.seconds());
    bench.add(time.relative_to("Y", bench.yardstick()).at_most(yardsticks));
    bench.add(Row::bytes("… bytes", searches.bytes()).at_most(51_200.0));
    bench.add(Row::new("… round trips", Unit::Count, searches.rounds()).at_most(6.0));
}
