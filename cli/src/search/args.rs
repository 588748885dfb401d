//! The options of `search` and `count`.

use blindgrep_client::{Limit, Query, Scheme};

use crate::output::Colour;

/// What to look for, and under which scheme.
#[derive(clap::Args)]
pub struct QueryArgs {
    /// The text to find. Put `--` before one that starts with a dash
    pub pattern: String,
    /// Match case. The server can then tell that hits were filtered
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
    /// Print BED: record, start, end, pattern, 0 and strand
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

impl QueryArgs {
    pub fn build(&self) -> Query {
        let scheme = match self.scheme {
            SchemeArg::Rlwe => Scheme::Rlwe,
            SchemeArg::Paillier => Scheme::Paillier,
            SchemeArg::Tfhe => Scheme::Tfhe,
        };
        Query::literal(&*self.pattern)
            .match_case(self.case_sensitive)
            .both_strands(self.both_strands)
            .scheme(scheme)
            .paillier_bits(self.paillier_bits)
            .length_class(self.length_class)
    }
}

impl SearchArgs {
    pub fn build(&self) -> Query {
        let positions_only = self.positions || self.bed;
        let count = self.limit.unwrap_or(10);
        let limit = match (self.all, self.json || positions_only) {
            (true, _) => Limit::All,
            (false, true) => Limit::Hits(count),
            (false, false) => Limit::Lines(count),
        };
        self.query
            .build()
            .limit(limit)
            .positions_only(positions_only)
    }

    /// How many names `-l` prints.
    pub fn most_names(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| limit as usize)
    }
}
