//! Makes printed lines of glyphs. A PDF need not draw spaces or mark line ends, and it draws
//! Hebrew and Arabic in any order, so all of that follows from where the glyphs lie.

use hayro_interpret::kurbo::Vec2;
use unicode_bidi::{BidiClass, Level, ParagraphBidiInfo, bidi_class};

use super::glyphs::{Glyph, LINE_GAP};
use super::mend;

/// A gap of this many ems beyond the usual one between letters is a space. Kerning stays under
/// it, and tight justification over it.
const WORD_GAP: f64 = 0.13;
/// Letters are spaced out by no more ems than this.
const WIDEST_SPACING: f64 = 0.9;
/// A gap of this many ems parts the cells of a table.
const CELL_GAP: f64 = 2.0;
/// How many lines back a piece of text may belong.
const RECENT_LINES: usize = 100;

/// A printed line. Its ends are measured along its baseline, from the left.
pub(super) struct Line {
    pub text: String,
    pub up: Vec2,
    pub baseline: f64,
    pub start: f64,
    pub end: f64,
    pub size: f64,
    pub has_cells: bool,
    pub is_monospaced: bool,
    pub is_right_to_left: bool,
}

/// Whether `c` belongs to a script that puts no spaces between words.
pub(super) fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{eff}' | '\u{2e80}'..='\u{312f}' | '\u{3190}'..='\u{9fff}'
        | '\u{f900}'..='\u{faff}' | '\u{ff00}'..='\u{ff9f}' | '\u{20000}'..='\u{3ffff}')
}

pub(super) fn is_right_to_left(c: char) -> bool {
    c >= '\u{590}' && matches!(bidi_class(c), BidiClass::R | BidiClass::AL)
}

/// What holds for a whole page.
#[derive(Clone, Copy)]
struct Habits {
    draws_spaces: bool,
    right_to_left: bool,
}

pub(super) fn of(mut glyphs: Vec<Glyph>) -> Vec<Line> {
    mend::attach_accents(&mut glyphs);
    mend::find_columns(&mut glyphs);
    mend::move_readings_last(&mut glyphs);
    let habits = Habits {
        draws_spaces: glyphs.iter().any(Glyph::is_space),
        right_to_left: is_mostly_right_to_left(&glyphs),
    };
    let lines = gather(&glyphs).into_iter();
    let mut lines: Vec<Line> = lines.filter_map(|mut it| line(&mut it, habits)).collect();
    // Columns are read from the right, even when they are drawn from the left.
    let is_backwards = |left: &Line, right: &Line| {
        [left, right]
            .iter()
            .all(|it| it.up.x > 0.99 && it.text.starts_with(is_unspaced))
            && (LINE_GAP..3.0).contains(&((right.baseline - left.baseline) / left.size))
            && (0.8..1.25).contains(&(left.size / right.size))
    };
    lines.chunk_by_mut(is_backwards).for_each(<[Line]>::reverse);
    lines
}

/// The glyphs of each line, even if other lines were drawn between its pieces.
fn gather(glyphs: &[Glyph]) -> Vec<Vec<Glyph>> {
    let mut lines: Vec<Vec<Glyph>> = Vec::new();
    for piece in glyphs.chunk_by(share_a_line) {
        let mut recent = lines.iter_mut().rev().take(RECENT_LINES);
        match recent.find(|line| has_room_for(line, piece)) {
            Some(line) => line.extend_from_slice(piece),
            None => lines.push(piece.to_vec()),
        }
    }
    lines
}

/// Whether `piece` lies on the line's baseline, next to one of its glyphs and over none.
fn has_room_for(line: &[Glyph], piece: &[Glyph]) -> bool {
    let (first, last) = (&piece[0], &piece[piece.len() - 1]);
    let gap = |it: &Glyph| (first.start() - it.end()).max(it.start() - last.end()) / first.size;
    let inked = line.iter().filter(|it| !it.is_space());
    first.along.dot(line[0].along) > 0.99
        && line[0].offset_of(first.origin).y.abs() < 0.1 * first.size
        && (0.8..1.25).contains(&(first.size / line[0].size))
        && (-0.2..0.6).contains(&inked.map(gap).fold(f64::MAX, f64::min))
}

