//! Carries out a plan: by lookups in the indexed segments, and by a scan of those at hand.

mod costs;
mod document;
mod rounds;
mod survey;
mod windows;

use rayon::prelude::*;

pub(super) use costs::Costs;
use document::Document;
use rounds::Rounds;

use super::{
    Limit,
    literal::Gathered,
    matches::{self, Match},
    plan::Plan,
    searcher::Searcher,
};
use crate::{Name, Result};

/// A limited scan takes this many documents at a time, and stops once it has enough hits.
const BATCH_DOCUMENTS: usize = 256;

impl Plan {
    /// Finds at least the matches that `limit` asks for, and hangs up.
    pub fn gather(
        &self,
        searcher: &mut Searcher,
        limit: Limit,
        with_text: bool,
    ) -> Result<Gathered> {
        // Without its line, each hit stands on a line of its own.
        let limit = match limit {
            Limit::Lines(count) if !with_text => Limit::Hits(count),
            _ => limit,
        };
        let rounds = Rounds {
            plan: self,
            searcher,
            limit,
            with_text,
        };
        let mut matches = rounds.run()?;
        let searcher = &*searcher;
        // Only the hits within the limit have their text at hand.
        let more = cut(searcher, &mut matches, limit)?;

        let (mut scanned, mut is_full) = (Vec::new(), false);
        for batch in self.local_documents(searcher).chunks(BATCH_DOCUMENTS) {
            let found = batch.par_iter().map(|document| {
                let mut matches = document.scan(self, &searcher.texts[document.file.segment])?;
                matches::sort(searcher.snapshot, &mut matches);
                Ok((cut(searcher, &mut matches, limit)?, matches))
            });
            for (is_cut, matches) in found.collect::<Result<Vec<_>>>()? {
                is_full |= is_cut;
                scanned.extend(matches);
            }
            is_full |= cut(searcher, &mut scanned, limit)?;
            if is_full {
                break;
            }
        }
        let more = more || is_full;
        matches.extend(scanned);
        matches::sort(searcher.snapshot, &mut matches);
        Ok(Gathered { matches, more })
    }

    /// Each document with a hit and its number of occurrences, by name. Hangs up.
    pub fn tally(&self, searcher: &mut Searcher) -> Result<Vec<(Name, u64)>> {
        let rounds = Rounds {
            plan: self,
            searcher,
            limit: Limit::All,
            with_text: false,
        };
        let matches = rounds.run()?;
        let (searcher, snapshot) = (&*searcher, searcher.snapshot);
        let tally = |matches: &[Match]| {
            let first = matches.first()?.clone();
            let is_placeholder = self.is_boolean && first.range.is_empty();
            Some((first, matches.len() as u64 - u64::from(is_placeholder)))
        };
        let scanned = self.local_documents(searcher).into_par_iter().map(|it| {
            let matches = it.scan(self, &searcher.texts[it.file.segment])?;
            Ok(tally(&matches))
        });
        let mut tallies = scanned.collect::<Result<Vec<_>>>()?;
        tallies.extend(matches.chunk_by(Match::shares_document_with).map(tally));
        let mut tallies: Vec<(Match, u64)> = tallies.into_iter().flatten().collect();
        tallies.sort_by_key(|(it, _)| (snapshot.name(it.file), it.file.segment, it.document));
        let named = (tallies.iter()).map(|(first, count)| (first.document_name(snapshot), *count));
        Ok(named.collect())
    }

    /// The documents of the segments whose whole text is at hand, by name.
    fn local_documents(&self, searcher: &Searcher) -> Vec<Document> {
        let local = (0..searcher.is_local.len()).filter(|&segment| searcher.is_local[segment]);
        let documents = local.flat_map(|segment| Document::all(searcher.snapshot, self, segment));
        let mut documents: Vec<Document> = documents.collect();
        documents.sort_by_key(|document| searcher.snapshot.name(document.file));
        documents
    }
}

/// Drops the matches beyond `limit`, and returns whether there were any.
fn cut(searcher: &Searcher, matches: &mut Vec<Match>, limit: Limit) -> Result<bool> {
    let shown = shown(searcher, matches, limit)?;
    let is_cut = shown < matches.len();
    if is_cut {
        matches.truncate(shown);
        matches.shrink_to_fit();
    }
    Ok(is_cut)
}

/// How many of the sorted `matches` lie within `limit`. Those on a page that is not at hand are
/// taken to share a line.
fn shown(searcher: &Searcher, matches: &[Match], limit: Limit) -> Result<usize> {
    let Limit::Lines(most) = limit else {
        return Ok((limit.count()).map_or(matches.len(), |it| matches.len().min(it as usize)));
    };
    let (mut lines, mut last) = (0, None);
    for (at, found) in matches.iter().enumerate() {
        let (text, offset) = (&searcher.texts[found.file.segment], found.range.start);
        let line_start = match text.missing(&(offset..offset)).next() {
            Some(page) => text.directory.range(page).start,
            None => text.line_at(offset)?.start,
        };
        let line = Some((found.file, found.document, line_start));
        // Each hit in a sequence is shown on a line of its own.
        lines += u64::from(line != last || found.is_in_sequence(searcher.snapshot));
        if lines > most {
            return Ok(at);
        }
        last = line;
    }
    Ok(matches.len())
}
