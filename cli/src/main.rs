//! The `blindgrep` binary.

mod serve;

use clap::Parser;

#[derive(Parser)]
enum Command {
    /// Run the server
    Serve(serve::ServeArgs),
}

fn main() -> anyhow::Result<()> {
    let Command::Serve(args) = Command::parse();
    serve::run(args)
}
