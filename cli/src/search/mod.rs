//! `search` and `count`.

mod args;
mod print;

use std::io::Write;

use anyhow::Result;
use blindgrep_client::{Collection, Stats};

pub use args::{CountArgs, SchemeArg, SearchArgs};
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
    if args.files_with_matches {
        return list_names(collection, args);
    }
    let results = collection.search(&args.build())?;
    let mut output = Output::new(args.color);
    print::hits(&mut output, args, &results.hits)?;
    output.flush()?;
    if results.more {
        notice("there are more hits: see them with --all or --limit N");
    }
    Ok((Outcome::found(!results.hits.is_empty()), results.stats))
}

fn list_names(collection: &Collection, args: &SearchArgs) -> Result<(Outcome, Stats)> {
    let matching = collection.matching(&args.build())?;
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
    let counted = context.open()?.count(&args.query.build())?;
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
