//! Joins the printed lines of a paragraph. A line that is wrongly joined costs a longer hit, and
//! one that is wrongly ended costs a phrase, so doubtful lines are joined.

use super::glyphs::SOFT_HYPHEN;
use super::hyphens::Vocabulary;
use super::lines::{Line, is_unspaced};

/// Double spacing puts baselines up to this many ems apart.
const WIDEST_PITCH: f64 = 3.0;
/// Lines of fewer ems than this are an address or a list, unless their words show otherwise.
const NARROW: f64 = 11.0;
/// How many lines on each side show where the margin is.
const NEIGHBOURS: usize = 3;

/// The text of a page, with a line for each paragraph.
pub(super) fn join(lines: &[Line], vocabulary: &Vocabulary) -> String {
    let mut text = String::new();
    let mut last: Option<&Line> = None;
    for block in lines.chunk_by(is_below) {
        for (index, line) in block.iter().enumerate() {
            let continues = match last {
                None => false,
                Some(last) if index == 0 => continues_elsewhere(last, line),
                Some(_) => continues_below(block, index - 1),
            };
            if continues {
                text.pop();
                vocabulary.prepare_to_continue(&mut text, &line.text);
            }
            text.push_str(&line.text);
            text.push('\n');
            last = Some(line);
        }
    }
    text.replace(SOFT_HYPHEN, "")
}

fn is_alike(line: &Line, next: &Line) -> bool {
    line.up.dot(next.up) > 0.99 && (0.75..1.33).contains(&(line.size / next.size))
}

fn pitch(line: &Line, next: &Line) -> f64 {
    (line.baseline - next.baseline) / line.size.max(next.size)
}

fn is_below(line: &Line, next: &Line) -> bool {
    is_alike(line, next)
        && (0.5..WIDEST_PITCH).contains(&pitch(line, next))
        && next.start < line.end + 2.0 * line.size
        && line.start < next.end + 4.0 * line.size
}

fn ends_a_sentence(line: &Line) -> bool {
    let text = line
        .text
        .trim_end_matches([')', '"', '”', '’', '»', '」', '）']);
    text.ends_with(['.', '!', '?', ':', '。', '！', '？', '؟', '।'])
}

/// A short word such as "of" or "und" ends no heading, and no entry of a list.
fn ends_in_a_particle(line: &Line) -> bool {
    let word = line.text.rsplit_once(' ').filter(|_| !line.is_monospaced);
    word.is_some_and(|(_, word)| word.len() <= 3 && word.chars().all(char::is_lowercase))
}

/// Whether the words alone show that a sentence goes on.
fn runs_on(line: &Line, next: &Line) -> bool {
    let is_code = line.is_monospaced && next.is_monospaced;
    let without_case = |c: char| c.is_alphabetic() && !c.is_uppercase();
    !is_code
        && !ends_a_sentence(line)
        && (next.text.starts_with(without_case) && !next.text.starts_with(is_unspaced)
            || line.text.ends_with([',', '-', SOFT_HYPHEN]))
}

/// Whether a sentence goes on in the next column, or in another size of type.
fn continues_elsewhere(line: &Line, next: &Line) -> bool {
    let is_long = |line: &Line| line.end - line.start > NARROW * line.size && !line.has_cells;
    let in_next_column = is_alike(line, next) && next.start > line.end && is_long(next);
    let just_below = (0.5..1.6).contains(&pitch(line, next)) && line.up.dot(next.up) > 0.99;
    is_long(line) && runs_on(line, next) && (in_next_column || just_below)
}

fn continues_below(block: &[Line], index: usize) -> bool {
    let (line, next) = (&block[index], &block[index + 1]);
    let is_item = next
        .text
        .starts_with(['•', '◦', '▪', '■', '●', '‣', '・', '\u{f0b7}']);
    let has_leaders = line.text.contains(". . . . .") || line.text.contains(".....");
    // Only the last cell of a row can go on in a line without cells.
    let ends_row =
        next.has_cells || ((next.start - line.start).abs() < line.size && !runs_on(line, next));
    if is_item || has_leaders || (line.has_cells && ends_row) {
        return false;
    }
    let near = &block[index.saturating_sub(NEIGHBOURS)..block.len().min(index + 2 + NEIGHBOURS)];
    let left = near.iter().map(|it| it.start).fold(f64::MAX, f64::min);
    let right = near.iter().map(|it| it.end).fold(f64::MIN, f64::max);
    let pitches = near.windows(2).map(|pair| pitch(&pair[0], &pair[1]));
    let leading = pitch(line, next) / pitches.fold(f64::MAX, f64::min);
    let is_set_apart = leading > 1.3;

    // A line is full if the next word would hardly have fitted on it.
    let (room, indent) = match line.is_right_to_left {
        true => (line.start - left, line.end - next.end),
        false => (right - line.end, next.start - line.start),
    };
    let word = next
        .text
        .chars()
        .take_while(|&c| c != ' ' && !is_unspaced(c));
    let share = (word.count() + 2) as f64 / next.text.chars().count() as f64;
    let spare = (room - share * (next.end - next.start)) / (right - left);
    let is_wide = right - left > NARROW * line.size || line.text.ends_with(is_unspaced);
    if ends_a_sentence(line) {
        // A hanging indent follows the first line of an item. Any other starts a paragraph.
        let starts_flush = index > 0 && (block[index - 1].start - line.start).abs() < line.size;
        let is_indented = indent > 0.8 * line.size && starts_flush && room > line.size;
        is_wide && spare < 0.12 && !is_set_apart && !is_indented
    } else if runs_on(line, next) {
        !is_set_apart || spare < 0.2
    } else if ends_in_a_particle(line) && !is_set_apart {
        true
    } else {
        is_wide && leading < 1.6 && spare < if is_set_apart { 0.0 } else { 0.2 }
    }
}
