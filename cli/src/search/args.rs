//! The options of `search` and `count`.

use std::{ops::Range, path::PathBuf};

use anyhow::{Result, bail};
use blindgrep_client::{Goal, Limit, Query, Scheme};
use zeroize::Zeroizing;

use crate::{input, output::Colour};

/// What to look for, and under which scheme.
#[derive(clap::Args)]
pub struct QueryArgs {
    /// The text to find. Put `--` before one that starts with a dash
    #[arg(required_unless_present = "file")]
    pattern: Option<String>,
    /// Find every pattern in FILE, one a line. `-` is standard input
    #[arg(long, short = 'f', value_name = "FILE", conflicts_with_all = ["pattern", "boolean"])]
    file: Vec<PathBuf>,
    /// Select documents by AND, OR, NOT, (groups) and "quoted phrases"
    #[arg(long = "bool", group = "kind")]
    boolean: bool,
    /// The pattern is a regular expression, matched within a line
    #[arg(long, short = 'E', group = "kind")]
    regex: bool,
    /// In the pattern, ? is any character, * any run of them and [a-z] one of a set
    #[arg(long, group = "kind")]
    wildcard: bool,
    /// Allow up to K inserted, deleted or replaced characters: at most 3
    #[arg(long, value_name = "K", group = "kind")]
    errors: Option<u32>,
    /// Allow up to K replaced characters: at most 3
    #[arg(long, value_name = "K", group = "kind")]
    mismatches: Option<u32>,
    /// Match only whole words
    #[arg(long, short = 'w')]
    word_regexp: bool,
    /// Search only documents whose names match. A leading ! excludes, and later globs win
    #[arg(long, short = 'g', value_name = "GLOB")]
    glob: Vec<String>,
    /// Take only hits that start at offset A or later, and before B. Either may be left out
    #[arg(long, value_name = "A..B", value_parser = parse_range)]
    range: Option<Range<u64>>,
    /// Download all text and search it here, as a pattern with no literal text needs
    #[arg(long)]
    scan: bool,
    /// Look the same to the server whatever is found, even if that leaves hits out, and say so if it may
    #[arg(long, overrides_with = "no_strict")]
    strict: bool,
    /// Go on until the results are complete (the default, unless `strict on` was run)
    #[arg(long, overrides_with = "strict")]
    no_strict: bool,
    /// Print the plan, its cost and what the server would learn, and do not search
    #[arg(long)]
    pub explain: bool,
    /// Match case. Checking that can take further rounds, which the server sees
    #[arg(long, short = 's', overrides_with = "ignore_case")]
    case_sensitive: bool,
    /// Ignore case (the default)
    #[arg(long, short = 'i', overrides_with = "case_sensitive")]
    ignore_case: bool,
    /// Also find the reverse complement in sequence records
    #[arg(long)]
    pub both_strands: bool,
    /// The homomorphic scheme
    #[arg(long, value_enum, default_value_t)]
    pub scheme: SchemeArg,
    /// The size of the Paillier modulus: 2048, 3072 or 4096
    #[arg(long, value_name = "BITS", default_value_t = 3072)]
    paillier_bits: u32,
    /// Patterns of up to this length look alike to the server: a power of two from 8
    #[arg(long, value_name = "BYTES", default_value_t = 16)]
    length_class: usize,
    /// End standard error with a JSON line of rounds, bytes and times
    #[arg(long)]
    pub stats: bool,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum SchemeArg {
    /// Ring-LWE lookups: the fastest
    #[default]
    Rlwe,
    /// The published protocol: slow
    Paillier,
    /// The whole search in one round trip, after `add --one-round`
    Tfhe,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep search 'net income'
  blindgrep search --all --json invoice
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
    /// With -l, end each name with a zero byte
    #[arg(
        long,
        short = '0',
        requires = "files_with_matches",
        conflicts_with = "json"
    )]
    pub null: bool,
    /// Print one JSON object for each occurrence: doc, offset, line and text
    #[arg(long)]
    pub json: bool,
    /// Print only documents and offsets, and fetch no text
    #[arg(long)]
    pub positions: bool,
    /// Print BED: record, start, end, pattern, distance and strand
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

