//! Searching for one substring.

use std::{iter, ops::Range};

use blindgrep_index::{fold_case, length_class};
use memchr::memmem::Finder;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::{
    Class, Limit, MAX_PATTERN_BYTES, Query, Strand,
    matches::{self, Match},
    one_round::confirm,
    schedule::Schedule,
    searcher::{Searcher, Spot},
};
use crate::{
    Error, Result, Tampering,
    files::{normalize_pattern, reverse_complement},
    segment::Text,
    snapshot::{SegmentState, Snapshot},
};

/// A checked pattern.
pub(super) struct Literal {
    /// The pattern, then its reverse complement if that is wanted.
    exact: Vec<Zeroizing<String>>,
    folded: Vec<Zeroizing<Vec<u8>>>,
    match_case: bool,
    length_class: usize,
}

/// Sorted matches.
pub(super) struct Gathered {
    pub matches: Vec<Match>,
    /// There are others.
    pub more: bool,
}

fn total(rows: &[Vec<Range<u32>>], chosen: impl Fn(usize) -> bool) -> u64 {
    let ranges = rows.iter().flat_map(|rows| rows.iter().enumerate());
    ranges
        .filter(|it| chosen(it.0))
        .map(|it| it.1.len() as u64)
        .sum()
}

impl Literal {
    pub fn new(query: &Query) -> Result<Self> {
        let pattern = Zeroizing::new(normalize_pattern(&query.pattern));
        let (bytes, limit) = (pattern.len(), MAX_PATTERN_BYTES);
        if bytes == 0 {
            return Err(Error::EmptyPattern);
        } else if bytes > limit {
            return Err(Error::PatternTooLong { bytes, limit });
        }
        let mut exact = vec![pattern];
        if query.both_strands {
            let not_bases = || Error::BadOptions("only a pattern of bases has two strands".into());
            exact.push(Zeroizing::new(
                reverse_complement(&exact[0]).ok_or_else(not_bases)?,
            ));
        }
        let folded = exact.iter().map(|term| {
            let mut folded = Zeroizing::new(term.as_bytes().to_vec());
            fold_case(&mut folded);
            folded
        });
        Ok(Self {
            folded: folded.collect(),
            exact,
            match_case: query.match_case,
            length_class: length_class(bytes, query.length_class),
        })
    }

    /// Whether every row that the index finds in a segment is a hit, apart from its case.
    fn takes_every_row(&self, state: &SegmentState) -> bool {
        state.is_wholly_readable()
            && (self.exact.len() == 1 || state.catalogue().has_only_sequences())
    }

    fn find(
        &self,
        searcher: &mut Searcher,
        located: Option<Class>,
        with_text: bool,
    ) -> Result<blindgrep_index::Found> {
        searcher.announce(Schedule {
            terms: self.folded.len(),
            length_class: self.length_class,
            located,
            with_text,
        })?;
        let terms: Vec<&[u8]> = self.folded.iter().map(|term| term.as_slice()).collect();
        searcher.find(&terms, self.length_class)
    }

    pub fn count(&self, searcher: &mut Searcher) -> Result<u64> {
        if self.match_case {
            return Ok(self.gather(searcher, Limit::All, false)?.matches.len() as u64);
        }
        let indexed = searcher.indexed.iter();
        let is_exact: Vec<bool> = indexed.map(|it| self.takes_every_row(it.state)).collect();
        let found = self.find(searcher, None, false)?;
        let mut spots = Vec::new();
        if is_exact.contains(&false) {
            let class = class_of_all(searcher, total(&found.rows, |at| !is_exact[at]));
            spots = searcher.locate(&found.rows, class, |state| !self.takes_every_row(state))?;
        }
        searcher.session.finish()?;
        let listed = self.admit(searcher.snapshot, spots).len() + self.scan(searcher)?.len();
        Ok(total(&found.rows, |at| is_exact[at]) + listed as u64)
    }

    /// Finds at least the matches that `limit` asks for, and hangs up.
    pub fn gather(
        &self,
        searcher: &mut Searcher,
        limit: Limit,
        with_text: bool,
    ) -> Result<Gathered> {
        let with_text = with_text || searcher.confirms_hits();
        let needs_text = with_text || self.match_case;
        let asked = Class::holding(limit.count().unwrap_or(0));
        let is_exact = searcher
            .indexed
            .iter()
            .all(|it| self.takes_every_row(it.state));
        let found = self.find(searcher, Some(asked), needs_text)?;
        let rows = total(&found.rows, |_| true);
        let first = if limit == Limit::All {
            class_of_all(searcher, rows)
        } else {
            asked
        };

        let mut class = first;
        let mut gathered = loop {
            // Only matching case makes the text follow the positions up through the classes.
            let text_class = if self.match_case { class } else { first };
            if needs_text && searcher.prefers_download(text_class)? {
                searcher.download_text()?;
                let (matches, more) = (Vec::new(), false);
                break Gathered { matches, more };
            }
            let spots = searcher.locate(&found.rows, class, |_| true)?;
            if !needs_text && limit == Limit::All {
                // Sorting many hits takes a telling time.
                searcher.session.finish()?;
            }
            let more = (spots.len() as u64) < rows;
            let mut matches = self.admit(searcher.snapshot, spots);
            matches::sort(searcher.snapshot, &mut matches);
            let mut gathered = Gathered { matches, more };
            if self.match_case {
                self.read_text(searcher, &mut gathered, text_class)?;
                gathered
                    .matches
                    .retain(|it| self.has_case(&searcher.texts, it));
            }
            let is_final = is_exact && !self.match_case;
            if is_final || searcher.session.damaged || gathered.is_enough(searcher, limit) {
                if with_text && !self.match_case {
                    self.read_text(searcher, &mut gathered, text_class)?;
                }
                break gathered;
            }
            if class.size() > rows * MAX_PATTERN_BYTES as u64 {
                return Err(Tampering::Malformed("suffix table").into());
            }
            class = class.next();
        };
        searcher.session.finish()?;
        for found in gathered.matches.iter().filter(|_| searcher.confirms_hits()) {
            let term = &self.folded[usize::from(found.strand == Strand::Reverse)];
            confirm(&searcher.texts[found.file.segment], found.range.start, term)?;
        }
        gathered.matches.extend(self.scan(searcher)?);
        matches::sort(searcher.snapshot, &mut gathered.matches);
        Ok(gathered)
    }

