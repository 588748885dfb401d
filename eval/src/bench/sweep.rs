//! Time and bytes against size, on a computed link, beside the peers.

use std::fs;

use anyhow::Result;
use rayon::prelude::*;

use super::{
    Bench, Row, link, once,
    peers::{PeerLookup, YpirTable},
    process,
    product::{Indexed, Searches},
    row::Spread,
    seeded, shuffled, timed,
};
use crate::{
    corpus::{Corpus, File},
    plot::{self, Axis, Chart, Series},
    units::Unit,
};

const SAMPLES_OF_DOCS: [u64; 2] = [4_000_000, 13_000_000];
const SAMPLE_OF_KERNEL: u64 = 200_000_000;

const YPIR_TABLES: [YpirTable; 4] = [
    YpirTable::MB_7,
    YpirTable::MB_58,
    YpirTable::MB_235,
    YpirTable::MB_940,
];
const MULPIR_KIBIBYTES: [u32; 3] = [4096, 57_344, 229_376];

const ZSTD_LEVEL: i32 = 9;
const FILES_PER_ARCHIVE: usize = 4096;

const CAPTION: [&str; 4] = [
    "The link is computed, not emulated: 100 Mbit/s and 40 ms a round trip, added to times measured on loopback.",
    "The connection is open and every cache is warm. Decompression (zstd, level 9) overlaps the download.",
    "PIR peers fetch one record from a table of that size, on one core and without their client's time.",
    "A substring search would take them several such lookups, in tables larger than the text.",
];

#[derive(Clone, Copy, PartialEq)]
enum System {
    Ordered,
    Shuffled,
    Download,
    Ypir,
    Mulpir,
}

impl System {
    fn name(self) -> &'static str {
        match self {
            Self::Ordered => "blindgrep, ordered: a whole search",
            Self::Shuffled => "blindgrep, shuffled: a whole search",
            Self::Download => "download, then ripgrep",
            Self::Ypir => "YPIR+SP: one lookup",
            Self::Mulpir => "MulPIR: one lookup",
        }
    }
}

struct Point {
    system: System,
    size: f64,
    /// Measured, without the link.
    seconds: Spread,
    /// What the link adds.
    link_seconds: f64,
    bytes: f64,
}

fn link_seconds(rounds: f64, bytes: f64) -> f64 {
    rounds * link::ROUND_TRIP.as_secs_f64() + bytes / link::BYTES_PER_SECOND
}

impl Point {
    fn of_searches(system: System, corpus: &Corpus, searches: &Searches) -> Self {
        let bytes = searches.bytes().median;
        Self {
            system,
            size: corpus.bytes() as f64,
            seconds: searches.seconds(),
            link_seconds: link_seconds(searches.rounds().median, bytes),
            bytes,
        }
    }

    fn of_lookup(system: System, lookup: PeerLookup) -> Self {
        Self {
            system,
            size: lookup.table_bytes,
            seconds: lookup.server_seconds,
            link_seconds: link_seconds(1.0, lookup.bytes),
            bytes: lookup.bytes,
        }
    }

    fn total_seconds(&self) -> f64 {
        self.seconds.median + self.link_seconds
    }
}

struct Sweep<'a> {
    bench: &'a Bench,
    points: Vec<Point>,
}

