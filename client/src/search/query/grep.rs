//! The options that are borrowed from ripgrep.

use std::path::Path;

use ignore::types::TypesBuilder;
use zeroize::Zeroizing;

use super::{Query, Syntax};
use crate::Name;

/// Which documents a query is about, beyond its globs.
#[derive(Clone, Default)]
pub(in crate::search) struct Selection {
    pub paths: Vec<Name>,
    pub working_folder: Option<Name>,
    pub iglobs: Vec<Zeroizing<String>>,
    pub types: Vec<String>,
    pub types_not: Vec<String>,
}

impl Selection {
    pub fn is_everything(&self) -> bool {
        self.paths.is_empty()
            && self.iglobs.is_empty()
            && self.types.is_empty()
            && self.types_not.is_empty()
    }
}

impl Query {
    /// Matches case if a pattern has a capital letter, and ignores it otherwise. This takes the
    /// place of [`match_case`](Self::match_case), and looks like it to the server either way.
    pub fn smart_case(mut self, yes: bool) -> Self {
        self.smart_case = yes;
        self
    }

    /// Takes only matches that are a whole line.
    pub fn whole_lines(mut self, yes: bool) -> Self {
        self.whole_lines = yes;
        self
    }

    /// Searches only the documents at or under these names. One that has nothing gives
    /// [`Error::NoSuchDocument`](crate::Error::NoSuchDocument). A document that is named itself
    /// is searched whatever the globs and types say.
    pub fn paths(mut self, paths: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.selection.paths = paths.into_iter().map(Into::into).collect();
        self
    }

    /// Lets relative [`paths`](Self::paths) also stand for absolute names, and the other way
    /// round, as seen from this absolute path.
    pub fn working_folder(mut self, folder: &Path) -> Self {
        self.selection.working_folder = Some(Name::from_path(folder));
        self
    }

    /// Like [`globs`](Self::globs), but ignoring case. These count as the later ones.
    pub fn iglobs(mut self, globs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let globs = globs.into_iter().map(|glob| Zeroizing::new(glob.into()));
        self.selection.iglobs = globs.collect();
        self
    }

    /// Searches only documents of these [types](Self::known_types), such as `rust` or `pdf`. A
    /// glob that matches a document overrides its type.
    pub fn types(mut self, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.types = types.into_iter().map(Into::into).collect();
        self
    }

    /// Leaves out the documents of these types.
    pub fn types_not(mut self, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.types_not = types.into_iter().map(Into::into).collect();
        self
    }

    /// The name and the globs of each of ripgrep's file types.
    pub fn known_types() -> Vec<(String, Vec<String>)> {
        let types = TypesBuilder::new().add_defaults().definitions();
        let described = (types.iter()).map(|it| (it.name().to_owned(), it.globs().to_vec()));
        described.collect()
    }

    /// Takes the hits of at most this many lines in each document, and any in the context after
    /// the last of them. In a sequence, or if no lines are returned, it counts hits.
    pub fn max_count(mut self, lines: u64) -> Self {
        self.max_count = Some(lines);
        self
    }

    /// Gives each hit its [`matched`](crate::Hit::matched) text. Outside sequences it also drops,
    /// from the hits within the limit, each that overlaps an earlier one.
    pub fn only_matching(mut self, yes: bool) -> Self {
        self.only_matching = yes;
        self
    }

    /// Gives each hit its [`column`](crate::Hit::column). In a line that is longer than a page,
    /// that takes further pages, as context does.
    pub fn columns(mut self, yes: bool) -> Self {
        self.columns = yes;
        self
    }

    /// Whether a literal pattern may have been meant as a [regular expression](Self::regex),
    /// which is worth saying if it finds nothing.
    pub fn looks_like_regex(&self) -> bool {
        let is_likely = |pattern: &str| {
            pattern.contains(['|', '*', '+', '?', '[', '{', '\\', '^', '$'])
                && regex_syntax::ast::parse::Parser::new()
                    .parse(pattern)
                    .is_ok()
        };
        self.syntax == Syntax::Literal && self.tolerance.is_none() && self.patterns().any(is_likely)
    }
}
