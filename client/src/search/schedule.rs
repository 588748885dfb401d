//! The *first shape* of a search, and the prices of going beyond it.
//!
//! Everything here follows from public sizes and from the form of the query. The driver carries
//! it out and `explain` prints it, so the two cannot drift apart.

use super::{
    Goal, Growth, Limit,
    plan::Plan,
    segments::{Indexed, TextRound},
    withheld,
};
use crate::{
    Cost, Error, Result,
    index::{Sought, Step},
    session::{Class, Prices, Shape},
};

/// Up to this many terms are always looked up, as a default search is, however small the text.
const ALWAYS_LOOKED_UP: usize = 8;

/// The text that a page holds, roughly.
const PAGE_BYTES: u32 = 1700;

/// Up to this many segments, giving each its own pages of text costs less than a round that confirms.
const MOST_CONFIRMED_WITH_TEXT: usize = 2;

pub(super) struct Schedule<'a> {
    plan: &'a Plan,
    indexed: &'a [Indexed<'a>],
    /// All text is downloaded, without a single lookup.
    pub downloads: bool,
    /// The class in which rows are located and text is read. `None` if the index counts them.
    pub class: Option<Class>,
    /// Every hit needs its page.
    pub reads_hits: bool,
    /// A round of text follows the locating.
    pub reads_text: bool,
    /// Every hit is asked for, so the classes follow the rows instead of being fixed.
    pub grows: bool,
}

impl<'a> Schedule<'a> {
    pub fn new(plan: &'a Plan, indexed: &'a [Indexed<'a>], prices: &dyn Prices) -> Result<Self> {
        let is_unsealed = indexed.iter().any(|it| it.index.is_unsealed());
        let reads_hits = plan.with_text || (is_unsealed && plan.goal != Goal::Count);
        let context = plan.context.likely_bytes();
        let context_pages: u32 = context.iter().map(|it| it.div_ceil(PAGE_BYTES)).sum();
        let pages_a_hit = 1 + u64::from(if plan.with_text { context_pages } else { 0 });
        let pages = plan.limit.count().unwrap_or(0).saturating_mul(pages_a_hit);
        let mut schedule = Self {
            plan,
            indexed,
            downloads: false,
            class: Some(Class::holding(pages)),
            reads_hits,
            reads_text: reads_hits || plan.verifies(),
            grows: plan.limit == Limit::All && !plan.is_strict,
        };
        if plan.goal == Goal::Count && schedule.rows_are_hits() {
            schedule.class = None;
        }
        let download = schedule.download();
        if !plan.has_terms() && !plan.scans {
            let bytes = download.bytes_down;
            return Err(Error::NeedsScan { bytes });
        }
        let class = schedule.class.unwrap_or(Class::SMALLEST);
        let has_many_terms = plan.slots > ALWAYS_LOOKED_UP;
        schedule.downloads = plan.scans
            || (schedule.reads_text && schedule.downloads_for(class, prices)?)
            || (has_many_terms && schedule.cost(prices)?.seconds() > download.seconds())
            || (class > Class::SMALLEST && schedule.cost(prices)?.bytes() > download.bytes());
        Ok(schedule)
    }

    /// Whether a segment's hits are just its rows, less those in text that this device keeps.
    fn rows_are_hits_in(&self, segment: &Indexed) -> bool {
        self.plan.is_substrings()
            && segment.withheld.is_some()
            && (!self.plan.both_strands || segment.state.catalogue().has_only_sequences())
    }

    pub fn rows_are_hits(&self) -> bool {
        self.plan.is_substrings() && self.indexed.iter().all(|it| self.rows_are_hits_in(it))
    }

    /// Whether a segment's hits are counted without being located.
    pub fn only_counts(&self, segment: &Indexed) -> bool {
        self.plan.goal == Goal::Count && self.rows_are_hits_in(segment)
    }

    pub fn sought(&self, segment: &Indexed) -> Sought {
        let subtracts = segment.withheld.as_ref().is_some_and(|it| !it.is_empty());
        Sought {
            terms: self.plan.slots,
            length_class: self.plan.length_class,
            counts: self.plan.limit == Limit::All || subtracts,
            locates: !self.only_counts(segment),
        }
    }

    pub fn find_rounds(&self) -> usize {
        let rounds = (self.indexed.iter()).map(|it| it.index.find_rounds(self.sought(it)));
        rounds.max().unwrap_or(0)
    }

    /// What a step asks of one segment, or `None` if the segment takes no part in it.
    pub fn shapes(&self, segment: &Indexed<'a>, step: Step) -> Option<Vec<Shape<'a>>> {
        let sought = self.sought(segment);
        let takes_part = match step {
            Step::Find(round) => round < segment.index.find_rounds(sought),
            Step::Locate(_) => sought.locates,
        };
        takes_part.then(|| segment.index.shapes(sought, step))
    }

    fn round(&self, step: Step) -> Vec<Shape<'a>> {
        let shapes = self.indexed.iter().filter_map(|it| self.shapes(it, step));
        shapes.flatten().collect()
    }

    /// Whether the text that a blind index's hits are shown with also confirms them. With several
    /// terms, the rows of an absent one could crowd out the pages of another.
    fn confirms_with_text(&self) -> bool {
        self.reads_text
            && self.plan.slots == 1
            && self.plan.limit != Limit::All
            && self.indexed.len() <= MOST_CONFIRMED_WITH_TEXT
    }

    fn each_blind_segment(&self) -> impl Iterator<Item = Vec<&'a Indexed<'a>>> {
        let blind = self.indexed.iter().filter(|it| it.index.is_blind());
        blind.map(|segment| vec![segment])
    }

    /// The round that confirms rows before anything hangs on their number. Often it is empty.
    pub fn confirming_round(&self) -> TextRound<'a> {
        let groups = self.each_blind_segment();
        TextRound {
            groups: groups.filter(|_| !self.confirms_with_text()).collect(),
            slots: self.plan.slots as u64,
        }
    }

