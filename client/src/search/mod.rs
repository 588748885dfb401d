//! Searching a collection.

mod class;
mod context;
mod dictionary;
mod explain;
mod fetch;
mod literal;
mod matcher;
mod matches;
mod one_round;
mod plan;
mod query;
mod results;
mod schedule;
mod searcher;

use class::Class;
pub(crate) use dictionary::dictionary;
pub use dictionary::{Dictionary, Mention};
pub(crate) use explain::explain;
pub use explain::{Explanation, Goal, Growth};
use literal::Literal;
use matches::Match;
use plan::Plan;
pub use query::{Limit, MAX_PATTERN_BYTES, Query, Scheme};
pub use results::{Count, Hit, Line, Matching, Results, Strand};
pub(crate) use schedule::{Indexed, Schedule};
use searcher::Searcher;

use crate::{Name, Result, Stats, device::Device};

/// A checked query. The index answers a plain substring by itself, and any other needs a plan.
enum Prepared {
    Plain(Literal),
    Planned(Box<Plan>),
}

impl Prepared {
    fn new(query: &Query) -> Result<Self> {
        query.method()?;
        Ok(match query.is_plain() {
            true => Self::Plain(Literal::new(query)?),
            false => Self::Planned(Box::new(Plan::new(query)?)),
        })
    }

    fn count(&self, searcher: &mut Searcher) -> Result<u64> {
        match self {
            Self::Plain(literal) => literal.count(searcher),
            Self::Planned(plan) if plan.is_boolean => Ok(plan.tally(searcher)?.len() as u64),
            Self::Planned(plan) => Ok(plan.tally(searcher)?.iter().map(|it| it.1).sum()),
        }
    }

    fn tally(&self, searcher: &mut Searcher) -> Result<Vec<(Name, u64)>> {
        let literal = match self {
            Self::Plain(literal) => literal,
            Self::Planned(plan) => return plan.tally(searcher),
        };
        let matches = literal.gather(searcher, Limit::All, false)?.matches;
        let documents = matches.chunk_by(Match::shares_document_with);
        let tally = |it: &[Match]| (it[0].document_name(searcher.snapshot), it.len() as u64);
        Ok(documents.map(tally).collect())
    }
}

pub(crate) fn search(device: &Device, query: &Query) -> Result<Results> {
    let (prepared, limit) = (Prepared::new(query)?, query.limit);
    let ((hits, more), stats) = with_searcher(device, query, |searcher| {
        let gathered = match &prepared {
            Prepared::Plain(literal) => literal.gather(searcher, limit, query.with_text)?,
            Prepared::Planned(plan) => plan.gather(searcher, limit, query.with_text)?,
        };
        let (snapshot, matches) = (searcher.snapshot, &gathered.matches);
        let texts = query.with_text.then_some(&searcher.texts[..]);
        let (hits, cut) = matches::hits(snapshot, texts, matches, limit, query.context)?;
        Ok((hits, cut || gathered.more))
    })?;
    Ok(Results { hits, more, stats })
}

pub(crate) fn count(device: &Device, query: &Query) -> Result<Count> {
    let prepared = Prepared::new(query)?;
    let (count, stats) = with_searcher(device, query, |searcher| prepared.count(searcher))?;
    Ok(Count { count, stats })
}

pub(crate) fn matching(device: &Device, query: &Query) -> Result<Matching> {
    let prepared = Prepared::new(query)?;
    let (documents, stats) = with_searcher(device, query, |searcher| prepared.tally(searcher))?;
    Ok(Matching { documents, stats })
}

pub(crate) fn top(device: &Device, query: &Query, count: usize) -> Result<Matching> {
    let mut matching = matching(device, query)?;
    matching.documents.sort_by_key(|it| std::cmp::Reverse(it.1));
    matching.documents.truncate(count);
    Ok(matching)
}

/// Runs `work` on the last state seen. That saves a round trip, since the first lookup finds
/// out whether it is current.
fn with_searcher<T>(
    device: &Device,
    query: &Query,
    mut work: impl FnMut(&mut Searcher) -> Result<T>,
) -> Result<(T, Stats)> {
    let method = query.method()?;
    let remote = device.connect()?;
    let assumed = device.known_head();
    let mut confirmed = assumed.is_none();
    let outcome = device.with_view(&remote, assumed, |view| {
        // A head that comes with a retry is as fresh as can be.
        let confirmed = std::mem::replace(&mut confirmed, true);
        let snapshot = device.open_snapshot(&remote, view)?;
        let mut searcher = Searcher::open(device, &remote, &snapshot, method, confirmed)?;
        if query.scheme == Scheme::Tfhe {
            searcher.use_one_round(&remote)?;
        }
        work(&mut searcher)
    })?;
    Ok((outcome, remote.stats()))
}
