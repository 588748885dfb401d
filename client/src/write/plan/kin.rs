//! Which documents are this folder's, and which document each file replaces.
//!
//! A path settles that for what this device has added. A folder that was moved, is on another
//! machine or was added in format 1 is recognised by its contents.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Planner, Root, under};
use crate::{Error, Result, head::Access, write::input::Input};

/// This many identical files are no coincidence, however many new ones lie beside them.
const CONVINCING_COPIES: usize = 3;

#[derive(PartialEq)]
enum Kinship {
    Same,
    Doubtful,
    Other,
}

impl Planner<'_, '_> {
    /// Gives a path to the documents whose folder is a root. Returns those that `sync` would
    /// remove if it were sure of that.
    pub(super) fn recognise_folders(&mut self) -> Vec<usize> {
        let (mut adopted, mut doubtful) = (BTreeMap::new(), Vec::new());
        for (number, root) in self.roots.iter().enumerate() {
            let groups = self.strangers_under(root);
            let files = under(&self.plan.inputs, Input::name, &root.name);
            let files = files.map(|at| &self.plan.inputs[at]);
            let is_new = |it: &&Input| {
                !self
                    .named(it.name())
                    .any(|at| self.documents[at].is_in_reach)
            };
            let new: Vec<&Input> = files.filter(is_new).collect();
            let mut staying = 0;
            for group in groups {
                let kinship = self.kinship(root, &group, &new);
                let absent = group.iter().copied().filter(|&at| {
                    let document = &self.documents[at];
                    let path = document.name.moved(&root.name, &root.path);
                    document.is_in_reach && path.is_some_and(|it| super::removal::is_gone(&it))
                });
                let is_forced = self.is_sync && self.options.force;
                match kinship {
                    Kinship::Doubtful if !is_forced => doubtful.extend(absent),
                    Kinship::Other => staying += absent.count(),
                    _ => adopted.extend(group.iter().map(|&at| (at, number))),
                }
            }
            if self.is_sync && staying > 0 && !root.name.is_empty() {
                self.plan.warnings.push(format!(
                    "{staying} of the documents under {} came from elsewhere, and stay (`rm` removes them)",
                    root.name
                ));
            }
        }
        for (at, root) in adopted {
            let (document, root) = (&mut self.documents[at], &self.roots[root]);
            // A hidden document gets a path only so that its list is passed on.
            document.path = document.name.moved(&root.name, &root.path);
            if document.is_in_reach {
                self.plan.moved.push((document.file, root.source.clone()));
            }
        }
        self.index_paths();
        doubtful
    }

    /// The documents under a root's name that are not known to be its own, by where they came from.
    fn strangers_under(&self, root: &Root) -> Vec<Vec<usize>> {
        let mut groups = HashMap::<_, Vec<usize>>::new();
        for at in self.named_under(&root.name) {
            let document = &self.documents[at];
            let source = self.snapshot.source(document.file);
            let is_own = document
                .path
                .as_ref()
                .is_some_and(|it| it.is_under(&root.path));
            let may_move = source.is_unknown() || (root.is_folder && !source.folder.is_empty());
            if may_move && !is_own {
                // In format 1, what one command added shares a generation.
                let since = source
                    .is_unknown()
                    .then(|| self.snapshot.since(document.file));
                groups.entry((source, since)).or_default().push(at);
            }
        }
        groups.into_values().collect()
    }

