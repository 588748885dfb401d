//! Undoes the tricks that programs use to draw bold type, accents, ruby and vertical text.

use std::collections::HashMap;

use hayro_interpret::kurbo::Point;
use unicode_normalization::char::is_combining_mark;

use super::glyphs::{Glyph, LINE_GAP};
use super::lines::{is_right_to_left, is_unspaced};

/// The side of the squares that places are filed under, in points.
const SQUARE: f64 = 8.0;
/// How many glyphs away from an accent its letter may be drawn.
const ACCENT_REACH: usize = 4000;

/// Where each letter of a page was drawn. Bold type and shadows draw it again, slightly moved.
#[derive(Default)]
pub(super) struct Overprints(HashMap<(char, i32, i32), Point>);

impl Overprints {
    /// A run that repeats only a few letters of another is different text that lies over it.
    pub fn remove_from(&mut self, run: &mut Vec<Glyph>) {
        run.dedup_by(|next, glyph| next.text == glyph.text && is_at(next, glyph.origin));
        let mut inked = run.iter().filter(|glyph| glyph.width > 0.0).peekable();
        if inked.peek().is_some() && inked.all(|glyph| self.holds(glyph)) {
            return run.clear();
        }
        for glyph in run {
            let (x, y) = (square(glyph, glyph.origin.x), square(glyph, glyph.origin.y));
            self.0.insert((glyph.first(), x, y), glyph.origin);
        }
    }

    fn holds(&self, glyph: &Glyph) -> bool {
        let near = |at: f64| square(glyph, at - reach(glyph))..=square(glyph, at + reach(glyph));
        near(glyph.origin.x).any(|x| {
            let mut drawn = near(glyph.origin.y).flat_map(|y| self.0.get(&(glyph.first(), x, y)));
            drawn.any(|&origin| is_at(glyph, origin))
        })
    }
}

/// Squares are narrower than the letter, so that a double letter does not share one.
fn square(glyph: &Glyph, at: f64) -> i32 {
    (at / (glyph.width * 0.6).clamp(0.01, SQUARE)).floor() as i32
}

/// How far from a glyph its second impression may lie.
fn reach(glyph: &Glyph) -> f64 {
    (0.12 * glyph.size).min(0.45 * glyph.width).min(SQUARE)
}

fn is_at(glyph: &Glyph, origin: Point) -> bool {
    let offset = glyph.origin - origin;
    offset.x.abs().max(offset.y.abs()) < reach(glyph)
}

/// The combining form of an accent that is a glyph of its own.
fn as_mark(accent: &Glyph) -> Option<char> {
    const SPACING: &str = "`´ˆ^˜~¯ˉ˘˙¨˚˝ˇ¸˛゛゜";
    const COMBINING: &str = "\u{300}\u{301}\u{302}\u{302}\u{303}\u{303}\u{304}\u{304}\u{306}\
        \u{307}\u{308}\u{30a}\u{30b}\u{30c}\u{327}\u{328}\u{3099}\u{309a}";
    let mut letters = accent.text.trim_start().chars();
    let c = letters.next().filter(|_| letters.next().is_none())?;
    match c {
        ' '..=']' | 'a'..='z' => None,
        '\u{300}'..='\u{36f}' => Some(c),
        _ if is_combining_mark(c) => ('\u{591}'..='\u{6ff}').contains(&c).then_some(c),
        _ => (SPACING.chars().zip(COMBINING.chars())).find_map(|it| (it.0 == c).then_some(it.1)),
    }
}

/// Joins each accent to the letter that it is drawn over, before or after.
pub(super) fn attach_accents(glyphs: &mut Vec<Glyph>) {
    let mut attached = vec![false; glyphs.len()];
    for index in 0..glyphs.len() {
        let accent = &glyphs[index];
        let Some(mark) = as_mark(accent) else {
            continue;
        };
        let middle = accent.origin + accent.along * accent.width / 2.0;
        let is_under = |&other: &usize| {
            let letter = &glyphs[other];
            let offset = letter.offset_of(middle);
            // A mark without width hangs back from its origin, or forward in Hebrew and Arabic.
            let over = match accent.width > 0.01 * accent.size {
                true => 0.05..0.95,
                false if is_right_to_left(letter.first()) => -0.1..0.9,
                false => 0.2..1.2,
            };
            offset.y.abs() < LINE_GAP * letter.size
                && over.contains(&(offset.x / letter.width))
                && letter.first().is_alphabetic()
                && as_mark(letter).is_none()
        };
        let steps = 1..glyphs.len().min(ACCENT_REACH);
        let nearest_first = steps.flat_map(|step| [index.wrapping_sub(step), index + step]);
        if let Some(letter) = nearest_first.filter(|&it| it < glyphs.len()).find(is_under) {
            let text = &mut glyphs[letter].text;
            if text == "ı" {
                *text = "i".into();
            }
            text.push(mark);
            attached[index] = true;
        }
    }
    let mut attached = attached.into_iter();
    glyphs.retain(|_| attached.next() == Some(false));
}

/// Browsers and word processors write a column by placing upright glyphs one under another.
pub(super) fn find_columns(glyphs: &mut [Glyph]) {
    let is_stacked = |above: &Glyph, below: &Glyph| {
        let offset = above.offset_of(below.origin) / above.size;
        offset.x.abs() < 0.7
            && (-1.7..-0.3).contains(&offset.y)
            && above.along.dot(below.along) > 0.99
    };
    for stack in glyphs.chunk_by_mut(is_stacked) {
        let ideographs = stack.iter().filter(|it| is_unspaced(it.first())).count();
        if ideographs >= 2 && ideographs * 2 > stack.len() {
            stack.iter_mut().for_each(Glyph::turn_vertical);
        }
    }
}

/// The small kana that give a word's reading are drawn amid its sentence, and would split it.
pub(super) fn move_readings_last(glyphs: &mut Vec<Glyph>) {
    let stands_over = |small: &Glyph, base: &Glyph| {
        let offset = base.offset_of(small.origin) / base.size;
        small.size < 0.65 * base.size && (0.5..1.5).contains(&offset.y) && offset.x.abs() < 8.0
    };
    let mut is_reading = Vec::with_capacity(glyphs.len());
    for run in glyphs.chunk_by(|a, b| (a.size / b.size - 1.0).abs() < 0.05) {
        let (start, end) = (is_reading.len(), is_reading.len() + run.len());
        let before = glyphs[..start]
            .last()
            .is_some_and(|it| stands_over(&run[0], it));
        let after = (glyphs.get(end)).is_some_and(|it| stands_over(&run[run.len() - 1], it));
        let is_kana = |it: &Glyph| it.is_space() || ('ぁ'..='ヿ').contains(&it.first());
        is_reading.resize(end, (before || after) && run.iter().all(is_kana));
    }
    let mut is_reading = is_reading.into_iter();
    let readings: Vec<Glyph> =
        (glyphs.extract_if(.., |_| is_reading.next() == Some(true))).collect();
    glyphs.extend(readings);
}
