//! What a query would do, cost and reveal.

use super::{
    Query, Scheme,
    plan::{Plan, Plans},
    schedule::Schedule,
    segments::Indexed,
};
use crate::{
    Cost, Error, Result,
    device::Device,
    fetcher,
    net::Remote,
    session::{Class, Prices},
    snapshot::Snapshot,
};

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
    /// The folded bytes that are looked up, in groups of alternatives. A match holds one of
    /// each group, or for a Boolean query those that the expression asks for. Empty for a scan.
    pub literals: Vec<Vec<Vec<u8>>>,
    /// The number of terms that the server sees.
    pub terms: usize,
    /// The length that the server sees for each of them, in bytes.
    pub length_class: usize,
    /// The hits or pages that the first rounds have room for. 0 if nothing is located.
    pub result_class: u64,
    /// Whether pages are read by position, as in the [shuffled](crate::Layout::Shuffled) layout. The
    /// costs then count those reads as their lookups.
    pub is_shuffled: bool,
    /// Whether candidates are checked against their text.
    pub verifies: bool,
    /// Whether all text is downloaded and searched here, with no lookup.
    pub scans: bool,
    /// Whether the search is [strict](Query::strict), by its query or by this device's default.
    pub is_strict: bool,
    /// Whether the search can grow beyond `cost`.
    pub growth: Growth,
    /// The cost of the rounds that are always made.
    pub cost: Cost,
    /// The cost of downloading all text, which takes the place of any dearer round.
    pub scan_cost: Cost,
}

pub(crate) fn explain(device: &Device, query: &Query, goal: Goal) -> Result<Explanation> {
    let (mut plans, method) = (Plans::new(query, goal)?, query.method()?);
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
    let reader = fetcher::open(device, &remote, &snapshot, method, true);
    describe(
        plans.choose(&snapshot.view)?,
        query,
        &snapshot,
        reader.prices(),
    )
}

/// The cost of a default search. The snapshot's directories must be loaded.
pub(crate) fn default_cost(device: &Device, remote: &Remote, snapshot: &Snapshot) -> Result<Cost> {
    let query = Query::literal("any");
    let reader = fetcher::open(device, remote, snapshot, query.method()?, true);
    let mut plans = Plans::new(&query, Goal::Search)?;
    let plan = plans.choose(&snapshot.view)?;
    Ok(describe(plan, &query, snapshot, reader.prices())?.cost)
}

fn describe(
    plan: &mut Plan,
    query: &Query,
    snapshot: &Snapshot,
    prices: &dyn Prices,
) -> Result<Explanation> {
    let indexed = Indexed::all(snapshot)?;
    super::adapt(plan, query, snapshot, &indexed)?;
    let schedule = Schedule::new(plan, &indexed, prices)?;
    let scans = schedule.downloads;
    let clauses = plan.probes.iter().flat_map(|probe| &probe.clauses);
    let group = |clause: &Vec<usize>| {
        let terms = clause.iter().map(|&term| plan.terms[term].bytes.to_vec());
        terms.collect()
    };
    // The index that hides least decides.
    let shown_length = |it: &Indexed| it.index.depth().unwrap_or(plan.length_class);
    let length_class = indexed.iter().map(shown_length).min();
    Ok(Explanation {
        literals: clauses.filter(|_| !scans).map(group).collect(),
        terms: if scans { 0 } else { plan.slots },
        length_class: length_class.unwrap_or(plan.length_class),
        result_class: schedule.class.filter(|_| !scans).map_or(0, Class::size),
        is_shuffled: snapshot.has_shuffled_segments(),
        verifies: plan.verifies(),
        scans,
        is_strict: plan.is_strict,
        growth: schedule.growth(),
        cost: schedule.cost(prices)?,
        scan_cost: schedule.download(),
    })
}
