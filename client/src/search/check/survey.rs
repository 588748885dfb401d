//! What the located terms and the pages at hand say so far, and which pages would say more.

use std::{iter, ops::Range};

use super::{
    document::{Document, Finding, Verdict},
    windows::{Framer, merged},
};
use crate::{
    Result,
    search::{
        findings::InSegment,
        matches::{self, Match},
        plan::{Plan, Probe, Unindexed},
        segments::{Indexed, Page, Segments},
    },
    segment::Text,
    snapshot::Snapshot,
};

/// Where a term stands in a segment's text.
#[derive(Clone, Copy)]
pub struct Location {
    pub offset: u32,
    pub term: usize,
}

/// The state of a search in the indexed segments.
#[derive(Default)]
pub struct Survey {
    /// The hits that are certain, sorted.
    pub matches: Vec<Match>,
    /// Pages that may hold others, by document name. Some are listed twice.
    pub unread: Vec<Page>,
    /// There may be hits where nothing has been located yet.
    pub lacks_locations: bool,
}

/// How a probe is sought in one segment.
struct Approach<'a> {
    probe: &'a Probe,
    /// The clause whose terms are the candidates.
    anchor: &'a [usize],
    /// All of those have been located.
    is_whole: bool,
    /// The other clauses whose terms have all been located, and so can rule candidates out.
    filters: Vec<&'a [usize]>,
}

impl<'a> Approach<'a> {
    fn new(probe: &'a Probe, found: &InSegment) -> Self {
        let is_whole = |clause: &[usize]| clause.iter().all(|&term| found.is_whole(term));
        let size = |clause: &[usize]| clause.iter().map(|&term| found.rows(term)).sum::<u64>();
        let mut clauses: Vec<&[usize]> = probe.clauses.iter().map(Vec::as_slice).collect();
        clauses.sort_by_cached_key(|clause| (!is_whole(clause), size(clause)));
        let anchor = clauses.remove(0);
        clauses.retain(|clause| is_whole(clause));
        Self {
            probe,
            anchor,
            is_whole: is_whole(anchor),
            filters: clauses,
        }
    }
}

fn locations_of<'a>(
    clause: &'a [usize],
    locations: &'a [Location],
) -> impl Iterator<Item = &'a Location> {
    (locations.iter()).filter(|location| clause.binary_search(&location.term).is_ok())
}

/// Those of the sorted `locations` that lie at `range`.
fn locations_at<'a>(locations: &'a [Location], range: &Range<u32>) -> &'a [Location] {
    let before = |offset: u32| locations.partition_point(|location| location.offset < offset);
    &locations[before(range.start)..before(range.end)]
}

impl Survey {
    /// Every probe of `plan` has a clause, unless there are no `findings`.
    pub fn take<'a>(
        plan: &Plan,
        segments: &Segments,
        findings: impl Iterator<Item = &'a InSegment<'a>>,
    ) -> Result<Self> {
        let (snapshot, mut survey, mut unread) = (segments.snapshot, Self::default(), Vec::new());
        for found in findings {
            let locations = &found.locations();
            let surveyor = Surveyor::new(plan, &segments.texts[found.segment.place], found);
            survey.lacks_locations |= surveyor.lacks_locations;
            for document in surveyor.documents(snapshot, locations) {
                let verdict =
                    surveyor.examine(&document, locations_at(locations, &document.text))?;
                survey.matches.extend(verdict.matches);
                if !verdict.unread.is_empty() {
                    unread.push((document.file, verdict.unread));
                }
            }
        }
        matches::sort(snapshot, &mut survey.matches);
        unread.sort_by_key(|it| snapshot.name(it.0));
        for (file, pages) in unread {
            (survey.unread).extend(pages.into_iter().map(|page| (file.segment, page)));
        }
        Ok(survey)
    }
}

/// Surveys one segment.
struct Surveyor<'a> {
    plan: &'a Plan,
    segment: &'a Indexed<'a>,
    text: &'a Text<'a>,
    approaches: Vec<Approach<'a>>,
    /// Whether a document in which no term has been located is selected.
    selects_bare: Option<bool>,
    lacks_locations: bool,
}

impl<'a> Surveyor<'a> {
    fn new(plan: &'a Plan, text: &'a Text, found: &'a InSegment) -> Self {
        let approach = |probe| Approach::new(probe, found);
        let approaches: Vec<Approach> = plan.probes.iter().map(approach).collect();
        let selects_bare = (plan.formula).value(&|at| approaches[at].is_whole.then_some(false));
        let hides_hits = |it: &Approach| it.probe.is_shown && !it.is_whole;
        Self {
            plan,
            segment: found.segment,
            text,
            lacks_locations: selects_bare.is_none_or(|it| it && approaches.iter().any(hides_hits)),
            approaches,
            selects_bare,
        }
    }

    /// The documents of which something is known that may select them.
    fn documents(&self, snapshot: &Snapshot, locations: &[Location]) -> Vec<Document> {
        let segment = self.segment.place;
        let unindexed = self.plan.probes.iter().map(|it| it.unindexed).max();
        let reads_each = self.plan.circular || unindexed == Some(Unindexed::Anywhere);
        if self.selects_bare == Some(true) || reads_each {
            return Document::all(snapshot, self.plan, segment).collect();
        }
        let catalogue = self.segment.state.catalogue();
        let places = locations
            .iter()
            .filter_map(|it| catalogue.document_at(it.offset));
        let mut places: Vec<usize> = places.collect();
        if unindexed == Some(Unindexed::InKnots) {
            for &page in self.text.directory.knotted_pages() {
                let Range { start, end } = self.text.directory.range(page);
                let [first, last] =
                    [start, end.saturating_sub(1)].map(|it| catalogue.document_at(it));
                places.extend(first.zip(last).into_iter().flat_map(|it| it.0..=it.1));
            }
            places.sort_unstable();
        }
        places.dedup();
        let open = |place| Document::open(snapshot, self.plan, segment, place);
        places.into_iter().filter_map(open).collect()
    }

