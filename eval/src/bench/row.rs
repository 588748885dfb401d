//! One measured figure, and the targets that it is held to.

use serde::Serialize;
use statrs::statistics::{Data, Max, Median, Min};

use crate::units::{Unit, digits};

/// The middle and the ends of some samples.
#[derive(Clone, Copy, Serialize)]
pub struct Spread {
    pub median: f64,
    pub min: f64,
    pub max: f64,
    pub samples: usize,
}

impl FromIterator<f64> for Spread {
    fn from_iter<I: IntoIterator<Item = f64>>(samples: I) -> Self {
        let data = Data::new(Vec::from_iter(samples));
        assert!(!data.is_empty(), "a row needs a sample");
        Self {
            median: data.median(),
            min: data.min(),
            max: data.max(),
            samples: data.len(),
        }
    }
}

impl From<f64> for Spread {
    fn from(sample: f64) -> Self {
        [sample].into_iter().collect()
    }
}

#[derive(Serialize)]
pub struct Row {
    name: String,
    unit: Unit,
    #[serde(flatten)]
    spread: Spread,
    /// If there is one, the targets bound this ratio and not the median.
    relative: Option<Relative>,
    targets: Vec<Target>,
    /// Missing a target means that an answer was wrong.
    is_check: bool,
    note: Option<String>,
}

#[derive(Serialize)]
struct Relative {
    to: &'static str,
    /// `None` if the peer is not installed.
    ratio: Option<f64>,
}

#[derive(Serialize)]
struct Target {
    relation: &'static str,
    bound: f64,
    met: Option<bool>,
}

impl Row {
    pub fn new(name: impl Into<String>, unit: Unit, spread: impl Into<Spread>) -> Self {
        Self {
            name: name.into(),
            unit,
            spread: spread.into(),
            relative: None,
            targets: Vec::new(),
            is_check: false,
            note: None,
        }
    }

    pub fn time(name: impl Into<String>, seconds: impl Into<Spread>) -> Self {
        Self::new(name, Unit::Seconds, seconds)
    }

    pub fn bytes(name: impl Into<String>, bytes: impl Into<Spread>) -> Self {
        Self::new(name, Unit::Bytes, bytes)
    }

    /// A count of wrong answers. Any fails the run.
    pub fn check(name: impl Into<String>, wrong: usize) -> Self {
        let mut row = Self::new(name, Unit::Count, wrong as f64).at_most(0.0);
        row.is_check = true;
        row
    }

    /// Divides the median by `reference`. Call it before setting targets.
    pub fn relative_to(mut self, to: &'static str, reference: impl Into<Option<f64>>) -> Self {
        let ratio = reference.into().map(|it| self.spread.median / it);
        self.relative = Some(Relative { to, ratio });
        self
    }

    pub fn at_most(self, bound: f64) -> Self {
        self.target("≤", bound, |value| value <= bound)
    }

    pub fn below(self, bound: f64) -> Self {
        self.target("<", bound, |value| value < bound)
    }

    pub fn at_least(self, bound: f64) -> Self {
        self.target("≥", bound, |value| value >= bound)
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.note = Some(note.into()).filter(|note| !note.is_empty());
        self
    }

    /// Notes what the earlier program took.
    pub fn earlier(self, samples: impl Into<Spread>) -> Self {
        let figure = self.unit.show(samples.into().median);
        self.note(format!("earlier: {figure}"))
    }

    fn target(mut self, relation: &'static str, bound: f64, meets: impl Fn(f64) -> bool) -> Self {
        let value = self
            .relative
            .as_ref()
            .map_or(Some(self.spread.median), |it| it.ratio);
        let met = value.map(meets);
        self.targets.push(Target {
            relation,
            bound,
            met,
        });
        self
    }

    pub fn verdicts(&self) -> impl Iterator<Item = Option<bool>> {
        self.targets.iter().map(|target| target.met)
    }

    pub fn is_wrong(&self) -> bool {
        self.is_check && self.verdicts().any(|met| met != Some(true))
    }

    /// The name, median, range, ratio and targets.
    pub fn cells(&self) -> [String; 5] {
        let Spread {
            median,
            min,
            max,
            samples,
        } = self.spread;
        let show = |value| self.unit.show(value);
        let name = match &self.note {
            Some(note) => format!("{} ({note})", self.name),
            None => self.name.clone(),
        };
        let range = match min < max {
            true => format!("{} to {}, n = {samples}", show(min), show(max)),
            false => format!("n = {samples}"),
        };
        let ratio = self
            .relative
            .as_ref()
            .map(|Relative { to, ratio }| format!("{} × {to}", ratio.map_or("?".into(), digits)));
        let targets = self.targets.iter().map(|target| {
            let bound = match self.relative {
                Some(_) => digits(target.bound),
                None => show(target.bound),
            };
            let verdict = match target.met {
                Some(true) => "met",
                Some(false) => "MISSED",
                None => "no peer",
            };
            format!("{} {bound}: {verdict}", target.relation)
        });
        let targets = targets.collect::<Vec<_>>().join("; ");
        [
            name,
            show(median),
            range,
            ratio.unwrap_or_default(),
            targets,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_bound_the_ratio_of_the_median() {
        let spread: Spread = [0.9, 0.1, 0.4, 0.2].into_iter().collect();
        let row = Row::time("a", spread)
            .relative_to("Y", 0.1)
            .at_most(12.0)
            .at_most(2.0);
        let cells = [
            "a",
            "300 ms",
            "100 ms to 900 ms, n = 4",
            "3 × Y",
            "≤ 12: met; ≤ 2: MISSED",
        ];
        assert_eq!(row.cells(), cells);
        assert!(!row.is_wrong() && Row::check("b", 1).is_wrong() && !Row::check("b", 0).is_wrong());
    }

    #[test]
    fn a_missing_peer_meets_nothing() {
        let row = Row::time("a", 0.1).relative_to("Y", None).at_most(4.0);
        assert!(row.verdicts().eq([None]));
    }
}
