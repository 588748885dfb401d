//! Weighs lookups against each other and against downloading the text.

use blindgrep_index::Found;

use crate::{
    Cost, Result,
    search::{
        Class, Limit,
        plan::Plan,
        schedule::{Indexed, Schedule, text_shape},
    },
    session::Method,
};

/// Up to this many terms are always looked up, as a default search is, however small the text.
const ALWAYS_LOOKED_UP: usize = 8;

/// The pages of a document, as a guess at what reading a Boolean query's candidate takes.
const DOCUMENT_PAGES: u64 = 8;

/// The text that a page holds, roughly.
const PAGE_BYTES: u32 = 1700;

/// Prices the stages of one plan.
pub struct Costs<'a> {
    pub plan: &'a Plan,
    pub method: Method,
    pub segments: &'a [Indexed<'a>],
}

impl Costs<'_> {
    /// Of all the text.
    pub fn download(&self) -> Cost {
        Cost {
            rounds: u64::from(!self.segments.is_empty()),
            bytes_down: self.segments.iter().map(|it| it.text.stored_bytes()).sum(),
            ..Cost::default()
        }
    }

    pub fn locating(&self, class: Class) -> Result<f64> {
        let shapes = (self.segments.iter()).flat_map(|it| it.suffix_shapes(self.plan.slots, class));
        Ok(Cost::of_round(self.method, &shapes.collect::<Vec<_>>())?.seconds())
    }

    pub fn reading(&self, class: Class) -> Result<f64> {
        Ok(Cost::of_round(self.method, &[text_shape(self.segments, class)])?.seconds())
    }

    /// The rounds that every search of this shape makes.
    pub fn schedule(&self, limit: Limit, with_text: bool) -> Schedule {
        let context = self.plan.context.likely_bytes();
        let context_pages: u32 = context.iter().map(|it| it.div_ceil(PAGE_BYTES)).sum();
        let pages_a_hit = 1 + u64::from(if with_text { context_pages } else { 0 });
        let pages = limit.count().unwrap_or(0).saturating_mul(pages_a_hit);
        Schedule {
            terms: self.plan.slots,
            length_class: self.plan.length_class,
            located: Some(Class::holding(pages)),
            with_text: with_text || self.plan.verifies(),
        }
    }

    /// Whether the text is downloaded without a single lookup. This follows from public shapes.
    pub fn starts_with_download(&self, schedule: Schedule) -> Result<bool> {
        let text = text_shape(self.segments, schedule.located.unwrap_or(Class::SMALLEST));
        Ok(self.plan.scans
            || (schedule.with_text && text.is_downloaded(self.method)?)
            || (schedule.terms > ALWAYS_LOOKED_UP
                && schedule.cost(self.method, self.segments)?.seconds()
                    > self.download().seconds()))
    }

    /// The class that locates all of a range of `rows`.
    fn class_for(&self, rows: u64) -> Class {
        let fits_smallest = self.segments.iter().all(|it| rows <= it.fewest_rows());
        Class::holding(if fits_smallest { 0 } else { rows })
    }

    /// A class that locates enough terms to leave no hit without a candidate. It takes in more
    /// frequent terms too, where that costs little beside the pages that they may rule out.
    pub fn thorough_class(&self, found: &Found) -> Result<Class> {
        let most_in_a_segment = (found.rows.iter())
            .map(|ranges| ranges.iter().map(|it| it.len() as u64).max().unwrap_or(0));
        let rows: Vec<u64> = most_in_a_segment.collect();
        let of_clause = |clause: &Vec<usize>| clause.iter().map(|&term| rows[term]).max();
        let of_probe = |at: usize| {
            let clauses = self.plan.probes[at].clauses.iter().map(of_clause);
            clauses.min().flatten().unwrap_or(0)
        };
        let every_probe = (0..self.plan.probes.len()).map(of_probe).max().unwrap_or(0);
        let needed = (self.plan.formula.rarest_cover(true, &of_probe)).min(every_probe);

        let pages_each = if self.plan.is_boolean {
            DOCUMENT_PAGES
        } else {
            1
        };
        let budget = self.reading(Class::holding(needed * pages_each))? / 2.0;
        let mut classes: Vec<Class> = rows.iter().map(|&rows| self.class_for(rows)).collect();
        classes.sort_unstable();
        classes.dedup();
        let mut thorough = self.class_for(needed);
        for class in classes {
            if class > thorough && self.locating(class)? <= budget {
                thorough = class;
            }
        }
        Ok(thorough)
    }
}
