//! The course of every search, from top to bottom. All that the server sees of one starts here.
//!
//! A search first makes the rounds of its [`Schedule`], its *first shape*, which are the same
//! whatever they find. Then it hangs up, and does all the work whose length depends on the
//! pattern. Most searches end there. One that is not settled, and not strict, calls again and
//! goes on in larger classes, and its results say so.

use super::{
    Caveat, Goal, Limit,
    check::Survey,
    findings::Findings,
    matches::Match,
    plan::Plan,
    scan::Gathered,
    schedule::Schedule,
    segments::{Page, Segments, TextRound},
    standing::Standing,
    withheld,
};
use crate::{
    Cost, Result, Tampering,
    index::Step,
    session::{Class, Reader, Session},
};

pub(super) struct Outcome {
    /// Sorted. Unless the goal is a search, those of the local segments are left to be tallied.
    pub matches: Vec<Match>,
    /// The limit has left others out.
    pub more: bool,
    /// Hits that the index counted, and that are not among the matches.
    pub counted: u64,
    pub caveat: Option<Caveat>,
}

pub(super) fn run<'a>(
    plan: &Plan,
    schedule: &Schedule,
    segments: &mut Segments<'a>,
    reader: &mut Reader,
) -> Result<Outcome> {
    let mut terms: Vec<&[u8]> = plan.terms.iter().map(|term| &term.bytes[..]).collect();
    terms.resize(plan.slots, &[]);
    let first = schedule.class.unwrap_or(Class::SMALLEST);
    let mut search = Search {
        plan,
        schedule,
        findings: Findings::new(schedule, segments.indexed, &terms),
        segments,
        local: Gathered::default(),
        located: first,
        read: first,
        grown_bytes: 0,
        has_downloaded: false,
    };

    reader.session(|session| search.make_first_shape(session))?;
    let mut standing = search.settle()?;
    if !standing.is_settled() && search.segments.use_kept_copy() {
        standing = search.settle()?;
    }
    let calls_again = !standing.is_settled() && !plan.is_strict;
    if calls_again {
        // Worked out from the results, so before the server is back to time it.
        let thorough = search.findings.thorough_class(plan, reader.prices())?;
        reader.session(|session| search.go_on(session, standing, thorough))?;
        standing = search.settle()?;
    }

    // A count is promised a fixed shape too, while `--all` and `-l` ask for what they show.
    let class = search.located.max(search.read);
    let is_asked_for = plan.limit == Limit::All && plan.goal != Goal::Count;
    let has_grown = calls_again || class > first || search.has_downloaded;
    let revealed = Caveat::Revealed {
        class: (!search.has_downloaded).then_some(class.size()),
    };
    search.finish(standing, (has_grown && !is_asked_for).then_some(revealed))
}

struct Search<'a, 'b> {
    plan: &'a Plan,
    schedule: &'a Schedule<'a>,
    segments: &'a mut Segments<'b>,
    findings: Findings<'a>,
    /// The hits of the local segments, once they have been scanned.
    local: Gathered,
    /// The classes of the last round of locating and of the largest round of text.
    located: Class,
    read: Class,
    /// The price of the rounds in larger classes than the first.
    grown_bytes: u64,
    /// All text was downloaded in place of a round that the results called for.
    has_downloaded: bool,
}

impl Search<'_, '_> {
    /// No round here is skipped or ended early because of what an earlier one found, so an absent
    /// pattern fetches as many pages as a frequent one. Only a schedule that `grows` lets the
    /// results choose a class.
    ///
    /// After damage the rounds go on too, in the scheduled class and for no particular pages. If
    /// they stopped, or followed rows that mean nothing, a server could spoil one page and learn
    /// from the next round whether the search had used it.
    fn make_first_shape(&mut self, session: &mut Session) -> Result<()> {
        let schedule = self.schedule;
        if schedule.downloads {
            return self.segments.download(session);
        }
        session.announce(schedule.cost(session.prices())?);
        withheld::complete(self.segments, session)?;
        self.findings.find(session)?;

        // A blind index gives rows even for an absent term. Their number must not choose a class
        // before the text has confirmed them.
        let confirming = schedule.confirming_round();
        if !confirming.groups.is_empty() {
            let pages = self.findings.pages_to_confirm(self.segments, &[]);
            self.segments.read(session, &confirming, &pages)?;
            session.lengthen_pause();
            if !session.is_damaged() {
                self.findings.confirm(&self.segments.texts)?;
            }
        }

        let Some(mut class) = schedule.class else {
            return Ok(());
        };
        if schedule.grows {
            session.lengthen_pause();
            if !session.is_damaged() {
                class = self.findings.thorough_class(self.plan, session.prices())?;
            }
        }
        self.locate(session, class)?;
        if !schedule.reads_text || self.has_downloaded {
            return Ok(());
        }

        // Choosing pages is the one piece of work on the results that the server could time, so
        // it gets a pause of its own. The local hits play no part in it for that reason: finding
        // them takes far longer, and is left until the server is gone.
        session.lengthen_pause();
        let mut round = schedule.text_round(self.read);
        let mut pages = Vec::new();
        for group in round.groups.iter().filter(|_| !session.is_damaged()) {
            let is_chosen = |place| group.iter().any(|it| it.place == place);
            let lacking = self.standing(is_chosen)?.lacks_pages;
            pages.extend(lacking.into_iter().filter(|page| is_chosen(page.0)));
        }
        if schedule.grows {
            round = schedule.text_round(Class::holding(pages.len() as u64));
        }
        self.read_text(session, &round, &pages)
    }

