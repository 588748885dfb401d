//! The lines around a hit. They stop at the document's ends, and at a line longer than a page.

use std::{ops::Range, sync::Arc};

use super::{Line, matches::EXCERPT, query::Context};
use crate::{Result, segment::Text};

/// Few lines are longer than this, so pages within this many bytes a line are fetched at once.
const LINE_BYTES: u32 = 120;

type Lines = Arc<[Line]>;

impl Context {
    /// The bytes before and after a hit that most likely hold its context.
    pub fn likely_bytes(self) -> [u32; 2] {
        [self.before, self.after].map(|lines| (lines + lines.min(1)) * LINE_BYTES)
    }

    /// The part of `document` that most likely holds the context of a hit at `offset`.
    pub fn likely_range(self, document: &Range<u32>, offset: u32) -> Range<u32> {
        let [before, after] = self.likely_bytes();
        offset.saturating_sub(before).max(document.start)..(offset + 1 + after).min(document.end)
    }
}

/// The lines next to a hit's own, nearest first.
#[derive(Default)]
struct Walk<'a> {
    before: Vec<blindgrep_index::Line<'a>>,
    after: Vec<blindgrep_index::Line<'a>>,
    /// The pages to fetch before the walk can go on.
    missing: Vec<u32>,
}

fn walk<'a>(text: &'a Text, document: &Range<u32>, at: u32, context: Context) -> Result<Walk<'a>> {
    let mut walk = Walk::default();
    let mut line_at = |offset: u32, before: u32, after: u32| {
        if text.missing(&(offset..offset)).next().is_none() {
            return text.line_at(offset).map(Some);
        }
        let rest = Context { before, after }.likely_range(document, offset);
        walk.missing.extend(text.missing(&rest));
        Ok(None)
    };
    let Some(own) = line_at(at, context.before, context.after)? else {
        return Ok(walk);
    };
    let mut line = own;
    for left in (0..context.before).rev() {
        if line.cut_before || line.start <= document.start {
            break;
        }
        let Some(previous) = line_at(line.start - 1, left, 0)? else {
            break;
        };
        line = previous;
        walk.before.push(line);
    }
    line = own;
    for left in (0..context.after).rev() {
        let start = line.start + line.bytes.len() as u32 + 1;
        if line.cut_after || start >= document.end {
            break;
        }
        let Some(next) = line_at(start, 0, left)? else {
            break;
        };
        line = next;
        walk.after.push(line);
    }
    Ok(walk)
}

/// Pages that are needed to show a hit at `offset`. With those at hand, more may turn out to be.
pub(super) fn missing_pages(
    text: &Text,
    document: &Range<u32>,
    offset: u32,
    context: Context,
) -> Result<Vec<u32>> {
    if context == Context::default() {
        return Ok(text.missing(&(offset..offset)).collect());
    }
    Ok(walk(text, document, offset, context)?.missing)
}

/// The lines before and after that of a hit at `offset`. They end where a page is missing,
/// which happens only in a strict search.
pub(super) fn lines(
    text: &Text,
    document: &Range<u32>,
    offset: u32,
    context: Context,
) -> Result<(Lines, Lines)> {
    let walk = walk(text, document, offset, context)?;
    let shown = |line: &blindgrep_index::Line| {
        let whole = String::from_utf8_lossy(line.bytes);
        let whole = (whole.strip_suffix('\r').filter(|_| !line.cut_after)).unwrap_or(&whole);
        // Of a long line, the end that is nearest to the hit.
        let most = EXCERPT.0 + EXCERPT.1;
        let part = match (line.cut_before, line.cut_after) {
            (true, _) => whole.ceil_char_boundary(whole.len().saturating_sub(most))..whole.len(),
            (false, true) => 0..whole.floor_char_boundary(most),
            (false, false) => 0..whole.len(),
        };
        Line {
            number: line.number.into(),
            offset: u64::from(line.start.saturating_sub(document.start)) + part.start as u64,
            text: whole[part].to_owned(),
            cut_before: line.cut_before,
            cut_after: line.cut_after,
        }
    };
    let before = walk.before.iter().rev().map(shown).collect();
    Ok((before, walk.after.iter().map(shown).collect()))
}