    /// The first round of text. A segment whose rows may yet prove false has slots of its own, so
    /// that it takes none from true hits elsewhere.
    pub fn text_round(&self, class: Class) -> TextRound<'a> {
        let mut round = TextRound::shared(self.indexed, class);
        if self.confirms_with_text() {
            round.groups[0].retain(|it| !it.index.is_blind());
            round.groups.extend(self.each_blind_segment());
            round.groups.retain(|group| !group.is_empty());
        }
        round
    }

    /// The shapes of each round of the first shape, unless it [`downloads`](Self::downloads).
    pub fn rounds(&self) -> Vec<Vec<Shape<'a>>> {
        let finding = (0..self.find_rounds()).map(|round| self.round(Step::Find(round)));
        let mut rounds: Vec<_> = finding.collect();
        rounds.push(self.confirming_round().shapes());
        if let Some(class) = self.class {
            rounds.push(self.round(Step::Locate(class)));
            rounds.extend(self.reads_text.then(|| self.text_round(class).shapes()));
        }
        rounds
    }

    /// Of the first shape.
    pub fn cost(&self, prices: &dyn Prices) -> Result<Cost> {
        match self.downloads {
            true => Ok(self.download()),
            false => (self.rounds().iter().map(|it| prices.price_round(it))).sum(),
        }
    }

    pub fn growth(&self) -> Growth {
        let withholds = |it: &Indexed| it.withheld.as_ref().is_none_or(|it| !it.is_empty());
        let is_always_settled = withheld::keeps_everything(self.indexed)
            || (self.rows_are_hits()
                && !(self.plan.reads_around_hits() || self.plan.columns)
                && !self.indexed.iter().any(withholds));
        match self.class {
            _ if self.downloads || self.plan.is_strict => Growth::Never,
            Some(_) if self.grows => Growth::WithCandidates,
            Some(_) if !is_always_settled => Growth::IfUnsettled,
            Some(_) | None => Growth::Never,
        }
    }

    /// Of all the text.
    pub fn download(&self) -> Cost {
        Cost::of_download(self.indexed.iter().map(|it| &it.text))
    }

    /// Whether downloading all text is cheaper than fetching `class` pages of it.
    pub fn downloads_for(&self, class: Class, prices: &dyn Prices) -> Result<bool> {
        prices.downloads(&TextRound::shared(self.indexed, class).shapes()[0])
    }

    pub fn locating(&self, class: Class, prices: &dyn Prices) -> Result<Cost> {
        prices.price_round(&self.round(Step::Locate(class)))
    }

    pub fn locating_seconds(&self, class: Class, prices: &dyn Prices) -> Result<f64> {
        Ok(self.locating(class, prices)?.seconds())
    }

    pub fn reading_seconds(&self, class: Class, prices: &dyn Prices) -> Result<f64> {
        let round = TextRound::shared(self.indexed, class).shapes();
        Ok(prices.price_round(&round)?.seconds())
    }

    /// The next class that locates clearly more rows than `class`.
    pub fn class_after(&self, class: Class) -> Class {
        let in_smallest = self
            .indexed
            .iter()
            .map(|it| it.index.rows_in_smallest_class());
        class
            .max(Class::holding(in_smallest.max().unwrap_or(0)))
            .next()
    }

    /// The class that locates all of a range of `rows`.
    pub fn class_for(&self, rows: u64) -> Class {
        let mut indexes = self.indexed.iter().map(|it| it.index);
        let fits_smallest = indexes.all(|it| rows <= it.rows_in_smallest_class());
        Class::holding(if fits_smallest { 0 } else { rows })
    }
}
