//! Whether stored pages and queries look like random bytes.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use blindgrep_client::Layout;
use blindgrep_crypto::rlwe::PAGE_BYTES;

use super::{
    Lab,
    control::PAYLOAD_BYTES,
    finding::{Experiment, Outcome},
    games::Games,
    statistics::chi_squared_tail,
    view::View,
};
use crate::stored;

/// Random blocks of this size never repeat.
const BLOCK_BYTES: usize = 16;

type Test = fn(&[&[u8]]) -> Outcome;

const TESTS: [(&str, Test); 3] = [
    ("frequencies of bytes", byte_frequencies),
    ("bias of each bit position", bit_positions),
    ("repeated 16-byte blocks", repeated_blocks),
];

pub fn experiments(lab: &Lab, games: &Games) -> Result<Vec<Experiment>> {
    let parts = stored::parts(&lab.product.store_folder())?;
    let parts = parts
        .iter()
        .map(stored::Part::read)
        .collect::<Result<Vec<_>>>()?;
    let pages: [Vec<_>; 2] = [
        parts
            .iter()
            .flat_map(|part| part.chunks(PAGE_BYTES))
            .collect(),
        lab.control
            .tables
            .iter()
            .flat_map(|table| table.chunks(PAYLOAD_BYTES))
            .collect(),
    ];
    // A query is packed to a whole byte with zeros.
    let encrypted = games.product.views.iter().flat_map(View::queries);
    let queries: [Vec<_>; 2] = [
        encrypted.map(|query| &query[..query.len() - 1]).collect(),
        games.control.views.iter().flat_map(View::queries).collect(),
    ];
    let mut experiments = Vec::new();
    // Positions are no ciphertexts, and have tests of their own.
    let queries = (lab.product.layout == Layout::Ordered).then_some(("queries", queries));
    for (group, sides) in [("stored pages", pages)].into_iter().chain(queries) {
        ensure!(!sides[0].is_empty(), "found no {group} to test");
        let experiment = |(name, test): (_, Test)| {
            Experiment::new(group, name, sides.each_ref().map(|it| test(it)))
        };
        experiments.extend(TESTS.map(experiment));
    }
    Ok(experiments)
}

fn byte_frequencies(samples: &[&[u8]]) -> Outcome {
    let mut counts = [0.0; 256];
    for &byte in samples.iter().copied().flatten() {
        counts[usize::from(byte)] += 1.0;
    }
    let expected = counts.iter().sum::<f64>() / 256.0;
    let statistic = counts
        .iter()
        .map(|count| (count - expected).powi(2) / expected)
        .sum();
    Outcome::Test {
        p_value: chi_squared_tail(statistic, 255),
    }
}

/// Finds headers, counters and padding, which hardly move the frequencies of bytes.
fn bit_positions(samples: &[&[u8]]) -> Outcome {
    let length = samples.iter().map(|sample| sample.len()).min().unwrap_or(0);
    let mut ones = vec![[0u32; 8]; length];
    for sample in samples {
        for (ones, byte) in ones.iter_mut().zip(*sample) {
            for (bit, count) in ones.iter_mut().enumerate() {
                *count += u32::from(byte >> bit & 1);
            }
        }
    }
    let total = samples.len() as f64;
    let terms = ones
        .iter()
        .flatten()
        .map(|&count| (2.0 * f64::from(count) - total).powi(2) / total);
    Outcome::Test {
        p_value: chi_squared_tail(terms.sum(), 8 * length),
    }
}

/// A sample that is shorter than a block counts as one.
fn repeated_blocks(samples: &[&[u8]]) -> Outcome {
    let blocks = || {
        samples
            .iter()
            .flat_map(|it| it.chunks_exact(it.len().min(BLOCK_BYTES)))
    };
    let total = blocks().count();
    Outcome::faults(total - blocks().collect::<HashSet<_>>().len(), total)
}
