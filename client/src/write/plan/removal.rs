//! What `sync` removes, and when that looks like a mistake.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
};

use super::{Planner, Root, under};
use crate::{
    Error, Name, Result,
    snapshot::{Grant, Scope, Whereabouts},
    write::input::Input,
};

/// An inner folder that is left empty by this many files may be a mount point.
const SUSPICIOUS_FILES: usize = 10;

/// The innermost folder above `path` that has an entry, even if that is a dangling link.
fn nearest_folder(path: &Name) -> Option<Name> {
    (path.folders()).find(|it| fs::symlink_metadata(it.to_path()).is_ok())
}

/// Whether the file is certainly no longer on disk. One that cannot be reached is not.
pub(super) fn is_gone(path: &Name) -> bool {
    match fs::symlink_metadata(path.to_path()) {
        Ok(metadata) => metadata.is_dir(),
        Err(error) => {
            let is_missing = matches!(
                error.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
            );
            is_missing && nearest_folder(path).is_some_and(|it| it.to_path().exists())
        }
    }
}

impl Planner<'_, '_> {
    /// The documents that came from a root, and that this writer may remove.
    fn documents_of<'c>(&'c self, root: &'c Root) -> impl Iterator<Item = usize> {
        self.read_from_under(&root.path).filter(|&at| {
            let document = &self.documents[at];
            document.is_in_reach && (!root.is_named || document.name.is_under(&root.name))
        })
    }

    /// The roots' documents whose files are gone.
    pub(super) fn vanished(&self) -> BTreeSet<usize> {
        let documents = self.roots.iter().flat_map(|root| self.documents_of(root));
        let has_vanished = |&at: &usize| {
            let document = &self.documents[at];
            let input = self.input_named(&document.name);
            input.is_none_or(|it| it.replaces != Some(document.file))
                && document.path.as_ref().is_some_and(is_gone)
        };
        documents.filter(has_vanished).collect()
    }

    /// `unexplained` are restricted documents that may live on in a new file with another list.
    pub(super) fn choose_removed(
        &mut self,
        vanished: &BTreeSet<usize>,
        doubtful: Vec<usize>,
        unexplained: &[usize],
    ) -> Result<()> {
        let slip = (self
            .roots
            .iter()
            .find_map(|root| self.slip_in(root, vanished)))
        .or_else(|| {
            let name = self.shown(*doubtful.first()?);
            Some(format!(
                "{name} may have come from another folder (--as keeps both)"
            ))
        })
        .or_else(|| {
            let name = self.shown(*unexplained.first()?);
            Some(format!(
                "{name} is restricted and gone, and a new file with another list may be its \
                     next version (if so, `add` that first, with --allow)"
            ))
        });
        if let Some(why) = slip.filter(|_| !self.options.force) {
            let all: BTreeSet<usize> = vanished.iter().copied().chain(doubtful).collect();
            let documents = all.into_iter().map(|at| self.shown(at)).collect();
            return Err(Error::WouldRemove { why, documents });
        }
        let lists = self.snapshot.folder_lists();
        for document in vanished.iter().map(|&at| &self.documents[at]) {
            self.plan.gone.push(document.file);
            let (name, path) = (document.name.clone(), document.path.clone());
            let access = self.snapshot.access(document.file);
            let at = Whereabouts {
                name,
                path,
                found_in: None,
            };
            // A file that comes back gets its list back.
            if access.is_restricted()
                && lists.ruling(&at).and_then(|it| it.access).as_ref() != Some(&access)
            {
                let (name, path, scope) = (at.name, at.path, Scope::UnseenFile);
                self.plan.grants.push(Grant {
                    name,
                    path,
                    access,
                    scope,
                });
            }
        }
        Ok(())
    }

    fn slip_in(&self, root: &Root, vanished: &BTreeSet<usize>) -> Option<String> {
        let (own, folder) = (self.documents_of(root).count(), &root.path);
        let mut lost: BTreeSet<usize> = self
            .documents_of(root)
            .filter(|it| vanished.contains(it))
            .collect();
        if lost.is_empty() {
            return None;
        }
        if root.is_empty {
            return Some(format!("{folder} is empty"));
        }
        // A file that was renamed is not lost.
        let find = self.copy_finder(&Vec::from_iter(lost.clone()));
        let files =
            under(&self.plan.inputs, Input::name, &root.name).map(|at| &self.plan.inputs[at]);
        for renamed in files.filter(|it| it.replaces.is_none()).flat_map(find) {
            lost.remove(&renamed);
        }
        if 2 * lost.len() > own {
            return Some(format!(
                "{} of the {own} files of {folder} are gone",
                lost.len()
            ));
        }
        let mut left = BTreeMap::<Name, usize>::new();
        let paths = lost
            .iter()
            .filter_map(|&at| self.documents[at].path.as_ref());
        (paths.filter_map(nearest_folder)).for_each(|it| *left.entry(it).or_default() += 1);
        let added = self.folders.whole();
        left.into_iter().find_map(|(inner, files)| {
            let path = inner.to_path();
            let may_be_mounted = files >= SUSPICIOUS_FILES
                || path.is_symlink()
                || added.iter().any(|it| it.0.path == inner);
            let is_empty = fs::read_dir(path).is_ok_and(|mut it| it.next().is_none());
            (may_be_mounted && is_empty).then(|| format!("{inner} is empty"))
        })
    }
}
