//! The `serve` command, and the reading of sizes and secrets that other commands share with it.
//!
//! The `blindgrep` binary includes it, and `blindgrep-serve` holds nothing else. This library is
//! no stable interface.

mod command;
pub mod input;
mod signal;
pub mod units;

pub use command::{ServeArgs, address, run};
pub use signal::stop_signal;

/// An error and its causes in one line. Some errors repeat their cause, which is then said once.
pub fn causes(error: &anyhow::Error) -> String {
    let mut line = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !line.contains(&cause) {
            line = format!("{line}: {cause}");
        }
    }
    line
}
