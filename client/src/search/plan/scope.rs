//! Which documents, and which parts of them, a query is about.

use std::{ops::Range, path::PathBuf};

use ignore::{
    Match,
    gitignore::{Gitignore, GitignoreBuilder},
    types::{Types, TypesBuilder},
};
use zeroize::Zeroizing;

use super::{paths::Paths, refuse};
use crate::{Error, Name, Query, Result, files::normalize_pattern, snapshot::Snapshot};

pub struct Scope {
    paths: Option<Paths>,
    /// Read the other way round, as ripgrep does: what a line would ignore is selected.
    globs: Gitignore,
    /// The same for names such as `/home/a/src/b` and `../src/b`. Nobody thinks of those from
    /// their start, so a glob such as `src/**` may begin at any of their folders.
    globs_from_outside: Gitignore,
    types: Types,
    wants_a_type: bool,
    offsets: Option<Range<u64>>,
}

fn globs(query: &Query, begin_anywhere: bool) -> Result<Gitignore> {
    let bad_glob = |error| match error {
        ignore::Error::Glob { err, .. } => Error::BadOptions(format!("bad glob: {err}")),
        _ => Error::BadOptions("bad glob".to_owned()),
    };
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    for (globs, ignores_case) in [(&query.globs, false), (&query.selection.iglobs, true)] {
        builder.case_insensitive(ignores_case).map_err(bad_glob)?;
        for glob in globs {
            let glob = Zeroizing::new(normalize_pattern(glob));
            let (sign, glob) = glob.split_at(usize::from(glob.starts_with('!')));
            let is_anchored = glob.trim_end_matches('/').contains('/');
            let prefix = if begin_anywhere && is_anchored && !glob.starts_with('/') {
                "**/"
            } else if glob.starts_with('#') {
                // The line would be a comment.
                "\\"
            } else {
                ""
            };
            let line = Zeroizing::new([sign, prefix, glob].concat());
            builder.add_line(None, &line).map_err(bad_glob)?;
        }
    }
    builder.build().map_err(bad_glob)
}

fn types(query: &Query) -> Result<Types> {
    let (wanted, unwanted) = (&query.selection.types, &query.selection.types_not);
    if wanted.is_empty() && unwanted.is_empty() {
        return Ok(Types::empty());
    }
    let mut builder = TypesBuilder::new();
    builder.add_defaults();
    for name in wanted {
        builder.select(name);
    }
    for name in unwanted {
        builder.negate(name);
    }
    (builder.build())
        .map_err(|error| Error::BadOptions(format!("{error} (see search --type-list)")))
}

fn without_root(name: &Name) -> PathBuf {
    let bytes = name.as_bytes();
    Name::from(bytes.strip_prefix(b"/").unwrap_or(bytes)).to_path()
}

impl Scope {
    pub fn new(query: &Query) -> Result<Self> {
        if query.range.as_ref().is_some_and(Range::is_empty) {
            return refuse("the range holds no offset: its end is not included");
        }
        Ok(Self {
            paths: Paths::new(query),
            globs: globs(query, false)?,
            globs_from_outside: globs(query, true)?,
            types: types(query)?,
            wants_a_type: !query.selection.types.is_empty(),
            offsets: query.range.clone(),
        })
    }

    pub fn is_everything(&self) -> bool {
        self.takes_every_name() && self.offsets.is_none()
    }

    fn takes_every_name(&self) -> bool {
        self.paths.is_none() && self.globs.is_empty() && self.types.is_empty()
    }

    /// Fails if a path has nothing. This comes after the search, so that the server cannot tell.
    pub fn check_paths(&self, snapshot: &Snapshot) -> Result<()> {
        (self.paths.as_ref()).map_or(Ok(()), |paths| paths.check(snapshot))
    }

    /// `names` gives the name of a document and that of its file, which differ for a record or a
    /// member. A glob or a type may match either, or the member's own name.
    pub fn selects(&self, names: impl FnOnce() -> [Name; 2]) -> bool {
        if self.takes_every_name() {
            return true;
        }
        let names = names().map(|name| name.composed());
        let [document, file] = &names;
        let path = match self.paths.as_ref().map(|paths| paths.holding(&names)) {
            Some(None) => return false,
            Some(Some(path)) if path == *document => return true,
            path => path.flatten(),
        };
        let is_outside = [&b"/"[..], b"../"].map(|it| file.as_bytes().starts_with(it));
        let globs = match is_outside {
            [false, false] => &self.globs,
            _ => &self.globs_from_outside,
        };
        let is_below_path = |it: &Name| {
            path.as_ref()
                .is_none_or(|path| it != path && it.is_under(path))
        };
        let folders = file.folders().take_while(is_below_path);
        let mut folders =
            (folders.map(|it| without_root(&it))).filter(|it| !it.as_os_str().is_empty());
        if folders.any(|folder| globs.matched(folder, true).is_whitelist()) {
            return false;
        }

        let inner = document
            .as_bytes()
            .get(file.as_bytes().len()..)
            .unwrap_or_default();
        let members = inner.split(|&byte| byte == b'#').skip(1);
        // From the inside out, since the first that is matched decides.
        let mut names = vec![without_root(file)];
        names.extend(members.map(|it| Name::from(it).to_path()));
        names.extend((document != file).then(|| without_root(document)));
        names.reverse();
        let by_glob = names.iter().map(|it| globs.matched(it, false));
        let by_type = names
            .iter()
            .find_map(|it| match self.types.matched(it, false) {
                Match::Whitelist(_) => Some(true),
                Match::Ignore(glob) => glob.file_type_def().map(|_| false),
                Match::None => None,
            });
        match by_glob.fold(Match::None, Match::or) {
            Match::Ignore(_) => true,
            Match::Whitelist(_) => false,
            Match::None => globs.num_ignores() == 0 && by_type.unwrap_or(!self.wants_a_type),
        }
    }

    /// Where in a segment's text a match may start, in the document at `text`.
    pub fn starts(&self, text: &Range<u32>) -> Range<u32> {
        let Range { start, end } = self.offsets.clone().unwrap_or(0..u64::MAX);
        // An empty match may start at the document's very end.
        let place = |offset: u64| text.start + offset.min(text.len() as u64 + 1) as u32;
        place(start)..place(end)
    }
}
