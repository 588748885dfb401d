//! What the indexes have said so far about each term.

use std::ops::Range;

use zeroize::Zeroizing;

use super::{
    check::Location,
    plan::Plan,
    schedule::Schedule,
    segments::{Indexed, Page, Segments},
    withheld,
};
use crate::{
    Result,
    index::{Cursor, Step},
    segment::Text,
    session::{Class, Prices, Program, Request, Session},
};

/// The pages of a document, as a guess at what reading a Boolean query's candidate takes.
const DOCUMENT_PAGES: u64 = 8;

pub(super) struct Findings<'a> {
    schedule: &'a Schedule<'a>,
    pub segments: Vec<InSegment<'a>>,
}

/// The findings in one indexed segment.
pub(super) struct InSegment<'a> {
    pub segment: &'a Indexed<'a>,
    terms: &'a [&'a [u8]],
    cursor: Box<dyn Cursor + 'a>,
    /// For each term, whether its rows do start with it. `None` until its text has shown that.
    are_true: Vec<Option<bool>>,
    /// For each term, how many of its rows lie in withheld text, once that has been counted.
    withheld: Option<Zeroizing<Vec<u64>>>,
}

impl<'a> Findings<'a> {
    pub fn new(schedule: &'a Schedule, indexed: &'a [Indexed], terms: &'a [&'a [u8]]) -> Self {
        let start = |segment: &'a Indexed| InSegment {
            segment,
            terms,
            cursor: segment.index.start(schedule.sought(segment), terms),
            are_true: Vec::new(),
            withheld: None,
        };
        let segments = indexed.iter().map(start).collect();
        Self { schedule, segments }
    }

    /// Finds the rows of every term in every segment, in shared rounds.
    pub fn find(&mut self, session: &mut Session) -> Result<()> {
        let programs = self.segments.iter().map(|it| it.cursor.program());
        let programs = programs.collect::<Result<Vec<_>>>()?;
        let queries = |it: &Option<Program>| it.as_ref().map_or(0, |it| it.batch.queries.len());
        let queries: Vec<usize> = programs.iter().map(queries).collect();
        let mut outputs = session
            .run(programs.into_iter().flatten().collect())?
            .into_iter();
        for (found, queries) in self.segments.iter_mut().zip(queries) {
            let own: Vec<_> = outputs.by_ref().take(queries).collect();
            if !found.cursor.take_outputs(&own) {
                session.note_damage();
            }
        }
        for round in 0..self.schedule.find_rounds() {
            self.step(session, Step::Find(round))?;
        }
        for InSegment {
            cursor,
            are_true,
            terms,
            ..
        } in &mut self.segments
        {
            let is_certain = |term| cursor.rows(term) == 0 || cursor.is_certain(term);
            *are_true = (0..terms.len())
                .map(|it| is_certain(it).then_some(true))
                .collect();
        }
        Ok(())
    }

    /// Makes one round, for all the segments that take part in it.
    pub fn step(&mut self, session: &mut Session, step: Step) -> Result<()> {
        let (mut requests, mut taking_part) = (Vec::new(), Vec::new());
        for found in &mut self.segments {
            let Some(shapes) = self.schedule.shapes(found.segment, step) else {
                continue;
            };
            let mut wanted = found.cursor.wanted(step).into_iter();
            taking_part.push((found, shapes.len()));
            requests.extend(shapes.into_iter().map(|shape| {
                let pages = wanted.next().unwrap_or_default();
                let starts = Zeroizing::new(pages.iter().map(|&page| (0, page)).collect());
                Request { shape, starts }
            }));
        }
        let mut fetched = session.fetch(&requests)?.into_iter().flatten();
        for (found, shapes) in taking_part {
            let pages: Vec<_> = fetched.by_ref().take(shapes).collect();
            if !found.cursor.take(step, &pages) {
                session.note_damage();
            }
        }
        Ok(())
    }

    /// Settles each doubt for which the text is at hand.
    pub fn confirm(&mut self, texts: &[Text]) -> Result<()> {
        for found in &mut self.segments {
            let text = &texts[found.segment.place];
            for term in found.doubts().collect::<Vec<_>>() {
                let offsets = found.cursor.offsets(term).iter();
                let mut verdicts = offsets.map(|&offset| text.holds(offset, found.terms[term]));
                found.are_true[term] = verdicts.find_map(Result::transpose).transpose()?;
            }
        }
        Ok(())
    }

    /// The fewest pages that settle every doubt, if `coming` are read too.
    pub fn pages_to_confirm(&self, segments: &Segments, coming: &[Page]) -> Vec<Page> {
        let mut pages = Vec::new();
        for found in self.in_use(segments) {
            let (place, text) = (found.segment.place, &segments.texts[found.segment.place]);
            for term in found.doubts() {
                let offsets = found.cursor.offsets(term).iter();
                let choices = offsets.map(|&offset| (place, text.directory.page_of(offset)));
                let is_at_hand = |&offset: &u32| text.has_page_of(offset);
                if !found.cursor.offsets(term).iter().any(is_at_hand) {
                    pages.extend(choices.min_by_key(|page| !coming.contains(page)));
                }
            }
        }
        pages
    }

    /// Takes every term that is still in doubt for absent.
    pub fn drop_doubts(&mut self) {
        let verdicts = self.segments.iter_mut().flat_map(|it| &mut it.are_true);
        verdicts.for_each(|it| *it = it.or(Some(false)));
    }

    /// Counts the terms in the withheld text. This takes a time that depends on them.
    pub fn subtract_withheld(&mut self, segments: &Segments) -> Result<()> {
        for found in &mut self.segments {
            let Indexed {
                place, withheld, ..
            } = found.segment;
            if let (Some(ranges), None, false) =
                (withheld, &found.withheld, segments.is_local[*place])
            {
                let counts = withheld::occurrences(&segments.kept[*place], ranges, found.terms)?;
                found.withheld = Some(Zeroizing::new(counts));
            }
        }
        Ok(())
    }

    /// Those of the segments whose text has not been made local since.
    fn in_use(&self, segments: &Segments) -> impl Iterator<Item = &InSegment<'a>> {
        (self.segments.iter()).filter(|found| !segments.is_local[found.segment.place])
    }

    /// Those of them whose rows are located.
    pub fn located(&self, segments: &Segments) -> impl Iterator<Item = &InSegment<'a>> {
        (self.in_use(segments)).filter(|found| !self.schedule.only_counts(found.segment))
    }

    /// The hits in the others. Call [`subtract_withheld`](Self::subtract_withheld) first.
    pub fn counted(&self, segments: &Segments) -> u64 {
        let counted = (self.in_use(segments)).filter(|it| self.schedule.only_counts(it.segment));
        let hits = counted.flat_map(|found| (0..found.terms.len()).map(|it| found.live_rows(it)));
        hits.sum()
    }

    /// A class that locates enough terms to leave no hit without a candidate. It takes in more
    /// frequent terms too, where that costs little beside the pages that they may rule out.
    pub fn thorough_class(&self, plan: &Plan, prices: &dyn Prices) -> Result<Class> {
        let schedule = self.schedule;
        let located = || (self.segments.iter()).filter(|it| !schedule.only_counts(it.segment));
        let most_in_a_segment = |term| located().map(|it| it.rows(term)).max().unwrap_or(0);
        let rows: Vec<u64> = (0..plan.terms.len()).map(most_in_a_segment).collect();
        let of_clause = |clause: &Vec<usize>| clause.iter().map(|&term| rows[term]).max();
        let of_probe = |at: usize| {
            let clauses = plan.probes[at].clauses.iter().map(of_clause);
            clauses.min().flatten().unwrap_or(0)
        };
        let every_probe = (0..plan.probes.len()).map(of_probe).max().unwrap_or(0);
        let needed = plan.formula.rarest_cover(true, &of_probe).min(every_probe);

        let pages_each = if plan.is_boolean { DOCUMENT_PAGES } else { 1 };
        let budget = schedule.reading_seconds(Class::holding(needed * pages_each), prices)? / 2.0;
        let mut classes: Vec<Class> = rows.iter().map(|&it| schedule.class_for(it)).collect();
        classes.sort_unstable();
        classes.dedup();
        let mut thorough = schedule.class_for(needed);
        for class in classes {
            if class > thorough && schedule.locating_seconds(class, prices)? <= budget {
                thorough = class;
            }
        }
        Ok(thorough)
    }
}

