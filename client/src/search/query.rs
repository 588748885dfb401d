//! What to search for, and how.

mod grep;

use std::{fmt, ops::Range};

use blindgrep_crypto::paillier::{DEFAULT_MODULUS_BITS, MODULUS_BITS};
use zeroize::Zeroizing;

use crate::{Error, Result, fetcher::Method};
use grep::Selection;

/// The longest pattern, in bytes of UTF-8.
pub const MAX_PATTERN_BYTES: usize = 4096;

/// A search. The pattern is wiped on drop and hidden from `Debug`.
#[derive(Clone)]
pub struct Query {
    pub(super) pattern: Zeroizing<String>,
    /// Patterns after the first.
    pub(super) others: Vec<Zeroizing<String>>,
    pub(super) syntax: Syntax,
    pub(super) tolerance: Option<Tolerance>,
    pub(super) whole_words: bool,
    pub(super) whole_lines: bool,
    pub(super) selection: Selection,
    pub(super) globs: Vec<Zeroizing<String>>,
    pub(super) range: Option<Range<u64>>,
    pub(super) context: Context,
    pub(super) scan: bool,
    /// `None` leaves it to the device's default for the collection.
    pub(super) strict: Option<bool>,
    pub(super) match_case: bool,
    pub(super) smart_case: bool,
    pub(super) both_strands: bool,
    pub(super) degenerate: bool,
    pub(super) circular: bool,
    pub(super) max_count: Option<u64>,
    pub(super) only_matching: bool,
    pub(super) columns: bool,
    pub(super) limit: Limit,
    pub(super) with_text: bool,
    pub(super) scheme: Scheme,
    paillier_bits: u32,
    pub(super) length_class: usize,
}

/// How the patterns are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Literal,
    Regex,
    Wildcard,
    Boolean,
}

/// How far an approximate match may differ, in characters.
#[derive(Clone, Copy)]
pub(super) struct Tolerance {
    pub most: u32,
    /// Insertions and deletions count too, and not only substitutions.
    pub has_gaps: bool,
}

/// How many lines are shown around each hit.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Context {
    pub before: u32,
    pub after: u32,
}

/// How many hits a search returns.
///
/// A limited search sorts the hits that it has located, which are at least 400 in each segment.
/// Where a segment has more, they need not be its very first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// At most this many hits.
    Hits(u64),
    /// The hits of at most this many lines.
    Lines(u64),
    /// Every hit. The server learns their number to within a factor of 4.
    All,
}

/// The homomorphic scheme under which the server works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Ring-LWE lookups: the fastest.
    #[default]
    Rlwe,
    /// Damgård–Jurik lookups: the published protocol, and slow.
    Paillier,
    /// The whole search in one round trip, for small collections that were added for it.
    Tfhe,
}

impl Query {
    /// The first 10 occurrences of a substring, ignoring case, with their lines.
    pub fn literal(pattern: impl Into<String>) -> Self {
        Self {
            pattern: Zeroizing::new(pattern.into()),
            others: Vec::new(),
            syntax: Syntax::Literal,
            tolerance: None,
            whole_words: false,
            whole_lines: false,
            selection: Selection::default(),
            globs: Vec::new(),
            range: None,
            context: Context::default(),
            scan: false,
            strict: None,
            match_case: false,
            smart_case: false,
            both_strands: false,
            degenerate: false,
            circular: false,
            max_count: None,
            only_matching: false,
            columns: false,
            limit: Limit::Hits(10),
            with_text: true,
            scheme: Scheme::default(),
            paillier_bits: DEFAULT_MODULUS_BITS,
            length_class: 16,
        }
    }

    /// Like [`literal`](Self::literal), for several substrings in shared round trips.
    pub fn any_of(patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut patterns = patterns.into_iter();
        let first = patterns.next().map(Into::into).unwrap_or_default();
        patterns.fold(Self::literal(first), Self::or)
    }

    /// A regular expression in the syntax of the `regex` crate, which matches within a line.
    ///
    /// One whose matches share no literal text needs [`scan`](Self::scan).
    pub fn regex(pattern: impl Into<String>) -> Self {
        Self::with_syntax(pattern, Syntax::Regex)
    }

    /// A pattern within a line, in which `?` is any character, `*` any run of them, and `[a-z]`
    /// or `[!a-z]` one in or outside a set. A backslash escapes the character after it.
    pub fn wildcard(pattern: impl Into<String>) -> Self {
        Self::with_syntax(pattern, Syntax::Wildcard)
    }

    /// Selects documents by an expression such as `quick AND (fox OR "lazy dog") NOT cat`.
    ///
    /// The hits are the occurrences, in those documents, of the terms that are not negated. A
    /// document with none has one empty hit at its start.
    pub fn boolean(expression: impl Into<String>) -> Self {
        Self::with_syntax(expression, Syntax::Boolean)
    }

    fn with_syntax(pattern: impl Into<String>, syntax: Syntax) -> Self {
        Self {
            syntax,
            ..Self::literal(pattern)
        }
    }

    /// Also finds another pattern, in the syntax of the first. Not for Boolean queries.
    pub fn or(mut self, pattern: impl Into<String>) -> Self {
        self.others.push(Zeroizing::new(pattern.into()));
        self
    }

    /// Lets a substring differ by up to `most` inserted, deleted or replaced characters: at most 3.
    pub fn errors(mut self, most: u32) -> Self {
        let has_gaps = true;
        self.tolerance = Some(Tolerance { most, has_gaps });
        self
    }

