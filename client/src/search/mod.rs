//! Searching a collection.
//!
//! A query becomes a [`plan`], the plan and the collection's public sizes give a [`schedule`], and
//! the [`driver`] carries that out over any index and any page fetcher.

mod check;
mod context;
mod dictionary;
mod driver;
mod explain;
mod findings;
mod gaps;
mod lines;
mod matcher;
mod matches;
mod plan;
mod query;
mod results;
mod scan;
mod schedule;
mod segments;
mod standing;
#[cfg(test)]
mod tests;
mod withheld;

pub(crate) use dictionary::dictionary;
pub use dictionary::{Dictionary, Mention};
use driver::Outcome;
pub use explain::{Explanation, Goal, Growth};
pub(crate) use explain::{default_cost, explain};
use plan::{Plan, Plans};
pub use query::{Limit, MAX_PATTERN_BYTES, Query, Scheme};
pub use results::{Caveat, Count, Gaps, Hit, Line, Matching, Results, Strand};
use schedule::Schedule;
use segments::{Indexed, Segments};
pub(crate) use withheld::Kept;

use crate::{
    Error, Result, Stats, device::Device, fetcher, net::Remote, session::Reader,
    snapshot::Snapshot, tfhe,
};

pub(crate) fn search(device: &Device, query: &Query) -> Result<Results> {
    let (mut results, stats) = run(device, query, Goal::Search, to_results)?;
    results.stats = stats;
    Ok(results)
}

pub(crate) fn count(device: &Device, query: &Query) -> Result<Count> {
    let (mut count, stats) = run(device, query, Goal::Count, to_count)?;
    count.stats = stats;
    Ok(count)
}

pub(crate) fn matching(device: &Device, query: &Query) -> Result<Matching> {
    let tally = |plan: &Plan, segments: &Segments, outcome: Outcome| {
        Ok((
            scan::tally(plan, segments, &outcome.matches)?,
            outcome.caveat,
            gaps::count(plan, segments.snapshot),
        ))
    };
    let ((documents, caveat, gaps), stats) = run(device, query, Goal::Matching, tally)?;
    Ok(Matching {
        documents,
        stats,
        caveat,
        gaps,
    })
}

pub(crate) fn top(device: &Device, query: &Query, count: usize) -> Result<Matching> {
    let mut matching = matching(device, query)?;
    matching.documents.sort_by_key(|it| std::cmp::Reverse(it.1));
    matching.documents.truncate(count);
    Ok(matching)
}

pub(crate) fn set_strict(device: &Device, yes: bool) -> Result<()> {
    let view = device.current_view(&device.connect()?)?;
    device.local_state(&view.head).set_strict(yes)
}

fn to_results(plan: &Plan, segments: &Segments, outcome: Outcome) -> Result<Results> {
    let texts = plan.with_text.then_some(&segments.texts[..]);
    let (mut hits, cut) = matches::hits(
        segments.snapshot,
        texts,
        &outcome.matches,
        plan.limit,
        plan.context,
    )?;
    lines::complete(plan, segments, &outcome.matches, &mut hits)?;
    Ok(Results {
        hits,
        more: cut || outcome.more,
        stats: Stats::default(),
        caveat: outcome.caveat,
        gaps: gaps::count(plan, segments.snapshot),
    })
}

fn to_count(plan: &Plan, segments: &Segments, outcome: Outcome) -> Result<Count> {
    let documents = scan::tally(plan, segments, &outcome.matches)?;
    let listed = match plan.is_boolean {
        true => documents.len() as u64,
        false => documents.iter().map(|it| it.1).sum(),
    };
    Ok(Count {
        count: outcome.counted + listed,
        stats: Stats::default(),
        caveat: outcome.caveat,
        gaps: gaps::count(plan, segments.snapshot),
    })
}

/// Fits a plan to this device's default for strictness, and to the indexes.
fn adapt(plan: &mut Plan, query: &Query, snapshot: &Snapshot, indexed: &[Indexed]) -> Result<()> {
    plan.is_strict = match query.strict {
        Some(is_strict) => is_strict,
        None => snapshot.local.is_strict()?,
    };
    if let Some(depth) = indexed.iter().filter_map(|it| it.index.depth()).min() {
        plan.cut_terms(depth);
    }
    Ok(())
}

/// Searches the last state seen. That saves a round trip, since the first round finds out whether
/// it is current.
fn run<T>(
    device: &Device,
    query: &Query,
    goal: Goal,
    present: impl Fn(&Plan, &Segments, Outcome) -> Result<T>,
) -> Result<(T, Stats)> {
    // Planning takes a time that depends on the pattern, so it comes before the connection.
    let (method, mut plans) = (query.method()?, Plans::new(query, goal)?);
    let remote = device.connect()?;
    let assumed = device.known_head();
    let mut is_current = assumed.is_none();
    let presented = device.with_view(&remote, assumed, |view| {
        // A head that comes with a retry is as fresh as can be.
        let is_current = std::mem::replace(&mut is_current, true);
        let snapshot = device.open_snapshot(&remote, view)?;
        snapshot.load_directories(&remote)?;
        let mut reader = fetcher::open(device, &remote, &snapshot, method, is_current);
        let one_round = match query.scheme {
            Scheme::Paillier | Scheme::Tfhe if snapshot.has_shuffled_segments() => {
                Err(Error::SchemeNeedsOrderedLayout)
            }
            Scheme::Tfhe => tfhe::open_indexes(&remote, &snapshot, &device.events),
            Scheme::Rlwe | Scheme::Paillier => Ok(Vec::new()),
        };
        let one_round = unless_stale(one_round, &mut reader)?;
        let mut indexed = Indexed::all(&snapshot)?;
        for (segment, index) in indexed.iter_mut().zip(&one_round) {
            segment.index = &**index;
        }
        let plan = unless_stale(plans.choose(&snapshot.view), &mut reader)?;
        adapt(plan, query, &snapshot, &indexed)?;
        drive(plan, &remote, &snapshot, &indexed, &mut reader, &present)
    })?;
    Ok((presented, remote.stats()))
}

fn drive<T>(
    plan: &Plan,
    remote: &Remote,
    snapshot: &Snapshot,
    indexed: &[Indexed],
    reader: &mut Reader,
    present: impl Fn(&Plan, &Segments, Outcome) -> Result<T>,
) -> Result<T> {
    let schedule = unless_stale(Schedule::new(plan, indexed, reader.prices()), reader)?;
    let mut segments = Segments::open(remote, snapshot, indexed)?;
    let outcome = driver::run(plan, &schedule, &mut segments, reader)?;
    plan.scope.check_paths(snapshot)?;
    present(plan, &segments, outcome)
}

/// Passes on a refusal only if it is true of the current state of the collection.
fn unless_stale<T>(result: Result<T>, reader: &mut Reader) -> Result<T> {
    if let Err(
        Error::NeedsScan { .. }
        | Error::BadOptions(_)
        | Error::NoOneRoundIndex
        | Error::SchemeNeedsOrderedLayout
        | Error::OneRoundNeedsFm
        | Error::OneRoundRetired
        | Error::TooLargeForOneRound { .. },
    ) = result
    {
        reader.session(|_| Ok(()))?;
    }
    result
}