impl InSegment<'_> {
    fn doubts(&self) -> impl Iterator<Item = usize> {
        (0..self.are_true.len()).filter(|&term| self.are_true[term].is_none())
    }

    /// Rows that are still in doubt count as true.
    pub fn rows(&self, term: usize) -> u64 {
        match self.are_true[term] {
            Some(false) => 0,
            Some(true) | None => self.cursor.rows(term),
        }
    }

    fn offsets(&self, term: usize) -> &[u32] {
        match self.rows(term) {
            0 => &[],
            _ => self.cursor.offsets(term),
        }
    }

    fn live_rows(&self, term: usize) -> u64 {
        let withheld = self.withheld.as_ref().map_or(0, |counts| counts[term]);
        self.rows(term).saturating_sub(withheld)
    }

    /// Whether every row of a term that could be a hit is known to have been located.
    pub fn is_whole(&self, term: usize) -> bool {
        let offsets = self.offsets(term);
        let located_live = |withheld: &[Range<u32>]| {
            let is_live = |offset: &&u32| {
                let next = withheld.get(withheld.partition_point(|it| it.end <= **offset));
                !next.is_some_and(|it| it.contains(offset))
            };
            offsets.iter().filter(is_live).count() as u64
        };
        let subtracted = self.withheld.as_ref().and(self.segment.withheld.as_ref());
        offsets.len() as u64 >= self.rows(term)
            || subtracted.is_some_and(|it| located_live(it) >= self.live_rows(term))
    }

    /// Ascending.
    pub fn locations(&self) -> Vec<Location> {
        let of_term =
            |term| (self.offsets(term).iter()).map(move |&offset| Location { offset, term });
        let mut locations: Vec<Location> = (0..self.terms.len()).flat_map(of_term).collect();
        locations.sort_unstable_by_key(|it| (it.offset, it.term));
        locations
    }
}
