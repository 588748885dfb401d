//! The server's side of one ring-LWE lookup, on one core.

use anyhow::{Result, ensure};
use blindgrep_crypto::{
    pir::{Layout, MAX_BLOCK_BITS, PART_PAGES, PirClient},
    rlwe::{
        self, Kernel, PAGE_BYTES, Part, Partial, PreparedPart, RlweClient, RlweServer, Selection,
    },
    secret::{SecretKey, fill_random},
};

use super::{
    Bench, Missing, Row,
    machine::{Bandwidth, on_one_core},
    peers::YpirTable,
    row::Spread,
    timed,
};
use crate::units::Unit;

const PARTS_IN_59_MB: u32 = 8;
const PARTS_IN_940_MB: u32 = 128;

/// Random pages in transformed form, with a client and a server for them.
struct Table {
    layout: Layout,
    parts: Vec<PreparedPart>,
    last_page: Vec<u8>,
    client: RlweClient,
    server: RlweServer,
}

/// The seconds of each stage of a lookup.
struct Stages {
    expand: f64,
    passes: f64,
    finish: f64,
}

impl Stages {
    fn total(&self) -> f64 {
        self.expand + self.passes + self.finish
    }
}

impl Table {
    fn new(parts: u32) -> Result<Self> {
        let mut pages = vec![0; PART_PAGES as usize * PAGE_BYTES];
        fill_random(&mut pages);
        let prepared = (0..parts).map(|_| {
            // No two parts are alike, so a lookup in the wrong one is noticed.
            pages.rotate_left(1);
            PreparedPart::new(PAGE_BYTES, &pages)
        });
        let client = RlweClient::new(&SecretKey::generate());
        Ok(Self {
            layout: Layout::new(PAGE_BYTES, &[parts * PART_PAGES], 0)?,
            parts: prepared.collect::<Result<_, _>>()?,
            last_page: pages[pages.len() - PAGE_BYTES..].to_vec(),
            server: RlweServer::new(&client.evaluation_key())?,
            client,
        })
    }

    fn passes(&self, selections: &[&Selection]) -> Result<Vec<Partial>> {
        let mut partials = Vec::new();
        for part in &self.parts {
            partials.extend(rlwe::scan(Part::Prepared(part), selections)?);
        }
        Ok(partials)
    }

    fn select(&self, layout: &Layout) -> Result<Selection> {
        Ok(self.server.expand(layout, &self.client.query(layout, 0)?)?)
    }

    /// Looks up the last page, and checks the answer.
    fn look_up(&self) -> Result<Stages> {
        self.look_up_at(&self.server)
    }

    fn look_up_at(&self, server: &RlweServer) -> Result<Stages> {
        let query = self
            .client
            .query(&self.layout, self.parts.len() as u32 * PART_PAGES - 1)?;
        let (selection, expand) = timed(|| server.expand(&self.layout, &query));
        let selection = selection?;
        let (partials, passes) = timed(|| self.passes(&[&selection]));
        let partials = partials?;
        let (answer, finish) = timed(|| selection.finish(partials));
        let page = self.client.decode(&self.layout, &answer?)?;
        ensure!(*page == self.last_page, "the lookup gave a wrong page");
        Ok(Stages {
            expand,
            passes,
            finish,
        })
    }

    fn bytes(&self) -> f64 {
        (rlwe::query_len(&self.layout) + rlwe::answer_len(&self.layout)) as f64
    }
}

/// Samples `work` on one core, after one run that warms it up.
fn sample<T: Send>(runs: usize, work: impl Fn() -> Result<T> + Sync) -> Result<Vec<T>> {
    on_one_core(|| work().and_then(|_| (0..runs).map(|_| work()).collect()))
}

