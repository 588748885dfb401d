//! The rounds of a planned search: all that the server sees of it.
//!
//! Every search finds its terms, locates them and, if it may need text, reads one class of pages.
//! Only one that is not settled by then goes on.

use std::collections::HashSet;

use blindgrep_index::Found;

use super::{
    costs::Costs,
    shown,
    survey::{Page, Survey},
};
use crate::{
    Error, Result, Tampering,
    search::{
        Class, Limit, context,
        matches::Match,
        plan::Plan,
        searcher::{Searcher, Spot},
    },
};

pub struct Rounds<'a, 'b> {
    pub plan: &'a Plan,
    pub searcher: &'a mut Searcher<'b>,
    pub limit: Limit,
    pub with_text: bool,
}

impl Rounds<'_, '_> {
    /// Searches the indexed segments, and hangs up.
    ///
    /// Returns their sorted hits: all of them, or more than the limit asks for. There are none if
    /// the text was downloaded instead, and is yet to be scanned.
    pub fn run(mut self) -> Result<Vec<Match>> {
        if !self.plan.has_terms() && !self.plan.scans {
            let bytes = self.costs().download().bytes_down;
            self.searcher.session.finish()?;
            return Err(Error::NeedsScan { bytes });
        }
        let matches = self.look_up()?;
        if matches.is_none() {
            self.searcher.download_text()?;
        }
        self.searcher.session.finish()?;
        Ok(matches.unwrap_or_default())
    }

    fn costs(&self) -> Costs<'_> {
        Costs {
            plan: self.plan,
            method: self.searcher.session.method,
            segments: &self.searcher.indexed,
        }
    }

    /// After damage the pages mean nothing, and must not choose what comes next.
    fn is_damaged(&self) -> bool {
        self.searcher.session.damaged
    }

    /// `None` as soon as downloading the text is cheaper than the next round.
    fn look_up(&mut self) -> Result<Option<Vec<Match>>> {
        let schedule = self.costs().schedule(self.limit, self.with_text);
        if self.costs().starts_with_download(schedule)? {
            return Ok(None);
        }
        self.searcher.announce(schedule)?;
        let found = self.find()?;
        let asked = schedule.located.unwrap_or(Class::SMALLEST);
        let thorough = match self.is_damaged() {
            true => Class::SMALLEST,
            false => self.costs().thorough_class(&found)?,
        };
        let is_limited = self.limit != Limit::All;
        let mut located = if is_limited { asked } else { thorough };
        let Some(mut spots) = self.locate(&found, located)? else {
            return Ok(None);
        };

        let mut last_read: Option<Class> = None;
        loop {
            let survey = match self.is_damaged() {
                true => Survey::default(),
                false => Survey::take(self.plan, self.searcher, &found, &spots)?,
            };
            let (mut pages, is_enough) = self.pages_to_read(&survey)?;
            let class = match last_read {
                _ if !is_limited => Class::holding(pages.len() as u64),
                None => asked,
                Some(last) => Class::holding(pages.len() as u64).min(last.next()),
            };
            let is_scheduled = schedule.with_text && last_read.is_none();
            if !is_scheduled {
                if pages.is_empty() && (is_enough || !survey.is_blind) {
                    return Ok(Some(survey.matches));
                }
                let costs = self.costs();
                if located < thorough
                    && !is_enough
                    && (pages.is_empty() || costs.locating(thorough)? <= costs.reading(class)?)
                {
                    located = thorough;
                    match self.locate(&found, located)? {
                        Some(all) => spots = all,
                        None => return Ok(None),
                    }
                    continue;
                } else if pages.is_empty() {
                    return Err(Tampering::Malformed("suffix table").into());
                }
            }
            if self.searcher.prefers_download(class)? {
                return Ok(None);
            }
            pages.truncate(class.size() as usize);
            self.searcher.read_text(&pages, class)?;
            self.searcher.session.lengthen_pause();
            last_read = Some(class);
        }
    }

    fn find(&mut self) -> Result<Found> {
        let mut terms: Vec<&[u8]> = self.plan.terms.iter().map(|it| &it.bytes[..]).collect();
        terms.resize(self.plan.slots, &[]);
        let found = self.searcher.find(&terms, self.plan.length_class)?;
        self.searcher.session.lengthen_pause();
        Ok(found)
    }

    /// Sorted spots, or `None` if downloading the text is cheaper.
    fn locate(&mut self, found: &Found, class: Class) -> Result<Option<Vec<Spot>>> {
        let costs = self.costs();
        if class > Class::SMALLEST && costs.locating(class)? >= costs.download().seconds() {
            return Ok(None);
        }
        let mut spots = self.searcher.locate(&found.rows, class, |_| true)?;
        self.searcher.session.lengthen_pause();
        spots.sort_unstable_by_key(|spot| (spot.segment, spot.offset));
        Ok(Some(spots))
    }

    /// The pages that are still needed, most urgent first, and whether there are more hits than
    /// the limit asks for.
    fn pages_to_read(&self, survey: &Survey) -> Result<(Vec<Page>, bool)> {
        let (searcher, mut pages) = (&*self.searcher, Vec::new());
        let shown = shown(searcher, &survey.matches, self.limit)?;
        for found in survey.matches[..shown].iter().filter(|_| self.with_text) {
            let (segment, offset) = (found.file.segment, found.range.start);
            let document = searcher.snapshot.catalogue(found.file).text(found.document);
            let text = &searcher.texts[segment];
            let missing = context::missing_pages(text, &document, offset, self.plan.context)?;
            pages.extend(missing.into_iter().map(|page| (segment, page)));
        }
        let is_enough = shown < survey.matches.len();
        if !is_enough {
            pages.extend(&survey.unread);
        }
        let mut seen = HashSet::new();
        pages.retain(|&page| seen.insert(page));
        Ok((pages, is_enough))
    }
}
