//! Finds matches in text that is at hand.

mod approximate;
mod bases;
mod expressions;

use std::{iter, ops::Range};

use aho_corasick::AhoCorasick;
use blindgrep_index::{LooseText, fold_case};
use memchr::memmem::Finder;
use regex_syntax::{hir::Hir, is_word_character};
use zeroize::Zeroizing;

use approximate::Approximate;
pub(super) use bases::{bases_of, mixes_kinds, other_strand};
use expressions::Expressions;

use super::{Query, Strand, query::Tolerance};
use crate::{Error, Result};

/// What a match is a match of.
#[derive(Clone, Copy)]
pub(super) struct Label {
    /// A place among the query's patterns.
    pub pattern: u32,
    pub strand: Strand,
    /// Set if the needle is spelled both for DNA and for RNA. An approximate match would be one of
    /// both, so it goes to the latter if it has a U, and else to the former.
    pub has_uracil: Option<bool>,
}

impl Label {
    pub const FIRST: Self = Self {
        pattern: 0,
        strand: Strand::Forward,
        has_uracil: None,
    };
}

pub(super) struct Occurrence {
    pub range: Range<usize>,
    pub label: Label,
    pub distance: Option<u8>,
}

/// How literal text is compared.
#[derive(Clone, Copy, Default)]
pub(super) struct Rules {
    pub match_case: bool,
    pub whole_words: bool,
    pub whole_lines: bool,
    /// The collection is loose.
    pub is_loose: bool,
}

/// Literal text, folded unless case is matched.
#[derive(Clone)]
pub(super) struct Needle {
    pub text: Zeroizing<String>,
    pub label: Label,
}

pub(super) struct Matcher {
    engine: Engine,
    rules: Rules,
}

enum Engine {
    Strings(AhoCorasick, Vec<Label>),
    /// Words with white space between them.
    Phrase(Vec<Needle>),
    Approximate(Vec<(Approximate, Label)>),
    Motifs(Vec<Needle>),
    Regex(Expressions),
}

/// `text` as an exact index holds it. Every offset stays as it is.
pub(super) fn folded(text: &str) -> Zeroizing<String> {
    let mut bytes = text.as_bytes().to_vec();
    fold_case(&mut bytes);
    Zeroizing::new(String::from_utf8(bytes).expect("characters fold to characters"))
}

/// `text` as a loose index holds it.
pub(super) fn loosened(text: &str) -> Zeroizing<String> {
    Zeroizing::new(as_str(&LooseText::new(text.as_bytes())).to_owned())
}

fn as_str(folded: &LooseText) -> &str {
    str::from_utf8(folded.as_bytes()).expect("characters fold to characters")
}

impl Rules {
    /// Whether text is compared in its loose form.
    pub fn loosens(self) -> bool {
        self.is_loose && !self.match_case
    }

    pub fn needle(self, text: &str, label: Label) -> Needle {
        let text = match self.match_case {
            true => Zeroizing::new(text.to_owned()),
            false if self.is_loose && self.whole_lines => loosened(text).trim().to_owned().into(),
            false if self.is_loose => loosened(text),
            false => folded(text),
        };
        Needle { text, label }
    }

    fn may_start(self, text: &str, at: usize) -> bool {
        if self.whole_lines {
            return at == 0 || text[..at].ends_with('\n');
        }
        !(self.whole_words && text[..at].ends_with(is_word_character))
    }

    fn may_end(self, text: &str, at: usize) -> bool {
        if self.whole_lines {
            return matches!(text.as_bytes()[at..], [] | [b'\n', ..] | [b'\r', b'\n', ..]);
        }
        !(self.whole_words && text[at..].starts_with(is_word_character))
    }
}

impl Matcher {
    /// Every occurrence of any needle, overlapping ones included.
    pub fn strings(needles: &[Needle], rules: Rules) -> Result<Self> {
        let automaton = AhoCorasick::new(needles.iter().map(|it| it.text.as_bytes()))
            .map_err(|_| Error::QueryTooLarge("its patterns fit no automaton".to_owned()))?;
        let engine = Engine::Strings(automaton, needles.iter().map(|it| it.label).collect());
        Ok(Self { engine, rules })
    }

    /// `words` is not empty.
    pub fn phrase(words: Vec<Needle>, rules: Rules) -> Self {
        let engine = Engine::Phrase(words);
        Self { engine, rules }
    }

    /// Each needle has more characters than `tolerance` allows differences.
    pub fn approximate(needles: &[Needle], tolerance: Tolerance, rules: Rules) -> Self {
        let each = |it: &Needle| (Approximate::new(&it.text, tolerance), it.label);
        let engine = Engine::Approximate(needles.iter().map(each).collect());
        Self { engine, rules }
    }

