//! What to search for, and how.

use std::fmt;

use blindgrep_crypto::paillier::{DEFAULT_MODULUS_BITS, MODULUS_BITS};
use zeroize::Zeroizing;

use crate::{Error, Result, session::Method};

/// The longest pattern, in bytes of UTF-8.
pub const MAX_PATTERN_BYTES: usize = 4096;

/// A search. The pattern is wiped on drop and hidden from `Debug`.
#[derive(Clone)]
pub struct Query {
    pub(super) pattern: Zeroizing<String>,
    pub(super) match_case: bool,
    pub(super) both_strands: bool,
    pub(super) limit: Limit,
    pub(super) with_text: bool,
    pub(super) scheme: Scheme,
    paillier_bits: u32,
    pub(super) length_class: usize,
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
            match_case: false,
            both_strands: false,
            limit: Limit::Hits(10),
            with_text: true,
            scheme: Scheme::default(),
            paillier_bits: DEFAULT_MODULUS_BITS,
            length_class: 16,
        }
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
            Scheme::Tfhe => crate::one_round::require_built().map(|()| Method::Rlwe),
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
