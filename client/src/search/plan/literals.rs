//! Finds case-folded text that every match of a regular expression must hold.

use std::{cmp::Reverse, collections::BTreeSet, iter};

use blindgrep_index::{fold_case, fold_char};
use memchr::memmem;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};
use zeroize::Zeroizing;

/// Every expression is padded to this many terms, so that most of them look alike.
const FEWEST_SLOTS: usize = 4;
const MOST_SLOTS: usize = 1024;

/// Terms of this many bytes are rare enough not to spend more slots on longer ones.
const GOOD_BYTES: usize = 4;

/// The most folded characters of a class that is spelled out.
const MOST_IN_CLASS: usize = 4;
/// The most spellings of one stretch of the expression.
const MOST_SPELLINGS: usize = 16;
/// The most copies of a repeated part that are spelled out.
const MOST_COPIES: u32 = 16;

type Bytes = Zeroizing<Vec<u8>>;

/// Gives a loose index's term for a literal.
type Loosen = fn(&str) -> Bytes;

/// Strings of which one must occur. The empty string among them makes that no demand.
type Choice = Vec<Bytes>;

/// What every match holds. There are no clauses if nothing is known.
pub struct Required {
    pub terms: Vec<Bytes>,
    /// A match holds at least one term of each. These are ascending places in `terms`.
    pub clauses: Vec<Vec<usize>>,
    /// A power of two that has room for the terms.
    pub slots: usize,
    /// The length of the best clause's shortest term.
    pub best_bytes: usize,
}

/// Spends as few slots as give good terms. No term is longer than `longest`.
pub fn required(hir: &Hir, longest: usize, loosen: Option<Loosen>) -> Required {
    let mut best = Required::of(&[], FEWEST_SLOTS, 0);
    let mut slots = FEWEST_SLOTS;
    // How many strays there are shows only once the whole expression has been read.
    let mut reader = Reader::new(1);
    reader.read(hir);
    // A loose index folds them like the rest of their class.
    let strays = loosen.map_or(reader.strays, |_| Choice::new());
    while slots <= MOST_SLOTS && best.best_bytes < GOOD_BYTES {
        let room = slots.saturating_sub(strays.len());
        let mut choices = Reader::new(room).read(hir).into_choices();
        if let Some(loosen) = loosen {
            for string in choices.iter_mut().flatten() {
                *string = str::from_utf8(string).map(loosen).unwrap_or_default();
            }
        }
        let mut chosen = choose(choices, room, longest);
        let bytes = chosen.first().map_or(0, shortest);
        if bytes > best.best_bytes {
            (chosen.iter_mut()).for_each(|choice| choice.extend(strays.iter().cloned()));
            best = Required::of(&chosen, slots, bytes);
        }
        slots *= 2;
    }
    best
}

impl Required {
    fn of(choices: &[Choice], slots: usize, best_bytes: usize) -> Self {
        let terms = tidy(choices.concat());
        let clause = |choice: &Choice| {
            let places = (0..terms.len()).filter(|&place| choice.contains(&terms[place]));
            places.collect()
        };
        Self {
            clauses: choices.iter().map(clause).collect(),
            terms,
            slots,
            best_bytes,
        }
    }
}

fn shortest(choice: &Choice) -> usize {
    let lengths = choice.iter().map(|it| it.len());
    lengths.min().unwrap_or(usize::MAX)
}

/// Higher is better: long strings, and then few of them.
fn merit(choice: &Choice) -> (usize, Reverse<usize>) {
    (shortest(choice).min(2 * GOOD_BYTES), Reverse(choice.len()))
}

fn holds(text: &[u8], part: &[u8]) -> bool {
    memmem::find(text, part).is_some()
}

fn tidy(mut choice: Choice) -> Choice {
    choice.sort_unstable_by(|a, b| (a.len(), &a[..]).cmp(&(b.len(), &b[..])));
    choice.dedup();
    choice
}

