//! Homomorphic lookups beyond the default search, beside an earlier program on the same store.

use std::path::Path;

use anyhow::{Result, ensure};

use super::{
    Bench, Row,
    product::{Device, Indexed, Run, Searches},
    timed,
};

/// What one program takes in the large corpus.
struct Figures {
    /// The first search, made as soon as the server listens.
    at_once: Run,
    warm: Searches,
    all: Run,
    regex: Run,
    cased: Run,
}

pub fn run(bench: &Bench) -> Result<()> {
    let docs = bench.indexed_as_before(bench.docs.clone())?;
    let words = docs.words(bench.runs())?;
    let (earlier_server, earlier) = docs.serve_by(&bench.earlier, &[])?;
    let before = earlier.warm_searches(&words)?;
    drop(earlier_server);
    let (_server, device) = docs.serve_by(&bench.program, &[])?;
    let after = device.warm_searches(&words)?;
    let time = Row::time("default search", after.seconds()).relative_to("Y", bench.yardstick());
    bench.add(time.earlier(before.seconds()).at_most(2.0));
    bench.add(Row::bytes("… bytes", after.bytes()).earlier(before.bytes()));
    let mixed = Device {
        store: device.store,
        ..earlier
    };
    let changed = mixed.warm_searches(&words)?.differences(&before);
    let name = "answers to the earlier client that this server changes";
    bench.add(Row::check(name, changed));
    Ok(())
}

pub fn large(bench: &Bench) -> Result<()> {
    let kernel = bench.kernel_as_before()?;
    let words = kernel.words(bench.slow_runs())?;
    let before = Figures::take(kernel, &bench.earlier, &words)?;
    let after = Figures::take(kernel, &bench.program, &words)?;
    let y = bench.yardstick();

    bench.kernel_searches.get_or_init(|| after.warm.clone());
    let warm = after.warm.seconds();
    let time = Row::time("default search", warm).relative_to("Y", y);
    bench.add(time.earlier(before.warm.seconds()).at_most(45.0));
    bench.add(Row::bytes("… bytes", after.warm.bytes()).earlier(before.warm.bytes()));
    let time = Row::time(
        "the first, as soon as the server listens",
        after.at_once.seconds,
    );
    bench.add((time.relative_to("a warm one", warm.median)).earlier(before.at_once.seconds));
    for (name, before, after, target) in [
        (r"`-E 'kmalloc\(\d+'`", &before.regex, &after.regex, 350.0),
        ("`-s Linus`", &before.cased, &after.cased, 100.0),
    ] {
        let time = Row::time(name, after.seconds).relative_to("Y", y);
        bench.add(time.earlier(before.seconds).at_most(target));
        bench.add(Row::bytes("… bytes", after.bytes()).earlier(before.bytes()));
    }
    let bytes = Row::bytes("`--all 'memory barrier'`", after.all.bytes());
    bench.add(bytes.earlier(before.all.bytes()).at_most(40e6));
    bench.add(Row::time("… time", after.all.seconds).earlier(before.all.seconds));
    let changed = usize::from(before.all.stdout != after.all.stdout);
    bench.add(Row::check("… answers that changed", changed));

    let (server, device) = kernel.serve_by(&bench.program, &[])?;
    let (prepared, seconds) = timed(|| server.wait_until_prepared());
    prepared?;
    bench.add(Row::time("preparing the tables after a start", seconds));
    let time = Row::time(
        "… the first search after that",
        device.search(&words[0])?.seconds,
    );
    bench.add(time.relative_to("a warm one", warm.median).at_most(2.0));
    Ok(())
}

impl Figures {
    fn take(kernel: &Indexed, program: &Path, words: &[String]) -> Result<Self> {
        let (_server, device) = kernel.serve_by(program, &[])?;
        let found = |args: &[&str]| {
            let run = device.run(args)?;
            ensure!(!run.stdout.is_empty(), "{args:?} found nothing");
            Ok(run)
        };
        Ok(Self {
            at_once: device.search(&words[0])?,
            warm: device.warm_searches(words)?,
            all: found(&["search", "--all", "memory barrier"])?,
            regex: found(&["search", "-E", r"kmalloc\(\d+"])?,
            cased: found(&["search", "-s", "Linus"])?,
        })
    }
}
