//! From places in a segment's text to hits in the documents that the member may read.

use std::{ops::Range, sync::Arc};

use super::{Hit, Limit, Line, Strand, context, query::Context};
use crate::{
    Name, Place, Result,
    segment::Text,
    snapshot::{FileId, Snapshot},
};

/// The bases shown on each side of a hit in a sequence.
const FLANK: usize = 20;

/// The bytes shown of a line that is longer than a page, before and from the start of a hit.
/// A page always carries this much around its own bytes.
pub(super) const EXCERPT: (usize, usize) = (60, 188);

/// A match, or a candidate for one, in a readable document.
#[derive(Clone)]
pub(crate) struct Match {
    pub file: FileId,
    /// A place in the segment's catalogue.
    pub document: usize,
    /// In the segment's text.
    pub range: Range<u32>,
    pub strand: Strand,
    /// A place among the query's patterns.
    pub pattern: u32,
    pub distance: Option<u8>,
}

impl Match {
    pub fn is_in_sequence(&self, snapshot: &Snapshot) -> bool {
        snapshot.catalogue(self.file).is_sequence(self.document)
    }

    pub fn shares_document_with(&self, other: &Self) -> bool {
        (self.file, self.document) == (other.file, other.document)
    }

    pub fn document_name(&self, snapshot: &Snapshot) -> Name {
        snapshot.document_name(self.file, self.document)
    }
}

/// Sorts by file name, then by place in the file.
pub(crate) fn sort(snapshot: &Snapshot, matches: &mut [Match]) {
    let is_reverse = |it: &Match| it.strand == Strand::Reverse;
    matches.sort_unstable_by_key(|it| {
        let Range { start, end } = it.range;
        (it.file.segment, start, end, is_reverse(it), it.pattern)
    });
    // Each segment is already in the order of its names.
    if snapshot.segments.len() > 1 {
        matches.sort_by_key(|it| snapshot.name(it.file));
    }
}

/// The hits of sorted `matches` up to `limit`, and whether it left any out.
pub(super) fn hits(
    snapshot: &Snapshot,
    texts: Option<&[Text]>,
    matches: &[Match],
    limit: Limit,
    context: Context,
) -> Result<(Vec<Hit>, bool)> {
    let (mut hits, mut counted) = (Vec::new(), 0);
    for matches in matches.chunk_by(Match::shares_document_with) {
        let Match { file, document, .. } = matches[0];
        let (doc, catalogue) = (matches[0].document_name(snapshot), snapshot.catalogue(file));
        let (start, is_sequence) = (
            catalogue.text(document).start,
            catalogue.is_sequence(document),
        );
        let record = catalogue.record(document).map(Name::from);
        let places = catalogue.places(document);
        let mut shown: Option<Arc<Line>> = None;
        let (mut before, mut after) = <(Arc<[Line]>, Arc<[Line]>)>::default();
        for found in matches {
            let (offset, len) = (found.range.start - start, found.range.len() as u64);
            shown = shown.filter(|line| !is_sequence && shows(line, offset.into(), len));
            counted += u64::from(shown.is_none() || !matches!(limit, Limit::Lines(_)));
            if limit.count().is_some_and(|limit| counted > limit) {
                return Ok((hits, true));
            }
            if let (None, Some(texts)) = (&shown, texts) {
                let line = line(&texts[file.segment], start, &found.range, is_sequence)?;
                shown = Some(Arc::new(line));
                if context != Context::default() && !is_sequence {
                    let (text, within) = (&texts[file.segment], catalogue.text(document));
                    (before, after) = context::lines(text, &within, found.range.start, context)?;
                }
            }
            let place = places.at(offset.into(), shown.as_ref().map(|line| line.number));
            hits.push(Hit {
                doc: doc.clone(),
                offset: offset.into(),
                len,
                page: place.as_ref().and_then(Place::page),
                place,
                record: record.clone(),
                strand: is_sequence.then_some(found.strand),
                line: shown.clone(),
                pattern: found.pattern as usize,
                distance: found.distance.map(u32::from),
                before: before.clone(),
                after: after.clone(),
                column: None,
                matched: None,
            });
        }
    }
    Ok((hits, false))
}

/// Whether a match that starts in or after `line` can be shown with it.
fn shows(line: &Line, offset: u64, len: u64) -> bool {
    let end = line.offset + line.text.len() as u64;
    if line.cut_after {
        offset + len.min(EXCERPT.0 as u64) <= end
    } else {
        offset <= end
    }
}

fn line(text: &Text, document_start: u32, range: &Range<u32>, is_sequence: bool) -> Result<Line> {
    let line = text.line_at(range.start)?;
    let bytes = match line.cut_after {
        false => line.bytes.strip_suffix(b"\r").unwrap_or(line.bytes),
        true => line.bytes,
    };
    let whole = String::from_utf8_lossy(bytes);
    let at = range.start.saturating_sub(line.start) as usize;
    let (before, after) = match (is_sequence, line.cut_before || line.cut_after) {
        (true, _) => (FLANK, EXCERPT.1.min(range.len() + FLANK)),
        (false, true) => EXCERPT,
        (false, false) => (at, whole.len()),
    };
    let end = whole.floor_char_boundary(at + after);
    let start = whole.ceil_char_boundary(at.saturating_sub(before)).min(end);
    Ok(Line {
        number: line.number.into(),
        offset: u64::from(line.start.saturating_sub(document_start)) + start as u64,
        text: whole[start..end].to_owned(),
        cut_before: line.cut_before || start > 0,
        cut_after: line.cut_after || end < whole.len(),
    })
}