    fn examine(&self, document: &Document, locations: &[Location]) -> Result<Verdict> {
        let findings = (self.approaches.iter()).map(|it| self.seek(it, document, locations));
        let mut verdict = document.judge(self.plan, findings.collect::<Result<_>>()?);
        if verdict.lacks_candidates && !self.lacks_locations {
            // Rare terms have singled the document out, and its text settles the frequent ones.
            let missing = self.text.missing(&document.text);
            verdict.unread = missing.filter(|_| !document.text.is_empty()).collect();
            if verdict.unread.is_empty() {
                verdict.matches = document.scan(self.plan, self.text)?;
            }
        }
        Ok(verdict)
    }

    /// `locations` are those in `document`.
    fn seek(
        &self,
        approach: &Approach,
        document: &Document,
        locations: &[Location],
    ) -> Result<Finding> {
        let (probe, candidates) = (approach.probe, locations_of(approach.anchor, locations));
        let mut finding = Finding {
            matches: Vec::new(),
            unread: Vec::new(),
            is_whole: approach.is_whole,
        };
        document.cross_origin(probe, self.text, &mut finding)?;
        if probe.is_exact {
            (finding.matches).extend(self.take_all(document, &Vec::from_iter(candidates))?);
            return Ok(finding);
        }

        let offsets = |clause: &&[usize]| {
            locations_of(clause, locations)
                .map(|it| it.offset)
                .collect()
        };
        let filters: Vec<Vec<u32>> = approach.filters.iter().map(offsets).collect();
        let mut framer = Framer::new(document, self.text, probe.extent);
        let (mut windows, mut last_read) = (Vec::new(), 0..0);
        for &Location { offset, .. } in candidates {
            let reach = framer.reach(offset);
            let is_met = |offsets: &Vec<u32>| {
                let first = offsets.partition_point(|&it| it < reach.start);
                offsets.get(first).is_some_and(|&it| it < reach.end)
            };
            // A match before the wanted offsets can decide where the later ones in its line start.
            let bears_until = match probe.matcher.skips_overlaps() {
                true => framer.bounds(offset).end,
                false => reach.end,
            };
            let is_in_scope =
                reach.start < document.starts.end && bears_until > document.starts.start;
            if !is_in_scope || !filters.iter().all(is_met) {
                continue;
            }
            let window = framer.window(offset)?;
            if std::mem::replace(&mut last_read, window.read.clone()) == window.read {
                continue;
            }
            let mut missing = self.text.missing(&window.read).peekable();
            if missing.peek().is_none() {
                windows.push(window);
                continue;
            }
            let context = self.plan.context.likely_range(&document.text, offset);
            (finding.unread).extend(missing.chain(self.text.missing(&context)));
        }
        for part in self.unindexed_parts(probe, document) {
            let window = framer.window_over(part)?;
            let unread = Vec::from_iter(self.text.missing(&window.read));
            windows.extend(unread.is_empty().then_some(window));
            finding.unread.extend(unread);
        }
        for window in merged(windows) {
            let Range { start, end } = window.trusted;
            let found = document.search(probe, self.text, window.read)?.into_iter();
            let trusted = found.filter(|it| start <= it.range.start && it.range.end <= end);
            finding.matches.extend(trusted);
        }
        Ok(finding)
    }

    /// The matches of an exact probe, whose candidates are sorted.
    fn take_all(&self, document: &Document, candidates: &[&Location]) -> Result<Vec<Match>> {
        let mut matches = Vec::new();
        // A loose index has a row for each `s` of an `ß`, and both have its offset.
        for rows in candidates.chunk_by(|a, b| (a.offset, a.term) == (b.offset, b.term)) {
            let (offset, term) = (rows[0].offset, &self.plan.terms[rows[0].term]);
            let ends = match self.plan.is_loose && self.plan.with_text {
                true => self.text.loose_ends(offset, &term.bytes)?,
                false => Vec::new(),
            };
            let ends = ends
                .into_iter()
                .chain(iter::repeat(offset + term.bytes.len() as u32));
            let admit =
                |end: u32| document.admit(offset..end.min(document.text.end), term.label, None);
            matches.extend(ends.take(rows.len()).filter_map(admit));
        }
        Ok(matches)
    }

    /// The parts of `document` in which `probe` may have matches without a candidate.
    fn unindexed_parts(&self, probe: &Probe, document: &Document) -> Vec<Range<u32>> {
        let (directory, whole) = (self.text.directory, &document.text);
        let mut parts = match probe.unindexed {
            Unindexed::Nowhere => Vec::new(),
            Unindexed::InKnots => {
                let (knotted, pages) =
                    (directory.knotted_pages(), Text::pages_of(directory, whole));
                let from_first = &knotted[knotted.partition_point(|it| it < pages.start())..];
                let own = from_first.iter().take_while(|it| pages.contains(it));
                let ranges = own.map(|&page| directory.range(page));
                (ranges.map(|it| it.start.max(whole.start)..it.end.min(whole.end))).collect()
            }
            Unindexed::Anywhere => vec![whole.clone()],
        };
        parts.retain(|part| !part.is_empty());
        parts
    }
}
