//! Quantities as people read and write them.

use std::time::Duration;

pub use blindgrep_serve::units::{bytes, size};

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        ..1.0 => format!("{} ms", time.as_millis()),
        seconds @ ..120.0 => format!("{seconds:.1} s"),
        seconds @ ..7200.0 => format!("{:.0} minutes", seconds / 60.0),
        seconds => format!("{:.1} hours", seconds / 3600.0),
    }
}

/// Such as `1 file` or `2 files`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}
