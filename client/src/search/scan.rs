//! Searching the segments whose whole text is at hand, and cutting hits to a limit.

use rayon::prelude::*;

use super::{
    Limit,
    check::Document,
    lines,
    matches::{self, Match},
    plan::Plan,
    segments::Segments,
};
use crate::{Name, Result};

/// A limited scan takes this many documents at a time, and stops once it has enough hits.
const BATCH_DOCUMENTS: usize = 256;

/// Sorted matches within a limit.
#[derive(Default)]
pub(super) struct Gathered {
    pub matches: Vec<Match>,
    /// There are others.
    pub more: bool,
    /// The places of the segments that they come from.
    scanned: Vec<usize>,
}

impl Gathered {
    /// Adds the first hits of the segments that have become local since the last call.
    pub fn update(&mut self, plan: &Plan, segments: &Segments) -> Result<()> {
        let mut places = local_places(segments);
        places.retain(|place| !self.scanned.contains(place));
        let added = gather(plan, segments, &places)?;
        self.scanned.extend(places);
        self.matches.extend(added.matches);
        matches::sort(segments.snapshot, &mut self.matches);
        self.more |= added.more | cut(segments, &mut self.matches, plan.limit)?;
        Ok(())
    }
}

fn gather(plan: &Plan, segments: &Segments, places: &[usize]) -> Result<Gathered> {
    let mut gathered = Gathered::default();
    for batch in documents(plan, segments, places).chunks(BATCH_DOCUMENTS) {
        let found = batch.par_iter().map(|document| {
            let mut matches = document.scan(plan, &segments.texts[document.file.segment])?;
            matches::sort(segments.snapshot, &mut matches);
            lines::cap(plan, segments, &mut matches)?;
            Ok((cut(segments, &mut matches, plan.limit)?, matches))
        });
        for (is_cut, matches) in found.collect::<Result<Vec<_>>>()? {
            gathered.more |= is_cut;
            gathered.matches.extend(matches);
        }
        gathered.more |= cut(segments, &mut gathered.matches, plan.limit)?;
        if gathered.more {
            break;
        }
    }
    Ok(gathered)
}

/// Each document with a hit and its number of occurrences, by name: those of the local segments,
/// and those of the sorted `matches`.
pub(super) fn tally(
    plan: &Plan,
    segments: &Segments,
    matches: &[Match],
) -> Result<Vec<(Name, u64)>> {
    let snapshot = segments.snapshot;
    let tally = |matches: &[Match]| {
        let first = matches.first()?.clone();
        let is_placeholder = plan.is_boolean && first.range.is_empty();
        let count = matches.len() as u64 - u64::from(is_placeholder);
        let most = plan.max_count.unwrap_or(u64::MAX);
        (most > 0).then_some((first, count.min(most)))
    };
    let local = documents(plan, segments, &local_places(segments));
    let scanned = local.into_par_iter().map(|it| {
        let matches = it.scan(plan, &segments.texts[it.file.segment])?;
        Ok(tally(&matches))
    });
    let mut tallies = scanned.collect::<Result<Vec<_>>>()?;
    tallies.extend(matches.chunk_by(Match::shares_document_with).map(tally));
    let mut tallies: Vec<(Match, u64)> = tallies.into_iter().flatten().collect();
    tallies.sort_by_key(|(it, _)| (snapshot.name(it.file), it.file.segment, it.document));
    let named = (tallies.iter()).map(|(first, count)| (first.document_name(snapshot), *count));
    Ok(named.collect())
}

fn local_places(segments: &Segments) -> Vec<usize> {
    Vec::from_iter((0..segments.is_local.len()).filter(|&place| segments.is_local[place]))
}

/// Those of the segments at `places`, by name.
fn documents(plan: &Plan, segments: &Segments, places: &[usize]) -> Vec<Document> {
    let documents = places
        .iter()
        .flat_map(|&segment| Document::all(segments.snapshot, plan, segment));
    let mut documents: Vec<Document> = documents.collect();
    documents.sort_by_key(|document| segments.snapshot.name(document.file));
    documents
}

/// Drops the matches beyond `limit`, and returns whether there were any.
pub(super) fn cut(segments: &Segments, matches: &mut Vec<Match>, limit: Limit) -> Result<bool> {
    let shown = shown(segments, matches, limit)?;
    let is_cut = shown < matches.len();
    if is_cut {
        matches.truncate(shown);
        matches.shrink_to_fit();
    }
    Ok(is_cut)
}

/// How many of the sorted `matches` lie within `limit`. Those on a page that is not at hand are
/// taken to share a line.
fn shown(segments: &Segments, matches: &[Match], limit: Limit) -> Result<usize> {
    let Limit::Lines(most) = limit else {
        return Ok((limit.count()).map_or(matches.len(), |it| matches.len().min(it as usize)));
    };
    let (mut lines, mut last) = (0, None);
    for (at, found) in matches.iter().enumerate() {
        let (text, offset) = (&segments.texts[found.file.segment], found.range.start);
        let line_start = match text.missing(&(offset..offset)).next() {
            Some(page) => text.directory.range(page).start,
            None => text.line_at(offset)?.start,
        };
        let line = Some((found.file, found.document, line_start));
        // Each hit in a sequence is shown on a line of its own.
        lines += u64::from(line != last || found.is_in_sequence(segments.snapshot));
        if lines > most {
            return Ok(at);
        }
        last = line;
    }
    Ok(matches.len())
}