pub fn small(bench: &Bench) -> Result<()> {
    let (yardstick, table) = (bench.yardstick(), Table::new(PARTS_IN_59_MB)?);
    let lookups = sample(bench.runs(), || table.look_up())?;
    let stage = |name, time: fn(&Stages) -> f64| {
        Row::time(name, lookups.iter().map(time).collect::<Spread>())
    };
    let whole = stage("one lookup in 59 MB, one core", Stages::total);
    bench.add(
        whole
            .relative_to("Y", yardstick)
            .at_most(0.75)
            .at_most(0.35),
    );
    bench.add(stage("… expanding the query", |it| it.expand));
    bench.add(stage("… scanning and folding each part", |it| it.passes));
    bench.add(stage("… folding the parts together", |it| it.finish));
    bench.add(Row::bytes("… query and answer", table.bytes()).at_most(21e3));
    bench.attempt("shared passes", || shared_passes(bench, &table));
    bench.attempt("the scan", || scan(bench, &table));
    bench.attempt("AVX2 only", || without_avx512(bench, &table));
    Ok(())
}

fn shared_passes(bench: &Bench, table: &Table) -> Result<()> {
    for queries in [2, 10] {
        let selections = (0..queries).map(|_| table.select(&table.layout));
        let selections = selections.collect::<Result<Vec<_>>>()?;
        let selections: Vec<_> = selections.iter().collect();
        let times = sample(bench.slow_runs(), || {
            Ok(timed(|| table.passes(&selections)).1)
        })?;
        let name = format!("scanning and folding for {queries} queries together");
        bench.add(Row::time(name, Spread::from_iter(times)));
    }
    Ok(())
}

fn scan(bench: &Bench, table: &Table) -> Result<()> {
    // The largest block leaves nothing to fold within a part.
    let selection = table.select(&Layout::new(PAGE_BYTES, &[PART_PAGES], MAX_BLOCK_BITS)?)?;
    let bytes: usize = table.parts.iter().map(PreparedPart::memory_bytes).sum();
    let bandwidth = Bandwidth::new()?;
    let rates = sample(bench.runs(), || {
        let memory = bandwidth.measure();
        let (partials, seconds) = timed(|| table.passes(&[&selection]));
        partials.map(|_| (memory, bytes as f64 / seconds))
    })?;
    let (memory, scan): (Vec<_>, Vec<_>) = rates.into_iter().unzip();
    let (memory, scan) = (Spread::from_iter(memory), Spread::from_iter(scan));
    bench.add(Row::new(
        "reading memory, one core",
        Unit::BytesPerSecond,
        memory,
    ));
    let row = Row::new(
        "the scan without the fold, one core",
        Unit::BytesPerSecond,
        scan,
    );
    bench.add(
        row.relative_to("reading memory", memory.median)
            .at_least(0.8),
    );
    Ok(())
}

fn without_avx512(bench: &Bench, table: &Table) -> Result<()> {
    let named = |name| Kernel::available().into_iter().find(|it| it.name() == name);
    let kernels = named("avx2").zip(named("avx512"));
    let (narrow, wide) = kernels.ok_or(Missing("a processor with AVX-512"))?;
    let with = |kernel: Kernel| {
        kernel.select();
        // A server keeps to the kernel that has transformed its key.
        let server = RlweServer::new(&table.client.evaluation_key())?;
        table.look_up_at(&server).map(|stages| stages.total())
    };
    let times = sample(bench.runs(), || Ok((with(narrow)?, with(wide)?)));
    wide.select();
    let (narrow, wide): (Vec<_>, Vec<_>) = times?.into_iter().unzip();
    let row = Row::time("one lookup in 59 MB, AVX2 only", Spread::from_iter(narrow));
    bench.add(
        row.relative_to("AVX-512", Spread::from_iter(wide).median)
            .at_most(2.0),
    );
    Ok(())
}

pub fn large(bench: &Bench) -> Result<()> {
    let name = "one YPIR+SP lookup in 940 MB";
    let peer = bench.attempt(name, || bench.peers.ypir(YpirTable::MB_940));
    if let Some(peer) = peer {
        bench.add(Row::time(name, peer.server_seconds));
        bench.add(Row::bytes("… query and answer", peer.bytes));
    }
    let table = Table::new(PARTS_IN_940_MB)?;
    let times = sample(bench.slow_runs(), || Ok(table.look_up()?.total()))?;
    let row = Row::time("one lookup in 940 MB, one core", Spread::from_iter(times));
    bench.add(
        row.relative_to("YPIR+SP", peer.map(|it| it.server_seconds.median))
            .below(1.0),
    );
    bench.add(Row::bytes("… query and answer", table.bytes()));
    Ok(())
}
