//! Who may read each file. Access never widens unless the user asked for that.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Planner;
use crate::{
    Error, Name, Result,
    head::{Access, EVERYONE},
    snapshot::{FolderLists, Grant, Ruling, Scope, Whereabouts},
    write::input::Input,
};

const CHOICE: &str = "say who may read it with --allow";

/// What the documents of a folder say of a new file, by the folder's name and path.
type Customs = HashMap<(Name, Option<Name>), Option<Custom>>;

#[derive(Clone)]
enum Custom {
    Open,
    Restricted(Ruling),
}

impl Planner<'_, '_> {
    /// Returns the restricted documents among `vanished` that may have been renamed and edited.
    pub(super) fn choose_access(
        &mut self,
        foreign: &[bool],
        vanished: &BTreeSet<usize>,
    ) -> Result<Vec<usize>> {
        let view = &self.snapshot.view;
        let unexplained = match &self.options.allow {
            Some(names) => {
                let access = Access::named(view, names)?;
                self.give_access(&access, foreign);
                self.give_paths(access.audience);
                Vec::new()
            }
            None => self.inherit_access(foreign, vanished)?,
        };
        let is_shut = |it: &&Input| {
            !view.may_read(&it.access.list)
                && it
                    .replaces
                    .is_none_or(|old| self.snapshot.access(old) != it.access)
        };
        if let Some(input) = self.plan.inputs.iter().find(is_shut) {
            (self.plan.warnings).push(input.access.lockout_warning(view, input.name()));
        }
        Ok(unexplained)
    }

    fn give_access(&mut self, access: &Access, foreign: &[bool]) {
        let mut grants = Vec::new();
        let mut grant = |name: &Name, path: Option<&Name>, access: &Access, scope| {
            let (name, path, access) = (name.clone(), path.cloned(), access.clone());
            grants.push(Grant {
                name,
                path,
                access,
                scope,
            });
        };
        for (input, &is_foreign) in self.plan.inputs.iter().zip(foreign) {
            let is_unseen = access.audience != EVERYONE && input.at.found_in.is_none();
            let scope = if is_unseen {
                Scope::UnseenFile
            } else {
                Scope::StoredFile
            };
            grant(input.name(), input.at.path.as_ref(), access, scope);
            // If the other folder's file comes back, it must not inherit this list.
            let old = input
                .replaces
                .filter(|_| is_foreign)
                .map(|it| self.snapshot.access(it));
            if let Some(old) = old.filter(|it| it.is_restricted() && it != access) {
                grant(input.name(), None, &old, Scope::UnseenFile);
            }
        }
        for (name, path) in self.root_folders() {
            let shared = self.is_sole_folder(name, path);
            grant(name, path, access, Scope::Folder { shared });
        }
        self.plan.grants = grants;
        (self.plan.inputs.iter_mut()).for_each(|input| input.access = access.clone());
    }

    /// The name and the path of each folder that the user gave.
    fn root_folders(&self) -> impl Iterator<Item = (&Name, Option<&Name>)> {
        let folders = self.roots.iter().filter(|it| it.is_folder);
        let folders = folders.map(|it| (&it.name, Some(&it.path)));
        folders.chain(self.pathless_roots.iter().map(|it| (it, None)))
    }

    /// Whether this is known to be the one folder whose documents are stored under `name`.
    fn is_sole_folder(&self, name: &Name, path: Option<&Name>) -> bool {
        let document = |at: usize| &self.documents[at];
        let has_no_folder = |at| self.snapshot.source(document(at).file).folder.is_empty();
        // Any folder can be called `.`, so that name is never one folder's alone.
        if name.is_empty() {
            return false;
        }
        let Some(path) = path else {
            // Without a path, only holding every one of the documents shows that.
            let is_replaced = |at| {
                (self.input_named(&document(at).name))
                    .is_some_and(|it| it.replaces == Some(document(at).file))
            };
            return self.named_under(name).next().is_some()
                && (self.named_under(name)).all(|at| is_replaced(at) && has_no_folder(at));
        };
        let is_here = |at| (document(at).path.as_ref()).is_some_and(|it| it.is_under(path));
        self.read_from_under(path).next().is_some()
            && (self.named_under(name)).all(|at| is_here(at) || has_no_folder(at))
    }

