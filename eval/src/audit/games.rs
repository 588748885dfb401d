//! The distinguishing games.
//!
//! A coin chooses each search's pattern: the longest of its class, which occurs nowhere, or the most
//! frequent letter.
//! Whether a search repeats the one before is then a fair coin too, so both games share the searches.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, ensure};
use blindgrep_client::IndexKind;
use blindgrep_index::TREE_DEPTH;
use rand::{RngExt, rngs::StdRng};
use serde::Serialize;

use super::{
    Lab,
    finding::{Experiment, Outcome},
    learner::{self, VALUES},
    statistics::normal_tail,
    view::{View, Watched},
};
use crate::corpus::LENGTH_CLASS;

/// A gap is ranked among this many trials on each side, which cancels slow drift.
const NEIGHBOURS: usize = 32;

/// Ranks are cut into this many levels. A pair of levels is still one feature.
const LEVELS: u8 = VALUES.isqrt();

pub struct Games {
    pub product: Trials,
    pub control: Trials,
}

pub struct Trials {
    pub views: Vec<View>,
    /// What the adversary must guess of each search.
    pub coins: Vec<bool>,
}

/// The product's silences, for plots.
#[derive(Serialize)]
pub struct Timing {
    pub gaps: Vec<Gap>,
}

#[derive(Serialize)]
pub struct Gap {
    pub name: String,
    /// The 1st to the 99th percentile, in seconds.
    pub absent: Vec<f64>,
    pub frequent: Vec<f64>,
    /// The least delay that the rank test notices if it is added for the frequent pattern.
    pub noticeable_seconds: Option<f64>,
}

type Features = Vec<Vec<u8>>;

/// What an adversary may look at: as features of one search, and of it and the one before.
#[derive(Clone, Copy)]
struct Channel {
    name: &'static str,
    single: fn(&Trials) -> Features,
    paired: fn(&Trials) -> Features,
}

const SIZES: Channel = Channel {
    name: "sizes",
    single: Trials::shapes,
    paired: |it| equalities(&it.shapes()),
};

const QUERIES: Channel = Channel {
    name: "ciphertext bytes",
    single: Trials::nibbles,
    paired: |it| equalities(&it.nibbles()),
};

const TIMING: Channel = Channel {
    name: "timing",
    single: Trials::levels,
    paired: |it| pairs(&it.levels()),
};

fn channels(product: &Trials, with_timing: bool) -> Vec<Channel> {
    let name = match product.views[0].batches().next() {
        Some(_) => "positions",
        None => QUERIES.name,
    };
    let always = [SIZES, Channel { name, ..QUERIES }].into_iter();
    always.chain(with_timing.then_some(TIMING)).collect()
}

/// One pattern that does not occur in `text`, and its most frequent letter: of one byte, if any is.
pub fn patterns(text: &str, index: IndexKind, random: &mut StdRng) -> Result<[String; 2]> {
    let longest = match index {
        IndexKind::Tree => TREE_DEPTH,
        _ => LENGTH_CLASS,
    };
    let absent: String = (0..longest)
        .map(|_| random.random_range('a'..='z'))
        .collect();
    let mut letters = BTreeMap::<char, usize>::new();
    for letter in text.chars().filter(|letter| letter.is_alphabetic()) {
        *letters.entry(letter).or_default() += 1;
    }
    let frequent = letters
        .into_iter()
        .max_by_key(|it| (it.0.is_ascii(), it.1))
        .context("there are no letters")?;
    Ok([absent, frequent.0.to_string()])
}

/// The experiments in which the adversary guesses the coin, for the product and the control.
pub fn guess_the_pattern(
    group: &'static str,
    sides: [&Trials; 2],
    with_timing: bool,
) -> Vec<Experiment> {
    guess(group, sides, &channels(sides[0], with_timing), with_timing)
}

/// The same without the queries, for a control whose leak is not in those.
pub fn guess_from_outside(
    group: &'static str,
    sides: [&Trials; 2],
    with_timing: bool,
) -> Vec<Experiment> {
    let channels = &[SIZES, TIMING][..1 + usize::from(with_timing)];
    guess(group, sides, channels, with_timing)
}

