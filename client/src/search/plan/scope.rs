//! Which documents, and which parts of them, a query is about.

use std::ops::Range;

use ignore::{
    Match,
    gitignore::{Gitignore, GitignoreBuilder},
};

use super::refuse;
use crate::{Error, Name, Query, Result};

pub struct Scope {
    /// Read the other way round, as ripgrep does: what a line would ignore is selected.
    globs: Option<Gitignore>,
    offsets: Option<Range<u64>>,
}

impl Scope {
    pub fn new(query: &Query) -> Result<Self> {
        if query.range.as_ref().is_some_and(Range::is_empty) {
            return refuse("the range holds no offset: its end is not included");
        }
        let bad_glob = |error| match error {
            ignore::Error::Glob { err, .. } => Error::BadOptions(format!("bad glob: {err}")),
            _ => Error::BadOptions("bad glob".to_owned()),
        };
        let mut builder = GitignoreBuilder::new(".");
        builder.allow_unclosed_class(false);
        for glob in &query.globs {
            // A line that starts with `#` would be a comment.
            let escape = if glob.starts_with('#') { "\\" } else { "" };
            let line = format!("{escape}{}", glob.as_str());
            builder.add_line(None, &line).map_err(bad_glob)?;
        }
        let globs = builder.build().map_err(bad_glob)?;
        Ok(Self {
            globs: Some(globs).filter(|globs| !globs.is_empty()),
            offsets: query.range.clone(),
        })
    }

    pub fn is_everything(&self) -> bool {
        self.globs.is_none() && self.offsets.is_none()
    }

    /// `names` gives the name of a document and that of its file, which differ for a record or a
    /// member. A glob may match either, or the member's own name.
    pub fn selects(&self, names: impl FnOnce() -> [Name; 2]) -> bool {
        let Some(globs) = &self.globs else {
            return true;
        };
        let [document, file] = names();
        let inner = document.as_bytes()[file.as_bytes().len()..].split(|&byte| byte == b'#');
        let members = inner
            .skip(1)
            .map(|it| globs.matched(Name::from(it).to_path(), false));
        let by_member = members.fold(Match::None, |outer, inner| inner.or(outer));
        let [document, file] = [document, file].map(|name| {
            let bytes = name.as_bytes();
            Name::from(bytes.strip_prefix(b"/").unwrap_or(bytes)).to_path()
        });
        let mut folders = (file.ancestors().skip(1)).filter(|it| !it.as_os_str().is_empty());
        let verdict =
            (globs.matched(&document, false).or(by_member)).or(globs.matched(&file, false));
        !folders.any(|folder| globs.matched(folder, true).is_whitelist())
            && match verdict {
                Match::Ignore(_) => true,
                Match::Whitelist(_) => false,
                Match::None => globs.num_ignores() == 0,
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
