//! Where a search stands: the hits that it can show, and what it still lacks.

use std::collections::HashSet;

use super::{
    check::Survey,
    context,
    findings::Findings,
    lines,
    matches::{self, Match},
    plan::Plan,
    scan::{self, Gathered},
    schedule::Schedule,
    segments::{Page, Segments},
};
use crate::Result;

#[derive(Default)]
pub(super) struct Standing {
    /// Sorted, and within the limit.
    pub matches: Vec<Match>,
    /// The limit has cut others off.
    pub is_cut: bool,
    /// There are others, located or not.
    pub more: bool,
    /// Pages that are needed to confirm, show or find hits, most urgent first.
    pub lacks_pages: Vec<Page>,
    /// Hits are wanted that may lie among the rows that have not been located.
    pub lacks_locations: bool,
}

impl Standing {
    /// `local` are the hits of the local segments, which count towards the limit like any others.
    pub fn of(
        plan: &Plan,
        schedule: &Schedule,
        segments: &Segments,
        findings: &Findings,
        mut survey: Survey,
        local: &Gathered,
    ) -> Result<Self> {
        let (snapshot, mut matches) = (segments.snapshot, std::mem::take(&mut survey.matches));
        lines::cap(plan, segments, &mut matches)?;
        if !local.matches.is_empty() {
            matches.extend_from_slice(&local.matches);
            matches::sort(snapshot, &mut matches);
        }
        // Where every row is a hit, the rows themselves say whether there are more. Those located
        // are then enough even if they share a few lines.
        let fills_limit = (plan.limit.count()).is_some_and(|most| matches.len() as u64 >= most);
        let is_cut = scan::cut(segments, &mut matches, plan.limit)? || local.more;
        let is_enough = is_cut || (fills_limit && schedule.rows_are_hits());

        let mut pages = Vec::new();
        for found in matches.iter().filter(|_| schedule.reads_hits) {
            let (segment, offset) = (found.file.segment, found.range.start);
            let document = snapshot.catalogue(found.file).text(found.document);
            let text = &segments.texts[segment];
            let mut missing = context::missing_pages(text, &document, offset, plan.context)?;
            if plan.columns {
                missing.extend(lines::pages_for_column(text, &document, offset)?);
            }
            missing.extend(text.missing(&found.range).filter(|_| plan.reads_ends()));
            pages.extend(missing.into_iter().map(|page| (segment, page)));
        }
        if !is_enough {
            pages.extend(&survey.unread);
        }
        let likely_read = &pages[..pages.len().min(plan.limit.count().unwrap_or(0) as usize)];
        let mut lacks_pages = findings.pages_to_confirm(segments, likely_read);
        lacks_pages.extend(pages);
        let mut seen = HashSet::new();
        lacks_pages.retain(|&page| seen.insert(page));
        Ok(Self {
            matches,
            is_cut,
            more: is_cut || (is_enough && survey.lacks_locations),
            lacks_pages,
            lacks_locations: !is_enough && survey.lacks_locations,
        })
    }

    pub fn is_settled(&self) -> bool {
        self.lacks_pages.is_empty() && !self.lacks_locations
    }
}