fn guess(
    group: &'static str,
    sides: [&Trials; 2],
    channels: &[Channel],
    with_timing: bool,
) -> Vec<Experiment> {
    let name = "searches of another shape than the first";
    let mut experiments = vec![Experiment::new(group, name, sides.map(Trials::odd_shapes))];
    for Channel { name, single, .. } in channels {
        let outcomes = sides.map(|it| learner::play(&single(it)[1..], &it.coins[1..]));
        experiments.push(Experiment::new(group, name, outcomes));
    }
    if with_timing {
        let outcomes = sides.map(|it| rank_test(&it.gaps(), &it.coins));
        let name = "timing, by a rank test of each gap";
        experiments.push(Experiment::new(group, name, outcomes));
    }
    experiments
}

impl Games {
    pub fn play(lab: &Lab, random: &mut StdRng) -> Result<Self> {
        let patterns = patterns(&lab.control.text, lab.product.index, random)?;
        Ok(Self {
            control: Trials::play(&lab.control, &patterns, lab.control_trials(), random)?,
            product: Trials::play(&lab.product, &patterns, lab.trials, random)?,
        })
    }

    pub fn experiments(&self, with_timing: bool) -> Vec<Experiment> {
        let sides = [&self.product, &self.control];
        let mut experiments = guess_the_pattern("absent or frequent", sides, with_timing);
        for Channel { name, paired, .. } in channels(&self.product, with_timing) {
            let outcomes = sides.map(|it| learner::play(&paired(it), &it.repeats()));
            experiments.push(Experiment::new("same or different", name, outcomes));
        }
        experiments
    }

    pub fn timing(&self, level: f64) -> Timing {
        let (gaps, secrets) = (self.product.gaps(), &self.product.coins);
        let described = gaps.iter().enumerate().map(|(index, gap)| {
            let of = |wanted| {
                gap.iter()
                    .zip(secrets)
                    .filter(move |it| *it.1 == wanted)
                    .map(|it| *it.0)
            };
            let is_noticed = |delay: &f64| {
                let delayed = gap
                    .iter()
                    .zip(secrets)
                    .map(|(gap, &it)| gap + f64::from(it) * delay);
                rank_p_value(&delayed.collect::<Vec<_>>(), secrets) * (gaps.len() as f64) < level
            };
            Gap {
                name: match index + 1 {
                    round if round < gaps.len() => format!("before round {round}"),
                    _ => "before hanging up".to_owned(),
                },
                absent: percentiles(of(false).collect()),
                frequent: percentiles(of(true).collect()),
                noticeable_seconds: (0..32)
                    .map(|step| 1e-6 * 1.5f64.powi(step))
                    .find(is_noticed),
            }
        });
        Timing {
            gaps: described.collect(),
        }
    }
}

impl Trials {
    pub fn play(
        system: &dyn Watched,
        patterns: &[String; 2],
        trials: usize,
        random: &mut StdRng,
    ) -> Result<Self> {
        let watch = |is_frequent: bool| {
            let pattern = &patterns[usize::from(is_frequent)];
            let (view, hits) = system.watch(pattern, false)?;
            ensure!(
                (hits > 0) == is_frequent,
                "the search for {pattern:?} gave {hits} hits"
            );
            Ok(view)
        };
        Self::of(watch, trials, random)
    }

    /// Tosses the coins. `watch` is told each, and searches accordingly.
    pub fn of(
        watch: impl FnMut(bool) -> Result<View>,
        trials: usize,
        random: &mut StdRng,
    ) -> Result<Self> {
        // The first search only gives the second something to repeat.
        let coins: Vec<bool> = (0..=trials).map(|_| random.random()).collect();
        Ok(Self {
            views: coins.iter().copied().map(watch).collect::<Result<_>>()?,
            coins,
        })
    }

    fn repeats(&self) -> Vec<bool> {
        self.coins
            .windows(2)
            .map(|pair| pair[0] == pair[1])
            .collect()
    }

    fn odd_shapes(&self) -> Outcome {
        let (first, rest) = (self.views[0].shape(), &self.views[1..]);
        Outcome::faults(
            rest.iter().filter(|view| view.shape() != first).count(),
            rest.len(),
        )
    }

