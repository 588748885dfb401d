//! What each kind of query means, written as plainly as can be.

use std::{collections::BTreeMap, ops::Range};

use blindgrep_client::Query;
use blindgrep_index::fold_char;
use blindgrep_tests::Model;
use regex::RegexBuilder;

/// A hit's offset, length and distance.
pub type Span = (usize, usize, Option<u32>);

#[derive(Clone, Debug)]
pub enum Kind {
    Strings(Vec<String>),
    Regex(String),
    /// The pattern, and a regular expression that means the same.
    Wildcard(String, String),
    Errors(String, u32),
    Mismatches(String, u32),
    Boolean(Expression),
}

#[derive(Clone, Debug)]
pub enum Expression {
    Phrase(Vec<String>),
    Not(Box<Expression>),
    And(Box<[Expression; 2]>),
    Or(Box<[Expression; 2]>),
}

#[derive(Clone, Debug)]
pub struct Case {
    pub kind: Kind,
    pub match_case: bool,
    pub whole_words: bool,
    /// Only documents whose names end so.
    pub extension: Option<&'static str>,
    pub range: Option<Range<usize>>,
    pub context: (u32, u32),
}

impl Expression {
    fn written(&self) -> String {
        match self {
            Self::Phrase(words) => format!("\"{}\"", words.join(" ")),
            Self::Not(inner) => format!("NOT {}", inner.written()),
            Self::And(both) => format!("({} {})", both[0].written(), both[1].written()),
            Self::Or(both) => format!("({} OR {})", both[0].written(), both[1].written()),
        }
    }
}

impl From<Kind> for Case {
    fn from(kind: Kind) -> Self {
        Self {
            kind,
            match_case: false,
            whole_words: false,
            extension: None,
            range: None,
            context: (0, 0),
        }
    }
}

impl Case {
    pub fn query(&self) -> Query {
        let query = match &self.kind {
            Kind::Strings(patterns) => Query::any_of(patterns),
            Kind::Regex(pattern) => Query::regex(pattern),
            Kind::Wildcard(pattern, _) => Query::wildcard(pattern),
            Kind::Errors(pattern, most) => Query::literal(pattern).errors(*most),
            Kind::Mismatches(pattern, most) => Query::literal(pattern).mismatches(*most),
            Kind::Boolean(expression) => Query::boolean(expression.written()),
        };
        let range = (self.range.iter()).map(|it| it.start as u64..it.end as u64);
        (range.fold(query, Query::range))
            .match_case(self.match_case)
            .whole_words(self.whole_words)
            .globs(self.extension.map(|it| format!("*.{it}")))
            .context(self.context.0, self.context.1)
    }

    /// The hits of each document that has any.
    pub fn expected(&self, model: &Model) -> BTreeMap<String, Vec<Span>> {
        let selected = (model.0.iter()).filter(|it| it.0.ends_with(self.extension.unwrap_or("")));
        let hits = selected.map(|(name, text)| (name.clone(), self.hits(text)));
        hits.filter(|it| !it.1.is_empty()).collect()
    }

    fn hits(&self, text: &str) -> Vec<Span> {
        let folded = self.fold(text);
        let mut hits = match &self.kind {
            Kind::Strings(patterns) => (patterns.iter())
                .flat_map(|pattern| self.phrases(&folded, std::slice::from_ref(pattern)))
                .collect(),
            Kind::Regex(regex) | Kind::Wildcard(_, regex) => self.regex(text, regex),
            Kind::Errors(pattern, most) => self.approximate(&folded, pattern, *most, true),
            Kind::Mismatches(pattern, most) => self.approximate(&folded, pattern, *most, false),
            Kind::Boolean(expression) => {
                let mut hits = Vec::new();
                match self.holds(&folded, expression, true, &mut hits) {
                    false => return Vec::new(),
                    true if hits.is_empty() => return vec![(0, 0, None)],
                    true => hits,
                }
            }
        };
        hits.retain(|hit| self.is_in_range(hit.0));
        hits.sort_unstable();
        hits.dedup();
        hits
    }

    fn is_in_range(&self, offset: usize) -> bool {
        self.range.as_ref().is_none_or(|it| it.contains(&offset))
    }

    fn fold(&self, text: &str) -> String {
        match self.match_case {
            true => text.to_owned(),
            false => text.chars().map(fold_char).collect(),
        }
    }

    fn is_edge(&self, neighbour: Option<char>) -> bool {
        !self.whole_words || neighbour.is_none_or(|c| !c.is_alphanumeric() && c != '_')
    }

    fn is_bounded(&self, text: &str, start: usize, end: usize) -> bool {
        self.is_edge(text[..start].chars().next_back()) && self.is_edge(text[end..].chars().next())
    }