    fn access_of(&self, document: usize) -> Access {
        self.snapshot.access(self.documents[document].file)
    }

    fn inherit_access(
        &mut self,
        foreign: &[bool],
        vanished: &BTreeSet<usize>,
    ) -> Result<Vec<usize>> {
        let (lists, view) = (self.snapshot.folder_lists(), &self.snapshot.view);
        let restricted = (0..self.documents.len()).filter(|&at| self.access_of(at).is_restricted());
        let restricted: Vec<usize> = restricted.collect();
        let in_reach = (restricted.iter().copied()).filter(|&at| self.documents[at].is_in_reach);
        let find = self.copy_finder(&in_reach.collect::<Vec<_>>());
        // Any folder can be called `.`. It has the list of that name if its documents suggest so.
        let dot = self.roots.iter().find(|it| it.name.is_empty());
        let in_dot = dot
            .into_iter()
            .flat_map(|it| self.read_from_under(&it.path));
        let in_dot: HashSet<Access> = in_dot.map(|at| self.access_of(at)).collect();
        let ruling_for = |input: &Input| match lists.ruling(&input.at)? {
            Ruling {
                folder,
                access: Some(access),
            } if folder.is_empty() && !in_dot.contains(&access) => lists.ruling(&Whereabouts {
                found_in: None,
                ..input.at.clone()
            }),
            ruling => Some(ruling),
        };
        let mut customs = Customs::new();
        let (mut chosen, mut told) = (Vec::new(), BTreeSet::new());
        let (mut unexplained, mut of_new_files) = (vanished.clone(), Vec::new());
        for (input, &is_foreign) in self.plan.inputs.iter().zip(foreign) {
            let name = input.name();
            let kept = match input.replaces {
                Some(old) => Some(self.snapshot.access(old)),
                None => (self.named(name).find(|&at| {
                    input.at.path.is_some() && self.documents[at].path == input.at.path
                }))
                .map(|hidden| self.access_of(hidden)),
            };
            let ruling = match kept {
                Some(_) if !is_foreign => None,
                Some(_) => ruling_for(input),
                None if restricted.is_empty() => ruling_for(input),
                None => ruling_for(input).or_else(|| self.custom(&input.at, &mut customs)),
            };
            let mut access = match (kept, ruling) {
                (kept, None) => kept.unwrap_or_default(),
                (Some(kept), Some(ruling)) => self.keep_foreign(input, kept, &ruling)?,
                (None, Some(Ruling { folder, access })) => {
                    let folder = folder.or_dot();
                    let access = access.ok_or_else(|| {
                        Error::Unclear(format!(
                            "{name} is new, and {folder} has a list that you are not on, or several: \
                             {CHOICE}, or give another name with --as"
                        ))
                    })?;
                    if access.is_restricted() {
                        let names = access.names(view).join(",");
                        told.insert(format!("what is new in {folder} gets its list: {names}"));
                    }
                    access
                }
            };
            let earlier = match input.at.path.is_some() || !self.options.chosen.is_empty() {
                true => self.earlier_selves(input, find(input), &access),
                false => Vec::new(),
            };
            for &at in &earlier {
                let (old, old_name) = (self.access_of(at), self.shown(at));
                if old != access && (!vanished.contains(&at) || old != self.access_of(earlier[0])) {
                    return Err(Error::Unclear(format!(
                        "{name} has the contents of {old_name}, which only {} may read: \
                         {CHOICE}, or give it or its folder the old name with --as",
                        old.names(view).join(",")
                    )));
                }
                access = old;
                unexplained.remove(&at);
            }
            if input.replaces.is_none() && earlier.is_empty() && !of_new_files.contains(&access) {
                of_new_files.push(access.clone());
            }
            chosen.push(access);
        }
        self.plan.warnings.extend(told);
        self.require_surveyed(&lists)?;
        (self.plan.inputs.iter_mut().zip(chosen)).for_each(|(input, access)| input.access = access);
        self.keep_isolated()?;
        let may_widen = |&at: &usize| {
            let old = self.access_of(at);
            old.is_restricted() && of_new_files.iter().any(|new| *new != old)
        };
        Ok(unexplained.into_iter().filter(may_widen).collect())
    }

