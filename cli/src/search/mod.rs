//! `search`, `count` and `match`.

mod args;
mod dictionary;
mod explain;
mod print;

use std::io::Write;

use anyhow::Result;
use blindgrep_client::{Collection, Goal, Query, Stats};

pub use args::{CountArgs, SchemeArg, SearchArgs};
pub use dictionary::{MatchArgs, match_dictionary};
pub use print::JsonName;

use crate::{
    Outcome,
    context::Context,
    output::{self, Output, notice},
};

pub fn search(context: &Context, args: SearchArgs) -> Result<Outcome> {
    let (outcome, stats) = run(&context.open()?, &args)?;
    if args.query.stats {
        output::stats(&stats);
    }
    Ok(outcome)
}

/// Searches, and prints what was found.
pub fn run(collection: &Collection, args: &SearchArgs) -> Result<(Outcome, Stats)> {
    let patterns = args.query.patterns()?;
    let query = args.build(&patterns);
    if args.query.explain {
        explain::print(&collection.explain(&query, args.goal())?, args.json)?;
        return Ok((Outcome::Done, Stats::default()));
    } else if let Some(count) = args.top {
        return rank(collection, &query, count, args);
    } else if args.files_with_matches {
        return list_names(collection, &query, args);
    }
    let results = collection.search(&query)?;
    let mut output = Output::new(args.color);
    print::hits(&mut output, args, &patterns, &results.hits)?;
    output.flush()?;
    if results.more {
        notice("there are more hits: see them with --all or --limit N");
    }
    Ok((Outcome::found(!results.hits.is_empty()), results.stats))
}

fn rank(
    collection: &Collection,
    query: &Query,
    count: u64,
    args: &SearchArgs,
) -> Result<(Outcome, Stats)> {
    let top = collection.top(query, count.try_into().unwrap_or(usize::MAX))?;
    let mut output = Output::new(args.color);
    for (name, count) in &top.documents {
        print::tally(&mut output, name, *count, args.json)?;
    }
    output.flush()?;
    Ok((Outcome::found(!top.documents.is_empty()), top.stats))
}

fn list_names(
    collection: &Collection,
    query: &Query,
    args: &SearchArgs,
) -> Result<(Outcome, Stats)> {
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
    Ok((
        Outcome::found(!matching.documents.is_empty()),
        matching.stats,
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
        output::line(serde_json::json!({"count": counted.count}))?;
    } else {
        output::line(counted.count)?;
    }
    if args.query.stats {
        output::stats(&counted.stats);
    }
    Ok(Outcome::found(counted.count > 0))
}
