//! Benchmarks, baselines and the security audit.

fn main() {}