fn is_mostly_right_to_left(glyphs: &[Glyph]) -> bool {
    let count = |test: fn(char) -> bool| glyphs.iter().filter(|it| test(it.first())).count();
    count(is_right_to_left) * 2 > count(char::is_alphabetic)
}

fn share_a_line(glyph: &Glyph, next: &Glyph) -> bool {
    let (small, large) = (glyph.size.min(next.size), glyph.size.max(next.size));
    let offset = glyph.offset_of(next.origin);
    let is_drop_cap = glyph.size > 1.8 * next.size && offset.x > 0.0 && offset.y > 0.0;
    let reach = match offset.x < -2.0 * large {
        true => 0.5 * small,
        false if is_drop_cap => 0.9 * large,
        false => (LINE_GAP * large).min(1.5 * small),
    };
    glyph.along.dot(next.along) > 0.9 && offset.y.abs() <= reach
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

fn line(glyphs: &mut [Glyph], habits: Habits) -> Option<Line> {
    let has_right_to_left = glyphs.iter().any(|it| is_right_to_left(it.first()));
    if has_right_to_left || is_shuffled(glyphs) {
        glyphs.sort_by(|a, b| a.start().total_cmp(&b.start()));
    }
    let gaps = gaps(glyphs);
    let spacings = spacings(glyphs, &gaps, habits);
    let mut pieces = Vec::with_capacity(glyphs.len() * 5 / 4);
    for (index, glyph) in glyphs.iter().enumerate() {
        let between_ideographs =
            index > 0 && is_unspaced(glyph.first()) && is_unspaced(glyphs[index - 1].first());
        let widest = match between_ideographs {
            true => spacings[index].max(0.0) + 0.6,
            false => spacings[index] + WORD_GAP,
        };
        if gaps[index] > widest || gaps[index] < -1.5 {
            pieces.push(" ");
        }
        pieces.extend(Some(glyph.text.as_str()).filter(|it| !it.is_empty()));
    }
    let right_to_left =
        has_right_to_left && (habits.right_to_left || is_mostly_right_to_left(glyphs));
    let text = match has_right_to_left {
        true => in_reading_order(&pieces, right_to_left),
        false => pieces.concat(),
    };
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");

    let inked = || glyphs.iter().filter(|it| !it.is_space());
    let first = inked().next().filter(|_| !text.is_empty())?;
    let left = inked().map(Glyph::start).fold(f64::MAX, f64::min);
    let right = inked().map(Glyph::end).fold(f64::MIN, f64::max);
    let size = median(inked().map(|it| it.size).collect())?;
    let mut neighbours = inked().zip(inked().skip(1));
    Some(Line {
        up: first.up,
        baseline: median(
            inked()
                .map(|it| it.origin.to_vec2().dot(first.up))
                .collect(),
        )?,
        start: left,
        end: right,
        size,
        has_cells: neighbours.any(|(glyph, next)| next.start() - glyph.end() > CELL_GAP * size),
        is_monospaced: text.is_ascii()
            && inked().all(|it| (it.width - first.width).abs() < 0.01 * size),
        is_right_to_left: right_to_left,
        text,
    })
}

/// Whether parts of the line are drawn out of turn, into room that the others left for them.
fn is_shuffled(glyphs: &[Glyph]) -> bool {
    let overlaps = |pair: &[&Glyph]| pair[1].start() < pair[0].end() - 0.3 * pair[0].size;
    let mut inked: Vec<&Glyph> = glyphs.iter().filter(|it| !it.is_space()).collect();
    if !inked
        .windows(2)
        .any(|it| it[1].end() < it[0].start() - it[0].size)
    {
        return false;
    }
    inked.sort_by(|a, b| a.start().total_cmp(&b.start()));
    !inked.windows(2).any(overlaps)
}

/// The gap before each glyph, in ems.
fn gaps(glyphs: &[Glyph]) -> Vec<f64> {
    let mut gaps = Vec::with_capacity(glyphs.len());
    let mut last: Option<&Glyph> = None;
    for glyph in glyphs {
        // A mark without width is placed over its neighbour, and leaves the pen where it was.
        let is_mark = glyph.width == 0.0 && !glyph.first().is_ascii();
        gaps.push(last.filter(|_| !is_mark).map_or(0.0, |last| {
            let gap = last.offset_of(glyph.origin).x - last.width;
            gap / last.size.midpoint(glyph.size)
        }));
        if !is_mark {
            last = Some(glyph);
        }
    }
    gaps
}

/// The usual gap between letters at each glyph, in ems.
fn spacings(glyphs: &[Glyph], gaps: &[f64], habits: Habits) -> Vec<f64> {
    let usual = median(gaps[1..].to_vec()).filter(|_| gaps.len() > 4);
    let usual = usual.filter(|it| (-0.2..0.1).contains(it)).unwrap_or(0.0);
    let mut spacings = vec![usual; gaps.len()];
    let mut start = 1;
    // A stretch in which no two glyphs touch is spaced out, unless it is a row of symbols.
    for stretch in gaps[1..].chunk_by(|a, b| a.min(*b) > 0.08) {
        let end = start + stretch.len();
        let spread = &glyphs[start - 1..end];
        let letters = spread.iter().filter(|it| it.first().is_alphabetic());
        // Around a word of one letter, the stretch starts and ends with letters of other words.
        let is_inked = |at: usize| glyphs.get(at).is_some_and(|it| !it.is_space());
        let free = start - 1 + usize::from(is_inked(start.wrapping_sub(2)))
            ..end - usize::from(is_inked(end));
        let is_text = free.filter(|&at| is_inked(at)).count() >= 3
            && (habits.draws_spaces
                || (stretch.len() >= 3 && letters.count() * 4 >= spread.len() * 3));
        let spacing = is_text.then(|| median(stretch.to_vec())).flatten();
        if let Some(spacing) = spacing.filter(|&it| it < WIDEST_SPACING) {
            spacings[start..end].fill(spacing);
        }
        start = end;
    }
    spacings
}

/// Unicode's algorithm puts text in the order in which it is shown. Run on that order, it gives
/// the order of reading back. A ligature's letters are in that order already, so they move as one.
fn in_reading_order(shown: &[&str], right_to_left: bool) -> String {
    const BRACKETS: [char; 8] = ['(', ')', '[', ']', '{', '}', '«', '»'];
    let bracket = |c: char| BRACKETS.iter().position(|&it| it == c);
    let firsts = shown.iter().flat_map(|piece| piece.chars().next());
    // Brackets may face either way, so they must not be paired.
    let firsts: String = firsts.map(|c| bracket(c).map_or(c, |_| '!')).collect();
    let base = if right_to_left {
        Level::rtl()
    } else {
        Level::ltr()
    };
    let levels =
        ParagraphBidiInfo::new(&firsts, Some(base)).reordered_levels_per_char(0..firsts.len());
    let order = ParagraphBidiInfo::reorder_visual(&levels);

    // Some fonts name a mirrored bracket by its shape, and some by its meaning.
    let turned = |&index: &usize| {
        let c = shown[index].chars().next()?;
        bracket(c).filter(|_| levels[index].is_rtl() && shown[index].len() == c.len_utf8())
    };
    let closes_first = order.iter().find_map(turned).is_some_and(|it| it % 2 == 1);
    let mut text = String::new();
    for index in order {
        match turned(&index).filter(|_| closes_first) {
            Some(bracket) => text.push(BRACKETS[bracket ^ 1]),
            None => text.push_str(shown[index]),
        }
    }
    text
}
