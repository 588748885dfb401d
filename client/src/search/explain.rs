//! What a query would do, cost and reveal.

use super::{
    Class, Limit, Query, Scheme,
    fetch::Costs,
    plan::Plan,
    schedule::{Indexed, Schedule},
};
use crate::{Cost, Error, Result, device::Device};

/// The call that [`Collection::explain`](crate::Collection::explain) explains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// [`Collection::search`](crate::Collection::search).
    Search,
    /// [`Collection::count`](crate::Collection::count).
    Count,
    /// [`Collection::matching`](crate::Collection::matching) or [`Collection::top`](crate::Collection::top).
    Matching,
}

/// What the size of a search shows beyond its [`Explanation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Growth {
    /// Nothing: the search is the same whatever it finds.
    Never,
    /// If the first pages do not settle the search, it goes on in larger classes. The server
    /// then learns the number of candidates to within a factor of 4.
    IfUnsettled,
    /// The server learns the number of candidates to within a factor of 4.
    WithCandidates,
}

/// The outcome of [`Collection::explain`](crate::Collection::explain).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The case-folded bytes that are looked up, in groups of alternatives. A match holds one of
    /// each group, or for a Boolean query those that the expression asks for. Empty for a scan.
    pub literals: Vec<Vec<Vec<u8>>>,
    /// The number of terms that the server sees.
    pub terms: usize,
    /// The length that the server sees for each of them, in bytes.
    pub length_class: usize,
    /// The hits or pages that the first rounds have room for. 0 if nothing is located.
    pub result_class: u64,
    /// Whether candidates are checked against their text.
    pub verifies: bool,
    /// Whether all text is downloaded and searched here, with no lookup.
    pub scans: bool,
    /// Whether the search can grow beyond `cost`.
    pub growth: Growth,
    /// The cost of the rounds that are always made.
    pub cost: Cost,
    /// The cost of downloading all text, which takes the place of any dearer round.
    pub scan_cost: Cost,
}

pub(crate) fn explain(device: &Device, query: &Query, goal: Goal) -> Result<Explanation> {
    let (plan, method) = (Plan::new(query)?, query.method()?);
    if query.scheme == Scheme::Tfhe {
        let why = "only searches under the rlwe and paillier schemes can be explained";
        return Err(Error::BadOptions(why.to_owned()));
    }
    let remote = device.connect()?;
    let snapshot = device.with_snapshot(&remote, |snapshot| {
        snapshot.load_directories(&remote)?;
        Ok(snapshot)
    })?;
    remote.hang_up();
    let segments = &Indexed::all(&snapshot)?;
    let costs = Costs {
        plan: &plan,
        method,
        segments,
    };
    let scan_cost = costs.download();
    if !plan.has_terms() && !plan.scans {
        let bytes = scan_cost.bytes_down;
        return Err(Error::NeedsScan { bytes });
    }

    let limit = match goal {
        Goal::Search => query.limit,
        Goal::Count | Goal::Matching => Limit::All,
    };
    let mut schedule: Schedule = costs.schedule(limit, goal == Goal::Search && query.with_text);
    let takes_every_row = |segment: &Indexed| {
        segment.state.is_wholly_readable()
            && (!query.both_strands || segment.state.catalogue().has_only_sequences())
    };
    let is_unfiltered =
        query.is_plain() && !query.match_case && segments.iter().all(takes_every_row);
    if goal == Goal::Count && is_unfiltered {
        schedule.located = None;
    }
    let scans = !query.is_plain() && costs.starts_with_download(schedule)?;
    let growth = match limit {
        _ if scans || schedule.located.is_none() => Growth::Never,
        Limit::All => Growth::WithCandidates,
        _ if is_unfiltered => Growth::Never,
        _ => Growth::IfUnsettled,
    };
    let clauses = plan.probes.iter().flat_map(|probe| &probe.clauses);
    let group = |clause: &Vec<usize>| {
        let terms = clause.iter().map(|&term| plan.terms[term].bytes.to_vec());
        terms.collect()
    };
    Ok(Explanation {
        literals: clauses.filter(|_| !scans).map(group).collect(),
        terms: if scans { 0 } else { plan.slots },
        length_class: plan.length_class,
        result_class: schedule.located.filter(|_| !scans).map_or(0, Class::size),
        verifies: plan.verifies(),
        scans,
        growth,
        cost: match scans {
            true => scan_cost,
            false => schedule.cost(method, segments)?,
        },
        scan_cost,
    })
}
