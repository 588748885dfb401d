//! What `add` costs: for a whole corpus, and for one small file after another.

use std::fs;

use anyhow::{Result, anyhow, ensure};
use libsais::SuffixArrayConstruction;

use super::{
    Bench, Row, process,
    product::{Indexed, Searches},
    row::Spread,
    seeded, timed,
};

const SMALL_FILE_BYTES: usize = 10_000;

pub fn add(bench: &Bench) -> Result<()> {
    let text = bench.docs.folded_text()?;
    let docs = bench.indexed_docs()?;
    let (mut times, mut peaks) = (vec![docs.add_seconds], vec![docs.add_peak]);
    let mut sorts = vec![sort_suffixes(&text)?];
    for _ in 1..bench.slow_runs() {
        let again = Indexed::new(bench, bench.docs.clone())?;
        times.push(again.add_seconds);
        peaks.push(again.add_peak);
        sorts.push(sort_suffixes(&text)?);
    }
    let (size, sorts) = (bench.docs.bytes() as f64, Spread::from_iter(sorts));
    bench.add(Row::bytes("the text", size).note(format!("{} files", bench.docs.files.len())));
    bench.add(Row::time("libsais alone, one core", sorts));
    let time = Row::time("`add`, whole process", Spread::from_iter(times));
    bench.add(
        time.relative_to("libsais", sorts.median)
            .at_most(5.0)
            .at_most(3.0),
    );
    let peak = Row::bytes("… peak memory", Spread::from_iter(peaks));
    bench.add(peak.relative_to("the text", size).at_most(16.0));
    let stored = docs.stored_bytes()?;
    bench.add(
        Row::bytes("stored size", stored)
            .relative_to("the text", size)
            .at_most(6.0),
    );
    Ok(())
}

fn sort_suffixes(text: &[u8]) -> Result<f64> {
    let mut suffixes = vec![0i32; text.len()];
    let (sorted, seconds) = timed(|| {
        let sorter = SuffixArrayConstruction::for_text(text).in_borrowed_buffer(&mut suffixes);
        sorter.single_threaded().run().map(drop)
    });
    sorted.map_err(|error| anyhow!("libsais failed: {error:?}"))?;
    Ok(seconds)
}

pub fn updates(bench: &Bench) -> Result<()> {
    // A store of its own, since the other groups expect theirs unchanged.
    let docs = Indexed::new(bench, bench.docs.clone())?;
    let (_server, device) = docs.serve(&[])?;
    let (folder, mut random) = (bench.scratch()?, seeded());
    let mut additions = Searches::default();
    for number in 0..bench.args.additions {
        let mut text = format!("note {number}\n");
        while text.len() < SMALL_FILE_BYTES {
            text += &docs.corpus.sample_file(&mut random)?.1;
            text.push('\n');
        }
        let path = folder.path().join(format!("note-{number}.txt"));
        fs::write(&path, &text[..text.floor_char_boundary(SMALL_FILE_BYTES)])?;
        additions
            .0
            .push(device.run(&["add", &path.to_string_lossy()])?);
    }
    let time = Row::time("adding one 10 KB file", additions.seconds());
    bench.add(
        time.relative_to("the full `add`", docs.add_seconds)
            .below(0.05),
    );
    let sent = Row::bytes("… bytes sent", additions.spread(|run| run.stats.bytes_up));
    bench.add(sent.below(200e3).note("the largest include a merge"));

    let words = docs.words(bench.runs())?;
    let before = device.warm_searches(&words)?;
    let compaction = process::run(&mut device.command(&["compact"]))?;
    let after = device.warm_searches(&words)?;
    let found = device.run(&["search", "--all", "note 0"])?.stdout;
    ensure!(
        found.contains("note-0.txt"),
        "an added file is not found after `compact`"
    );
    let time = Row::time(
        format!("a search after {} additions", additions.0.len()),
        before.seconds(),
    );
    bench.add(
        time.relative_to("after `compact`", after.seconds().median)
            .at_most(1.5),
    );
    let bytes = Row::bytes("… bytes", before.bytes());
    bench.add(
        bytes
            .relative_to("after `compact`", after.bytes().median)
            .at_most(1.5),
    );
    bench.add(Row::time("`compact`", compaction.seconds));
    Ok(())
}
