//! The shuffled layout.

use std::{fs, path::Path};

use anyhow::{Context, Result};

use super::{
    Bench, Row, agreement,
    bucket::{self, Buckets},
    kernel,
    link::Link,
    once, process,
    product::{self, Device, Flags, Indexed, Run, Searches, Server},
    row::Spread,
};
use crate::{corpus::Corpus, units::Unit};

const SHUFFLED: Flags = Flags {
    init: &["--layout", "shuffled"],
    add: &[],
};

/// The search whose time is compared with the first's.
const LATE_SEARCH: usize = 2000;

/// The largest corpus holds the large one under each of these rotations of the alphabet.
const ROTATIONS: [u8; 4] = [0, 5, 11, 17];

pub fn index(bench: &Bench, corpus: Corpus) -> Result<Indexed> {
    Indexed::by(bench, &bench.program, &SHUFFLED, corpus)
}

pub fn run(bench: &Bench) -> Result<()> {
    let shuffled = index(bench, bench.docs.clone())?;
    let ordered = bench.indexed_as_before(bench.docs.clone())?;
    let time = Row::time("`add`, whole process", shuffled.add_seconds);
    bench.add(time.relative_to("the ordered layout", ordered.add_seconds));
    let words = shuffled.words(bench.runs())?;

    let (server, device) = ordered.serve(&[])?;
    let time = Row::time(
        "default search, ordered",
        device.warm_searches(&words)?.seconds(),
    );
    bench.add(time.relative_to("Y", bench.yardstick()));
    link_row(bench, &server, &device, &words)?;
    let (server, device) = shuffled.serve(&[])?;
    search_rows(bench, &device.warm_searches(&words)?, 0.6);
    link_row(bench, &server, &device, &words)?;
    bucket_rows(bench, &shuffled, &device, &words)
}

pub fn large(bench: &Bench) -> Result<()> {
    let indexed = bench.shuffled_kernel()?;
    bench.add(Row::time("`add`, whole process", indexed.add_seconds));
    let peak = Row::bytes("… peak memory", indexed.add_peak);
    bench.add(peak.relative_to("the corpus", indexed.corpus.bytes() as f64));
    bench.add(Row::bytes("… stored size", indexed.stored_bytes()?));
    let (words, yardstick) = (indexed.words(bench.runs())?, bench.yardstick());
    let (server, device) = indexed.serve(&[])?;
    let cold = Row::time(
        "the first search after a start",
        device.search(&words[0])?.seconds,
    );
    bench.add(cold.relative_to("Y", yardstick).at_most(3.0));
    let early = once(&bench.shuffled_searches, || device.warm_searches(&words))?;
    search_rows(bench, early, 1.5);
    link_row(bench, &server, &device, &words)?;
    bench.attempt("a bucket", || bucket_rows(bench, indexed, &device, &words));

    let regex = (0..bench.slow_runs()).map(|_| device.run(&["search", "-E", r"kmalloc\(\d+"]));
    let regex = Searches(regex.collect::<Result<_>>()?);
    let time = Row::time(r"`-E 'kmalloc\(\d+'`", regex.seconds());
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

pub fn largest(bench: &Bench) -> Result<()> {
    let (kernel, folder) = (bench.kernel()?, bench.scratch()?);
    let root = folder.path().join("rotated");
    for by in ROTATIONS {
        copy_rotated(&kernel, by, &root.join(by.to_string()))?;
    }
    let indexed = index(bench, Corpus::open(&root)?)?;
    let size = Unit::Bytes.show(indexed.corpus.bytes() as f64);
    bench.add(Row::time(format!("`add` of {size}"), indexed.add_seconds));
    bench.add(Row::bytes("… peak memory", indexed.add_peak).at_most(16e9));
    bench.add(Row::bytes("… stored size", indexed.stored_bytes()?));
    let words = indexed.words(bench.runs())?;
    let (server, device) = indexed.serve(&[])?;
    let warm = device.warm_searches(&words)?;
    let time = Row::time("default search", warm.seconds());
    bench.add(time.relative_to("Y", bench.yardstick()).at_most(3.0));
    bench.add(Row::bytes("… bytes", warm.bytes()).at_most(150e3));
    bench.add(Row::new("… round trips", Unit::Count, warm.rounds()));
    link_row(bench, &server, &device, &words)?;
    let (_, peak) = process::run_watching_memory(&mut device.command(&["search", &words[0]]))?;
    bench.add(Row::bytes("… the client's peak memory", peak).at_most(300e6));
    let first = device.sibling(bench.scratch()?.path())?.search(&words[0])?;
    bench.add(Row::bytes("first search from a new device", first.bytes()));
    agreement::run(bench, &indexed.corpus, &device, 3)
}

/// Copies that differ in every word, so that no part of the index gains from another.
fn copy_rotated(corpus: &Corpus, by: u8, into: &Path) -> Result<()> {
    let rotated: [u8; 256] = std::array::from_fn(|byte| match byte as u8 {
        letter @ b'a'..=b'z' => b'a' + (letter - b'a' + by) % 26,
        letter @ b'A'..=b'Z' => b'A' + (letter - b'A' + by) % 26,
        other => other,
    });
    for file in &corpus.files {
        let (mut bytes, path) = (
            file.read()?,
            into.join(file.path.strip_prefix(&corpus.root)?),
        );
        for byte in &mut bytes {
            *byte = rotated[usize::from(*byte)];
        }
        fs::create_dir_all(path.parent().context("a file lies in a folder")?)?;
        fs::write(path, bytes)?;
    }
    Ok(())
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

fn link_row(bench: &Bench, server: &Server, device: &Device, words: &[String]) -> Result<()> {
    let link = Link::to(server.address)?;
    let far = Device {
        store: product::store_at(link.address),
        ..device.clone()
    };
    let time = far.warm_searches(words)?.seconds();
    bench.add(Row::time("… over an emulated link of 40 ms", time));
    Ok(())
}

fn bucket_rows(bench: &Bench, indexed: &Indexed, device: &Device, words: &[String]) -> Result<()> {
    on_a_bucket(bench, indexed, device, |device, link| {
        device.warm_up(&words[0])?;
        let mut requests = Vec::new();
        for word in words {
            let before = link.requests();
            device.search(word)?;
            requests.push((link.requests() - before) as f64);
        }
        // No time is taken: at each read, s3s-fs hashes a part that it did not store itself.
        let requests = Row::new(
            "… requests to a bare bucket",
            Unit::Count,
            Spread::from_iter(requests),
        );
        bench.add(requests.at_most(30.0));
        Ok(())
    })
}

/// Serves the store's folder as a bucket, behind a link that counts its requests.
pub fn on_a_bucket<T>(
    bench: &Bench,
    indexed: &Indexed,
    device: &Device,
    work: impl FnOnce(&Device, &Link) -> Result<T>,
) -> Result<T> {
    let store = indexed.store_folder();
    let (root, name) = product::split(&store);
    let buckets = Buckets::start(bench, root)?;
    let link = Link::to(buckets.address)?;
    let device = Device {
        store: format!("s3://{}", name.display()),
        variables: bucket::variables(link.address),
        ..device.clone()
    };
    work(&device, &link)
}
