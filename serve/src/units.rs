//! Sizes as people read and write them.

use anyhow::{Result, anyhow};
use unit_prefix::NumberPrefix;

/// In decimal units, which [`size`] reads the same way.
pub fn bytes(count: u64) -> String {
    // Rounded first, so that 999,600 is 1.0 MB and not 1000 KB.
    let step = 10f64.powi(count.max(1).ilog10() as i32 - 2).max(1.0);
    match NumberPrefix::decimal((count as f64 / step).round() * step) {
        NumberPrefix::Standalone(_) => format!("{count} B"),
        NumberPrefix::Prefixed(prefix, value) => {
            let (decimals, prefix) = (usize::from(value < 99.95), prefix.symbol().to_uppercase());
            format!("{value:.decimals$} {prefix}B")
        }
    }
}

/// Parses `512`, `1.5G`, `256MB` or `2 GiB`. As in `dd`, MB is decimal, and M and MiB are binary.
pub fn size(text: &str) -> Result<u64> {
    let text = text.trim().trim_start_matches('+');
    let is_bare_prefix = text.to_ascii_uppercase().ends_with(['K', 'M', 'G', 'T']);
    let parsed = parse_size::parse_size([text, if is_bare_prefix { "iB" } else { "" }].concat());
    parsed.map_err(|error| match error {
        parse_size::Error::PosOverflow => anyhow!("the size is too large"),
        _ => anyhow!("expected a size like 256M, 1.5G or 500MB"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_means_the_same_when_read_and_printed() {
        for text in ["999 B", "1.5 KB", "42.1 MB", "256 MB", "2.0 GB", "8.8 TB"] {
            assert_eq!(bytes(size(text).unwrap()), text);
        }
    }

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(size("512").unwrap(), 512);
        for text in [
            "256M", "256m", "256MiB", "256mib", " +256 M", "0.25G", "262144K",
        ] {
            assert_eq!(size(text).unwrap(), 256 << 20, "{text}");
        }
        assert_eq!(size("1.5G").unwrap(), 3 << 29);
        assert_eq!(size("2 GiB").unwrap(), 2 << 30);
        assert_eq!(size("256mb").unwrap(), 256_000_000);
        for bad in ["", "M", "-1", "3X", "99999999999T"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_have_about_three_digits() {
        let shown = [0, 999, 1000, 999_600, 42_100_000, 250_000].map(bytes);
        assert_eq!(
            shown,
            ["0 B", "999 B", "1.0 KB", "1.0 MB", "42.1 MB", "250 KB"]
        );
    }
}