fn parse_range(text: &str) -> Result<Range<u64>, &'static str> {
    const FORM: &str = "write it as A..B, A.. or ..B, with offsets from 0";
    let (start, end) = text.split_once("..").ok_or(FORM)?;
    let offset = |text: &str, default| match text {
        "" => Ok(default),
        _ => text.parse().map_err(|_| FORM),
    };
    Ok(offset(start, 0)?..offset(end, u64::MAX)?)
}

/// At least one pattern.
pub type Patterns = Zeroizing<Vec<String>>;

impl QueryArgs {
    /// Reads the files of `-f`. Their empty lines are skipped.
    pub fn patterns(&self) -> Result<Patterns> {
        let mut patterns = Zeroizing::new(Vec::from_iter(self.pattern.clone()));
        for path in &self.file {
            let bytes = input::file_or_stdin(path, input::MAX_TEXT_BYTES)?;
            let lines = input::text(&bytes, path)?.lines();
            patterns.extend(lines.filter(|line| !line.is_empty()).map(str::to_owned));
        }
        if patterns.is_empty() {
            bail!("the file of patterns holds none");
        }
        Ok(patterns)
    }

    pub fn build(&self, patterns: &Patterns) -> Query {
        let first = match (self.boolean, self.regex, self.wildcard) {
            (true, ..) => Query::boolean(&patterns[0]),
            (_, true, _) => Query::regex(&patterns[0]),
            (.., true) => Query::wildcard(&patterns[0]),
            _ => Query::literal(&patterns[0]),
        };
        let query = patterns[1..].iter().fold(first, Query::or);
        let query = self.errors.into_iter().fold(query, Query::errors);
        let query = self.mismatches.into_iter().fold(query, Query::mismatches);
        let query = self.range.clone().into_iter().fold(query, Query::range);
        let strict = (self.strict || self.no_strict).then_some(self.strict);
        let query = strict.into_iter().fold(query, Query::strict);
        let scheme = match self.scheme {
            SchemeArg::Rlwe => Scheme::Rlwe,
            SchemeArg::Paillier => Scheme::Paillier,
            SchemeArg::Tfhe => Scheme::Tfhe,
        };
        query
            .whole_words(self.word_regexp)
            .globs(&self.glob)
            .scan(self.scan)
            .match_case(self.case_sensitive)
            .both_strands(self.both_strands)
            .scheme(scheme)
            .paillier_bits(self.paillier_bits)
            .length_class(self.length_class)
    }
}

impl SearchArgs {
    pub fn build(&self, patterns: &Patterns) -> Query {
        let [before, after] = self.context_lines();
        let positions_only = self.positions || self.bed;
        let count = self.limit.unwrap_or(10);
        let limit = match (self.all, self.json || positions_only) {
            (true, _) => Limit::All,
            (false, true) => Limit::Hits(count),
            (false, false) => Limit::Lines(count),
        };
        self.query
            .build(patterns)
            .context(before, after)
            .limit(limit)
            .positions_only(positions_only)
    }

    pub fn goal(&self) -> Goal {
        match self.files_with_matches || self.top.is_some() {
            true => Goal::Matching,
            false => Goal::Search,
        }
    }

    /// The lines before and after a hit. As in grep, a list of names has none.
    pub fn context_lines(&self) -> [u32; 2] {
        let lines = [self.before_context, self.after_context].map(|it| it.or(self.context));
        lines.map(|it| it.filter(|_| self.goal() == Goal::Search).unwrap_or(0))
    }

    /// How many names `-l` prints.
    pub fn most_names(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| limit as usize)
    }
}
