//! `search`, `count` and `match`.

mod args;
mod dictionary;
mod explain;
pub mod lacking;
mod print;
mod query_args;
mod strict;

use std::io::Write;

use anyhow::Result;
use blindgrep_client::{Caveat, Collection, Gaps, Goal, Hit, Name, Query, Stats};

pub use args::{CountArgs, SearchArgs};
pub use dictionary::{MatchArgs, match_dictionary};
pub use print::JsonName;
use query_args::QueryArgs;
pub use query_args::SchemeArg;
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

    /// `a|b` is a regular expression to ripgrep, and here it is not.
    fn hinting(self, query: &Query, args: &QueryArgs) -> Self {
        if self.outcome == Outcome::NothingFound && !args.fixed_strings && query.looks_like_regex()
        {
            notice("the pattern was taken literally: -E makes it a regular expression");
        }
        self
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
    if args.query.type_list {
        return list_types();
    }
    Ok(print_results(&context.open()?, &args)?
        .end(args.query.stats)
        .0)
}

fn list_types() -> Result<Outcome> {
    let mut output = Output::plain();
    for (name, globs) in Query::known_types() {
        writeln!(output, "{name}: {}", globs.join(", "))?;
    }
    output.flush()?;
    Ok(Outcome::Done)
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
    } else if args.quiet {
        let results = collection.search(&query)?;
        let has_found = !results.hits.is_empty();
        // One hit is the whole answer.
        let caveat = (results.caveat).filter(|&it| !(has_found && strict::is_unsettled(Some(it))));
        return Ok(Searched::new(
            has_found,
            results.stats,
            caveat,
            Gaps::default(),
        ));
    }
    let searched = match args.top {
        Some(count) => rank(collection, &query, count, args),
        None if args.files_with_matches => list_names(collection, &query, args),
        None if args.counts_by_document() => list_counts(collection, &query, args),
        None => list_hits(collection, &query, &patterns, args),
    };
    Ok(searched?.hinting(&query, &args.query))
}

fn output_for(args: &SearchArgs) -> Output {
    let mut output = Output::new(args.color);
    output.null = args.null;
    output
}

/// The offsets in a file that was read as text count its line feeds and headers too.
fn keep_sequences(hits: &mut Vec<Hit>) {
    let mut others: Vec<Name> = (hits
        .extract_if(.., |hit| hit.strand.is_none())
        .map(|it| it.doc))
    .collect();
    others.dedup();
    let more = match others.len() {
        0 => return,
        1 => String::new(),
        count => format!(" and {} more", count - 1),
    };
    notice(format_args!(
        "--bed leaves out the hits in {}{more}: read as text, not as sequence records",
        others[0]
    ));
}

fn list_hits(
    collection: &Collection,
    query: &Query,
    patterns: &[String],
    args: &SearchArgs,
) -> Result<Searched> {
    let mut results = collection.search(query)?;
    if args.bed {
        keep_sequences(&mut results.hits);
    }
    let mut output = output_for(args);
    print::hits(&mut output, args, patterns, &results.hits)?;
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
    let mut output = output_for(args);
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

fn list_counts(collection: &Collection, query: &Query, args: &SearchArgs) -> Result<Searched> {
    let results = collection.search(query)?;
    let documents = results.hits.chunk_by(|a, b| a.doc == b.doc);
    let counts = match args.counts_matches() {
        true => Vec::from_iter(documents.map(|it| (it[0].doc.clone(), it.len() as u64))),
        false => results.lines_by_document(),
    };
    let mut output = output_for(args);
    for (name, count) in counts.iter().take(args.most_names()) {
        print::tally(&mut output, name, *count, args.json)?;
    }
    output.flush()?;
    mention_more_names(counts.len(), args);
    Ok(Searched::new(
        !counts.is_empty(),
        results.stats,
        results.caveat,
        results.gaps,
    ))
}

fn mention_more_names(count: usize, args: &SearchArgs) {
    if count > args.most_names() {
        notice("there are more documents: see them without --limit");
    }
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
    mention_more_names(matching.documents.len(), args);
    Ok(Searched::new(
        !matching.documents.is_empty(),
        matching.stats,
        matching.caveat,
        matching.gaps,
    ))
}

pub fn count(context: &Context, args: CountArgs) -> Result<Outcome> {
    if args.query.type_list {
        return list_types();
    }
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
    Ok(searched
        .hinting(&query, &args.query)
        .end(args.query.stats)
        .0)
}
