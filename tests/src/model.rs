//! The oracle: documents in memory and a plain scan.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

/// One occurrence, as `search --json` prints it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)] // They are the fields of the JSON.
pub struct Found {
    pub doc: String,
    pub offset: u64,
    pub line: u64,
    pub text: String,
}

/// Documents by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model(pub BTreeMap<String, String>);

impl Model {
    /// Every occurrence. Ignoring case is right for letters whose two cases are equally long.
    pub fn scan(&self, pattern: &str, match_case: bool) -> Vec<Found> {
        let fold = |text: &str| {
            if match_case {
                text.to_owned()
            } else {
                text.to_lowercase()
            }
        };
        let (pattern, mut found) = (fold(pattern), Vec::new());
        for (doc, text) in &self.0 {
            let folded = fold(text);
            let starts = (0..text.len())
                .filter(|&at| folded.as_bytes()[at..].starts_with(pattern.as_bytes()));
            let lines: Vec<&str> = text.lines().collect();
            let line_ends: Vec<usize> = text.match_indices('\n').map(|it| it.0).collect();
            found.extend(starts.map(|at| {
                let line = line_ends.partition_point(|&end| end < at);
                Found {
                    doc: doc.clone(),
                    offset: at as u64,
                    line: line as u64 + 1,
                    text: lines.get(line).copied().unwrap_or_default().to_owned(),
                }
            }));
        }
        found
    }

    /// Up to `chars` consecutive characters of some document, and at least one.
    pub fn sample(&self, rng: &mut StdRng, chars: usize) -> String {
        let texts: Vec<&String> = self.0.values().filter(|text| !text.is_empty()).collect();
        let Some(text) = texts.choose(rng) else {
            return "nothing".to_owned();
        };
        let start = rng.random_range(0..text.chars().count());
        text.chars()
            .skip(start)
            .take(rng.random_range(1..=chars))
            .collect()
    }
}

/// A generator that always gives the same numbers.
pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// About `bytes` of short lines over few letters, so that patterns repeat and overlap.
pub fn random_text(rng: &mut StdRng, bytes: usize) -> String {
    const PIECES: [&str; 16] = [
        "a", "a", "aa", "ab", "b", "A", "B", "c", "d", "é", "É", "ж", "Ж", "語", " ", "\n",
    ];
    let mut text = String::new();
    while text.len() < bytes {
        text.push_str(PIECES.choose(rng).unwrap());
    }
    text
}
