//! Text that the index still finds but that gives no hits: that of removed and hidden documents.
//!
//! A device keeps it, and subtracts its occurrences from what the index says. Otherwise a search
//! would have to locate every row to learn which of them count, and so show their number.

use std::ops::Range;

use aho_corasick::AhoCorasick;
use blindgrep_index::{LooseText, fold_case};
use blindgrep_proto::v1;
use rayon::prelude::*;

use super::segments::{Indexed, Page, Segments, TextRound};
use crate::{
    Error, Result,
    home::LocalState,
    segment::Text,
    session::{Class, Session},
    snapshot::{SegmentState, Snapshot},
    table::Table,
};

/// The most removed text that a device keeps, and the most hidden text.
pub(crate) const KEPT_BYTES: u64 = 4 << 20;

/// Text tables of up to this size in all are kept whole. That takes one download however many
/// changes follow, and lets the device settle by itself any search that its first shape does not.
pub(super) const WHOLE_COPY_BYTES: u64 = 16 << 20;

/// Added to a text table's number, this gives the table of its kept pages.
pub(super) const KEPT_PAGES: u32 = 1 << 16;

/// Which kinds of withheld text are little enough to keep.
pub(crate) struct Kept {
    pub removed: bool,
    hidden: bool,
}

/// Each document of a segment that is not readable, and whether it is removed.
fn documents(state: &SegmentState) -> impl Iterator<Item = (Range<u32>, bool)> {
    let catalogue = state.catalogue();
    let files = catalogue.files().filter(|&file| !state.is_readable(file));
    let documents = files.flat_map(move |file| {
        let texts = catalogue.documents(file).map(|it| catalogue.text(it));
        texts.map(move |text| (text, !state.is_live(file)))
    });
    documents.filter(|(text, _)| !text.is_empty())
}

impl Kept {
    pub fn of(snapshot: &Snapshot) -> Self {
        let (mut hidden, mut removed) = (0, 0);
        let large = snapshot.segments.iter().filter(|state| !state.is_small);
        for (text, is_removed) in large.flat_map(documents) {
            *(if is_removed {
                &mut removed
            } else {
                &mut hidden
            }) += text.len() as u64;
        }
        Self {
            removed: removed <= KEPT_BYTES,
            hidden: hidden <= KEPT_BYTES,
        }
    }

    /// Where a segment's withheld text lies, ascending, if all of it is kept.
    pub(super) fn ranges(&self, state: &SegmentState) -> Option<Vec<Range<u32>>> {
        let is_kept = |is_removed| {
            if is_removed {
                self.removed
            } else {
                self.hidden
            }
        };
        let ranges = documents(state).map(|(text, is_removed)| is_kept(is_removed).then_some(text));
        ranges.collect()
    }
}

pub(super) fn keeps_everything(indexed: &[Indexed]) -> bool {
    let ranges = indexed.iter().map(|it| Some(it.withheld.as_ref()?.len()));
    ranges.sum::<Option<usize>>().is_some_and(|it| it > 0)
        && indexed.iter().all(|it| it.fits_whole_copy)
}

/// Seals the kept pages of a segment's text for this device's cache, and names them there.
fn cache_table(segment: &Indexed) -> Table {
    segment.state.segment.tables.ordered_table(&v1::Table {
        number: segment.text.id.number + KEPT_PAGES,
        ..segment.text.shape()
    })
}

fn missing_pages(segment: &Indexed, kept: &Text) -> Vec<Page> {
    let pages = (segment.withheld.iter().flatten()).flat_map(|text| kept.missing(text));
    let mut pages: Vec<Page> = pages.map(|page| (segment.place, page)).collect();
    pages.dedup();
    pages
}

/// Takes the withheld pages from this device's copy of the whole table, and says whether it has one.
pub(super) fn load_from_copy(local: &LocalState, segment: &Indexed, kept: &mut Text) -> bool {
    let table = &segment.text;
    let numbers = Vec::from_iter(missing_pages(segment, kept).into_iter().map(|it| it.1));
    let mut positions = numbers.clone();
    table.find_positions(&mut positions);
    let sealed = local.pages(&table.id, table.pages, table.page_bytes, &positions);
    let open = |(&position, page)| table.open_page(position, page);
    let pages: Option<Vec<_>> = sealed.as_ref().and_then(|sealed| {
        let pages = sealed.chunks_exact(table.page_bytes);
        positions.iter().zip(pages).map(open).collect()
    });
    (pages.map(|pages| kept.add(numbers.into_iter().zip(pages)))).is_some()
}

