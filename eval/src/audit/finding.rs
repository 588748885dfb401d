//! From the raw outcome of an experiment to its verdict.

use std::fmt;

use serde::Serialize;

use super::statistics;

/// What one side of an experiment gave.
#[derive(Clone, Copy)]
pub enum Outcome {
    /// Without a leak, the adversary wins a trial with probability at most `chance`.
    Game {
        wins: usize,
        trials: usize,
        chance: f64,
    },
    /// The probability of data this uneven if there is no leak.
    Test { p_value: f64 },
}

pub struct Experiment {
    pub group: &'static str,
    pub name: String,
    pub product: Outcome,
    pub control: Outcome,
    /// False for a leak that the threat model admits, and that is only measured.
    pub is_claim: bool,
    pub note: String,
}

#[derive(Serialize)]
pub struct Finding {
    pub group: &'static str,
    pub name: String,
    pub product: Evidence,
    pub control: Evidence,
    pub verdict: Verdict,
    pub note: String,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Evidence {
    /// The advantage is 0 at chance, and 1 if every trial is won.
    Game {
        wins: usize,
        trials: usize,
        chance: f64,
        advantage: f64,
        low: f64,
        high: f64,
        leaks: bool,
    },
    Test {
        p_value: f64,
        leaks: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Holds,
    /// An admitted leak.
    Measured,
    Fails,
    /// The control's leak went unnoticed, so the experiment shows nothing.
    Blind,
}

impl Outcome {
    /// Events that must never happen.
    pub fn faults(wins: usize, trials: usize) -> Self {
        Self::Game {
            wins,
            trials,
            chance: 0.0,
        }
    }

    pub fn weigh(self, level: f64) -> Evidence {
        match self {
            Self::Test { p_value } => Evidence::Test {
                p_value,
                leaks: p_value < level,
            },
            Self::Game {
                wins,
                trials,
                chance,
            } => {
                let (low, high) = statistics::interval(wins, trials, level);
                let advantage = |rate: f64| (rate - chance) / (1.0 - chance);
                Evidence::Game {
                    wins,
                    trials,
                    chance,
                    advantage: advantage(wins as f64 / trials as f64),
                    low: advantage(low),
                    high: advantage(high),
                    leaks: low > chance,
                }
            }
        }
    }
}

impl Experiment {
    pub fn new(group: &'static str, name: &str, [product, control]: [Outcome; 2]) -> Self {
        let (name, note) = (name.to_owned(), String::new());
        Self {
            group,
            name,
            product,
            control,
            is_claim: true,
            note,
        }
    }

    /// `level` is the probability of a false alarm in this one experiment.
    pub fn judge(self, level: f64) -> Finding {
        let (product, control) = (self.product.weigh(level), self.control.weigh(level));
        let verdict = match (self.is_claim, product.leaks(), control.leaks()) {
            (true, true, _) => Verdict::Fails,
            (_, _, false) => Verdict::Blind,
            (true, false, true) => Verdict::Holds,
            (false, _, true) => Verdict::Measured,
        };
        let Self {
            group, name, note, ..
        } = self;
        Finding {
            group,
            name,
            product,
            control,
            verdict,
            note,
        }
    }
}

impl Evidence {
    pub fn leaks(&self) -> bool {
        matches!(
            self,
            Self::Game { leaks: true, .. } | Self::Test { leaks: true, .. }
        )
    }
}

impl Verdict {
    pub fn passes(self) -> bool {
        matches!(self, Self::Holds | Self::Measured)
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Game {
                wins,
                trials,
                chance: 0.0,
                ..
            } => write!(f, "{wins} of {trials}"),
            Self::Game {
                advantage,
                low,
                high,
                ..
            } => write!(f, "{advantage:.2} ({low:.2} to {high:.2})"),
            Self::Test {
                p_value: ..1e-15, ..
            } => f.write_str("p < 1e-15"),
            Self::Test {
                p_value: p_value @ ..0.01,
                ..
            } => write!(f, "p = {p_value:.0e}"),
            Self::Test { p_value, .. } => write!(f, "p = {p_value:.2}"),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Holds => "holds",
            Self::Measured => "admitted leak",
            Self::Fails => "FAILS",
            Self::Blind => "BLIND",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_holds_only_if_the_control_leaks_and_the_product_does_not() {
        let verdict = |wins: [usize; 2]| {
            let sides = wins.map(|wins| Outcome::Game {
                wins,
                trials: 1000,
                chance: 0.5,
            });
            Experiment::new("", "", sides).judge(1e-5).verdict
        };
        assert_eq!(verdict([550, 900]), Verdict::Holds);
        assert_eq!(verdict([600, 900]), Verdict::Fails);
        assert_eq!(verdict([500, 550]), Verdict::Blind);
        assert!(Outcome::faults(1, 1000).weigh(1e-5).leaks());
        assert!(!Outcome::faults(0, 1000).weigh(1e-5).leaks());
    }
}
