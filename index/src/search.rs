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
        self.rows.iter_mut().for_each(|rows| wipe(rows));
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
    let start = |segment| BackwardSearch::new(segment, patterns);
    let mut searches: Vec<BackwardSearch> = segments.iter().copied().map(start).collect();
    let mut damaged = false;
    for round in 0..rounds.unwrap_or(0) {
        let is_scheduled = |search: &BackwardSearch| round < rounds_of(search.directory);
        let wanted = searches.iter().map(|search| match is_scheduled(search) {
            true => search.wanted().to_vec(),
            false => Vec::new(),
        });
        let fetched = source.fetch(&Zeroizing::new(wanted.collect::<Vec<_>>()))?;
        for (s, search) in searches.iter_mut().enumerate() {
            let page = |place: usize, _| Some(fetched.get(s)?.get(place)?.as_ref()?.as_slice());
            damaged |= is_scheduled(search) && !search.advance(page);
        }
    }
    let rows_of = |pattern: usize| searches.iter().map(|it| it.rows[pattern].clone()).collect();
    let rows = (0..patterns.len()).map(rows_of).collect();
    Ok(Found { rows, damaged })
}

/// [`backward_search`] in one segment, for a caller who makes the rounds. The rows are wiped on drop.
pub struct BackwardSearch<'a> {
    directory: &'a StepDirectory,
    patterns: &'a [&'a [u8]],
    rows: Vec<Range<u32>>,
    round: usize,
}

impl<'a> BackwardSearch<'a> {
    /// A search before its first round. Each round takes `stride` more bytes of the patterns.
    pub fn new(directory: &'a StepDirectory, patterns: &'a [&'a [u8]]) -> Self {
        Self {
            directory,
            patterns,
            rows: vec![0..0; patterns.len()],
            round: 0,
        }
    }

    fn step(&self, pattern: usize) -> Zeroizing<Step> {
        let rows = &self.rows[pattern];
        Zeroizing::new(Step::new(
            self.directory,
            self.patterns[pattern],
            self.round,
            rows,
        ))
    }

    /// The pages of the next round: two for each pattern, even if it is finished.
    pub fn wanted(&self) -> Zeroizing<Vec<u32>> {
        // Growing would leave unwiped copies behind.
        let mut pages = Zeroizing::new(Vec::with_capacity(2 * self.patterns.len()));
        pages.extend((0..self.patterns.len()).flat_map(|pattern| self.step(pattern).pages));
        pages
    }

    /// Ends a round, and says whether its pages were all there and sound. `page` gives each by its
    /// place among those [`wanted`](Self::wanted) and its number.
    pub fn advance<'p>(&mut self, page: impl Fn(usize, u32) -> Option<&'p [u8]>) -> bool {
        let mut is_sound = true;
        for pattern in 0..self.patterns.len() {
            let step = self.step(pattern);
            let [start, end] = [0, 1].map(|side| {
                let (number, key) = (step.pages[side], step.keys[side]);
                let (rank, intact) =
                    (self.directory).rank(number, page(2 * pattern + side, number), key);
                is_sound &= intact;
                rank
            });
            if step.counts {
                self.rows[pattern] = start..end.max(start);
            }
        }
        self.round += 1;
        is_sound
    }

    /// The rows of each pattern, once there have been enough rounds for the longest.
    pub fn rows(&self) -> &[Range<u32>] {
        &self.rows
    }
}

impl Drop for BackwardSearch<'_> {
    fn drop(&mut self) {
        wipe(&mut self.rows);
    }
}

fn wipe(ranges: &mut [Range<u32>]) {
    for rows in ranges {
        rows.start.zeroize();
        rows.end.zeroize();
    }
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
    fn new(segment: &StepDirectory, pattern: &[u8], round: usize, rows: &Range<u32>) -> Self {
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
