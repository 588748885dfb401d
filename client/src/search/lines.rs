//! What grep's options ask of a hit's line: a limit for each document, columns, the match alone.

use std::{ops::Range, sync::Arc};

use super::{Hit, matches::Match, plan::Plan, segments::Segments};
use crate::{Result, segment::Text};

/// Counts the lines of a document's matches. Where pages are missing it counts too few rather than
/// too many, so no match is dropped that reading them would have kept.
#[derive(Default)]
struct LineCounter {
    lines: u64,
    page: Option<u32>,
    /// The number of the last line that was counted, if known.
    number: Option<u32>,
}

impl LineCounter {
    /// Returns the number of the line at `offset`, if its page is at hand.
    fn pass(&mut self, text: &Text, offset: u32) -> Result<Option<u32>> {
        let page = text.directory.page_of(offset);
        let line = text.has_page_of(offset).then(|| text.line_at(offset));
        let number = line.transpose()?.map(|line| line.number);
        let ends_line = |page| !text.directory.ends_mid_line(page);
        let is_new = (self.page.replace(page)).is_none_or(|last| (last..page).any(ends_line))
            || number.zip(self.number).is_some_and(|(a, b)| a != b);
        self.lines += u64::from(is_new);
        self.number = number.or(self.number.filter(|_| !is_new));
        Ok(number)
    }
}

/// Drops those of the sorted `matches` that lie beyond the plan's `max_count` in their document.
pub(super) fn cap(plan: &Plan, segments: &Segments, matches: &mut Vec<Match>) -> Result<()> {
    let Some(most) = plan.max_count else {
        return Ok(());
    };
    let mut kept = Vec::new();
    for matches in matches.chunk_by(Match::shares_document_with) {
        if !plan.with_text || matches[0].is_in_sequence(segments.snapshot) {
            kept.extend((0..most).zip(matches).map(|it| it.1.clone()));
            continue;
        }
        let text = &segments.texts[matches[0].file.segment];
        let (mut counter, mut context_end) = (LineCounter::default(), None);
        for found in matches {
            let number = counter.pass(text, found.range.start)?;
            if counter.lines <= most {
                context_end = number.map(|it| it.saturating_add(plan.context.after));
            } else if number.zip(context_end).is_none_or(|(it, end)| it > end) {
                break;
            }
            kept.push(found.clone());
        }
    }
    *matches = kept;
    Ok(())
}

/// Where the line at `offset` starts, or else the part of `document` to read for that. The part
/// grows with what has been read, so that even a huge line takes few rounds.
fn line_start(text: &Text, document: &Range<u32>, offset: u32) -> Result<Result<u32, Range<u32>>> {
    let mut at = offset;
    while text.has_page_of(at) {
        let line = text.line_at(at)?;
        if line.number == 1 || line.start <= document.start {
            return Ok(Ok(document.start));
        } else if !line.cut_before {
            return Ok(Ok(line.start));
        }
        at = line.start - 1;
    }
    let start = at.saturating_sub((offset - at).saturating_mul(3));
    Ok(Err(start.max(document.start)..at + 1))
}

/// The pages that are lacking to tell the column of a match.
pub(super) fn pages_for_column(
    text: &Text,
    document: &Range<u32>,
    offset: u32,
) -> Result<Vec<u32>> {
    let unread = line_start(text, document, offset)?.err();
    Ok(unread.map_or(Vec::new(), |it| text.missing(&it).collect()))
}

/// The text of a match, as far as it is at hand.
fn matched(text: &Text, document: &Range<u32>, range: &Range<u32>) -> Result<String> {
    let inside = range.start..range.end.min(document.end);
    let mut bytes = if text.missing(&inside).next().is_none() {
        text.bytes(inside)?.to_vec()
    } else {
        let line = text.line_at(range.start)?;
        let rest = line.bytes.iter().skip((range.start - line.start) as usize);
        rest.take(range.len()).copied().collect()
    };
    if range.end > document.end && bytes.len() as u32 == document.end - range.start {
        bytes.extend(past_origin(text, document, range)?.bytes());
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The bases at the start of a circular record that a match runs on into.
fn past_origin(text: &Text, document: &Range<u32>, range: &Range<u32>) -> Result<String> {
    let bytes = text.bytes(document.start..document.start + (range.end - document.end))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Adds what the plan asks for to `hits`, which are those of the first `matches`.
pub(super) fn complete(
    plan: &Plan,
    segments: &Segments,
    matches: &[Match],
    hits: &mut Vec<Hit>,
) -> Result<()> {
    for (hit, found) in hits.iter_mut().zip(matches) {
        let Some(line) = &mut hit.line else {
            break;
        };
        let (text, range) = (&segments.texts[found.file.segment], &found.range);
        let document = segments.snapshot.catalogue(found.file).text(found.document);
        if range.end > document.end && !line.cut_after {
            (Arc::make_mut(line).text).push_str(&past_origin(text, &document, range)?);
        }
        if plan.columns {
            let start = line_start(text, &document, range.start)?.ok();
            hit.column = start.map(|start| u64::from(range.start.saturating_sub(start)) + 1);
        }
        if plan.only_matching {
            hit.matched = Some(matched(text, &document, range)?);
        }
    }
    if plan.only_matching {
        drop_overlaps(hits);
    }
    Ok(())
}

/// Of hits that start together, that of the earliest pattern wins, as in a regular expression.
fn drop_overlaps(hits: &mut Vec<Hit>) {
    let start_together =
        |a: &Hit, b: &Hit| a.offset == b.offset && a.doc == b.doc && a.strand.is_none();
    (hits.chunk_by_mut(start_together)).for_each(|it| it.sort_by_key(|hit| hit.pattern));
    hits.dedup_by(|next, kept| {
        next.strand.is_none() && next.doc == kept.doc && next.offset < kept.offset + kept.len
    });
}