    /// All the work that needs no server: scanning the local segments, checking the pages that
    /// have been read, and subtracting what is withheld.
    fn settle(&mut self) -> Result<Standing> {
        if self.plan.goal == Goal::Search {
            self.local.update(self.plan, self.segments)?;
        }
        self.findings.confirm(&self.segments.texts)?;
        let standing = self.standing(|_| true)?;
        let hangs_on_rows = !standing.is_cut && (standing.more || standing.lacks_locations);
        if hangs_on_rows || self.plan.goal == Goal::Count {
            self.findings.subtract_withheld(self.segments)?;
        }
        match hangs_on_rows {
            true => self.standing(|_| true),
            false => Ok(standing),
        }
    }

    /// Takes whichever round is cheapest, until nothing is lacking. Each shows its class, so
    /// classes grow step by step and no further than is needed.
    fn go_on(
        &mut self,
        session: &mut Session,
        mut standing: Standing,
        thorough: Class,
    ) -> Result<()> {
        let (schedule, is_limited) = (self.schedule, self.plan.limit != Limit::All);
        while !standing.is_settled() {
            let mut class = Class::holding(standing.lacks_pages.len() as u64);
            if is_limited {
                class = class.min(self.read.next());
            }
            let prices = session.prices();
            let locates = standing.lacks_locations
                && self.located < thorough
                && (standing.lacks_pages.is_empty()
                    || schedule.locating_seconds(thorough, prices)?
                        <= schedule.reading_seconds(class, prices)?);
            if locates {
                // Any rows will do for a substring. Other terms help only once they are whole.
                let further = schedule.class_after(self.located).min(thorough);
                let takes_steps = is_limited && self.plan.is_substrings();
                self.locate(session, if takes_steps { further } else { thorough })?;
            } else if standing.lacks_pages.is_empty() {
                return Err(Tampering::Malformed("index").into());
            } else {
                let round = TextRound::shared(self.segments.indexed, class);
                self.read_text(session, &round, &standing.lacks_pages)?;
            }
            if session.is_damaged() || self.has_downloaded {
                break;
            }
            session.lengthen_pause();
            self.findings.confirm(&self.segments.texts)?;
            standing = self.standing(|_| true)?;
        }
        Ok(())
    }

    /// Locates rows, or downloads the text if the class has grown until that is cheaper.
    fn locate(&mut self, session: &mut Session, class: Class) -> Result<()> {
        let schedule = self.schedule;
        if class > self.located {
            let cost = schedule.locating(class, session.prices())?;
            if cost.seconds() >= schedule.download().seconds() || self.overspends(cost) {
                return self.download(session);
            }
        }
        self.located = class;
        self.findings.step(session, Step::Locate(class))
    }

    /// Reads pages, or downloads the text if the class has grown until that is cheaper.
    fn read_text(
        &mut self,
        session: &mut Session,
        round: &TextRound,
        pages: &[Page],
    ) -> Result<()> {
        let class = Class::holding(round.slots);
        if class > self.schedule.class.unwrap_or(Class::SMALLEST) {
            let cost = session.prices().price_round(&round.shapes())?;
            if self.schedule.downloads_for(class, session.prices())? || self.overspends(cost) {
                return self.download(session);
            }
        }
        self.read = self.read.max(class);
        self.segments.read(session, round, pages)
    }

    /// Counts a grown round, and says whether all of them would take more bytes than the text.
    fn overspends(&mut self, round: Cost) -> bool {
        self.grown_bytes = self.grown_bytes.saturating_add(round.bytes());
        self.grown_bytes > self.schedule.download().bytes()
    }

    fn download(&mut self, session: &mut Session) -> Result<()> {
        self.has_downloaded = true;
        self.segments.download(session)
    }

    /// Looks only at the indexed segments that `is_chosen` accepts by their place.
    fn standing(&self, is_chosen: impl Fn(usize) -> bool) -> Result<Standing> {
        let (plan, segments, findings) = (self.plan, &*self.segments, &self.findings);
        let chosen = (findings.located(segments)).filter(|it| is_chosen(it.segment.place));
        let survey = Survey::take(plan, segments, chosen)?;
        Standing::of(plan, self.schedule, segments, findings, survey, &self.local)
    }

    fn finish(mut self, mut standing: Standing, mut caveat: Option<Caveat>) -> Result<Outcome> {
        if !standing.is_settled() {
            caveat = Some(Caveat::Unsettled {
                unread_pages: standing.lacks_pages.len() as u64,
                has_unlocated: standing.lacks_locations,
            });
            self.findings.drop_doubts();
            standing = self.standing(|_| true)?;
        }
        let (segments, reads_hits) = (&*self.segments, self.schedule.reads_hits);
        let text_of = |found: &Match| &segments.texts[found.file.segment];
        let (found, mut matches) = (standing.matches.len(), standing.matches);
        matches.retain(|it| !reads_hits || text_of(it).has_page_of(it.range.start));

        let is_unsealed = segments.indexed.iter().any(|it| it.index.is_unsealed());
        for found in matches.iter().filter(|_| reads_hits && is_unsealed) {
            let terms = (self.plan.terms.iter()).filter(|it| it.label.strand == found.strand);
            let verdicts = terms.map(|it| text_of(found).holds(found.range.start, &it.bytes));
            if (verdicts.collect::<Result<Vec<_>>>()?.iter()).all(|&it| it == Some(false)) {
                return Err(Tampering::Reply("a position that the text does not confirm").into());
            }
        }
        Ok(Outcome {
            more: standing.more || matches.len() < found,
            matches,
            counted: self.findings.counted(segments),
            caveat,
        })
    }
}
