//! Backward search on a schedule that does not depend on the patterns.

use std::fmt;
use std::ops::Range;

use zeroize::{Zeroize, Zeroizing};

use crate::steps::Key;
use crate::{SEPARATOR, StepDirectory};

/// Where [`backward_search`] gets step pages from.
pub trait PageSource {
    /// Why a round could not be completed.
    type Error;

    /// Fetches one round: `wanted[s]` lists pages of segment `s`, and the result has the same
    /// shape. `None` stands for a page that failed authentication.
    ///
    /// Page numbers are secret, and so is whether two are equal: a page that is listed twice must
    /// be fetched twice.
    #[expect(clippy::type_complexity, reason = "an alias would hide the shape")]
    fn fetch(
        &mut self,
        wanted: &[Vec<u32>],
    ) -> Result<Vec<Vec<Option<Zeroizing<Vec<u8>>>>>, Self::Error>;
}

/// The outcome of [`backward_search`]. The rows are wiped on drop.
#[derive(Clone, PartialEq, Eq)]
pub struct Found {
    /// `rows[pattern][segment]`: the rows whose suffixes start with the pattern, one for each hit.
    pub rows: Vec<Vec<Range<u32>>>,
    /// A page was missing or malformed. The rows then lie within their tables but mean nothing.
    pub damaged: bool,
}

impl Drop for Found {
    fn drop(&mut self) {
        for rows in self.rows.iter_mut().flatten() {
            rows.start.zeroize();
            rows.end.zeroize();
        }
    }
}

impl fmt::Debug for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Found")
            .field("damaged", &self.damaged)
            .finish_non_exhaustive()
    }
}

/// The length that a search admits to: the next power of two, and at least `minimum`.
pub fn length_class(pattern_len: usize, minimum: usize) -> usize {
    pattern_len.next_power_of_two().max(minimum)
}

/// Finds the rows that start with each case-folded pattern in each segment.
///
/// A segment is asked for `2 * patterns.len()` pages in each of the first
/// `length_class.div_ceil(stride)` rounds, and for none afterwards. Nothing changes that but an
/// error from `source`. An empty pattern is a filler; like one that holds a separator, it finds
/// nothing.
///
/// # Panics
///
/// If a pattern is longer than `length_class`, before anything is fetched.
pub fn backward_search<S: PageSource>(
    segments: &[&StepDirectory],
    patterns: &[&[u8]],
    length_class: usize,
    source: &mut S,
) -> Result<Found, S::Error> {
    assert!(
        patterns.iter().all(|pattern| pattern.len() <= length_class),
        "a pattern is longer than its length class"
    );
    let rounds_of = |segment: &StepDirectory| length_class.div_ceil(segment.stride());
    let rounds = segments.iter().map(|segment| rounds_of(segment)).max();
    let mut found = Found {
        rows: vec![vec![0..0; segments.len()]; patterns.len()],
        damaged: false,
    };

    for round in 0..rounds.unwrap_or(0) {
        let mut steps: Zeroizing<Vec<Vec<Step>>> = Zeroizing::default();
        let mut wanted: Zeroizing<Vec<Vec<u32>>> = Zeroizing::default();
        for (s, segment) in segments.iter().enumerate() {
            let scheduled = if round < rounds_of(segment) {
                patterns
            } else {
                &[]
            };
            let planned = scheduled.iter().zip(&found.rows);
            steps.push(
                planned
                    .map(|(pattern, rows)| Step::plan(segment, pattern, round, &rows[s]))
                    .collect(),
            );
            // Growing would leave unwiped copies behind.
            wanted.push(Vec::with_capacity(2 * scheduled.len()));
            wanted[s].extend(steps[s].iter().flat_map(|step| step.pages));
        }

        let fetched = source.fetch(&wanted)?;

        for (s, segment) in segments.iter().enumerate() {
            for (p, step) in steps[s].iter().enumerate() {
                let [start, end] = [0, 1].map(|side| {
                    let page = fetched.get(s).and_then(|pages| pages.get(2 * p + side));
                    let page = page.and_then(Option::as_ref).map(|page| page.as_slice());
                    let (rank, intact) = segment.rank(step.pages[side], page, step.keys[side]);
                    found.damaged |= !intact;
                    rank
                });
                if step.counts {
                    found.rows[p][s] = start..end.max(start);
                }
            }
        }
    }
    Ok(found)
}

/// The two lookups that one pattern makes in one segment in one round.
#[derive(Zeroize)]
struct Step {
    /// The new range runs from the rank of the first key to the rank of the second.
    keys: [Key; 2],
    pages: [u32; 2],
    /// False for a filler, which is a lookup like any other whose result is dropped.
    counts: bool,
}

impl Step {
    fn plan(segment: &StepDirectory, pattern: &[u8], round: usize, rows: &Range<u32>) -> Self {
        let stride = segment.stride();
        let words = pattern.len().div_ceil(stride);
        // Words are taken from the end. A finished pattern keeps prepending its first word.
        let word = pattern
            .chunks(stride)
            .nth(words.saturating_sub(round + 1))
            .unwrap_or_default();
        // Only the word of the first round can be short, and anything may follow it.
        let (start, end) = match round {
            0 => (0, u32::MAX),
            _ => (rows.start, rows.end),
        };
        let keys = [
            Key::padded(word, 0x00, stride, start),
            Key::padded(word, 0xFF, stride, end),
        ];
        Self {
            keys,
            pages: keys.map(|key| segment.page_of(key)),
            counts: round < words && !pattern.contains(&SEPARATOR),
        }
    }
}
