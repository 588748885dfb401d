//! Turns a query into terms for the index and matchers for the text. It does no I/O.

mod boolean;
mod case;
mod formula;
mod literals;
mod loose;
mod motif;
mod paths;
mod regex;
mod scope;
mod seek;

use std::sync::Arc;

use blindgrep_index::{TREE_DEPTH, length_class};
use zeroize::Zeroizing;

pub(super) use formula::Formula;
pub(super) use loose::{Plans, Unindexed};
pub(super) use scope::Scope;
use seek::needles;

use super::{
    Goal, Limit, MAX_PATTERN_BYTES, Query, Scheme,
    matcher::{Label, Matcher, Rules},
    query::{Context, Syntax},
};
use crate::{Error, Result, files::normalize_pattern};

const MAX_PATTERNS: usize = 100_000;
/// Each approximate pattern is a pass of its own over the text.
const MAX_APPROXIMATE_PATTERNS: usize = 256;
const MAX_DISTANCE: u32 = 3;
const MAX_CONTEXT_LINES: u32 = 1000;

/// A checked query.
pub(super) struct Plan {
    pub terms: Vec<Term>,
    /// How many terms the server sees: a power of two.
    pub slots: usize,
    pub length_class: usize,
    /// One, unless the query is Boolean.
    pub probes: Vec<Probe>,
    /// Which documents count, in terms of the probes.
    pub formula: Formula,
    pub is_boolean: bool,
    pub scope: Scope,
    pub context: Context,
    /// The user asked for all text to be downloaded.
    pub scans: bool,
    pub both_strands: bool,
    pub circular: bool,
    /// The most lines with hits that one document gives.
    pub max_count: Option<u64>,
    pub only_matching: bool,
    pub columns: bool,
    pub goal: Goal,
    /// Only a search has one.
    pub limit: Limit,
    /// Hits are shown with their lines.
    pub with_text: bool,
    /// The search keeps to its first shape.
    pub is_strict: bool,
    /// The indexes hold loosely folded text.
    pub is_loose: bool,
}

/// Folded bytes that are looked up in the index.
pub(super) struct Term {
    pub bytes: Zeroizing<Vec<u8>>,
    /// What an occurrence is a match of, if its probe is exact.
    pub label: Label,
    /// Where what it stands for may occur without it.
    unindexed: Unindexed,
}

/// Something that is sought in a document.
pub(super) struct Probe {
    /// A match holds at least one term of each clause. These are ascending places in the terms.
    pub clauses: Vec<Vec<usize>>,
    pub matcher: Arc<Matcher>,
    pub extent: Extent,
    /// Where a match need not meet the clauses.
    pub unindexed: Unindexed,
    /// Every occurrence of a term is a match, so no text has to be read.
    pub is_exact: bool,
    /// Its matches are hits. Those of a negated term are not.
    pub is_shown: bool,
}

/// How far a match can reach.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    /// Within a line, and at most this many bytes long if that is known.
    Line(Option<u32>),
    /// At most this many bytes long.
    Bytes(u32),
    /// This many bytes, with any amount of white space among them.
    Phrase(u32),
    /// At most this many bytes long once it is folded loosely.
    Loose(u32),
}

fn refuse<T>(why: &str) -> Result<T> {
    Err(Error::BadOptions(why.to_owned()))
}

fn too_large<T>(limit: usize, what: &str) -> Result<T> {
    Err(Error::QueryTooLarge(format!("the limit is {limit} {what}")))
}

/// Refuses settings that do not go together.
fn check(query: &Query) -> Result<()> {
    let (is_literal, count) = (query.syntax == Syntax::Literal, query.patterns().count());
    if query.scheme == Scheme::Tfhe && !query.is_plain() {
        return refuse("the tfhe scheme finds one plain substring: use another scheme");
    } else if query.tolerance.is_some() && !is_literal {
        return refuse("errors and mismatches apply only to literal patterns");
    } else if query.tolerance.is_some_and(|it| it.most > MAX_DISTANCE) {
        return refuse("a match may have at most 3 errors or mismatches");
    } else if (query.both_strands || query.circular) && query.syntax == Syntax::Boolean {
        return refuse("a Boolean query has neither strands nor an origin");
    } else if query.degenerate && (!is_literal || query.tolerance.is_some()) {
        return refuse("only a literal pattern without errors or mismatches can be degenerate");
    } else if query.degenerate && count > MAX_APPROXIMATE_PATTERNS {
        return too_large(MAX_APPROXIMATE_PATTERNS, "degenerate patterns");
    } else if query.syntax == Syntax::Boolean && count > 1 {
        return refuse("a Boolean query is one expression: join its parts with OR");
    } else if query.context.before.max(query.context.after) > MAX_CONTEXT_LINES {
        return too_large(MAX_CONTEXT_LINES as usize, "lines of context");
    } else if count > MAX_PATTERNS {
        return too_large(MAX_PATTERNS, "patterns");
    } else if query.tolerance.is_some() && count > MAX_APPROXIMATE_PATTERNS {
        return too_large(MAX_APPROXIMATE_PATTERNS, "approximate patterns");
    }
    query.patterns().try_for_each(check_length)
}

fn check_length(pattern: &str) -> Result<()> {
    let limit = MAX_PATTERN_BYTES;
    match Zeroizing::new(normalize_pattern(pattern)).len() {
        0 => Err(Error::EmptyPattern),
        bytes if bytes > limit => Err(Error::PatternTooLong { bytes, limit }),
        _ => Ok(()),
    }
}

