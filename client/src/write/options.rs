//! The settings of a change, and its report.

use std::path::PathBuf;

use super::sizes::LARGEST_SEGMENT_BYTES;
use crate::{
    Encoding, Error, FileNotice, IndexKind, Layout, LeftOut, Name, Result, Stats,
    files::WalkOptions,
};

/// How files are found, read and stored. Start from `AddOptions::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AddOptions {
    /// Take hidden files and folders.
    pub hidden: bool,
    /// Disregard `.gitignore`, `.ignore` and `.rgignore`.
    pub no_ignore: bool,
    /// Follow symbolic links inside folders.
    pub follow_links: bool,
    /// Read text in this encoding instead of detecting it.
    pub encoding: Option<Encoding>,
    /// Index what this program prints for a file, as ripgrep's `--pre` does. It gets the file's
    /// path as its argument, and its contents as its input. The original is stored all the same.
    pub pre: Option<PathBuf>,
    /// The files that `pre` is for, if not all. A glob that starts with `!` leaves files out.
    pub pre_globs: Vec<String>,
    /// The members and groups who may read the files. With `None`, a file that is replaced keeps
    /// its list, and a new one gets its folder's, or else everyone may read it. A list that is given
    /// for a folder stays with the folder.
    pub allow: Option<Vec<String>>,
    /// The most text in one segment: at most 2 GiB, and at first 320 MiB or, in the shuffled layout,
    /// what this machine can build. Building a segment takes about 15 times as much memory, or 8
    /// for a tree. The collection keeps the size for later changes.
    pub segment_bytes: Option<u64>,
    /// Also prepare the collection for [`Scheme::Tfhe`](crate::Scheme::Tfhe).
    pub one_round: bool,
    /// Report what would change, and change nothing.
    pub dry_run: bool,
    /// Store the one path that is given under this name. A folder keeps the name from then on.
    pub name: Option<Name>,
    /// Go through with a removal that looks like a mistake: see [`Error::WouldRemove`].
    pub force: bool,
    /// Fail with [`Error::WouldReplace`] rather than replace a document that came from elsewhere,
    /// even one that is stored while the change is under way.
    pub keep_others: bool,
    /// The documents that may be replaced despite `keep_others`, as that error has named them.
    pub may_replace: Vec<Name>,
    /// For files from memory that a user chose: the names of the chosen files and folders. Who may
    /// read is then decided as if `add` had been given those, so a folder keeps its list.
    pub chosen: Vec<Name>,
}

/// What compacting changes. Start from `CompactOptions::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompactOptions {
    /// The kind of index from now on. Segments that have the other kind meanwhile are searched too.
    pub index: Option<IndexKind>,
    /// The layout from now on. Converting to [`Layout::Shuffled`] also converts to a tree, unless
    /// `index` says otherwise.
    pub layout: Option<Layout>,
    /// Whether searches are [loose](crate::CreateOptions::loose) from now on. Until a segment is
    /// converted, each device downloads and scans its text.
    pub loose: Option<bool>,
}

/// What a change did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Changes {
    /// New files.
    pub added: Vec<Name>,
    /// Files whose contents, text or access list changed.
    pub updated: Vec<Name>,
    /// Those of `updated` whose earlier contents came from another folder, or from an unknown one.
    pub displaced: Vec<Name>,
    /// Files that were removed.
    pub removed: Vec<Name>,
    /// How many files were already stored as they are.
    pub unchanged: u64,
    /// The size of the new and changed files.
    pub bytes: u64,
    /// What to know about how files were read.
    pub notices: Vec<(Name, FileNotice)>,
    /// What was noticed in planning the change, such as a list that shuts the writer out. Each was
    /// also sent as an [`Event::Warning`](crate::Event::Warning).
    pub warnings: Vec<String>,
    /// Why some files could not be read. The others were stored.
    pub failed: Vec<Error>,
    /// What the rules for walking folders left out.
    pub left_out: LeftOut,
    /// What the server saw.
    pub stats: Stats,
}

impl AddOptions {
    pub(super) fn walk(&self) -> WalkOptions {
        let mut walk = WalkOptions::default();
        walk.hidden = self.hidden;
        walk.no_ignore = self.no_ignore;
        walk.follow_links = self.follow_links;
        walk
    }

    pub(super) fn chosen_segment_bytes(&self) -> Result<Option<u64>> {
        match self.segment_bytes {
            None | Some(1..=0x8000_0000) => {
                Ok(self.segment_bytes.map(|it| it.min(LARGEST_SEGMENT_BYTES)))
            }
            _ => Err(Error::BadOptions(
                "a segment holds from 1 byte to 2 GiB".to_owned(),
            )),
        }
    }
}