impl Sweep<'_> {
    /// Adds a point, and draws the plot again. Says whether it could be measured.
    fn measure(&mut self, system: System, work: impl FnOnce() -> Result<Point>) -> bool {
        let bench = self.bench;
        let Some(point) = bench.attempt(system.name(), work) else {
            return false;
        };
        let name = format!("{} in {}", system.name(), Unit::Bytes.show(point.size));
        bench.add(Row::time(name, point.seconds).note("measured, without the link"));
        bench.add(Row::time("… with the link", point.total_seconds()).note("computed"));
        bench.add(Row::bytes("… bytes", point.bytes));
        self.points.push(point);
        self.points.sort_by(|a, b| a.size.total_cmp(&b.size));
        bench.attempt("the plot", || bench.report.write("sweep.svg", &self.plot()));
        true
    }

    fn measure_corpus(&mut self, ordered: &Indexed) {
        let (bench, corpus) = (self.bench, &ordered.corpus);
        self.measure_searches(System::Ordered, corpus, || searches(ordered, bench.runs()));
        self.measure_searches(System::Shuffled, corpus, || {
            searches(&shuffled::index(bench, corpus.clone())?, bench.runs())
        });
        self.measure(System::Download, || download(bench, corpus));
    }

    /// Takes the searches of earlier groups, if they have run.
    fn measure_kernel(&mut self, corpus: &Corpus) {
        let bench = self.bench;
        self.measure_searches(System::Ordered, corpus, || {
            once(&bench.kernel_searches, || {
                searches(bench.indexed_kernel()?, bench.slow_runs())
            })
            .cloned()
        });
        self.measure_searches(System::Shuffled, corpus, || {
            let search = || searches(bench.shuffled_kernel()?, bench.runs());
            once(&bench.shuffled_searches, search).cloned()
        });
        self.measure(System::Download, || download(bench, corpus));
    }

    fn measure_searches(
        &mut self,
        system: System,
        corpus: &Corpus,
        searches: impl FnOnce() -> Result<Searches>,
    ) {
        self.measure(system, || {
            Ok(Point::of_searches(system, corpus, &searches()?))
        });
    }

    fn measure_sample(&mut self, corpus: &Corpus, bytes: u64) {
        let bench = self.bench;
        if 2 * bytes <= corpus.bytes() {
            bench.attempt("a sample of the corpus", || {
                let folder = bench.scratch()?;
                for (number, file) in sample(corpus, bytes).enumerate() {
                    let name = file.path.file_name().unwrap_or_default().to_string_lossy();
                    fs::copy(&file.path, folder.path().join(format!("{number}-{name}")))?;
                }
                let indexed = Indexed::new(bench, Corpus::open(folder.path())?)?;
                self.measure_corpus(&indexed);
                Ok(())
            });
        }
    }

    fn plot(&self) -> String {
        let chart = |title: &str, unit, value: fn(&Point) -> f64| {
            let systems = [
                System::Ordered,
                System::Shuffled,
                System::Download,
                System::Ypir,
                System::Mulpir,
            ];
            let series = systems.into_iter().map(|system| {
                let points = self.points.iter().filter(|point| point.system == system);
                let points = points.map(|point| (point.size, value(point))).collect();
                Series {
                    name: system.name().to_owned(),
                    points,
                }
            });
            Chart {
                title: title.to_owned(),
                x_label: "size of the text",
                x: Axis::Logarithmic(Unit::Bytes),
                y: Axis::Logarithmic(unit),
                series: series.filter(|series| !series.points.is_empty()).collect(),
            }
        };
        let time = chart(
            "Time, on a computed link",
            Unit::Seconds,
            Point::total_seconds,
        );
        let bytes = chart("Bytes, up and down", Unit::Bytes, |point| point.bytes);
        plot::svg(&[time, bytes], &CAPTION)
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let mut sweep = Sweep {
        bench,
        points: Vec::new(),
    };
    for bytes in SAMPLES_OF_DOCS {
        sweep.measure_sample(&bench.docs, bytes);
    }
    if let Some(docs) = bench.attempt("the main corpus", || bench.indexed_docs()) {
        sweep.measure_corpus(docs);
    }
    if let Some(kernel) = bench.attempt("the large corpus", || bench.kernel()) {
        sweep.measure_sample(&kernel, SAMPLE_OF_KERNEL);
        sweep.measure_kernel(&kernel);
    }

    // The peers go no further than the corpora do, and stop at their first failure.
    let limit = 2.0 * sweep.points.last().map_or(0.0, |point| point.size);
    for table in YPIR_TABLES
        .into_iter()
        .filter(|table| table.bytes() <= limit)
    {
        let lookup = || Ok(Point::of_lookup(System::Ypir, bench.peers.ypir(table)?));
        if !sweep.measure(System::Ypir, lookup) {
            break;
        }
    }
    for size in MULPIR_KIBIBYTES
        .into_iter()
        .filter(|&it| f64::from(it) * 1024.0 <= limit)
    {
        let lookup = || Ok(Point::of_lookup(System::Mulpir, bench.peers.mulpir(size)?));
        if !sweep.measure(System::Mulpir, lookup) {
            break;
        }
    }
    Ok(())
}

fn searches(indexed: &Indexed, runs: usize) -> Result<Searches> {
    let (_server, device) = indexed.serve(&[])?;
    device.warm_searches(&indexed.words(runs)?)
}

/// The first files that amount to `bytes`.
fn sample(corpus: &Corpus, bytes: u64) -> impl Iterator<Item = &File> {
    let mut taken = 0;
    corpus.files.iter().take_while(move |file| {
        let has_room = taken < bytes;
        taken += file.bytes;
        has_room
    })
}

fn download(bench: &Bench, corpus: &Corpus) -> Result<Point> {
    let times = corpus
        .sample_words(&mut seeded(), bench.slow_runs(), |_| true)?
        .into_iter()
        .map(|word| Ok(process::run(&mut bench.peers.ripgrep(corpus, &word)?)?.seconds));
    let seconds = times.collect::<Result<Spread>>()?;
    let archives = corpus.files.par_chunks(FILES_PER_ARCHIVE).map(|files| {
        let text = files
            .iter()
            .map(File::read)
            .collect::<Result<Vec<_>>>()?
            .concat();
        let packed = zstd::bulk::compress(&text, ZSTD_LEVEL)?;
        let (unpacked, seconds) = timed(|| zstd::bulk::decompress(&packed, text.len()));
        Ok(unpacked.map(|_| (packed.len() as f64, seconds))?)
    });
    let archives = archives.collect::<Result<Vec<_>>>()?;
    let bytes = archives.iter().map(|archive| archive.0).sum();
    let unpacking = archives.iter().map(|archive| archive.1).sum();
    Ok(Point {
        system: System::Download,
        size: corpus.bytes() as f64,
        seconds,
        link_seconds: link_seconds(1.0, bytes).max(unpacking),
        bytes,
    })
}
