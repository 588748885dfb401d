//! Confidence intervals and tail probabilities.

use statrs::distribution::{Beta, ChiSquared, ContinuousCDF, Normal};

/// The exact (Clopper–Pearson) interval for a rate, which misses it with probability `level`.
pub fn interval(wins: usize, trials: usize, level: f64) -> (f64, f64) {
    let lowest = |wins| lowest_rate(wins, trials, level / 2.0);
    (lowest(wins), 1.0 - lowest(trials - wins))
}

/// The rate at which `wins` or more have probability `tail`.
fn lowest_rate(wins: usize, trials: usize, tail: f64) -> f64 {
    let Ok(rates) = Beta::new(wins as f64, (trials - wins + 1) as f64) else {
        return 0.0;
    };
    // By bisection, since `inverse_cdf` does not return for one win in ten million trials.
    let (mut low, mut high) = (0.0, wins as f64 / trials as f64);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        if rates.cdf(middle) < tail {
            low = middle;
        } else {
            high = middle;
        }
    }
    // Zero would hide that there was a win at all.
    low.max(f64::MIN_POSITIVE)
}

/// The probability that a standard normal variable exceeds `score`.
pub fn normal_tail(score: f64) -> f64 {
    Normal::standard().sf(score)
}

/// The same for a chi-squared variable. One without freedom is never surprising.
pub fn chi_squared_tail(statistic: f64, freedom: usize) -> f64 {
    ChiSquared::new(freedom as f64).map_or(1.0, |it| it.sf(statistic))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_near(a: f64, b: f64) -> bool {
        (a - b).abs() < 1e-4
    }

    #[test]
    fn intervals_match_known_values() {
        let (low, high) = interval(5, 10, 0.05);
        assert!(is_near(low, 0.1871) && is_near(high, 0.8129));
        // At the ends there is a closed form.
        let end = 0.025f64.powf(0.1);
        assert!(interval(0, 10, 0.05).0 == 0.0 && is_near(interval(0, 10, 0.05).1, 1.0 - end));
        assert!(is_near(interval(10, 10, 0.05).0, end) && interval(10, 10, 0.05).1 == 1.0);
        assert!(interval(1, 10_000_000, 1e-12).0 > 0.0);
    }

    #[test]
    fn tails_match_known_values() {
        assert!(is_near(normal_tail(1.96), 0.025));
        assert!(is_near(chi_squared_tail(135.807, 100), 0.01));
    }
}