/// Takes the rest of that copy, and says whether it was sound. If not, the next search replaces it.
pub(super) fn load_rest_of_copy(local: &LocalState, segment: &Indexed, kept: &mut Text) -> bool {
    let table = &segment.text;
    if kept
        .missing(&(0..kept.directory.text_len()))
        .next()
        .is_none()
    {
        return true;
    }
    let plaintext = local
        .table(&table.id)
        .and_then(|it| table.open_all(&it).ok());
    match &plaintext {
        Some(plaintext) => kept.add_all(plaintext, table.payload_bytes()),
        None => local.drop_table(&table.id),
    }
    plaintext.is_some()
}

/// Takes the withheld pages that [`complete`] has fetched in earlier searches.
pub(super) fn load_fetched(local: &LocalState, segment: &Indexed, kept: &mut Text) {
    if segment.withheld.as_ref().is_none_or(Vec::is_empty) {
        return;
    }
    // Each entry is a page's number and the sealed page. A damaged one is a miss.
    let table = cache_table(segment);
    let stored = local.table(&table.id).unwrap_or_default();
    let pages = stored
        .chunks_exact(4 + table.page_bytes)
        .filter_map(|entry| {
            let (number, sealed) = entry.split_first_chunk()?;
            let number = u32::from_le_bytes(*number);
            Some((number, table.open_page(number, sealed)?))
        });
    kept.add(pages);
}

/// Privately fetches the pages of withheld text that this device lacks, and keeps them.
///
/// The round depends on the collection and the cache, never on a pattern. It shows roughly how
/// much is newly withheld, and not where.
pub(super) fn complete(segments: &mut Segments, session: &mut Session) -> Result<()> {
    let missing = |it: &Indexed| missing_pages(it, &segments.kept[it.place]);
    let missing = Vec::from_iter(segments.indexed.iter().flat_map(missing));
    if missing.is_empty() {
        return Ok(());
    }
    let round = TextRound::shared(segments.indexed, Class::holding(missing.len() as u64));
    let fetched = segments.indexed.iter().zip(round.fetch(session, &missing)?);
    for (segment, (place, pages)) in fetched.filter(|it| !it.1.1.is_empty()) {
        let (table, mut entries) = (cache_table(segment), Vec::new());
        segments.kept[place].add(pages);
        for (number, page) in segments.kept[place].stored() {
            entries.extend(number.to_le_bytes());
            entries.extend(table.seal_page(number, page));
        }
        segments.snapshot.local.keep_table(&table.id, &entries);
    }
    session.lengthen_pause();
    Ok(())
}

/// How often each folded term occurs at `ranges` of `kept`. A filler never does.
pub(super) fn occurrences(kept: &Text, ranges: &[Range<u32>], terms: &[&[u8]]) -> Result<Vec<u64>> {
    let mut counts = vec![0; terms.len()];
    if ranges.is_empty() {
        return Ok(counts);
    }
    let real = Vec::from_iter((0..terms.len()).filter(|&term| !terms[term].is_empty()));
    let automaton = AhoCorasick::new(real.iter().map(|&term| terms[term]))
        .map_err(|_| Error::QueryTooLarge("its patterns fit no automaton".to_owned()))?;
    let texts = ranges.par_iter().map(|range| kept.bytes(range.clone()));
    for mut text in texts.collect::<Result<Vec<_>>>()? {
        let mut count = |folded: &[u8]| {
            let found = automaton.find_overlapping_iter(folded);
            found.for_each(|it| counts[real[it.pattern().as_usize()]] += 1);
        };
        if kept.directory.is_loose() {
            count(LooseText::new(&text).as_bytes());
        } else {
            fold_case(&mut text);
            count(&text);
        }
    }
    Ok(counts)
}
