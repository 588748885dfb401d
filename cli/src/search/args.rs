//! The options of `search` and `count` that say what is printed.

use blindgrep_client::{Goal, Limit, Query};

use super::query_args::{Patterns, QueryArgs};
use crate::output::Colour;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep search 'net income'
  blindgrep search --all --json invoice reports/2025
  blindgrep search -c -t md -e TODO -e FIXME
  blindgrep search -l --bool 'quick AND (fox OR \"lazy dog\") NOT cat'
  blindgrep search -E -C 2 -g '*.md' 'invoice #[0-9]+'
  blindgrep search --errors 1 recieve
  blindgrep search --all --both-strands --bed GAATTC")]
pub struct SearchArgs {
    #[command(flatten)]
    pub query: QueryArgs,
    /// Print every hit. The server learns their number to within a factor of 4
    #[arg(long, overrides_with = "limit")]
    all: bool,
    /// Print the first N hits [default: 10]
    #[arg(long, value_name = "N", overrides_with = "all", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print the names of all matching documents. This reveals as much as --all
    #[arg(long, short = 'l', conflicts_with_all = ["positions", "bed"])]
    pub files_with_matches: bool,
    /// Print each matching document and its number of matching lines. This reveals as much as --all
    #[arg(
        long,
        short = 'c',
        overrides_with_all = ["files_with_matches", "count_matches"],
        conflicts_with_all = ["positions", "bed", "top"]
    )]
    count: bool,
    /// Like -c, but count the matches that -o would print
    #[arg(long, overrides_with = "files_with_matches", conflicts_with_all = ["positions", "bed", "top"])]
    count_matches: bool,
    /// Print nothing: the exit status says whether there is a hit
    #[arg(long, short = 'q', alias = "silent")]
    pub quiet: bool,
    /// Take at most N matching lines from each document. --limit still bounds them all
    #[arg(long, short = 'm', value_name = "N")]
    pub max_count: Option<u64>,
    /// Print each match by itself, without the rest of its line
    #[arg(long, short = 'o', conflicts_with_all = ["positions", "bed"])]
    pub only_matching: bool,
    /// Also print the column of a line's first match, in bytes from 1
    #[arg(long, conflicts_with_all = ["positions", "bed"])]
    column: bool,
    /// Print doc:line:column:text for each match, as an editor's quickfix list wants
    #[arg(long, conflicts_with_all = ["positions", "bed"])]
    pub vimgrep: bool,
    /// Print line numbers (the default)
    #[arg(long, short = 'n')]
    line_number: bool,
    /// Print the document's name with each hit (the default)
    #[arg(long, short = 'H')]
    with_filename: bool,
    /// Print no heading for each document (the default)
    #[arg(long)]
    no_heading: bool,
    /// Print the K documents with the most hits, and their counts. This reveals as much as --all
    #[arg(
        long,
        value_name = "K",
        value_parser = clap::value_parser!(u64).range(1..),
        conflicts_with_all = ["files_with_matches", "positions", "bed", "limit", "all"]
    )]
    pub top: Option<u64>,
    /// Print N lines after each hit
    #[arg(long, short = 'A', value_name = "N", conflicts_with_all = ["positions", "bed"])]
    after_context: Option<u32>,
    /// Print N lines before each hit
    #[arg(long, short = 'B', value_name = "N", conflicts_with_all = ["positions", "bed"])]
    before_context: Option<u32>,
    /// Print N lines before and after each hit
    #[arg(long, short = 'C', value_name = "N", conflicts_with_all = ["positions", "bed"])]
    context: Option<u32>,
    /// End each name with a zero byte
    #[arg(long, short = '0', conflicts_with = "json")]
    pub null: bool,
    /// Print one JSON object for each occurrence: doc, offset, line and text
    #[arg(long)]
    pub json: bool,
    /// Print only documents and offsets, and fetch no text
    #[arg(long)]
    pub positions: bool,
    /// Print the hits in sequence records as BED: record, start, end, pattern, distance and strand
    #[arg(long, conflicts_with = "json")]
    pub bed: bool,
    /// When to colour matches
    #[arg(
        long,
        value_enum,
        value_name = "WHEN",
        default_value_t,
        alias = "colour"
    )]
    pub color: Colour,
}

#[derive(clap::Args)]
pub struct CountArgs {
    #[command(flatten)]
    pub query: QueryArgs,
    /// Print a JSON object with the field count
    #[arg(long)]
    pub json: bool,
}

impl SearchArgs {
    pub fn build(&self, patterns: &Patterns) -> Query {
        let query = self.query.build(patterns);
        let query = self.max_count.into_iter().fold(query, Query::max_count);
        if self.quiet {
            return query.limit(Limit::Hits(1));
        } else if self.counts_by_document() {
            return query.limit(Limit::All).only_matching(self.counts_matches());
        }
        let [before, after] = self.context_lines();
        let positions_only = self.positions || self.bed;
        let count = self.limit.unwrap_or(10);
        let limit = match (self.all, self.json || positions_only) {
            (true, _) => Limit::All,
            (false, true) => Limit::Hits(count),
            (false, false) => Limit::Lines(count),
        };
        query
            .only_matching(self.only_matching || self.vimgrep)
            .columns(self.has_columns())
            .context(before, after)
            .limit(limit)
            .positions_only(positions_only)
    }

    pub fn goal(&self) -> Goal {
        match (self.files_with_matches || self.top.is_some()) && !self.quiet {
            true => Goal::Matching,
            false => Goal::Search,
        }
    }

    pub fn counts_by_document(&self) -> bool {
        self.count || self.count_matches
    }

    /// As in ripgrep, `-c -o` counts matches and not lines.
    pub fn counts_matches(&self) -> bool {
        self.count_matches || self.only_matching
    }

    pub fn has_columns(&self) -> bool {
        self.column || self.vimgrep
    }

    /// The lines before and after a hit. As in grep, a list of names has none.
    pub fn context_lines(&self) -> [u32; 2] {
        let lines = [self.before_context, self.after_context].map(|it| it.or(self.context));
        lines.map(|it| it.filter(|_| self.goal() == Goal::Search).unwrap_or(0))
    }

    /// How many names `-l` and `-c` print.
    pub fn most_names(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| limit as usize)
    }
}
