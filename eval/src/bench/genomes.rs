//! Searches for a restriction site in genomes.

use std::fs;

use anyhow::{Context, Result, ensure};
use blindgrep_crypto::{
    paillier::{self, DEFAULT_MODULUS_BITS},
    pir::Layout,
    rlwe::PAGE_BYTES,
};

use super::{
    Bench, Row,
    product::{Indexed, Searches},
};
use crate::{
    corpus::{Corpus, occurrences},
    stored,
    units::Unit,
};

const SITES: [&str; 3] = ["CTGCAG", "GGATCC", "GAATTC"];
const PAILLIER_BASES: usize = 1_000_000;
const PUBLISHED_BASES: f64 = (40 << 20) as f64;

pub fn genomes(bench: &Bench) -> Result<Corpus> {
    Bench::corpus(bench.args.genomes.as_deref(), "--genomes")
}

/// Warm searches for the positions of restriction sites.
pub fn site_searches(bench: &Bench, genomes: &Indexed) -> Result<Searches> {
    let (_server, device) = genomes.serve(&[])?;
    device.warm_up(&SITES[0].to_lowercase())?;
    let mut searches = Searches::default();
    for site in SITES.iter().cycle().take(bench.runs()) {
        let run = device.run(&["search", "--positions", site])?;
        ensure!(!run.stdout.is_empty(), "{site} was not found");
        searches.0.push(run);
    }
    Ok(searches)
}

pub fn positions(bench: &Bench) -> Result<()> {
    let (genomes, yardstick) = (Indexed::new(bench, genomes(bench)?)?, bench.yardstick());
    let searches = site_searches(bench, &genomes)?;
    let time = Row::time("`search --positions` of 6 bases", searches.seconds());
    let size = Unit::Bytes.show(genomes.corpus.bytes() as f64);
    bench.add(
        time.note(format!("in {size}"))
            .relative_to("Y", yardstick)
            .at_most(2.5),
    );
    bench.add(Row::bytes("… bytes", searches.bytes()).at_most(130e3));
    Ok(())
}

pub fn paillier_count(bench: &Bench) -> Result<()> {
    let (bases, folder) = (first_bases(&genomes(bench)?)?, bench.scratch()?);
    fs::write(
        folder.path().join("sample.fasta"),
        format!(">sample\n{bases}\n"),
    )?;
    let sample = Indexed::new(bench, Corpus::open(folder.path())?)?;
    let (server, device) = sample.serve(&[])?;
    let run = device.run(&[
        "count",
        "--scheme",
        "paillier",
        "--length-class",
        "8",
        SITES[0],
    ])?;
    let expected = occurrences(bases.as_bytes(), SITES[0].as_bytes()).count();
    let (size, server_seconds) = (
        Unit::Bytes.show(bases.len() as f64),
        run.stats.server_ms / 1e3,
    );
    let time = Row::time(
        format!("a Paillier count of 6 bases in {size}"),
        run.seconds,
    );
    bench.add(time.note(format!(
        "{DEFAULT_MODULUS_BITS} bits, length class 8, with a new key"
    )));
    bench.add(Row::time("… the server's part", server_seconds));
    bench.add(Row::bytes("… bytes", run.bytes()));
    bench.add(Row::check(
        "… wrong counts",
        usize::from(run.stdout.trim().parse() != Ok(expected)),
    ));

    let lookups = server.metric("queries_total")?;
    let pages = step_pages(&sample)?;
    let measured = estimate(DEFAULT_MODULUS_BITS, pages)?.server;
    let large = (f64::from(pages) * PUBLISHED_BASES / bases.len() as f64) as u32;
    for bits in [DEFAULT_MODULUS_BITS, 2048] {
        let cost = estimate(bits, large)?;
        let seconds = server_seconds * cost.server.div_duration_f64(measured);
        let name = format!("EXTRAPOLATED to 40 MiB at {bits} bits: the server's time");
        bench.add(Row::time(name, seconds).note("published: minutes"));
        let bytes = (cost.bytes_up + cost.bytes_down) as f64;
        let row = Row::bytes(format!("… bytes of {lookups} lookups"), bytes * lookups);
        bench.add(row.note("published: under 50 KiB a query"));
    }
    Ok(())
}

fn first_bases(genomes: &Corpus) -> Result<String> {
    let mut bases = String::new();
    for file in &genomes.files {
        let text = file
            .plain_text()?
            .filter(|text| text.starts_with('>'))
            .unwrap_or_default();
        bases.extend(text.lines().filter(|line| !line.starts_with('>')));
        if bases.len() >= PAILLIER_BASES {
            break;
        }
    }
    ensure!(!bases.is_empty(), "{:?} holds no plain FASTA", genomes.root);
    Ok(bases[..bases.floor_char_boundary(PAILLIER_BASES)].to_ascii_uppercase())
}

fn step_pages(sample: &Indexed) -> Result<u32> {
    let parts = stored::parts(&sample.store_folder())?;
    let steps = parts.iter().filter(|part| part.table == stored::STEPS);
    Ok(steps.map(|part| part.pages() as u32).sum())
}

/// The cost of one lookup. Each estimate times a few multiplications, so the fastest is taken.
fn estimate(bits: u32, pages: u32) -> Result<paillier::Cost> {
    let layout = Layout::new(PAGE_BYTES, &[pages], 0)?;
    let estimates = (0..9).map(|_| paillier::estimate(bits, &layout));
    estimates
        .min_by_key(|cost| cost.server)
        .context("there are estimates")
}
