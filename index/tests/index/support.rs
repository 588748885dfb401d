use std::convert::Infallible;
use std::ops::Range;

use blindgrep_index::*;
use rand::prelude::*;
use zeroize::Zeroizing;

pub const PRODUCT_PAYLOAD: usize = 1776;

pub fn join<D: AsRef<[u8]>>(documents: impl IntoIterator<Item = D>) -> Vec<u8> {
    let terminated = |document: D| [document.as_ref(), &[SEPARATOR]].concat();
    documents.into_iter().flat_map(terminated).collect()
}

/// A few documents over a small alphabet, some empty and some repeating earlier ones.
pub fn random_text(rng: &mut StdRng) -> Vec<u8> {
    let alphabets = [
        "a",
        "\0",
        "\0\u{1}",
        "ab\0",
        "acgt",
        "ab \n\0é語🦀\u{10FFFF}",
    ];
    let alphabet: Vec<char> = alphabets[rng.random_range(..alphabets.len())]
        .chars()
        .collect();
    let mut documents: Vec<String> = Vec::new();
    for _ in 0..rng.random_range(0..8) {
        let len = rng.random_range(0..[1, 6, 60, 600][documents.len() % 4]);
        let fresh = (0..len).filter_map(|_| alphabet.choose(rng)).collect();
        let repeated = documents.choose(rng).filter(|_| rng.random_bool(0.2));
        documents.push(repeated.cloned().unwrap_or(fresh));
    }
    documents.shuffle(rng);
    join(documents)
}

/// The oracle: every offset at which `pattern` occurs.
pub fn scan(text: &[u8], pattern: &[u8]) -> Vec<u32> {
    (0..text.len() as u32)
        .filter(|&at| !pattern.is_empty() && text[at as usize..].starts_with(pattern))
        .collect()
}

pub struct Segment {
    pub text: Vec<u8>,
    pub steps: Pages,
    pub directory: StepDirectory,
    pub suffixes: Pages,
    pub layout: SuffixLayout,
}

impl Segment {
    pub fn build(text: Vec<u8>, stride: usize, payload: usize) -> Self {
        let array = SuffixArray::build(&text).expect("the text is valid");
        let (steps, built) = step_table(&text, &array, stride, payload).expect("so is the rest");
        let directory = StepDirectory::decode(&built.encode()).expect("it was just encoded");
        assert_eq!(directory, built);
        assert_eq!(directory.page_count(), steps.count());
        let (suffixes, layout) = suffix_table(&array, payload);
        assert_eq!(layout, SuffixLayout::new(text.len() as u32, payload));
        Self {
            text,
            steps,
            directory,
            suffixes,
            layout,
        }
    }

    /// The sorted offsets of `rows`.
    pub fn locate(&self, rows: &Range<u32>) -> Vec<u32> {
        let mut offsets = Vec::new();
        let last = self.layout.page_of(rows.end).min(self.suffixes.count() - 1);
        for page in self.layout.page_of(rows.start)..=last {
            self.layout
                .read(page, self.suffixes.page(page), rows.clone(), &mut offsets)
                .expect("the page is intact");
        }
        offsets.sort_unstable();
        offsets
    }
}

/// Serves pages from memory, through `alter`, and records how many each round asked for.
struct Source<'a, F> {
    segments: &'a [Segment],
    alter: F,
    schedule: Vec<Vec<usize>>,
}

impl<F: FnMut(Vec<u8>) -> Option<Vec<u8>>> PageSource for Source<'_, F> {
    type Error = Infallible;

    fn fetch(
        &mut self,
        wanted: &[Vec<u32>],
    ) -> Result<Vec<Vec<Option<Zeroizing<Vec<u8>>>>>, Infallible> {
        self.schedule.push(wanted.iter().map(Vec::len).collect());
        let fetch = |(pages, segment): (&Vec<u32>, &Segment)| {
            let read = |&page| (self.alter)(segment.steps.page(page).to_vec()).map(Zeroizing::new);
            pages.iter().map(read).collect()
        };
        Ok(wanted.iter().zip(self.segments).map(fetch).collect())
    }
}

/// Returns what was found and the schedule, `[round][segment]`.
pub fn search(
    segments: &[Segment],
    patterns: &[&[u8]],
    class: usize,
    alter: impl FnMut(Vec<u8>) -> Option<Vec<u8>>,
) -> (Found, Vec<Vec<usize>>) {
    let directories: Vec<_> = segments.iter().map(|segment| &segment.directory).collect();
    let mut source = Source {
        segments,
        alter,
        schedule: Vec::new(),
    };
    let Ok(found) = backward_search(&directories, patterns, class, &mut source);
    (found, source.schedule)
}

/// At least `len` bytes that compress unevenly: words, long and repeated lines, and noise.
pub fn prose(rng: &mut StdRng, len: usize) -> Vec<u8> {
    let words = [
        "the ", "index ", "of ", "sealed ", "pages ", "語 ", "café ", "is ",
    ];
    let mut documents = vec![String::new()];
    while documents.iter().map(String::len).sum::<usize>() < len {
        let document = documents.last_mut().expect("there is one");
        let kind = rng.random_range(0..400);
        let count = rng.random_range(..if kind < 8 { 900usize } else { 12 });
        for _ in 0..count {
            match kind {
                0 | 1 => document.push(rng.random_range('!'..='~')),
                2 => document.push_str("again\n"),
                _ => document.extend(words.choose(rng).copied()),
            }
        }
        document.push('\n');
        if kind == 399 {
            documents.push(String::new());
        }
    }
    join(documents)
}
