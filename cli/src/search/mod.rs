//! `search`, `count` and `match`.

mod args;
mod dictionary;
mod explain;
mod print;
mod strict;

use std::io::Write;

use anyhow::Result;
use blindgrep_client::{Caveat, Collection, Gaps, Goal, Query, Stats};

pub use args::{CountArgs, SchemeArg, SearchArgs};
pub use dictionary::{MatchArgs, match_dictionary};
pub use print::JsonName;
pub use strict::{Switch, set_strict};

use crate::{
    Outcome,
    context::Context,
    output::{self, Output, notice},
};

/// A search whose results have been printed.
struct Searched {
    outcome: Outcome,
    stats: Stats,
    caveat: Option<Caveat>,
    /// Worth a word only if nothing was found.
    gaps: Gaps,
}

impl Searched {
    fn new(has_found: bool, stats: Stats, caveat: Option<Caveat>, gaps: Gaps) -> Self {
        Self {
            outcome: Outcome::found(has_found),
            stats,
            caveat,
            gaps: if has_found { Gaps::default() } else { gaps },
        }
    }

    /// Prints the last lines of standard error.
    fn end(self, with_stats: bool) -> (Outcome, Stats) {
        if let Some(summary) = self.gaps.summary() {
            notice(format_args!(
                "no hits, but {summary} (see ls --unsearchable)"
            ));
        }
        strict::tell(self.caveat);
        if with_stats {
            output::aside(strict::marked(output::stats_json(&self.stats), self.caveat));
        }
        (self.outcome, self.stats)
    }
}

pub fn search(context: &Context, args: SearchArgs) -> Result<Outcome> {
    Ok(print_results(&context.open()?, &args)?
        .end(args.query.stats)
        .0)
}

/// Searches, and prints what was found.
pub fn run(collection: &Collection, args: &SearchArgs) -> Result<(Outcome, Stats)> {
    Ok(print_results(collection, args)?.end(false))
}

fn print_results(collection: &Collection, args: &SearchArgs) -> Result<Searched> {
    let patterns = args.query.patterns()?;
    let query = args.build(&patterns);
    if args.query.explain {
        explain::print(&collection.explain(&query, args.goal())?, args.json)?;
        return Ok(Searched::new(true, Stats::default(), None, Gaps::default()));
    } else if let Some(count) = args.top {
        return rank(collection, &query, count, args);
    } else if args.files_with_matches {
        return list_names(collection, &query, args);
    }
    let results = collection.search(&query)?;
    let mut output = Output::new(args.color);
    print::hits(&mut output, args, &patterns, &results.hits)?;
    output.flush()?;
    if results.more && !strict::is_unsettled(results.caveat) {
        notice("there are more hits: see them with --all or --limit N");
    }
    Ok(Searched::new(
        !results.hits.is_empty(),
        results.stats,
        results.caveat,
        results.gaps,
    ))
}

fn rank(collection: &Collection, query: &Query, count: u64, args: &SearchArgs) -> Result<Searched> {
    let top = collection.top(query, count.try_into().unwrap_or(usize::MAX))?;
    let mut output = Output::new(args.color);
    for (name, count) in &top.documents {
        print::tally(&mut output, name, *count, args.json)?;
    }
    output.flush()?;
    Ok(Searched::new(
        !top.documents.is_empty(),
        top.stats,
        top.caveat,
        top.gaps,
    ))
}

fn list_names(collection: &Collection, query: &Query, args: &SearchArgs) -> Result<Searched> {
    let matching = collection.matching(query)?;
    let mut output = Output::new(args.color);
    for (name, _) in matching.documents.iter().take(args.most_names()) {
        if args.json {
            output.json(&JsonName::new(name))?;
        } else {
            output.name_line(name, args.null)?;
        }
    }
    output.flush()?;
    if matching.documents.len() > args.most_names() {
        notice("there are more documents: see them without --limit");
    }
    Ok(Searched::new(
        !matching.documents.is_empty(),
        matching.stats,
        matching.caveat,
        matching.gaps,
    ))
}

pub fn count(context: &Context, args: CountArgs) -> Result<Outcome> {
    let (collection, query) = (context.open()?, args.query.build(&args.query.patterns()?));
    if args.query.explain {
        explain::print(&collection.explain(&query, Goal::Count)?, args.json)?;
        return Ok(Outcome::Done);
    }
    let counted = collection.count(&query)?;
    if args.json {
        let object = serde_json::json!({"count": counted.count});
        output::line(strict::marked(object, counted.caveat))?;
    } else {
        output::line(counted.count)?;
    }
    let searched = Searched::new(
        counted.count > 0,
        counted.stats,
        counted.caveat,
        counted.gaps,
    );
    Ok(searched.end(args.query.stats).0)
}