impl Plan {
    /// The plan for an exact collection or, given that, for a loose one.
    fn new(query: &Query, goal: Goal, exact: Option<&Self>) -> Result<Self> {
        check(query)?;
        let query = &*case::settled(query);
        let strands = if query.both_strands {
            motif::STRANDED_SLOTS
        } else {
            1
        };
        let with_text = goal == Goal::Search && query.with_text;
        let mut plan = Self {
            terms: Vec::new(),
            slots: query.patterns().count() * strands,
            length_class: query.length_class,
            probes: Vec::new(),
            formula: Formula::Probe(0),
            is_boolean: query.syntax == Syntax::Boolean,
            scope: Scope::new(query)?,
            context: if with_text {
                query.context
            } else {
                Context::default()
            },
            scans: query.scan,
            both_strands: query.both_strands,
            circular: query.circular,
            max_count: query.max_count,
            only_matching: query.only_matching,
            columns: query.columns && with_text,
            goal,
            limit: match query.limit {
                _ if goal != Goal::Search => Limit::All,
                // Without its line, each hit stands on a line of its own.
                Limit::Lines(count) if !with_text => Limit::Hits(count),
                limit => limit,
            },
            with_text,
            is_strict: false,
            is_loose: exact.is_some(),
        };
        let rules = Rules {
            match_case: query.match_case,
            whole_words: query.whole_words,
            whole_lines: query.whole_lines,
            is_loose: plan.is_loose && !query.degenerate,
        };
        match (query.syntax, query.tolerance) {
            _ if query.degenerate => plan.seek_motifs(query, &needles(query, rules)?, rules)?,
            (Syntax::Literal, None) => plan.seek_strings(&needles(query, rules)?, rules)?,
            (Syntax::Literal, Some(tolerance)) => {
                plan.seek_approximately(&needles(query, rules)?, tolerance, rules)?;
            }
            (Syntax::Regex | Syntax::Wildcard, _) => plan.seek_regex(query, exact)?,
            (Syntax::Boolean, _) => plan.seek_boolean(&query.pattern, rules)?,
        }
        if query.smart_case {
            // Only a search that matches case needs the text, which would give a capital away.
            (plan.probes.iter_mut()).for_each(|probe| probe.is_exact = false);
        }
        let longest = plan.terms.iter().map(|term| term.bytes.len()).max();
        plan.length_class = length_class(longest.unwrap_or(0), plan.length_class);
        plan.slots = plan.slots.max(plan.terms.len()).next_power_of_two();
        Ok(plan)
    }

    /// Whether the index can narrow the search down.
    pub fn has_terms(&self) -> bool {
        self.probes.iter().all(|probe| !probe.clauses.is_empty())
    }

    /// Whether matches have to be checked against the text.
    pub fn verifies(&self) -> bool {
        self.circular || self.probes.iter().any(|probe| !probe.is_exact)
    }

    /// Whether showing a hit can take more than the page on which it starts.
    pub fn reads_around_hits(&self) -> bool {
        self.context != Context::default() || self.reads_ends()
    }

    /// Whether that page may lack what is wanted of the end of a loose match.
    pub fn reads_ends(&self) -> bool {
        self.is_loose && self.with_text && (self.length_class > TREE_DEPTH || self.only_matching)
    }

    /// Whether every occurrence of a term in a readable document is a hit, but for its strand.
    pub fn is_substrings(&self) -> bool {
        let is_whole = self.scope.is_everything() && self.max_count.is_none();
        is_whole && !self.is_boolean && !self.verifies()
    }

    /// Fits the terms to an index that takes none longer than `depth`. A match holds every window
    /// of a long term, so each becomes a clause, and the rarest gives the candidates.
    pub fn cut_terms(&mut self, depth: usize) {
        let most_windows = self.length_class.div_ceil(depth);
        if most_windows == 1 {
            return;
        }
        let mut windows = Vec::new();
        for Term { bytes, label, .. } in std::mem::take(&mut self.terms) {
            let last = bytes.len().saturating_sub(depth);
            let starts = (0..last).step_by(depth).chain([last]);
            let window = |start: usize| &bytes[start..bytes.len().min(start + depth)];
            windows.push(Vec::from_iter(
                starts.map(|it| self.add_term(window(it), label)),
            ));
        }
        for probe in &mut self.probes {
            let cut = |clause: &Vec<usize>| {
                let nth = |nth: usize| {
                    let of_term = |&term: &usize| windows[term][nth.min(windows[term].len() - 1)];
                    clause.iter().map(of_term).collect()
                };
                let count = clause.iter().map(|&term| windows[term].len()).max();
                (0..count.unwrap_or(1)).map(nth).collect::<Vec<_>>()
            };
            probe.clauses = probe.clauses.iter().flat_map(cut).collect();
            probe.is_exact = false;
        }
        (self.slots, self.length_class) = (self.slots * most_windows, depth);
    }

    fn add_term(&mut self, bytes: &[u8], label: Label) -> usize {
        self.terms.push(Term {
            bytes: Zeroizing::new(bytes.to_vec()),
            label,
            unindexed: Unindexed::Nowhere,
        });
        self.terms.len() - 1
    }

    fn add_probe(
        &mut self,
        clauses: Vec<Vec<usize>>,
        matcher: impl Into<Arc<Matcher>>,
        extent: Extent,
    ) {
        let matcher = matcher.into();
        let unindexed = clauses.iter().flatten().map(|&it| self.terms[it].unindexed);
        self.probes.push(Probe {
            unindexed: unindexed.max().unwrap_or(Unindexed::Nowhere),
            is_exact: matcher.takes_every_occurrence(),
            is_shown: true,
            clauses,
            matcher,
            extent,
        });
    }
}