    /// The shapes, numbered as they first appear.
    fn shapes(&self) -> Features {
        let mut numbers = HashMap::new();
        let numbered = self.views.iter().map(|view| {
            let next = numbers.len().min(usize::from(VALUES) - 1) as u8;
            vec![*numbers.entry(view.shape()).or_insert(next)]
        });
        numbered.collect()
    }

    /// The queries alone, since the server can compute the answers from them.
    fn nibbles(&self) -> Features {
        let nibbles = |view: &View| {
            view.queries()
                .flatten()
                .flat_map(|it| [it >> 4, it & 15])
                .collect()
        };
        self.views.iter().map(nibbles).collect()
    }

    /// For each of the last gaps that all searches have, its length in every search.
    fn gaps(&self) -> Vec<Vec<f64>> {
        let count = self
            .views
            .iter()
            .map(|view| view.gaps.len())
            .min()
            .unwrap_or(0);
        let gap = |back| {
            self.views
                .iter()
                .map(|view| view.gaps[view.gaps.len() - back])
                .collect()
        };
        (1..=count).rev().map(gap).collect()
    }

    fn levels(&self) -> Features {
        let ranks: Vec<_> = self.gaps().iter().map(|gap| local_ranks(gap)).collect();
        let level = |rank: f64| (rank * f64::from(LEVELS)) as u8;
        (0..self.views.len())
            .map(|trial| ranks.iter().map(|it| level(it[trial])).collect())
            .collect()
    }
}

fn combined(features: &Features, combine: fn(u8, u8) -> u8) -> Features {
    let combine = |pair: &[Vec<u8>]| {
        pair[0]
            .iter()
            .zip(&pair[1])
            .map(|(&a, &b)| combine(a, b))
            .collect()
    };
    features.windows(2).map(combine).collect()
}

fn equalities(features: &Features) -> Features {
    combined(features, |before, now| (before == now).into())
}

fn pairs(features: &Features) -> Features {
    combined(features, |before, now| before * LEVELS + now)
}

/// The share of each value's neighbours that are smaller, between 0 and 1 exclusive.
fn local_ranks(values: &[f64]) -> Vec<f64> {
    let rank = |(at, value): (usize, &f64)| {
        let near = &values[at.saturating_sub(NEIGHBOURS)..values.len().min(at + NEIGHBOURS + 1)];
        let halves = near
            .iter()
            .map(|it| usize::from(it < value) + usize::from(it <= value));
        halves.sum::<usize>() as f64 / (2 * near.len()) as f64
    };
    values.iter().enumerate().map(rank).collect()
}

/// Whether values rank higher with one secret. Without a leak, the sum below has random signs.
fn rank_p_value(values: &[f64], secrets: &[bool]) -> f64 {
    let (mut sum, mut squares) = (0.0, f64::MIN_POSITIVE);
    for (rank, &secret) in local_ranks(values).into_iter().zip(secrets) {
        sum += if secret { rank - 0.5 } else { 0.5 - rank };
        squares += (rank - 0.5).powi(2);
    }
    2.0 * normal_tail(sum.abs() / squares.sqrt())
}

fn rank_test(gaps: &[Vec<f64>], secrets: &[bool]) -> Outcome {
    let corrected = gaps
        .iter()
        .map(|gap| rank_p_value(gap, secrets) * gaps.len() as f64);
    Outcome::Test {
        p_value: corrected.fold(1.0, f64::min),
    }
}

fn percentiles(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    (1..100)
        .filter_map(|percent| values.get(percent * values.len() / 100).copied())
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_rank_test_sees_a_delay_below_the_noise_and_ignores_drift() {
        let p_value = |delay: f64| {
            let mut random = StdRng::seed_from_u64(2);
            let secrets: Vec<bool> = (0..1000).map(|_| random.random()).collect();
            let gap = |(at, &secret)| {
                at as f64 / 200.0 + random.random::<f64>() + f64::from(secret) * delay
            };
            rank_p_value(
                &secrets.iter().enumerate().map(gap).collect::<Vec<_>>(),
                &secrets,
            )
        };
        assert!(p_value(0.0) > 1e-3 && p_value(0.2) < 1e-9);
    }
}
