//! Where the time of a default search goes, by the server's transcript.

use std::fs::File;

use anyhow::{Result, ensure};
use blindgrep_crypto::{
    pir::PART_PAGES,
    rlwe::{PAGE_BYTES, PreparedPart},
};
use blindgrep_server::transcript::{self, Record};

use super::{Bench, Row, machine::Bandwidth, product::Indexed, row::Spread};
use crate::units::Unit;

/// The tables of a segment that lookups read, by number.
const TABLES: [&str; 3] = ["step", "suffix", "text"];

/// One search: the seconds of its process, and its calls.
struct Traced {
    seconds: f64,
    calls: Vec<Record>,
}

impl Traced {
    fn in_table(&self, number: usize) -> impl Iterator<Item = &Record> + Clone {
        self.calls.iter().filter(move |call| {
            let mut tables = call.batches.iter().flat_map(|batch| &batch.tables);
            tables
                .next()
                .is_some_and(|table| table.number as usize == number)
        })
    }

    /// From the start of the first call to the end of the last.
    fn span(&self) -> f64 {
        let (first, last) = (&self.calls[0], &self.calls[self.calls.len() - 1]);
        last.end_micros.saturating_sub(first.start_micros) as f64 / 1e6
    }
}

fn serving<'a>(calls: impl IntoIterator<Item = &'a Record>) -> f64 {
    calls
        .into_iter()
        .map(|call| (call.end_micros - call.start_micros) as f64 / 1e6)
        .sum()
}

pub fn run(bench: &Bench, docs: &Indexed, words: &[String]) -> Result<()> {
    let folder = bench.scratch()?;
    let path = folder.path().join("transcript.jsonl");
    let (server, device) = docs.serve(&["--transcript", &path.to_string_lossy()])?;
    device.warm_up(&words[0])?;
    let scanned_before = server.metric("scanned_bytes_total")?;
    let mut searches = Vec::new();
    for word in words {
        File::create(&path)?;
        let (seconds, calls) = (device.search(word)?.seconds, transcript::read(&path)?);
        ensure!(!calls.is_empty(), "the transcript is empty");
        searches.push(Traced { seconds, calls });
    }
    let scanned = (server.metric("scanned_bytes_total")? - scanned_before) / words.len() as f64;

    let spread = |time: &dyn Fn(&Traced) -> f64| searches.iter().map(time).collect::<Spread>();
    let whole = spread(&|it| it.seconds);
    bench.add(Row::time("where a default search's time goes", whole));
    let share = |name: &str, time: Spread| {
        bench.add(Row::time(format!("… {name}"), time).relative_to("the whole", whole.median));
    };
    for (number, table) in TABLES.iter().enumerate() {
        let calls = searches[0].in_table(number);
        let batches = calls.clone().flat_map(|call| &call.batches);
        let (rounds, lookups) = (calls.count(), batches.map(|it| it.queries).sum::<usize>());
        let name =
            format!("the server in the {table} table: {lookups} lookups in {rounds} of the rounds");
        share(&name, spread(&|it| serving(it.in_table(number))));
    }
    let between = spread(&|it| it.span() - serving(&it.calls));
    share(
        "between rounds: transport, decryption, pacing and new queries",
        between,
    );
    let around = spread(&|it| it.seconds - it.span());
    share("before and after: start, keys, caches and printing", around);

    let part_pages = PART_PAGES as usize;
    let growth = PreparedPart::memory_for(part_pages) as f64 / (part_pages * PAGE_BYTES) as f64;
    let buffer = Bandwidth::new()?;
    let bandwidth: Spread = (0..bench.slow_runs()).map(|_| buffer.measure()).collect();
    bench.add(Row::new(
        "reading memory, all cores",
        Unit::BytesPerSecond,
        bandwidth,
    ));
    let read = Unit::Bytes.show(scanned * growth);
    let limit = Row::time(
        "the memory-bandwidth limit",
        scanned * growth / bandwidth.median,
    );
    let limit = limit.note(format!("computed: a search reads {read}"));
    bench.add(limit.relative_to("the server's time", spread(&|it| serving(&it.calls)).median));
    Ok(())
}
