//! The `blindgrep` binary.

fn main() {}
