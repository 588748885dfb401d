//! `blindgrep-eval`: benchmarks, baselines and the security audit.

mod audit;
mod bench;
mod corpus;
mod plot;
mod recall;
mod stored;
mod units;

use std::process::ExitCode;

use clap::Parser;

/// Measures blindgrep, and checks the claims of its threat model
#[derive(Parser)]
#[command(
    name = "blindgrep-eval",
    version,
    after_help = "Exit status: 0 done, 1 a claim, a check or a group of rows failed, 2 error."
)]
enum Command {
    /// Time the real programs beside their baselines and peers
    Bench(bench::Args),
    /// Play the server against real searches, and against a leaky control
    Audit(audit::Args),
    /// Count how many phrases of some PDFs a loose collection finds
    Recall(recall::Args),
}

fn main() -> ExitCode {
    blindgrep_client::isolate_parsers();
    let passed = match Command::parse() {
        Command::Bench(args) => bench::run(args),
        Command::Audit(args) => audit::run(&args),
        Command::Recall(args) => recall::run(&args),
    };
    match passed {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("blindgrep-eval: {error:#}");
            ExitCode::from(2)
        }
    }
}