    /// Lets a substring differ by up to `most` replaced characters: at most 3. This takes the
    /// place of [`errors`](Self::errors).
    pub fn mismatches(mut self, most: u32) -> Self {
        let has_gaps = false;
        self.tolerance = Some(Tolerance { most, has_gaps });
        self
    }

    /// Takes only matches with no word character next to them.
    pub fn whole_words(mut self, yes: bool) -> Self {
        self.whole_words = yes;
        self
    }

    /// Searches only the documents that `globs` select, as ripgrep's `--glob` does: a leading `!`
    /// excludes, and a later glob overrides an earlier one.
    pub fn globs(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let globs = globs.into_iter().map(|glob| Zeroizing::new(glob.into()));
        self.globs = globs.collect();
        self
    }

    /// Takes only matches that start at these offsets of their document.
    pub fn range(mut self, offsets: Range<u64>) -> Self {
        self.range = Some(offsets);
        self
    }

    /// Returns each hit with up to this many lines before and after its own: at most 1,000.
    pub fn context(mut self, before: u32, after: u32) -> Self {
        self.context = Context { before, after };
        self
    }

    /// Downloads all text and searches it here. The server learns nothing else.
    pub fn scan(mut self, yes: bool) -> Self {
        self.scan = yes;
        self
    }

    /// Never leaves the first shape, whatever the search finds. It returns the hits that this shape
    /// settles, with [`Caveat::Unsettled`](crate::Caveat::Unsettled) if there may be others. This
    /// overrides the default that [`Collection::set_strict`](crate::Collection::set_strict) sets.
    pub fn strict(mut self, yes: bool) -> Self {
        self.strict = Some(yes);
        self
    }

    /// Matches case. The client checks this on the text, which can take further rounds.
    pub fn match_case(mut self, yes: bool) -> Self {
        self.match_case = yes;
        self
    }

    /// Also finds the reverse complement, in sequence records.
    pub fn both_strands(mut self, yes: bool) -> Self {
        self.both_strands = yes;
        self
    }

    /// Reads a literal pattern as IUPAC codes, such as R for A or G. T and U are then the same base.
    pub fn degenerate(mut self, yes: bool) -> Self {
        self.degenerate = yes;
        self
    }

    /// Also finds the matches that run from the end of a sequence record into its start. Such a
    /// hit ends beyond the record's length. Both ends of every record in scope are read.
    pub fn circular(mut self, yes: bool) -> Self {
        self.circular = yes;
        self
    }

    /// Sets how many hits are returned.
    pub fn limit(mut self, limit: Limit) -> Self {
        self.limit = limit;
        self
    }

    /// Returns hits without their lines, which spares fetching text.
    pub fn positions_only(mut self, yes: bool) -> Self {
        self.with_text = !yes;
        self
    }

    /// Chooses the scheme.
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = scheme;
        self
    }

    /// Sets the size of the Paillier modulus: 2048, 3072 (the default) or 4096.
    pub fn paillier_bits(mut self, bits: u32) -> Self {
        self.paillier_bits = bits;
        self
    }

    /// Makes all patterns of up to `bytes` look alike: a power of two from 8, by default 16.
    pub fn length_class(mut self, bytes: usize) -> Self {
        self.length_class = bytes;
        self
    }

    pub(super) fn patterns(&self) -> impl Iterator<Item = &str> {
        let all = std::iter::once(&self.pattern).chain(&self.others);
        all.map(|pattern| pattern.as_str())
    }

    /// Whether this asks for one substring, wherever it is.
    pub(super) fn is_plain(&self) -> bool {
        self.syntax == Syntax::Literal
            && self.others.is_empty()
            && self.tolerance.is_none()
            && self.globs.is_empty()
            && self.range.is_none()
            && self.context == Context::default()
            && self.selection.is_everything()
            && self.max_count.is_none()
            && !(self.whole_words || self.whole_lines || self.scan)
            && !(self.degenerate || self.circular)
    }

    /// Checks the settings, and returns how pages are looked up.
    pub(super) fn method(&self) -> Result<Method> {
        let bad = |why: &str| Err(Error::BadOptions(why.to_owned()));
        let (class, modulus_bits) = (self.length_class, self.paillier_bits);
        if !class.is_power_of_two() || !(8..=MAX_PATTERN_BYTES).contains(&class) {
            return bad("the length class is a power of two from 8 to 4096");
        }
        if !MODULUS_BITS.contains(&modulus_bits) {
            return bad("the Paillier modulus has 2048, 3072 or 4096 bits; less is too weak");
        }
        if matches!(self.limit, Limit::Hits(0) | Limit::Lines(0)) {
            return bad("the limit is at least 1");
        }
        match self.scheme {
            Scheme::Rlwe => Ok(Method::Rlwe),
            Scheme::Paillier => Ok(Method::Paillier { modulus_bits }),
            Scheme::Tfhe => crate::tfhe::require_built().map(|()| Method::Rlwe),
        }
    }
}

impl Limit {
    pub(super) fn count(self) -> Option<u64> {
        match self {
            Self::Hits(count) | Self::Lines(count) => Some(count),
            Self::All => None,
        }
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Query"))
            .field("limit", &self.limit)
            .field("scheme", &self.scheme)
            .finish_non_exhaustive()
    }
}