    fn phrases(&self, text: &str, words: &[String]) -> Vec<Span> {
        let words: Vec<String> = words.iter().map(|word| self.fold(word)).collect();
        let phrase_at = |start: usize| {
            let mut rest = text[start..].strip_prefix(&words[0])?;
            for word in &words[1..] {
                let spaced = Some(rest.trim_start()).filter(|it| it.len() < rest.len())?;
                rest = spaced.strip_prefix(word)?;
            }
            let end = text.len() - rest.len();
            (self.is_bounded(text, start, end)).then_some((start, end - start, None))
        };
        let starts = text.char_indices().map(|it| it.0);
        starts.filter_map(phrase_at).collect()
    }

    fn holds(&self, text: &str, part: &Expression, is_shown: bool, hits: &mut Vec<Span>) -> bool {
        let mut each = |both: &[Expression; 2]| {
            (both.each_ref()).map(|part| self.holds(text, part, is_shown, hits))
        };
        match part {
            Expression::And(both) => each(both) == [true; 2],
            Expression::Or(both) => each(both) != [false; 2],
            Expression::Not(inner) => !self.holds(text, inner, !is_shown, hits),
            Expression::Phrase(words) => {
                let mut found = self.phrases(text, words);
                found.retain(|hit| self.is_in_range(hit.0));
                hits.extend(found.iter().filter(|_| is_shown));
                !found.is_empty()
            }
        }
    }

    fn regex(&self, text: &str, pattern: &str) -> Vec<Span> {
        let pattern = match self.whole_words {
            true => format!(r"\b{{start-half}}(?:{pattern})\b{{end-half}}"),
            false => pattern.to_owned(),
        };
        let mut builder = RegexBuilder::new(&pattern);
        let regex = builder.case_insensitive(!self.match_case).build().unwrap();
        let mut hits = Vec::new();
        for (start, line) in lines(text) {
            let found = regex.find_iter(line).enumerate();
            let shown = found.filter(|(nth, it)| *nth == 0 || !it.is_empty());
            hits.extend(shown.map(|(_, it)| (start + it.start(), it.len(), None)));
        }
        hits
    }

    /// The closest match from each start, and of those that end together the closest.
    fn approximate(&self, text: &str, pattern: &str, most: u32, has_gaps: bool) -> Vec<Span> {
        let pattern: Vec<char> = self.fold(pattern).chars().collect();
        let mut by_end = BTreeMap::new();
        for (line_start, line) in lines(text) {
            for (start, _) in line.char_indices() {
                let ends = match has_gaps {
                    true => edit_distances(&pattern, &line[start..], most),
                    false => Vec::from_iter(hamming_distance(&pattern, &line[start..])),
                };
                let fits =
                    |it: &(usize, u32)| it.1 <= most && self.is_bounded(line, start, start + it.0);
                let closest = ends.into_iter().filter(fits).rev().min_by_key(|it| it.1);
                if let Some((len, distance)) = closest {
                    let start = line_start + start;
                    let kept = by_end.entry(start + len).or_insert((distance, start));
                    *kept = (distance, start).min(*kept);
                }
            }
        }
        let spans = by_end.into_iter();
        (spans.map(|(end, (distance, start))| (start, end - start, Some(distance)))).collect()
    }
}

/// Each line without its line feed, and its offset.
pub fn lines(text: &str) -> Vec<(usize, &str)> {
    let lines = text.split_terminator('\n').scan(0, |next, line| {
        let start = std::mem::replace(next, *next + line.len() + 1);
        Some((start, line))
    });
    lines.collect()
}

fn hamming_distance(pattern: &[char], text: &str) -> Option<(usize, u32)> {
    let (mut chars, mut distance) = (text.chars(), 0);
    for &wanted in pattern {
        distance += u32::from(chars.next()? != wanted);
    }
    Some((text.len() - chars.as_str().len(), distance))
}

/// The length of each prefix of `text` and its distance, until none can be within `most`.
fn edit_distances(pattern: &[char], text: &str, most: u32) -> Vec<(usize, u32)> {
    let (mut column, mut distances) = (Vec::from_iter(0..=pattern.len() as u32), Vec::new());
    for (at, c) in text.char_indices() {
        let (column, mut row) = (&mut column[..], 0);
        let (mut diagonal, mut least) = (column[0], column[0] + 1);
        column[0] += 1;
        while row < pattern.len() {
            let replaced = diagonal + u32::from(pattern[row] != c);
            row += 1;
            diagonal = column[row];
            column[row] = replaced.min(column[row] + 1).min(column[row - 1] + 1);
            least = least.min(column[row]);
        }
        if least > most {
            break;
        }
        distances.push((at + c.len_utf8(), column[row]));
    }
    distances
}