    fn admit(&self, snapshot: &Snapshot, spots: impl IntoIterator<Item = Spot>) -> Vec<Match> {
        let admitted = spots.into_iter().filter_map(|spot| {
            let range = spot.offset..spot.offset + self.exact[spot.term].len() as u32;
            let mut found = Match::readable(snapshot, spot.segment, range)?;
            found.strand = [Strand::Forward, Strand::Reverse][spot.term];
            (spot.term == 0 || found.is_in_sequence(snapshot)).then_some(found)
        });
        admitted.collect()
    }

    /// Fetches the text of the first matches, and drops those for which `class` has no room.
    fn read_text(
        &self,
        searcher: &mut Searcher,
        gathered: &mut Gathered,
        class: Class,
    ) -> Result<()> {
        let mut pages: Vec<(usize, u32)> = Vec::new();
        let covered = gathered.matches.iter().take_while(|found| {
            let (segment, Range { start, end }) = (found.file.segment, found.range.clone());
            let needed = start..if self.match_case { end } else { start };
            let before = pages.len();
            for page in Text::pages_of(searcher.texts[segment].directory, &needed) {
                // Matches ascend within a segment, so a page seen before is its latest or earlier.
                let latest = pages.iter().rev().find(|it| it.0 == segment);
                if latest.is_none_or(|it| it.1 < page) {
                    pages.push((segment, page));
                }
            }
            let fits = pages.len() as u64 <= class.size();
            pages.truncate(if fits { pages.len() } else { before });
            fits
        });
        let covered = covered.count();
        gathered.more |= covered < gathered.matches.len();
        gathered.matches.truncate(covered);
        searcher.read_text(&pages, class)
    }

    /// A missing page counts as no match: it has marked the session as damaged.
    fn has_case(&self, texts: &[Text], found: &Match) -> bool {
        let term = &self.exact[usize::from(found.strand == Strand::Reverse)];
        let bytes = texts[found.file.segment].bytes(found.range.clone());
        bytes.is_ok_and(|bytes| *bytes == term.as_bytes())
    }

    /// The matches in the segments whose whole text is at hand.
    fn scan(&self, searcher: &Searcher) -> Result<Vec<Match>> {
        let (snapshot, is_local) = (searcher.snapshot, &searcher.is_local);
        let local = searcher
            .texts
            .par_iter()
            .enumerate()
            .filter(|it| is_local[it.0]);
        let scanned = local.map(|(segment, text)| {
            let mut text = text.whole()?;
            if !self.match_case {
                fold_case(&mut text);
            }
            let spots = (0..self.exact.len()).flat_map(|term| {
                let exact = self.exact[term].as_bytes();
                let needle = if self.match_case {
                    exact
                } else {
                    &self.folded[term]
                };
                occurrences(&text, needle).map(move |offset| Spot {
                    segment,
                    offset,
                    term,
                })
            });
            Ok(self.admit(snapshot, spots))
        });
        Ok(scanned.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// After damage the rows mean nothing, and must not choose the class.
fn class_of_all(searcher: &Searcher, rows: u64) -> Class {
    Class::holding(if searcher.session.damaged { 0 } else { rows })
}

/// Every offset at which `needle` starts, overlapping ones included.
fn occurrences<'a>(text: &'a [u8], needle: &'a [u8]) -> impl Iterator<Item = u32> + 'a {
    let (finder, mut from) = (Finder::new(needle), 0);
    iter::from_fn(move || {
        let at = from + finder.find(&text[from..])?;
        from = at + 1;
        Some(at as u32)
    })
}

impl Gathered {
    /// Whether these are all the matches, or surely more than `limit` asks for.
    fn is_enough(&self, searcher: &Searcher, limit: Limit) -> bool {
        let page = |it: &Match| {
            let segment = it.file.segment;
            (
                segment,
                searcher.texts[segment].directory.page_of(it.range.start),
            )
        };
        !self.more
            || match limit {
                Limit::All => false,
                Limit::Hits(limit) => self.matches.len() as u64 > limit,
                // Matches on different pages are shown on different lines.
                Limit::Lines(limit) => {
                    self.matches.chunk_by(|a, b| page(a) == page(b)).count() as u64 > limit
                }
            }
    }
}
