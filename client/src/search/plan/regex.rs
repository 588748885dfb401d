//! Reads regular expressions and wildcards as expressions that match within a line.

use regex_syntax::{
    ParserBuilder,
    hir::{
        Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look,
        Repetition,
    },
};
use zeroize::Zeroizing;

use super::refuse;
use crate::{Error, Query, Result, files::normalize_pattern, search::query::Syntax};

const MAX_DEPTH: u32 = 100;

/// A column, from 1, and what is wrong there.
type Mistake = (usize, String);

/// One expression for each of the query's patterns.
pub fn parse_all(query: &Query) -> Result<Vec<Hir>> {
    let parse_one = |(place, pattern): (usize, &str)| {
        let pattern = Zeroizing::new(normalize_pattern(pattern));
        let parsed = match query.syntax {
            Syntax::Wildcard => from_wildcard(&pattern).and_then(|it| parse(&it, query.match_case)),
            _ => parse(&pattern, query.match_case),
        };
        let parsed = parsed.map_err(|(column, why)| Error::Syntax {
            pattern: (!query.others.is_empty()).then_some(place + 1),
            column,
            why,
        })?;
        let parsed = within_line(parsed)?;
        let [start, end] = match (query.whole_lines, query.whole_words) {
            (true, _) => [Look::StartLF, Look::EndLF],
            (_, true) => [Look::WordStartHalfUnicode, Look::WordEndHalfUnicode],
            _ => return Ok(parsed),
        };
        Ok(Hir::concat(vec![Hir::look(start), parsed, Hir::look(end)]))
    };
    query.patterns().enumerate().map(parse_one).collect()
}

fn parse(pattern: &str, match_case: bool) -> Result<Hir, Mistake> {
    let mut parser = ParserBuilder::new();
    parser.case_insensitive(!match_case).nest_limit(MAX_DEPTH);
    // The parser's own message would quote the pattern.
    parser.build().parse(pattern).map_err(|error| {
        let (offset, why) = match &error {
            regex_syntax::Error::Parse(it) => (it.span().start.offset, it.kind().to_string()),
            regex_syntax::Error::Translate(it) => (it.span().start.offset, it.kind().to_string()),
            _ => (0, "not a regular expression".to_owned()),
        };
        (pattern[..offset].chars().count() + 1, why)
    })
}

/// Makes every anchor a line's, and keeps every class from matching a line feed.
fn within_line(hir: Hir) -> Result<Hir> {
    let each = |parts: Vec<Hir>| parts.into_iter().map(within_line).collect::<Result<_>>();
    Ok(match hir.into_kind() {
        HirKind::Empty => Hir::empty(),
        HirKind::Literal(literal) if literal.0.contains(&b'\n') => {
            return refuse("this kind of pattern matches within a line: it holds no line feed");
        }
        HirKind::Literal(literal) => Hir::literal(literal.0),
        HirKind::Class(Class::Unicode(mut class)) => {
            class.difference(&ClassUnicode::new([ClassUnicodeRange::new('\n', '\n')]));
            Hir::class(Class::Unicode(class))
        }
        HirKind::Class(Class::Bytes(mut class)) => {
            class.difference(&ClassBytes::new([ClassBytesRange::new(b'\n', b'\n')]));
            Hir::class(Class::Bytes(class))
        }
        HirKind::Look(Look::Start) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End) => Hir::look(Look::EndLF),
        HirKind::Look(look) => Hir::look(look),
        HirKind::Repetition(repetition) => Hir::repetition(Repetition {
            sub: Box::new(within_line(*repetition.sub)?),
            ..repetition
        }),
        HirKind::Capture(capture) => within_line(*capture.sub)?,
        HirKind::Concat(parts) => Hir::concat(each(parts)?),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)?),
    })
}

/// The regular expression that a wildcard pattern stands for.
fn from_wildcard(pattern: &str) -> Result<Zeroizing<String>, Mistake> {
    // Room for every character as an escape: growing would leave unwiped copies behind.
    let mut regex = Zeroizing::new(String::with_capacity(3 * pattern.len()));
    let push = |regex: &mut String, c: char| {
        regex.extend(regex_syntax::is_meta_character(c).then_some('\\'));
        regex.push(c);
    };
    let mistake = |column, why: &str| (column, why.to_owned());
    let chars = Zeroizing::new(pattern.chars().collect::<Vec<_>>());
    // Reads one character, or the one that a backslash escapes.
    let plain = |at: &mut usize| {
        *at += 1 + usize::from(chars[*at] == '\\');
        let last = chars.get(*at - 1).copied();
        last.ok_or_else(|| mistake(chars.len(), "nothing follows this backslash"))
    };
    let mut at = 0;
    while let Some(&first) = chars.get(at) {
        let column = at + 1;
        at += usize::from(matches!(first, '?' | '*' | '['));
        match first {
            '?' => regex.push('.'),
            '*' => regex.push_str(".*?"),
            '[' => {
                let is_negated = matches!(chars.get(at), Some('!' | '^'));
                regex.push_str(if is_negated { "[^" } else { "[" });
                at += usize::from(is_negated);
                // A `]` that comes first is a member.
                let first_member = at;
                while at == first_member || chars.get(at) != Some(&']') {
                    if at == chars.len() {
                        return Err(mistake(column, "this [ is never closed"));
                    }
                    let (column, low) = (at + 1, plain(&mut at)?);
                    push(&mut regex, low);
                    if matches!(chars[at..], ['-', next, ..] if next != ']') {
                        at += 1;
                        let high = plain(&mut at)?;
                        if high < low {
                            return Err(mistake(column, "this range runs backwards"));
                        }
                        regex.push('-');
                        push(&mut regex, high);
                    }
                }
                regex.push(']');
                at += 1;
            }
            _ => push(&mut regex, plain(&mut at)?),
        }
    }
    Ok(regex)
}