/// Drops the strings that hold another, since finding that one finds them too.
fn minimal(choice: Choice) -> Choice {
    let mut kept = Choice::new();
    for string in tidy(choice) {
        // Beyond this size the choice is of no use, and the check would take long.
        if kept.len() > MOST_SLOTS || !kept.iter().any(|shorter| holds(&string, shorter)) {
            kept.push(string);
        }
    }
    kept
}

/// The best choices that have at most `room` strings together, best first.
fn choose(choices: Vec<Choice>, room: usize, longest: usize) -> Vec<Choice> {
    // Both ends of a long string are worth having: either may be the rare one.
    let ends = choices.iter().flat_map(|choice| {
        let cut = |it: &Bytes| it.len().saturating_sub(longest);
        let heads = choice.iter().map(|it| &it[..it.len() - cut(it)]);
        let tails = choice.iter().map(|it| &it[cut(it)..]);
        let owned = |bytes: &[u8]| Zeroizing::new(bytes.to_vec());
        [heads.map(owned).collect(), tails.map(owned).collect()]
    });
    let mut choices: Vec<Choice> = ends.map(minimal).filter(|it| shortest(it) > 0).collect();
    choices.sort_by_key(|choice| Reverse(merit(choice)));
    let (mut chosen, mut used) = (Vec::<Choice>::new(), 0);
    for choice in choices {
        let implies = |other: &Choice| {
            (other.iter()).all(|string| choice.iter().any(|part| holds(string, part)))
        };
        if used + choice.len() <= room && !chosen.iter().any(implies) {
            used += choice.len();
            chosen.push(choice);
        }
    }
    chosen
}

/// What is known of the matches of one part of an expression.
#[derive(Clone)]
enum Known {
    /// Each is one of these.
    Exactly(Choice),
    /// Each starts with one of `first`, ends with one of `last`, and meets all of `inner`.
    Partly {
        first: Choice,
        inner: Vec<Choice>,
        last: Choice,
    },
}

fn anything() -> Choice {
    vec![Bytes::default()]
}

impl Known {
    fn only(inner: Vec<Choice>) -> Self {
        let (first, last) = (anything(), anything());
        Self::Partly { first, inner, last }
    }

    fn into_parts(self) -> (Choice, Vec<Choice>, Choice) {
        match self {
            Self::Exactly(all) => (all.clone(), Vec::new(), all),
            Self::Partly { first, inner, last } => (first, inner, last),
        }
    }

    fn into_choices(self) -> Vec<Choice> {
        let (first, inner, last) = self.into_parts();
        iter::once(first).chain(inner).chain([last]).collect()
    }
}

struct Reader {
    most_spellings: usize,
    /// Terms for the characters that were left out of classes. A match that uses one holds it.
    ///
    /// Ignoring case, `s` also matches the long s, which takes two bytes, so the index does not
    /// fold it. One term for it costs far less than spelling every word with and without it.
    strays: Choice,
}

impl Reader {
    fn new(room: usize) -> Self {
        Self {
            most_spellings: room.clamp(1, MOST_SPELLINGS),
            strays: Choice::new(),
        }
    }