    /// Whether a file has the contents of the document that it replaces.
    pub(super) fn is_unchanged(&self, input: &Input) -> bool {
        let is_replaced = |at: usize| Some(self.documents[at].file) == input.replaces;
        (self.named(input.name())).any(|at| is_replaced(at) && self.is_copy(input, at))
    }

    /// Another folder's document keeps its list, unless this file's folder has a different one.
    fn keep_foreign(&self, input: &Input, kept: Access, ruling: &Ruling) -> Result<Access> {
        let agrees = |it: &Access| *it == kept || !it.is_restricted();
        if ruling.access.as_ref().is_some_and(agrees) || self.is_unchanged(input) {
            return Ok(kept);
        }
        Err(Error::Unclear(format!(
            "{} would replace a document from elsewhere, whose list is not that of {}: \
             {CHOICE}, or keep both with --as",
            input.name(),
            ruling.folder.or_dot(),
        )))
    }

    /// Those of a file's restricted `copies` that it may have been before it was renamed.
    fn earlier_selves(&self, input: &Input, mut copies: Vec<usize>, access: &Access) -> Vec<usize> {
        if !copies.is_empty() && self.is_unchanged(input) {
            return Vec::new();
        }
        copies.retain(|&at| match &self.documents[at].path {
            Some(path) => Some(path) == input.at.path.as_ref() || !path.to_path().exists(),
            // Nothing tells a copy from a move, so only publishing it is questioned.
            None => !access.is_restricted(),
        });
        copies
    }

    /// Where no list was given for a folder, one whose documents are all restricted is restricted.
    fn custom(&self, file: &Whereabouts, customs: &mut Customs) -> Option<Ruling> {
        let root = file.found_in.as_ref()?;
        let mut path = file.path.clone();
        for folder in file.name.folders().take_while(|it| it.is_under(root)) {
            path = path.and_then(|it| it.parent());
            let custom = customs.entry((folder, path.clone()));
            match custom.or_insert_with_key(|(name, path)| self.custom_of(name, path.as_ref())) {
                Some(Custom::Open) => return None,
                Some(Custom::Restricted(ruling)) => return Some(ruling.clone()),
                None => {}
            }
        }
        None
    }

    fn custom_of(&self, folder: &Name, path: Option<&Name>) -> Option<Custom> {
        // Under `.` lies every relative name, so there only the path counts, where one is known.
        let is_unknown = |at: usize| self.snapshot.source(self.documents[at].file).is_unknown();
        let is_present = |at: usize| {
            self.input_named(&self.documents[at].name)
                .is_some_and(|it| self.is_copy(it, at))
        };
        let named = (self.named_under(folder))
            .filter(|&at| !folder.is_empty() || (is_unknown(at) && is_present(at)));
        let mut documents = named.chain(path.into_iter().flat_map(|it| self.read_from_under(it)));
        let first = documents.next()?;
        let (access, mut is_clear) = (self.access_of(first), true);
        for at in [first].into_iter().chain(documents) {
            let other = self.access_of(at);
            if !other.is_restricted() {
                return Some(Custom::Open);
            }
            is_clear &= other == access && self.documents[at].is_in_reach;
        }
        Some(Custom::Restricted(Ruling {
            folder: folder.clone(),
            access: Some(access).filter(|_| is_clear),
        }))
    }

    /// Until a member of an isolated group has written in format 2, outsiders cannot tell which
    /// folders are the group's.
    fn require_surveyed(&mut self, lists: &FolderLists) -> Result<()> {
        let Some(group) = self.snapshot.unsurveyed_group() else {
            return Ok(());
        };
        let is_unseen = |&(name, path): &(&Name, Option<&Name>)| {
            let is_empty = |it: &super::Root| it.is_empty && Some(&it.path) == path;
            !self.roots.iter().any(is_empty)
                && !lists.has(name)
                && path.is_none_or(|it| self.read_from_under(it).next().is_none())
        };
        let Some(root) = self.root_folders().find(is_unseen).map(|it| it.0.or_dot()) else {
            return Ok(());
        };
        let doubt = format!(
            "{root} may be a folder of the isolated group {group}, which is not known until one of its \
             members has added or synced with this version"
        );
        if self.is_sync {
            return Err(Error::Unclear(format!("{doubt}: {CHOICE}")));
        }
        self.plan.warnings.push(doubt);
        Ok(())
    }
}
