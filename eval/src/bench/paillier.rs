//! The Paillier server beside one modular exponentiation for each plaintext block.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use blindgrep_crypto::{
    paillier::{DEFAULT_MODULUS_BITS, PaillierClient, PaillierServer},
    pir::{Layout, PartBytes, PirClient, PirServer, Unwatched},
    rlwe::PAGE_BYTES,
    secret::fill_random,
};
use crypto_bigint::{
    BoxedUint, ConcatenatingMul, Odd,
    modular::{BoxedMontyForm, BoxedMontyParams},
};
use rayon::prelude::*;

use super::{Bench, Row, machine::on_one_core, row::Spread, timed};
use crate::units::Unit;

/// The server's tables pay off further with more pages.
const PAGES: usize = 30;

const MODULUS_BYTES: usize = DEFAULT_MODULUS_BITS as usize / 8;

/// A page is cut into the fewest equal blocks that are each shorter than the modulus.
const BLOCK_BYTES: usize = PAGE_BYTES.div_ceil(PAGE_BYTES.div_ceil(MODULUS_BYTES - 1));

pub fn run(bench: &Bench) -> Result<()> {
    let mut pages = vec![0; PAGES * PAGE_BYTES];
    fill_random(&mut pages);
    let layout = Layout::new(PAGE_BYTES, &[PAGES as u32], 0)?;
    let client = PaillierClient::generate(DEFAULT_MODULUS_BITS)?;
    let (key, query) = (client.evaluation_key(), client.query(&layout, 1)?);

    let server = PaillierServer::new(&key)?;
    let parts: Vec<PartBytes> = vec![Arc::new(pages.clone())];
    let mut times = Vec::new();
    for _ in 0..bench.slow_runs() {
        let answer = || server.answer(&layout, &[&query], &parts, &Unwatched);
        let (answers, seconds) = on_one_core(|| Ok(timed(answer)))?;
        let page = client.decode(&layout, &answers?[0])?;
        ensure!(
            **page == pages[PAGE_BYTES..2 * PAGE_BYTES],
            "the lookup gave a wrong page"
        );
        times.push(seconds);
    }

    let selector = first_selector(&key, &query)?;
    // Each page is timed on the core that takes it.
    let plain = pages
        .par_chunks(PAGE_BYTES)
        .map(|page| timed(|| exponentiate(&selector, page)).1);
    let rate = |seconds: f64| PAGE_BYTES as f64 / seconds;
    let plain: Spread = plain.collect::<Vec<_>>().into_iter().map(rate).collect();
    let ours: Spread = times
        .into_iter()
        .map(|seconds| rate(seconds / PAGES as f64))
        .collect();
    let row = |name, rate| Row::new(name, Unit::BytesPerSecond, rate);
    bench.add(row("one exponentiation for each block, one core", plain));
    let ours = row("the Paillier server, one core", ours);
    let ours = ours.note(format!("{PAGES} pages, {DEFAULT_MODULUS_BITS} bits"));
    bench.add(
        ours.relative_to("exponentiation", plain.median)
            .at_least(5.0),
    );
    Ok(())
}

/// The first ciphertext of a query, modulo `N²`. Both encodings start with a version byte.
fn first_selector(key: &[u8], query: &[u8]) -> Result<BoxedMontyForm> {
    let modulus = BoxedUint::from_be_slice_vartime(&key[1..]);
    let square = Odd::new(modulus.concatenating_mul(&modulus)).into_option();
    let ring = BoxedMontyParams::new_vartime(square.context("the modulus is even")?);
    let selector = BoxedUint::from_be_slice_vartime(&query[1..=2 * MODULUS_BYTES]);
    Ok(BoxedMontyForm::new(selector, &ring))
}

fn exponentiate(selector: &BoxedMontyForm, page: &[u8]) -> Vec<BoxedMontyForm> {
    let power = |block: &[u8]| {
        selector.pow_bounded_exp(
            &BoxedUint::from_be_slice_vartime(block),
            8 * block.len() as u32,
        )
    };
    page.chunks(BLOCK_BYTES).map(power).collect()
}
