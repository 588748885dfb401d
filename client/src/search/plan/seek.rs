//! The terms and the probe of each kind of pattern.

use std::collections::HashSet;

use blindgrep_index::length_class;
use zeroize::Zeroizing;

use super::{Extent, Plan, Term, Unindexed, boolean, literals, loose, motif, refuse, regex};
use crate::{
    Error, Result,
    files::normalize_pattern,
    search::{
        MAX_PATTERN_BYTES, Query, Strand,
        matcher::{Label, Matcher, Needle, Rules, folded, loosened},
        query::Tolerance,
    },
};

/// The most bytes in a character.
const CHAR_BYTES: usize = 4;

impl Extent {
    fn loose(bytes: u32, rules: Rules) -> Self {
        match rules.whole_lines {
            true => Self::Line(None),
            false => Self::Loose(bytes),
        }
    }
}

fn needle(text: &str, label: Label, rules: Rules) -> Result<Needle> {
    let needle = rules.needle(text, label);
    let (bytes, limit) = (needle.text.len(), MAX_PATTERN_BYTES);
    match bytes {
        0 => refuse("a loose search ignores all of this pattern: -s finds it as it is"),
        _ if bytes > limit => Err(Error::PatternTooLong { bytes, limit }),
        _ => Ok(needle),
    }
}

/// The patterns of a literal query and, if wanted, their reverse complements, without repeats.
pub fn needles(query: &Query, rules: Rules) -> Result<Vec<Needle>> {
    let mut needles = Vec::new();
    for (pattern, text) in (0..).zip(query.patterns()) {
        let text = Zeroizing::new(normalize_pattern(text));
        let label = Label {
            pattern,
            ..Label::FIRST
        };
        needles.push(needle(&text, label, rules)?);
        if query.both_strands {
            needles.extend(motif::reverse_needles(query, &text, pattern, rules)?);
        }
    }
    let mut seen = HashSet::new();
    let is_new = (needles.iter())
        .map(|it| seen.insert((it.text.as_str(), it.label.strand == Strand::Reverse)));
    let mut is_new = is_new.collect::<Vec<_>>().into_iter();
    needles.retain(|_| is_new.next() == Some(true));
    Ok(needles)
}

impl Plan {
    /// Adds the term for `text`, which is all or part of a needle, and cuts it to `longest` bytes.
    fn add_literal(&mut self, text: &str, label: Label, rules: Rules, longest: usize) -> usize {
        let (mut bytes, unindexed) = match (self.is_loose, rules.match_case) {
            (_, false) => (text.as_bytes().to_vec().into(), Unindexed::Nowhere),
            (false, true) => (folded(text).as_bytes().to_vec().into(), Unindexed::Nowhere),
            (true, true) => {
                // The term may be only a part, and which part must not show.
                let len = loosened(text).len().min(longest);
                self.length_class = length_class(len, self.length_class);
                loose::term(text)
            }
        };
        bytes.truncate(longest);
        self.terms.push(Term {
            bytes,
            label,
            unindexed,
        });
        self.terms.len() - 1
    }

    pub(super) fn seek_strings(&mut self, needles: &[Needle], rules: Rules) -> Result<()> {
        let terms = (needles.iter())
            .map(|it| self.add_literal(&it.text, it.label, rules, MAX_PATTERN_BYTES));
        let clause = terms.collect();
        let longest = needles.iter().map(|it| it.text.len()).max().unwrap_or(0) as u32;
        let extent = match needles.iter().any(|it| it.text.contains('\n')) {
            _ if rules.loosens() => Extent::loose(longest, rules),
            true => Extent::Bytes(longest),
            false => Extent::Line(Some(longest)),
        };
        self.add_probe(vec![clause], Matcher::strings(needles, rules)?, extent);
        Ok(())
    }

    /// With `k` differences, one of `k + 1` pieces of the pattern is left whole.
    pub(super) fn seek_approximately(
        &mut self,
        needles: &[Needle],
        tolerance: Tolerance,
        rules: Rules,
    ) -> Result<()> {
        let (pieces, mut clause, mut longest) = (tolerance.most as usize + 1, Vec::new(), 0);
        for needle in needles {
            let text = &needle.text;
            let starts = text.char_indices().map(|it| it.0);
            let bounds: Vec<usize> = starts.chain([text.len()]).collect();
            let chars = bounds.len() - 1;
            if chars < pieces {
                return refuse("the pattern must have more characters than errors or mismatches");
            } else if text.contains('\n') {
                return refuse(
                    "an approximate pattern matches within a line: it holds no line feed",
                );
            }
            for piece in 0..pieces {
                let [start, end] = [piece, piece + 1].map(|it| bounds[it * chars / pieces]);
                // Any part of a piece will do, so the pattern's length need not show.
                let (piece, most) = (&text[start..end], self.length_class);
                clause.push(self.add_literal(piece, needle.label, rules, most));
            }
            longest = longest.max(text.len() + CHAR_BYTES * tolerance.most as usize);
        }
        self.slots *= pieces;
        let matcher = Matcher::approximate(needles, tolerance, rules);
        let extent = match rules.loosens() {
            true => Extent::loose(longest as u32, rules),
            false => Extent::Line(Some(longest as u32)),
        };
        self.add_probe(vec![clause], matcher, extent);
        Ok(())
    }

    pub(super) fn seek_regex(&mut self, query: &Query, exact: Option<&Self>) -> Result<()> {
        let expressions = regex::parse_all(query)?;
        let matcher = match exact {
            Some(plan) => plan.probes[0].matcher.clone(),
            None => Matcher::regex(&expressions, query)?.into(),
        };
        let either = regex_syntax::hir::Hir::alternation(expressions);
        let most = self.length_class;
        let (mut required, unindexed) = match self.is_loose {
            true => loose::required(&either, most),
            false => (literals::required(&either, most, None), Unindexed::Nowhere),
        };
        for term in &required.terms {
            self.add_term(term, Label::FIRST);
        }
        self.slots = required.slots;
        if self.both_strands {
            self.add_reverse_terms(&mut required.clauses);
        }
        let longest = either.properties().maximum_len();
        let extent = Extent::Line(longest.and_then(|bytes| bytes.try_into().ok()));
        self.add_probe(required.clauses, matcher, extent);
        self.probes[0].unindexed = unindexed;
        Ok(())
    }

    pub(super) fn seek_boolean(&mut self, expression: &str, rules: Rules) -> Result<()> {
        let (formula, phrases) = boolean::parse(expression)?;
        for words in &phrases {
            self.seek_phrase(words, rules)?;
        }
        formula.visit(true, &mut |probe, is_positive| {
            self.probes[probe].is_shown = is_positive;
        });
        self.formula = formula;
        Ok(())
    }

    fn seek_phrase(&mut self, words: &[Zeroizing<String>], rules: Rules) -> Result<()> {
        let words = words.iter().map(|word| needle(word, Label::FIRST, rules));
        let words = words.collect::<Result<Vec<_>>>()?;
        let terms =
            (words.iter()).map(|it| self.add_literal(&it.text, it.label, rules, MAX_PATTERN_BYTES));
        let clauses = terms.map(|term| vec![term]).collect();
        let bytes = words.iter().map(|word| word.text.len() as u32).sum();
        let extent = match words.len() {
            count if rules.loosens() => Extent::loose(bytes + count as u32, rules),
            1 => Extent::Line(Some(bytes)),
            _ => Extent::Phrase(bytes),
        };
        self.add_probe(clauses, Matcher::phrase(words, rules), extent);
        Ok(())
    }
}
