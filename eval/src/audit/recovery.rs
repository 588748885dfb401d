//! Query recovery by a server that knows the corpus, the possible patterns and how popular each is.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, HashMap},
};

use anyhow::{Context, Result};
use rand::{
    distr::{Distribution, weighted::WeightedIndex},
    rngs::StdRng,
    seq::SliceRandom,
};
use serde::Serialize;

use super::{
    Lab,
    finding::{Experiment, Outcome},
    view::{View, Watched},
};
use crate::corpus;

/// The patterns are the words that occur nearest to this often.
const OCCURRENCES: [usize; 16] = [
    1, 2, 3, 5, 8, 14, 22, 35, 55, 90, 140, 250, 400, 800, 1500, 3000,
];

/// A pattern that the user may search for.
#[derive(Serialize)]
pub struct Candidate {
    pub pattern: String,
    pub popularity: f64,
    pub hits: usize,
    /// The least of 10, 40, 160, … that holds its hits: all that `--all` may show.
    pub class: usize,
    pub default_bytes_down: u64,
    pub all_bytes_down: u64,
    pub control_bytes_down: u64,
}

/// Searches for patterns drawn by their popularity. Patterns are numbered from the most popular.
struct Trials {
    /// One search for each pattern, which the adversary can run on its own copy of the corpus.
    rehearsals: Vec<(View, usize)>,
    views: Vec<View>,
    secrets: Vec<usize>,
}

/// Zipf's law.
fn popularities() -> Vec<f64> {
    let weights = (1..=OCCURRENCES.len()).map(|rank| 1.0 / rank as f64);
    let total: f64 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}

pub fn patterns(text: &str, random: &mut StdRng) -> Result<Vec<String>> {
    let mut counts = BTreeMap::<&str, usize>::new();
    corpus::words(text).for_each(|word| *counts.entry(word).or_default() += 1);
    let mut words: Vec<_> = counts.into_iter().collect();
    words.shuffle(random);
    let mut patterns = Vec::new();
    for wanted in OCCURRENCES {
        let nearest = (0..words.len()).min_by_key(|&at| words[at].1.abs_diff(wanted));
        let nearest = nearest.context("the corpus has too few different words")?;
        patterns.push(words.swap_remove(nearest).0.to_owned());
    }
    patterns.shuffle(random);
    Ok(patterns)
}

pub fn run(lab: &Lab, random: &mut StdRng) -> Result<(Vec<Experiment>, Vec<Candidate>)> {
    let patterns = patterns(&lab.control.text, random)?;
    let mut play = |all| {
        let control = Trials::play(&lab.control, &patterns, all, lab.control_trials(), random)?;
        let product = Trials::play(&lab.product, &patterns, all, lab.trials, random)?;
        anyhow::Ok([product, control])
    };
    let (default, all) = (play(false)?, play(true)?);
    let candidates = patterns.into_iter().zip(popularities()).enumerate();
    let candidates = candidates.map(|(number, (pattern, popularity))| {
        let (view, hits) = &all[0].rehearsals[number];
        Candidate {
            pattern,
            popularity,
            hits: *hits,
            class: 10 << (2 * (0..).take_while(|step| 10 << (2 * step) < *hits).count()),
            default_bytes_down: default[0].rehearsals[number].0.bytes_down(),
            all_bytes_down: view.bytes_down(),
            control_bytes_down: all[1].rehearsals[number].0.bytes_down(),
        }
    });
    let candidates: Vec<_> = candidates.collect();

    let blind_guess = candidates[0].popularity;
    let mut experiments = Vec::new();
    for (group, sides, is_claim) in [
        ("recovery", &default, true),
        ("recovery under --all", &all, false),
    ] {
        let attacks = [
            (
                "by result counts",
                sides
                    .each_ref()
                    .map(|it| it.score(&it.by_counts(), blind_guess)),
            ),
            (
                "by access frequency",
                sides
                    .each_ref()
                    .map(|it| it.score(&it.by_frequency(), blind_guess)),
            ),
        ];
        experiments.extend(attacks.map(|(name, outcomes)| Experiment {
            is_claim,
            note: format!(
                "Always naming the most popular pattern is right in {:.0}% of trials.",
                100.0 * blind_guess
            ),
            ..Experiment::new(group, name, outcomes)
        }));
    }
    experiments.push(beyond_the_class(&all, &candidates));
    Ok((experiments, candidates))
}

/// `--all` may show the result class, so the adversary must beat one that is told the class.
fn beyond_the_class(sides: &[Trials; 2], candidates: &[Candidate]) -> Experiment {
    let mut classes = BTreeSet::new();
    let likeliest = candidates.iter().filter(|it| classes.insert(it.class));
    let chance = likeliest.map(|it| it.popularity).sum();
    let outcomes = sides.each_ref().map(|it| it.score(&it.by_counts(), chance));
    Experiment {
        note: format!(
            "Knowing the result class is right in {:.0}% of trials.",
            100.0 * chance
        ),
        ..Experiment::new("recovery under --all", "beyond the result class", outcomes)
    }
}

impl Trials {
    fn play(
        system: &dyn Watched,
        patterns: &[String],
        all: bool,
        trials: usize,
        random: &mut StdRng,
    ) -> Result<Self> {
        let secrets: Vec<usize> = WeightedIndex::new(popularities())?
            .sample_iter(random)
            .take(trials)
            .collect();
        let rehearsals = patterns.iter().map(|pattern| system.watch(pattern, all));
        let views = secrets
            .iter()
            .map(|&secret| Ok(system.watch(&patterns[secret], all)?.0));
        Ok(Self {
            rehearsals: rehearsals.collect::<Result<_>>()?,
            views: views.collect::<Result<_>>()?,
            secrets,
        })
    }

    fn score(&self, guesses: &[usize], chance: f64) -> Outcome {
        let wins = guesses
            .iter()
            .zip(&self.secrets)
            .filter(|(guess, secret)| guess == secret);
        Outcome::Game {
            wins: wins.count(),
            trials: self.secrets.len(),
            chance,
        }
    }

    /// The most popular of the patterns whose rehearsal fetched the most similar amount.
    fn by_counts(&self) -> Vec<usize> {
        let guess = |view: &View| {
            let distance = |&it: &usize| {
                self.rehearsals[it]
                    .0
                    .bytes_down()
                    .abs_diff(view.bytes_down())
            };
            (0..self.rehearsals.len()).min_by_key(distance).unwrap_or(0)
        };
        self.views.iter().map(guess).collect()
    }

    /// Groups searches by what they touched, and takes the n-th largest group for the n-th pattern.
    fn by_frequency(&self) -> Vec<usize> {
        let mut uses = HashMap::<&[u8], usize>::new();
        for query in self.views.iter().flat_map(View::queries) {
            *uses.entry(query).or_default() += 1;
        }
        let mut groups = HashMap::<_, Vec<usize>>::new();
        for (trial, view) in self.views.iter().enumerate() {
            // A query that is seen once links no two searches.
            let recurring: Vec<_> = view.queries().filter(|query| uses[query] > 1).collect();
            groups
                .entry((view.shape(), recurring))
                .or_default()
                .push(trial);
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort_by_key(|trials| (Reverse(trials.len()), trials[0]));
        let mut guesses = vec![0; self.views.len()];
        for (rank, trials) in groups.iter().enumerate() {
            trials.iter().for_each(|&trial| guesses[trial] = rank);
        }
        guesses
    }
}
