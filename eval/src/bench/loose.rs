//! A loose collection, with an exact one beside each row.

use anyhow::Result;

use super::{
    Bench, Row,
    product::{Flags, Indexed, Searches},
};

/// The most that a loose search may take, in exact ones.
const MOST: f64 = 1.2;

/// Each kind of collection, and the options of `init` that make it exact and loose.
const KINDS: [(&str, [&[&str]; 2]); 3] = [
    ("the FM-index", [&[], &["--loose"]]),
    ("a tree", [&["--index=tree"], &["--index=tree", "--loose"]]),
    (
        "the shuffled layout",
        [&["--layout=shuffled"], &["--layout=shuffled", "--loose"]],
    ),
];

pub fn run(bench: &Bench) -> Result<()> {
    for (name, options) in KINDS {
        let [exact, loose] = options.map(|init| {
            let flags = Flags { init, add: &[] };
            Indexed::by(bench, &bench.program, &flags, bench.docs.clone())
        });
        compare(bench, name, &exact?, &loose?)?;
    }
    Ok(())
}

fn compare(bench: &Bench, name: &str, exact: &Indexed, loose: &Indexed) -> Result<()> {
    let words = exact.words(bench.runs())?;
    let served = [exact.serve(&[])?, loose.serve(&[])?];
    let mut runs: [[Searches; 2]; 2] = Default::default();
    (served.iter()).try_for_each(|(_, device)| device.warm_up(&words[0]))?;
    // In turns, so that a change in the machine's speed falls on both.
    for word in &words {
        for ((_, device), [searches, counts]) in served.iter().zip(&mut runs) {
            searches.0.push(device.search(word)?);
            counts.0.push(device.run(&["count", word])?);
        }
    }
    let [[exact_searches, exact_counts], [searches, counts]] = runs;
    let search = Row::time(format!("loose search in {name}"), searches.seconds());
    bench.add((search.relative_to("exact", exact_searches.seconds().median)).at_most(MOST));
    let bytes = Row::bytes("… bytes", searches.bytes());
    bench.add((bytes.relative_to("exact", exact_searches.bytes().median)).at_most(MOST));
    let count = Row::time("… `count`", counts.seconds());
    bench.add((count.relative_to("exact", exact_counts.seconds().median)).at_most(MOST));
    bench.add(Row::time("… `add`", loose.add_seconds).relative_to("exact", exact.add_seconds));
    let stored = Row::bytes("… stored size", loose.stored_bytes()?);
    bench.add(stored.relative_to("exact", exact.stored_bytes()?));
    Ok(())
}
