//! Whether the positions that a shuffled store is asked for are distinct and uniform.

use std::collections::{HashMap, HashSet};

use rand::{RngExt, rngs::StdRng, seq::SliceRandom};

use super::{finding::Outcome, statistics::chi_squared_tail, view::View};

const BINS: usize = 16;

/// Counts the positions that an earlier batch had too.
pub fn repeats(views: &[View]) -> Outcome {
    let batches = || views.iter().flat_map(View::batches);
    let all = || batches().flat_map(|batch| batch.positions.iter().map(|it| (&batch.table, it)));
    let total = all().count();
    Outcome::faults(total - all().collect::<HashSet<_>>().len(), total)
}

/// For each search, where its positions stood among the unread ones of their tables, from 0 to 1.
///
/// A position cannot be read twice, so the positions themselves are not independent. Without a leak
/// these places are, and exactly uniform too, as long as each batch is taken in a random order.
pub fn places(views: &[View], random: &mut StdRng) -> Vec<Vec<f64>> {
    let mut read = HashMap::<&str, Vec<u32>>::new();
    let mut all = Vec::new();
    for view in views {
        let mut places = Vec::new();
        for batch in view.batches() {
            let (read, mut positions) = (
                read.entry(&batch.table).or_default(),
                batch.positions.clone(),
            );
            positions.shuffle(random);
            for position in positions {
                if let Err(below) = read.binary_search(&position) {
                    let rank = (position as usize - below) as f64 + random.random::<f64>();
                    places.push(rank / (batch.size as usize - read.len()) as f64);
                    read.insert(below, position);
                }
            }
        }
        all.push(places);
    }
    all
}

/// From each place to the next. Pages that are wanted together must not lie together, not even in
/// different tables.
pub fn distances(places: &[Vec<f64>]) -> impl Iterator<Item = f64> {
    let pairs = places.iter().flat_map(|search| search.windows(2));
    pairs.map(|pair| (pair[1] - pair[0]).rem_euclid(1.0))
}

/// Tests numbers from 0 to 1.
pub fn evenness(values: impl Iterator<Item = f64>) -> Outcome {
    let mut counts = [0.0; BINS];
    values.for_each(|it| counts[((it * BINS as f64) as usize).min(BINS - 1)] += 1.0);
    let expected = (counts.iter().sum::<f64>() / BINS as f64).max(f64::MIN_POSITIVE);
    let terms = counts.iter().map(|it| (it - expected).powi(2) / expected);
    Outcome::Test {
        p_value: chi_squared_tail(terms.sum(), BINS - 1),
    }
}
