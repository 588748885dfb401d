//! Confidence intervals and tail probabilities.

use std::f64::consts::SQRT_2;

/// The exact (Clopper–Pearson) interval for a rate, which misses it with probability `level`.
pub fn interval(wins: usize, trials: usize, level: f64) -> (f64, f64) {
    let lowest = |wins| lowest_rate(wins, trials, level / 2.0);
    (lowest(wins), 1.0 - lowest(trials - wins))
}

/// The rate at which `wins` or more have probability `tail`.
fn lowest_rate(wins: usize, trials: usize, tail: f64) -> f64 {
    if wins == 0 {
        return 0.0;
    }
    let (mut low, mut high) = (0.0, wins as f64 / trials as f64);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        if binomial_tail(wins, trials, middle) < tail {
            low = middle;
        } else {
            high = middle;
        }
    }
    // Zero would hide that there was a win at all.
    low.max(f64::MIN_POSITIVE)
}

/// The probability of `wins` or more. They must be at least the mean, so that the terms fall.
fn binomial_tail(wins: usize, trials: usize, rate: f64) -> f64 {
    let log_factorial = |count: usize| libm::lgamma(count as f64 + 1.0);
    let log_ways = log_factorial(trials) - log_factorial(wins) - log_factorial(trials - wins);
    let log_one_way = wins as f64 * rate.ln() + (trials - wins) as f64 * (-rate).ln_1p();
    let (mut term, mut sum) = ((log_ways + log_one_way).exp(), 0.0);
    for count in wins..=trials {
        sum += term;
        term *= (trials - count) as f64 / (count + 1) as f64 * rate / (1.0 - rate);
        if term <= sum * 1e-15 {
            break;
        }
    }
    sum
}

/// The probability that a standard normal variable exceeds `score`.
pub fn normal_tail(score: f64) -> f64 {
    libm::erfc(score / SQRT_2) / 2.0
}

/// The same for a chi-squared variable, by Wilson and Hilferty's cube root.
pub fn chi_squared_tail(statistic: f64, freedom: usize) -> f64 {
    let variance = 2.0 / (9.0 * freedom as f64);
    normal_tail(((statistic / freedom as f64).cbrt() - (1.0 - variance)) / variance.sqrt())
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
