//! Runs a query's regular expressions: line by line, and on the other strand of a sequence.

use std::ops::Range;

use memchr::memmem;
use regex_automata::{
    Match,
    meta::{self, Regex},
};
use regex_syntax::hir::{Hir, HirKind};
use zeroize::Zeroizing;

use super::{Label, Query, Strand, bases};
use crate::{Error, Result};

/// The most memory that the automaton of a query's regular expressions may take.
const MAX_REGEX_BYTES: usize = 10 << 20;

pub struct Expressions {
    regex: Regex,
    /// They ask for a CR themselves, so that of a CRLF is left as a part of its line.
    names_cr: bool,
    both_strands: bool,
    /// For a record that has neither a T nor a U.
    assumes_rna: bool,
}

fn names_cr(hir: &Hir) -> bool {
    matches!(hir.kind(), HirKind::Literal(literal) if literal.0.contains(&b'\r'))
        || hir.kind().subs().iter().any(names_cr)
}

impl Expressions {
    pub fn new(expressions: &[Hir], query: &Query) -> Result<Self> {
        let config = meta::Config::new().nfa_size_limit(Some(MAX_REGEX_BYTES));
        let built = (Regex::builder().configure(config)).build_many_from_hir(expressions);
        let too_large = |_| {
            let megabytes = MAX_REGEX_BYTES >> 20;
            Error::QueryTooLarge(format!("the limit is {megabytes} MiB for its automaton"))
        };
        Ok(Self {
            regex: built.map_err(too_large)?,
            names_cr: expressions.iter().any(names_cr),
            both_strands: query.both_strands,
            assumes_rna: query.patterns().find_map(bases::is_rna) == Some(true),
        })
    }

    pub fn find(&self, text: &str, mut report: impl FnMut(Range<usize>, Label)) {
        let label = |found: Match, strand| Label {
            pattern: found.pattern().as_u32(),
            strand,
            ..Label::FIRST
        };
        // The regex's own CRLF mode would also end a line at a lone CR. This keeps every offset.
        let has_crlf = !self.names_cr && memmem::find(text.as_bytes(), b"\r\n").is_some();
        let converted = has_crlf.then(|| Zeroizing::new(text.replace("\r\n", "\n\n")));
        let searched = converted.as_deref().map_or(text, String::as_str);
        let mut previous = None;
        for found in self.regex.find_iter(searched) {
            let (before, rest) = text.split_at(found.start());
            if has_crlf && before.ends_with('\r') && rest.starts_with('\n') {
                continue;
            }
            // An empty match counts only as the first match of its line, which it selects.
            let since = previous.replace(found.start());
            let is_first = || since.is_none_or(|since| before[since..].contains('\n'));
            // No line follows the last line feed.
            let is_in_line = || !rest.is_empty() || text.ends_with(|last| last != '\n');
            if !found.is_empty() || (is_first() && is_in_line()) {
                report(found.range(), label(found, Strand::Forward));
            }
        }

        // Text with a line feed is no sequence.
        if self.both_strands && !text.contains('\n') {
            let other = bases::other_strand(text, bases::is_rna(text).unwrap_or(self.assumes_rna));
            for found in (self.regex.find_iter(other.as_str())).filter(|it| !it.is_empty()) {
                let range = text.len() - found.end()..text.len() - found.start();
                report(range, label(found, Strand::Reverse));
            }
        }
    }
}
