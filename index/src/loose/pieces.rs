//! The rules that look at more than one character: white space, escapes and voiced kana.

use std::ops::Range;

use memchr::memmem;
use unicode_normalization::char::{compose, decompose_compatible};

use super::character::folded;

/// The length of `\u0443`.
const ESCAPE_BYTES: usize = 6;

/// Each byte, for those that are not UTF-8 and fold to themselves.
static BYTES: [u8; 256] = {
    let (mut bytes, mut byte) = ([0; 256], 0);
    while byte < bytes.len() {
        bytes[byte] = byte as u8;
        byte += 1;
    }
    bytes
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escapes {
    Decoded,
    Kept,
}

pub(super) struct Piece {
    pub real: Range<usize>,
    pub folded: &'static [u8],
    /// It is one character that folds to one of the same length.
    pub keeps_offsets: bool,
}

/// A character of the real text, however it is written.
#[derive(Clone, Copy)]
struct Written {
    character: char,
    end: usize,
    is_escape: bool,
}

pub(super) struct Pieces<'a> {
    text: &'a [u8],
    at: usize,
    escapes: Escapes,
}

impl<'a> Pieces<'a> {
    pub fn new(text: &'a [u8], escapes: Escapes) -> Self {
        let at = 0;
        Self { text, at, escapes }
    }

    /// Where the last piece ended.
    pub fn offset(&self) -> usize {
        self.at
    }

    /// Passes over up to `most` pieces that are a byte each and fold to its lower case.
    pub fn skip_plain(&mut self, most: usize) -> &'a [u8] {
        let is_plain = |byte: u8| byte.is_ascii_graphic() && byte != b'\\';
        let stays = |pair: &&[u8]| match pair[0] {
            b' ' => is_plain(pair[1]),
            byte => is_plain(byte) && pair[1].is_ascii() && pair[1] != b'\\',
        };
        let rest = &self.text[self.at..];
        let len = rest.windows(2).take(most).take_while(stays).count();
        self.at += len;
        &rest[..len]
    }

    /// `None` at the end, and at a byte that is not UTF-8.
    fn read(&self, at: usize) -> Option<Written> {
        let (rest, first) = (&self.text[at..], *self.text.get(at)?);
        let escape = (first == b'\\' && self.escapes == Escapes::Decoded).then(|| escape(rest));
        let (character, len, is_escape) = match (escape.flatten(), first.leading_ones() as usize) {
            (Some((character, len)), _) => (character, len, true),
            (None, 0) => (first.into(), 1, false),
            (None, len) => {
                let character = str::from_utf8(rest.get(..len)?).ok()?.chars().next()?;
                (character, len, false)
            }
        };
        Some(Written {
            character,
            end: at + len,
            is_escape,
        })
    }

    /// The last character of the white space that goes on after the one at `last`.
    fn last_space(&self, mut last: Range<usize>) -> Range<usize> {
        let mut at = last.end;
        while let Some(next) = self.read(at) {
            match folded(next.character) {
                " " => last = at..next.end,
                "" => {}
                _ => break,
            }
            at = next.end;
        }
        last
    }

    /// `first` with the marks that follow it.
    fn with_marks(&self, mut first: Written) -> Written {
        let mut following = self.read(first.end);
        while let Some((next, character)) = following.and_then(|it| Some((it, joined(first, it)?)))
        {
            (first.character, first.end) = (character, next.end);
            following = self.read(next.end);
        }
        while let Some(next) = following.filter(|it| folded(it.character).is_empty()) {
            first.end = next.end;
            following = self.read(next.end);
        }
        first
    }
}

impl Iterator for Pieces<'_> {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        let mut start = self.at;
        let (real, folded, is_one) = loop {
            let Some(first) = self.read(start) else {
                let byte = usize::from(*self.text.get(start)?);
                break (start..start + 1, &BYTES[byte..=byte], true);
            };
            match folded(first.character) {
                "" => start = first.end,
                " " => break (self.last_space(start..first.end), b" ", true),
                _ => {
                    let whole = self.with_marks(first);
                    let folded = folded(whole.character);
                    let is_one = whole.end == first.end && folded.chars().nth(1).is_none();
                    break (start..whole.end, folded.as_bytes(), is_one);
                }
            }
        };
        self.at = real.end;
        Some(Piece {
            keeps_offsets: is_one && real.len() == folded.len(),
            real,
            folded,
        })
    }
}

/// The character of the JSON escape, or the pair of them, that starts `text`, and its length.
fn escape(text: &[u8]) -> Option<(char, usize)> {
    let unit = |at: usize| {
        let digits = text.get(at..at + ESCAPE_BYTES)?.strip_prefix(b"\\u")?;
        (digits.iter()).try_fold(0, |unit, &it| {
            Some(unit << 4 | char::from(it).to_digit(16)? as u16)
        })
    };
    let units = [0, ESCAPE_BYTES].into_iter().map_while(unit);
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, ESCAPE_BYTES * character.len_utf16()))
}

pub(super) fn is_narrow_kana(character: char) -> bool {
    ('\u{FF66}'..='\u{FF9D}').contains(&character)
}

pub(super) fn is_narrow_voicing(character: char) -> bool {
    matches!(character, '\u{FF9E}' | '\u{FF9F}')
}

/// The one character that two make. Text is in NFC, which has joined all others already.
fn joined(first: Written, second: Written) -> Option<char> {
    let (is_escape, pair) = (first.is_escape, [first.character, second.character]);
    if is_escape != second.is_escape {
        return None;
    } else if !(is_narrow_kana(pair[0]) && is_narrow_voicing(pair[1])) {
        return is_escape.then(|| compose(pair[0], pair[1]))?;
    }
    let [kana, voicing] = pair.map(|mut wide| {
        decompose_compatible(wide, |it| wide = it);
        wide
    });
    compose(kana, voicing)
}

/// The *knots* of a text, in any order: the places that do not fold to what their characters fold
/// to one by one. A pattern that keeps its exact meaning can start or end within one.
pub(crate) fn knots(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let escapes = memmem::find_iter(text, b"\\u");
    let escapes = escapes.filter_map(|at| Some(at..at + escape(&text[at..])?.1));
    let voiced = ["\u{FF9E}", "\u{FF9F}"].into_iter().flat_map(|mark| {
        memmem::find_iter(text, mark).map(|at| at.saturating_sub(mark.len())..at + mark.len())
    });
    escapes.chain(voiced)
}