    fn read(&mut self, hir: &Hir) -> Known {
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Known::Exactly(anything()),
            HirKind::Literal(literal) => {
                let mut bytes = Zeroizing::new(literal.0.to_vec());
                fold_case(&mut bytes);
                Known::Exactly(vec![bytes])
            }
            HirKind::Class(Class::Unicode(class)) => self.class(class),
            HirKind::Class(Class::Bytes(class)) => (class.to_unicode_class())
                .map_or_else(|| Known::only(Vec::new()), |class| self.class(&class)),
            HirKind::Capture(capture) => self.read(&capture.sub),
            HirKind::Repetition(it) => match (it.min, it.max) {
                (0, Some(1)) => self.either(&[Hir::empty(), (*it.sub).clone()]),
                (0, _) => Known::only(Vec::new()),
                (min, max) => self.repeated(&it.sub, min, max),
            },
            HirKind::Concat(parts) => {
                parts.iter().fold(Known::Exactly(anything()), |left, part| {
                    let right = self.read(part);
                    self.followed(left, right)
                })
            }
            HirKind::Alternation(parts) => self.either(parts),
        }
    }

    fn class(&mut self, class: &ClassUnicode) -> Known {
        // No character has more than four cases.
        let members = class.iter().flat_map(|range| range.start()..=range.end());
        let members: Vec<char> = members.take(4 * MOST_IN_CLASS + 1).collect();
        let is_stray = |member: &char| {
            let mut cases = ClassUnicode::new([ClassUnicodeRange::new(*member, *member)]);
            cases.case_fold_simple();
            let mut cases = cases.iter().flat_map(|range| range.start()..=range.end());
            cases.any(|case| case.len_utf8() < member.len_utf8() && members.contains(&case))
        };
        let (strays, usual): (Vec<char>, Vec<char>) = members.iter().copied().partition(is_stray);
        let usual: BTreeSet<char> = usual.into_iter().map(fold_char).collect();
        if members.len() > 4 * MOST_IN_CLASS || usual.len() > MOST_IN_CLASS {
            return Known::only(Vec::new());
        }
        let encoded = |c: char| Zeroizing::new(c.to_string().into_bytes());
        // Documents are in NFC, which has no Kelvin sign, for one.
        let can_occur = |stray: &char| unicode_normalization::is_nfc(&stray.to_string());
        for stray in strays.into_iter().filter(can_occur) {
            let mut term = encoded(fold_char(stray));
            // These old forms of Cyrillic letters share two bytes, and so one term.
            if ('\u{1c80}'..='\u{1c88}').contains(&stray) && term.starts_with(b"\xe1\xb2") {
                term.truncate(2);
            }
            if !self.strays.contains(&term) {
                self.strays.push(term);
            }
        }
        Known::Exactly(usual.into_iter().map(encoded).collect())
    }

    fn repeated(&mut self, part: &Hir, min: u32, max: Option<u32>) -> Known {
        let one = self.read(part);
        let size = |choice: &Choice| choice.iter().map(|it| it.len()).sum::<usize>();
        // Nested counts multiply, so only small parts are copied.
        let copies = match one.clone().into_choices().iter().map(size).sum::<usize>() {
            ..=256 => min.min(MOST_COPIES),
            _ => 1,
        };
        let known = (1..copies).fold(one.clone(), |left, _| self.followed(left, one.clone()));
        if max == Some(copies) {
            return known;
        }
        // A match both starts and ends with this many copies.
        let (first, inner, last) = known.into_parts();
        Known::Partly { first, inner, last }
    }

    fn either(&mut self, parts: &[Hir]) -> Known {
        let parts: Vec<Known> = parts.iter().map(|part| self.read(part)).collect();
        let exact = parts.iter().map(|part| match part {
            Known::Exactly(all) => Some(all.clone()),
            Known::Partly { .. } => None,
        });
        if let Some(all) = exact.collect::<Option<Vec<_>>>() {
            return Known::Exactly(tidy(all.concat()));
        }
        let best = |part: Known| {
            let choices = part.into_choices().into_iter().map(minimal);
            choices.max_by_key(merit).unwrap_or_else(anything)
        };
        Known::only(vec![parts.into_iter().flat_map(best).collect()])
    }

    fn followed(&self, left: Known, right: Known) -> Known {
        let is_exact = [&left, &right].map(|it| matches!(it, Known::Exactly(_)));
        let (mut first, mut inner, left_end) = left.into_parts();
        let (right_start, more, mut last) = right.into_parts();
        inner.extend(more);
        if left_end.len() * right_start.len() > self.most_spellings {
            inner.extend([left_end, right_start]);
            return Known::Partly { first, inner, last };
        }
        let joined = |a: &Bytes, b: &Bytes| Zeroizing::new([&a[..], &b[..]].concat());
        let pairs = (left_end.iter()).flat_map(|a| right_start.iter().map(move |b| joined(a, b)));
        let joint = tidy(pairs.collect());
        match is_exact {
            [true, true] => return Known::Exactly(joint),
            [true, false] => first = joint,
            [false, true] => last = joint,
            [false, false] => inner.push(joint),
        }
        Known::Partly { first, inner, last }
    }
}