    /// `new` are the root's files that no document is named after.
    fn kinship(&self, root: &Root, group: &[usize], new: &[&Input]) -> Kinship {
        let documents = || group.iter().map(|&at| (at, &self.documents[at]));
        let mut paths = documents().filter_map(|it| it.1.path.as_ref());
        let was_here = paths.clone().next().is_some();
        if paths.any(|path| path.to_path().exists()) {
            return Kinship::Other;
        }
        // To a writer, a hidden document counts only beside readable ones.
        let seen: Vec<usize> = documents()
            .filter(|it| it.1.is_in_reach)
            .map(|it| it.0)
            .collect();
        let (mut present, mut copies, mut absent) = (0, 0, Vec::new());
        for &at in &seen {
            let Some(input) = self.input_named(&self.documents[at].name) else {
                absent.push(at);
                continue;
            };
            present += 1;
            copies += usize::from(input.len > 0 && self.is_copy(input, at));
        }
        // If all were renamed, this may as well be one folder out of several that were added together.
        let find = self.copy_finder(if copies > 0 { &absent } else { &[] });
        let renamed = new
            .iter()
            .flat_map(|it| find(it))
            .collect::<HashSet<_>>()
            .len();
        let (present, copies) = (present + renamed, copies + renamed);

        let is_alike =
            2 * copies >= seen.len() || (2 * present > seen.len() && 2 * copies >= present);
        let is_more_than_chance = copies >= CONVINCING_COPIES || present + renamed >= new.len();
        if copies > 0 && is_alike && is_more_than_chance {
            return Kinship::Same;
        }
        let is_unknown = self
            .snapshot
            .source(self.documents[group[0]].file)
            .is_unknown();
        let is_established = self.read_from_under(&root.path).next().is_some();
        let is_doubtful = match (root.name.is_empty(), is_unknown) {
            // Every relative name lies under `.`, so a name alone suggests nothing.
            (true, true) => copies > 0,
            (true, false) => copies > 0 && !is_established,
            (false, true) => true,
            (false, false) => !is_established && (present > 0 || was_here || root.is_empty),
        };
        match is_doubtful && root.is_folder {
            true => Kinship::Doubtful,
            false => Kinship::Other,
        }
    }

    /// Chooses the document that each file replaces. Returns whether that came from elsewhere.
    pub(super) fn choose_replaced(&mut self) -> Result<Vec<bool>> {
        let mut foreign = Vec::new();
        for number in 0..self.plan.inputs.len() {
            let input = &self.plan.inputs[number];
            let chosen = self.replaced_by(input)?;
            let is_foreign = chosen.is_some_and(|at| !self.is_from(at, input));
            foreign.push(is_foreign);
            let Some(at) = chosen else { continue };
            if is_foreign && !self.is_copy(input, at) {
                self.plan.displaced.push(self.shown(at));
            }
            let (document, input) = (&self.documents[at], &mut self.plan.inputs[number]);
            input.replaces = Some(document.file);
            let source = self.snapshot.source(document.file);
            // Adding one file again does not take it out of its folder.
            if !is_foreign && input.at.found_in.is_none() && self.folders.get(source).is_some() {
                input.source = source.clone();
            }
        }
        Ok(foreign)
    }

    fn is_from(&self, document: usize, input: &Input) -> bool {
        let document = &self.documents[document];
        match input.at.path {
            Some(_) => document.path == input.at.path,
            None => *self.snapshot.source(document.file) == input.source,
        }
    }

    /// Several documents share a name if their writers could not see each other's.
    fn replaced_by(&self, input: &Input) -> Result<Option<usize>> {
        let namesakes = self.named(input.name());
        let mut candidates: Vec<usize> = namesakes
            .filter(|&at| self.documents[at].is_in_reach)
            .collect();
        let (snapshot, file) = (self.snapshot, |at: usize| self.documents[at].file);
        let asked = self.options.allow.as_ref();
        let asked = asked.and_then(|it| Access::named(&snapshot.view, it).ok());
        let hints: [&dyn Fn(usize) -> bool; 4] = [
            &|at| self.is_from(at, input),
            &|at| snapshot.source(file(at)).author == snapshot.view.me.id,
            &|at| self.is_copy(input, at),
            &|at| Some(snapshot.access(file(at))) == asked,
        ];
        for hint in hints {
            if candidates.len() > 1 && candidates.iter().any(|&at| hint(at)) {
                candidates.retain(|&at| hint(at));
            }
        }
        match candidates[..] {
            [first, second, ..] if !self.is_from(first, input) && !self.is_copy(input, first) => {
                Err(Error::Unclear(format!(
                    "{} could replace {} or {}: `rm` the one that it is to replace and give --allow, \
                     or give another name with --as",
                    input.name(),
                    self.shown(first),
                    self.shown(second),
                )))
            }
            _ => Ok(candidates.first().copied()),
        }
    }
}
