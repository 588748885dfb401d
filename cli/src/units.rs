//! Quantities as people read them.

use std::time::Duration;

pub fn bytes(count: u64) -> String {
    let (mut value, mut unit) = (count as f64, "B");
    for larger in ["KB", "MB", "GB", "TB"] {
        if value >= 999.5 {
            (value, unit) = (value / 1000.0, larger);
        }
    }
    let decimals = usize::from(unit != "B" && value < 99.95);
    format!("{value:.decimals$} {unit}")
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_about_three_digits() {
        let shown = [0, 999, 1000, 999_600, 42_100_000, 250_000].map(bytes);
        assert_eq!(
            shown,
            ["0 B", "999 B", "1.0 KB", "1.0 MB", "42.1 MB", "250 KB"]
        );
    }
}
