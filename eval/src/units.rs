//! Quantities as people read them.

use unit_prefix::NumberPrefix;

/// What a number measures. Values are always held in these base units.
#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    Seconds,
    Bytes,
    Count,
    PerSecond,
    BytesPerSecond,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        // Rounded first, so that 999.6 B is 1 KB.
        let rounded = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
        match self {
            Self::Seconds if value >= 600.0 => format!("{} min", digits(value / 60.0)),
            Self::Seconds => match rounded(value) {
                ..1e-3 => format!("{} µs", digits(value * 1e6)),
                ..1.0 => format!("{} ms", digits(value * 1e3)),
                _ => format!("{} s", digits(value)),
            },
            Self::Bytes => match NumberPrefix::decimal(rounded(value)) {
                NumberPrefix::Standalone(value) => format!("{} B", digits(value)),
                NumberPrefix::Prefixed(prefix, value) => {
                    format!("{} {}B", digits(value), prefix.symbol().to_uppercase())
                }
            },
            Self::Count => digits(value),
            Self::PerSecond => format!("{}/s", digits(value)),
            Self::BytesPerSecond => format!("{}/s", Self::Bytes.show(value)),
        }
    }
}

/// About three significant digits, without trailing zeros.
pub fn digits(value: f64) -> String {
    let decimals = match value.abs() {
        99.95.. => return format!("{value:.0}"),
        9.995.. => 1,
        0.9995.. => 2,
        _ => 3,
    };
    let text = format!("{value:.decimals$}");
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_have_three_digits() {
        let bytes = [0.0, 999.0, 999.6, 41_803_208.0, 1e9].map(|it| Unit::Bytes.show(it));
        assert_eq!(bytes, ["0 B", "999 B", "1 KB", "41.8 MB", "1 GB"]);
        let times = [5e-5, 0.0652, 100.0, 1380.0].map(|it| Unit::Seconds.show(it));
        assert_eq!(times, ["50 µs", "65.2 ms", "100 s", "23 min"]);
    }
}
