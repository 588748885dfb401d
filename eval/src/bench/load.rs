//! Many clients at once, each a device with its own key that starts one process after another.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;

use super::{
    Bench, Row,
    product::{Device, Searches, Server},
    row::Spread,
};
use crate::units::Unit;

/// Holds the main corpus in transformed form, and little more.
const BUDGET: u64 = 3 << 30;

const BURST: Duration = Duration::from_secs(2);

/// A warm server, its clients, and the answers that a lone client got.
struct Crowd {
    server: Server,
    devices: Vec<Device>,
    words: Vec<String>,
    alone: Searches,
    _homes: tempfile::TempDir,
}

#[derive(Default)]
struct Tally {
    /// The seconds of each search that was right.
    latencies: Vec<f64>,
    /// Why the others were not.
    faults: Vec<String>,
    per_second: f64,
}

impl Crowd {
    fn new(bench: &Bench, clients: usize) -> Result<Self> {
        let (docs, homes) = (bench.indexed_docs()?, bench.scratch()?);
        let (budget, keys) = (BUDGET.to_string(), (2 * clients).to_string());
        let (server, owner) = docs.serve(&["--memory-budget", &budget, "--max-keys", &keys])?;
        let words = docs.words(bench.runs())?;
        let alone = owner.warm_searches(&words)?;
        let devices = (0..clients).map(|number| {
            let device = owner.sibling(&homes.path().join(number.to_string()))?;
            device.search(&words[0]).map(|_| device)
        });
        let devices = devices.collect::<Result<_>>()?;
        Ok(Self {
            server,
            devices,
            words,
            alone,
            _homes: homes,
        })
    }

    /// Searches that are under way when the time is up are finished, and count with their time.
    fn search(&self, clients: usize, time: Duration) -> Tally {
        let (started, mut all) = (Instant::now(), Tally::default());
        thread::scope(|scope| {
            let client = |number| scope.spawn(move || self.keep_searching(number, started + time));
            for thread in (0..clients).map(client).collect::<Vec<_>>() {
                let tally = thread.join().expect("a client does not panic");
                all.latencies.extend(tally.latencies);
                all.faults.extend(tally.faults);
            }
        });
        all.per_second = all.latencies.len() as f64 / started.elapsed().as_secs_f64();
        all
    }

    fn keep_searching(&self, client: usize, deadline: Instant) -> Tally {
        let mut tally = Tally::default();
        let searches = self.words.iter().zip(&self.alone.0).cycle().skip(client);
        for (word, alone) in searches.take_while(|_| Instant::now() < deadline) {
            match self.devices[client].search(word) {
                Ok(run) if run.stdout == alone.stdout => tally.latencies.push(run.seconds),
                Ok(_) => tally.faults.push(format!("the hits of {word:?} changed")),
                Err(error) => tally.faults.push(format!("{error:#}")),
            }
        }
        tally
    }
}

fn add_rates(bench: &Bench, name: String, alone: &[Tally], together: &[Tally], target: f64) {
    let rate = |tallies: &[Tally]| tallies.iter().map(|it| it.per_second).collect::<Spread>();
    bench.add(Row::new(
        "searches by one client",
        Unit::PerSecond,
        rate(alone),
    ));
    let row = Row::new(name, Unit::PerSecond, rate(together));
    bench.add(
        row.relative_to("one client", rate(alone).median)
            .at_least(target),
    );
    let faults: Vec<_> = alone
        .iter()
        .chain(together)
        .flat_map(|it| &it.faults)
        .collect();
    let first = faults
        .first()
        .map(|fault| fault.to_string())
        .unwrap_or_default();
    bench.add(Row::check("… wrong or failed searches", faults.len()).note(first));
}

pub fn clients(bench: &Bench) -> Result<()> {
    let crowd = Crowd::new(bench, 8)?;
    let bursts = (0..bench.slow_runs()).map(|_| (crowd.search(1, BURST), crowd.search(8, BURST)));
    let (alone, together): (Vec<_>, Vec<_>) = bursts.unzip();
    add_rates(
        bench,
        "searches by 8 clients at once".into(),
        &alone,
        &together,
        1.3,
    );
    Ok(())
}

pub fn soak(bench: &Bench) -> Result<()> {
    let (crowd, seconds) = (Crowd::new(bench, 32)?, bench.args.soak_seconds);
    let before = crowd.search(1, BURST);
    let together = [crowd.search(32, Duration::from_secs(seconds.into()))];
    let alone = [before, crowd.search(1, BURST)];
    add_rates(
        bench,
        format!("searches by 32 clients for {seconds} s"),
        &alone,
        &together,
        1.0,
    );
    let peak = Row::bytes(
        "… the server's peak memory",
        crowd.server.process.peak_memory()?,
    );
    bench.add(
        peak.relative_to("its budget of 3 GiB", BUDGET as f64)
            .at_most(1.0),
    );
    let [Tally { latencies, .. }] = together;
    bench.add(Row::time("… one search", Spread::from_iter(latencies)));
    Ok(())
}
