//! The game that matters most in the shuffled layout, where a repeated search needs no new page.
//!
//! A coin decides whether each search repeats the one before, or takes a word not yet searched for.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::{
    Lab,
    careless::{Careless, Flaw},
    control::Control,
    finding::{Experiment, Outcome},
    games::{self, Trials},
    positions::{self, distances, evenness},
    view::{View, Watched},
};
use crate::corpus;

const UNIFORMITY: [&str; 3] = [
    "uniform in new searches",
    "uniform in repeated searches",
    "distances between them",
];

/// The coin is true for a repeat. A corpus that runs out of words starts again from the first.
fn play(
    text: &str,
    mut watch: impl FnMut(&str) -> Result<View>,
    trials: usize,
    random: &mut StdRng,
) -> Result<Trials> {
    let mut words = Vec::from_iter(BTreeSet::from_iter(corpus::words(text)));
    words.shuffle(random);
    let mut words = words.iter().cycle();
    let mut word = words.next();
    let watch = |repeats: bool| {
        if !repeats {
            word = words.next();
        }
        watch(word.context("the corpus has no words")?)
    };
    Trials::of(watch, trials, random)
}

fn play_carelessly(
    control: &Control,
    flaw: Option<Flaw>,
    trials: usize,
    random: &mut StdRng,
) -> Result<Trials> {
    let mut reader = Careless::new(control, flaw, StdRng::from_rng(random));
    play(&control.text, |word| Ok(reader.watch(word)), trials, random)
}

/// In the order of [`UNIFORMITY`].
fn uniformity(trials: &Trials, random: &mut StdRng) -> [Outcome; 3] {
    let places = positions::places(&trials.views, random);
    let of = |repeats| {
        let searches = places.iter().zip(&trials.coins);
        let searches = searches.filter(|it| *it.1 == repeats);
        evenness(searches.flat_map(|it| it.0).copied())
    };
    [of(false), of(true), evenness(distances(&places))]
}

pub fn run(lab: &Lab, with_timing: bool, random: &mut StdRng) -> Result<Vec<Experiment>> {
    let watch = |word: &str| {
        let (view, hits) = lab.product.watch(word, false)?;
        ensure!(hits > 0, "the search for {word:?} found nothing");
        Ok(view)
    };
    let product = play(&lab.control.text, watch, lab.trials, random)?;
    let mut control =
        |flaw| play_carelessly(&lab.control, Some(flaw), lab.control_trials(), random);
    let (skips, reads_again, unshuffled) = (
        control(Flaw::SkipsFiller)?,
        control(Flaw::ReadsAgain)?,
        control(Flaw::Unshuffled)?,
    );

    let sides = [&product, &skips];
    let mut experiments = games::guess_from_outside("new or repeated", sides, with_timing);
    let repeats = [&product, &reads_again].map(|it| positions::repeats(&it.views));
    experiments.push(Experiment::new("positions", "in two batches", repeats));
    let [product, control] = [&product, &unshuffled].map(|it| uniformity(it, random));
    for (at, name) in UNIFORMITY.into_iter().enumerate() {
        let outcomes = [product[at], control[at]];
        experiments.push(Experiment::new("positions", name, outcomes));
    }
    Ok(experiments)
}

#[cfg(test)]
mod tests {
    use blindgrep_tests::seeded;
    use rand::RngExt;

    use super::*;
    use crate::corpus::Corpus;

    #[test]
    fn each_control_is_caught_for_its_own_flaw_and_for_nothing_else() {
        let (folder, random) = (tempfile::tempdir().unwrap(), &mut seeded(1));
        let word = |_| format!("w{:04}\n", random.random_range(0..4000));
        let text: String = (0..30_000).map(word).collect();
        std::fs::write(folder.path().join("words"), text).unwrap();
        let control = Control::build(&Corpus::open(folder.path()).unwrap().files).unwrap();
        let mut caught = |flaw| {
            let trials = play_carelessly(&control, flaw, 600, random).unwrap();
            let leaks = |outcome: &Outcome| outcome.weigh(1e-5).leaks();
            let game = games::guess_from_outside("", [&trials; 2], false);
            [
                game.iter().filter(|it| leaks(&it.control)).count(),
                leaks(&positions::repeats(&trials.views)).into(),
                uniformity(&trials, random)
                    .into_iter()
                    .filter(leaks)
                    .count(),
            ]
        };
        assert_eq!(caught(None), [0, 0, 0]);
        assert_eq!(caught(Some(Flaw::SkipsFiller)), [2, 0, 0]);
        assert_eq!(caught(Some(Flaw::ReadsAgain)), [0, 1, 0]);
        assert_eq!(caught(Some(Flaw::Unshuffled)), [0, 0, 3]);
    }
}
