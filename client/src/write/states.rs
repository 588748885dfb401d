//! What other writers have done to a change's documents since it was planned.

use super::input::Input;
use crate::{
    Name, Result,
    head::Draft,
    segment::{Digest, Payload},
    snapshot::{FileId, FolderLists, Snapshot},
};

/// The state that a change was planned on, and the one that it is committed on.
pub(super) struct States<'a> {
    pub then: &'a Snapshot,
    pub now: &'a Snapshot,
    /// Each segment's table of digests, then and now.
    pub digests: [&'a [Payload]; 2],
    /// The lists of folders, then and now, unless the user said who may read.
    pub inherited: Option<[FolderLists<'a>; 2]>,
}

impl States<'_> {
    /// What a document has become: itself, maybe in a merged segment, or a later version.
    pub fn successor(&self, file: FileId) -> Option<FileId> {
        let (then, now) = (self.then, self.now);
        let namesakes = now.live_namesakes(then.name(file));
        let versions = (namesakes.filter(|&it| now.since(it) == then.since(file)))
            .filter(|&it| now.is_readable(it) || now.source(it) == then.source(file));
        // Writers who add one name at the same moment give it the same age.
        versions.max_by_key(|&it| {
            (
                now.source(it) == then.source(file),
                now.access(it) == then.access(file),
            )
        })
    }

    /// The document, unless another folder or another version has taken its place.
    pub fn same(&self, file: FileId) -> Result<Option<FileId>> {
        let has_source = |&it: &FileId| self.now.source(it) == self.then.source(file);
        match self.successor(file).filter(has_source) {
            Some(it) if self.has_planned_contents(Some(file), it)? => Ok(Some(it)),
            _ => Ok(None),
        }
    }

    /// Whether a document of now holds what `planned` held then.
    pub fn has_planned_contents(&self, planned: Option<FileId>, file: FileId) -> Result<bool> {
        let content = |state: usize, it: FileId| {
            Digest::read(&self.digests[state][it.segment], it.place).map(|it| it.content)
        };
        Ok(planned.map(|it| content(0, it)).transpose()? == Some(content(1, file)?))
    }

    /// Removes documents, but for those that someone has stored anew. Returns the names of these.
    pub fn remove_unless_taken(&self, draft: &mut Draft, gone: &[FileId]) -> Result<Vec<Name>> {
        let (then, now, mut spared) = (self.then, self.now, Vec::new());
        for &planned in gone {
            let Some(file) = self.successor(planned) else {
                continue;
            };
            let authors = [then.source(planned).author, now.view.me.id];
            if authors.contains(&now.source(file).author)
                && self.has_planned_contents(Some(planned), file)?
            {
                now.remove(draft, file);
            } else {
                spared.push(then.shown_name(planned));
            }
        }
        Ok(spared)
    }

    /// Whether the list of a new file's folder is no longer the one that it was given.
    pub fn is_outdated(&self, input: &Input) -> bool {
        self.inherited.as_ref().is_some_and(|[then, now]| {
            let ruling = now.ruling(&input.at);
            ruling != then.ruling(&input.at)
                && ruling.is_some_and(|it| it.access.as_ref() != Some(&input.access))
        })
    }
}