    /// Each needle holds only IUPAC codes.
    pub fn motifs(needles: &[Needle], rules: Rules) -> Self {
        let engine = Engine::Motifs(needles.to_vec());
        Self { engine, rules }
    }

    /// The expressions of `query`. They see to case, words and lines themselves, and match no
    /// line feed.
    pub fn regex(expressions: &[Hir], query: &Query) -> Result<Self> {
        Ok(Self {
            engine: Engine::Regex(Expressions::new(expressions, query)?),
            rules: Rules {
                match_case: true,
                ..Rules::default()
            },
        })
    }

    /// Whether the matches are just what the index finds for the folded needles.
    pub fn takes_every_occurrence(&self) -> bool {
        let is_literal = match &self.engine {
            Engine::Strings(..) => true,
            Engine::Phrase(words) => words.len() == 1,
            Engine::Approximate(_) | Engine::Motifs(_) | Engine::Regex(_) => false,
        };
        is_literal && !(self.rules.match_case || self.rules.whole_words || self.rules.whole_lines)
    }

    /// Whether one match can keep a later one that it overlaps from being reported.
    pub fn skips_overlaps(&self) -> bool {
        matches!(self.engine, Engine::Regex(_))
    }

    /// The matches in `text`, in any order. Its ends count as those of a line.
    pub fn find(&self, text: &str) -> Vec<Occurrence> {
        if self.rules.match_case {
            return self.find_as_it_is(text);
        } else if !self.rules.is_loose {
            return self.find_as_it_is(&folded(text));
        } else if !self.rules.whole_lines {
            return self.find_loosely(text, 0);
        }
        let mut next = 0;
        let in_line = |line: &str| {
            next += line.len();
            self.find_loosely(line, next - line.len())
        };
        text.split_inclusive('\n').flat_map(in_line).collect()
    }

    /// `text` stands at the offset `start`.
    fn find_loosely(&self, text: &str, start: usize) -> Vec<Occurrence> {
        let folded = LooseText::new(text.as_bytes());
        let whole = as_str(&folded);
        let (skipped, part) = match self.rules.whole_lines {
            true => (whole.len() - whole.trim_start().len(), whole.trim()),
            false => (0, whole),
        };
        let mut found = self.find_as_it_is(part);
        for Occurrence { range, .. } in &mut found {
            let real = folded.real(skipped + range.start..skipped + range.end);
            *range = start + real.start..start + real.end;
        }
        found
    }

    fn find_as_it_is(&self, text: &str) -> Vec<Occurrence> {
        let (rules, mut found) = (self.rules, Vec::new());
        let mut report = |range: Range<usize>, label: Label, distance| {
            let is_its_own = |has| text[range.clone()].contains(['U', 'u']) == has;
            if rules.may_start(text, range.start)
                && rules.may_end(text, range.end)
                && label.has_uracil.is_none_or(is_its_own)
            {
                found.push(Occurrence {
                    range,
                    label,
                    distance,
                });
            }
        };
        match &self.engine {
            Engine::Strings(automaton, labels) => (automaton.find_overlapping_iter(text))
                .for_each(|it| report(it.range(), labels[it.pattern().as_usize()], None)),
            Engine::Phrase(words) => {
                phrases(text, words).for_each(|range| report(range, Label::FIRST, None));
            }
            Engine::Approximate(patterns) => {
                for (pattern, label) in patterns {
                    for (range, distance) in pattern.find(text, rules) {
                        report(range, *label, Some(distance));
                    }
                }
            }
            Engine::Motifs(motifs) => {
                for Needle { text: codes, label } in motifs {
                    bases::motif_matches(text, codes).for_each(|it| report(it, *label, None));
                }
            }
            Engine::Regex(regex) => regex.find(text, |range, label| report(range, label, None)),
        }
        found
    }
}

fn phrases<'a>(text: &'a str, words: &'a [Needle]) -> impl Iterator<Item = Range<usize>> + 'a {
    let (finder, mut from) = (Finder::new(words[0].text.as_bytes()), 0);
    let starts = iter::from_fn(move || {
        let start = from + finder.find(&text.as_bytes()[from..])?;
        from = start + 1;
        Some(start)
    });
    starts.filter_map(|start| {
        let mut rest = &text[start + words[0].text.len()..];
        for word in &words[1..] {
            let after_space = rest.strip_prefix(char::is_whitespace)?.trim_start();
            rest = after_space.strip_prefix(word.text.as_str())?;
        }
        Some(start..text.len() - rest.len())
    })
}
