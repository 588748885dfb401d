//! The large corpus: indexing it, searching it, and agreeing with ripgrep.

use anyhow::Result;

use super::{Bench, Row, agreement, once, process, product::Indexed};
use crate::units::Unit;

/// How many patterns are compared with ripgrep.
pub const PATTERNS: usize = 30;

pub fn run(bench: &Bench) -> Result<()> {
    let (kernel, yardstick) = (bench.indexed_kernel()?, bench.yardstick());
    let size = Unit::Bytes.show(kernel.corpus.bytes() as f64);
    bench.add(Row::time(format!("`add` of {size}"), kernel.add_seconds));
    bench.add(Row::bytes("… peak memory", kernel.add_peak).at_most(12e9));
    bench.attempt("time per byte", || {
        let per_megabyte = |it: &Indexed| 1e6 * it.add_seconds / it.corpus.bytes() as f64;
        let row = Row::time("… time per MB", per_megabyte(kernel));
        bench.add(
            row.relative_to("the main corpus", per_megabyte(bench.indexed_docs()?))
                .at_most(2.0),
        );
        Ok(())
    });

    let (server, device) = kernel.serve(&[])?;
    let words = kernel.words(bench.slow_runs())?;
    let warm = once(&bench.kernel_searches, || device.warm_searches(&words))?;
    let time = Row::time("default search, whole process", warm.seconds());
    bench.add(time.relative_to("Y", yardstick).at_most(75.0));
    bench.add(Row::bytes("… bytes", warm.bytes()).at_most(600e3));
    bench.add(Row::new("… round trips", Unit::Count, warm.rounds()));
    bench.attempt("the client's memory", || {
        let (_, peak) = process::run_watching_memory(&mut device.command(&["search", &words[0]]))?;
        bench.add(Row::bytes("… the client's peak memory", peak).at_most(200e6));
        Ok(())
    });
    bench.attempt("a new device", || {
        let first = device.sibling(bench.scratch()?.path())?.search(&words[0])?;
        bench.add(Row::bytes("first search from a new device", first.bytes()).at_most(10e6));
        Ok(())
    });
    bench.attempt("agreement with ripgrep", || {
        agreement::run(bench, &kernel.corpus, &device, PATTERNS)
    });
    let peak = Row::bytes("the server's peak memory", server.process.peak_memory()?);
    let budget = server.metric("budget_bytes")?;
    bench.add(peak.relative_to("its default budget", budget).at_most(1.0));
    Ok(())
}
