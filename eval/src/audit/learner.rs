//! An adversary that learns while it plays.
//!
//! It guesses each secret from the trials before, and is then told the truth. The secrets are fair
//! coins, so without a leak its wins are exactly binomial, however the machine's speed drifts.

use super::finding::Outcome;

/// A feature is a number below this.
pub const VALUES: u8 = 16;

/// Predicts from one feature.
#[derive(Clone, Default)]
struct Expert {
    /// How often each value came with each secret.
    seen: [[u32; 2]; VALUES as usize],
    /// By how much its predictions have lowered the squared error.
    merit: f64,
}

impl Expert {
    /// From -1 for surely false to 1 for surely true.
    fn lean(&self, value: u8) -> f64 {
        let [no, yes] = self.seen[usize::from(value)];
        (f64::from(yes) - f64::from(no)) / f64::from(yes + no + 2)
    }
}

/// Follows whichever has predicted best so far: one feature, or the vote of all.
///
/// A trial has a list of features. Those that some trial lacks are left out.
pub fn play(features: &[Vec<u8>], secrets: &[bool]) -> Outcome {
    let width = features.iter().map(Vec::len).min().unwrap_or(0);
    let (mut experts, mut vote_merit, mut wins) = (vec![Expert::default(); width], 0.0, 0);
    for (features, &secret) in features.iter().zip(secrets) {
        let truth = if secret { 1.0 } else { -1.0 };
        let gain = |lean: f64| lean * (2.0 * truth - lean);
        let (mut votes, mut best) = (0.0, (f64::NEG_INFINITY, 0.0));
        for (expert, &value) in experts.iter_mut().zip(features) {
            let lean = expert.lean(value);
            votes += lean;
            if expert.merit > best.0 {
                best = (expert.merit, lean);
            }
            expert.merit += gain(lean);
            expert.seen[usize::from(value)][usize::from(secret)] += 1;
        }
        let lean = if vote_merit > best.0 { votes } else { best.1 };
        wins += usize::from((lean > 0.0) == secret);
        vote_merit += gain(votes.tanh());
    }
    Outcome::Game {
        wins,
        trials: secrets.len(),
        chance: 0.5,
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// Plays with 20 features of noise, and one that tells the secret with probability `leak`.
    fn wins_against(leak: f64) -> bool {
        let mut random = StdRng::seed_from_u64(1);
        let secrets: Vec<bool> = (0..1000).map(|_| random.random()).collect();
        let features = secrets.iter().map(|&secret| {
            let mut features: Vec<u8> = (0..21).map(|_| random.random_range(0..2)).collect();
            if random.random_bool(leak) {
                features[7] = secret.into();
            }
            features
        });
        play(&features.collect::<Vec<_>>(), &secrets)
            .weigh(1e-5)
            .leaks()
    }

    #[test]
    fn a_weak_leak_is_found_among_noise_and_noise_alone_is_not() {
        assert!(wins_against(0.25));
        assert!(!wins_against(0.0));
    }
}
