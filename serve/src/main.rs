//! `blindgrep serve` alone: no file readers, no indexes and no keys.

use std::{
    env,
    io::{self, Write},
    process::ExitCode,
};

use blindgrep_serve::{ServeArgs, causes, run};
use clap::Parser;

/// Run a blindgrep server
#[derive(Parser)]
#[command(name = "blindgrep-serve", version)]
struct Cli {
    #[command(flatten)]
    args: ServeArgs,
}

fn main() -> ExitCode {
    // So that it can stand in for `blindgrep` in a service file or a container.
    let mut words: Vec<_> = env::args_os().collect();
    if words.get(1).is_some_and(|word| word == "serve") {
        words.remove(1);
    }
    let Err(error) = run(Cli::parse_from(words).args) else {
        return ExitCode::SUCCESS;
    };
    // A bucket's reply may be among the causes.
    let line = causes(&error).replace(char::is_control, " ");
    let _ = writeln!(io::stderr(), "blindgrep-serve: {line}");
    ExitCode::from(2)
}
