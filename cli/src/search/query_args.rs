//! The options of `search` and `count` that say what is sought, and where.

use std::{
    env,
    ffi::OsString,
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result, bail};
use blindgrep_client::{Name, Query, Scheme};
use zeroize::Zeroizing;

use crate::input;

/// What to look for, and under which scheme.
#[derive(clap::Args)]
pub struct QueryArgs {
    /// The text to find. Put `--` before one that starts with a dash
    #[arg(required_unless_present_any = ["file", "regexp", "type_list"])]
    pattern: Option<OsString>,
    /// Search only the documents at or under these names
    #[arg(id = "only", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// A pattern, which may start with a dash. With -e or -f, every other argument is a PATH
    #[arg(long, short = 'e', value_name = "PATTERN", allow_hyphen_values = true)]
    regexp: Vec<String>,
    /// Find every pattern in FILE, one a line. `-` is standard input
    #[arg(long, short = 'f', value_name = "FILE", conflicts_with = "boolean")]
    file: Vec<PathBuf>,
    /// Select documents by AND, OR, NOT, (groups) and "quoted phrases"
    #[arg(long = "bool", group = "kind")]
    boolean: bool,
    /// The pattern is a regular expression, matched within a line
    #[arg(long, short = 'E', group = "kind", alias = "extended-regexp")]
    regex: bool,
    /// In the pattern, ? is any character, * any run of them and [a-z] one of a set
    #[arg(long, group = "kind")]
    wildcard: bool,
    /// The pattern is literal text (the default)
    #[arg(long, short = 'F', overrides_with_all = ["regex", "wildcard", "boolean"])]
    pub fixed_strings: bool,
    /// Allow up to K inserted, deleted or replaced characters: at most 3
    #[arg(long, value_name = "K", group = "kind")]
    errors: Option<u32>,
    /// Allow up to K replaced characters: at most 3
    #[arg(long, value_name = "K", group = "kind")]
    mismatches: Option<u32>,
    /// Match only whole words
    #[arg(long, short = 'w', overrides_with = "line_regexp")]
    word_regexp: bool,
    /// Match only whole lines
    #[arg(long, short = 'x')]
    line_regexp: bool,
    /// Search only documents whose names match. A leading ! excludes, and later globs win
    #[arg(long, short = 'g', value_name = "GLOB")]
    glob: Vec<String>,
    /// Like --glob, but ignoring case
    #[arg(long, value_name = "GLOB")]
    iglob: Vec<String>,
    /// Search only documents of this type, such as rust or pdf
    #[arg(long = "type", short = 't', value_name = "TYPE")]
    types: Vec<String>,
    /// Leave out the documents of this type
    #[arg(long, short = 'T', value_name = "TYPE")]
    type_not: Vec<String>,
    /// Print the types and their globs, and do not search
    #[arg(long)]
    pub type_list: bool,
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
    /// Match case if the pattern has a capital. The server sees this as -s either way
    #[arg(long, short = 'S', overrides_with_all = ["case_sensitive", "ignore_case"])]
    smart_case: bool,
    /// Also find the reverse complement in sequence records
    #[arg(long)]
    pub both_strands: bool,
    /// The pattern holds IUPAC codes, such as R for A or G
    #[arg(long, conflicts_with = "kind")]
    degenerate: bool,
    /// Also find matches that run from the end of a sequence record into its start
    #[arg(long)]
    circular: bool,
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
    /// The first argument is a path too, if options give the patterns.
    fn arguments(&self) -> (Option<&OsString>, Option<&Path>) {
        match self.regexp.is_empty() && self.file.is_empty() {
            true => (self.pattern.as_ref(), None),
            false => (None, self.pattern.as_ref().map(Path::new)),
        }
    }

    /// Reads the files of `-f`. Their empty lines are skipped.
    pub fn patterns(&self) -> Result<Patterns> {
        let mut patterns = Zeroizing::new(self.regexp.clone());
        if let Some(pattern) = self.arguments().0 {
            patterns.push(
                pattern
                    .to_str()
                    .context("the pattern is not UTF-8")?
                    .to_owned(),
            );
        }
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
        let folder = env::current_dir().ok();
        let query = folder
            .as_deref()
            .into_iter()
            .fold(query, Query::working_folder);
        let paths = (self.arguments().1.into_iter()).chain(self.paths.iter().map(PathBuf::as_path));
        let scheme = match self.scheme {
            SchemeArg::Rlwe => Scheme::Rlwe,
            SchemeArg::Paillier => Scheme::Paillier,
            SchemeArg::Tfhe => Scheme::Tfhe,
        };
        query
            .whole_words(self.word_regexp)
            .whole_lines(self.line_regexp)
            .paths(paths.map(Name::from_path))
            .globs(&self.glob)
            .iglobs(&self.iglob)
            .types(&self.types)
            .types_not(&self.type_not)
            .scan(self.scan)
            .match_case(self.case_sensitive)
            .smart_case(self.smart_case)
            .both_strands(self.both_strands)
            .degenerate(self.degenerate)
            .circular(self.circular)
            .scheme(scheme)
            .paillier_bits(self.paillier_bits)
            .length_class(self.length_class)
    }
}
