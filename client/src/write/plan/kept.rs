//! Which folders are recorded for `export`: the empty ones, and those with an unusual mode.

use std::collections::{BTreeMap, HashSet};

use super::{Planner, Root, under};
use crate::{
    Name, Result,
    head::{Access, Draft, KeptFolder, Stamp},
    snapshot::Whereabouts,
    write::input::Input,
};

/// They are kept in the head, which every change uploads.
const MOST_KEPT_FOLDERS: usize = 10_000;

/// What a folder gets when `export` makes it, under the usual settings.
const USUAL_MODES: [u32; 2] = [0o755, 0o775];

/// Changes to the kept folders, each with its audience.
#[derive(Default)]
pub(in crate::write) struct KeptChanges {
    dropped: Vec<(u32, KeptFolder)>,
    added: Vec<(u32, KeptFolder)>,
}

impl KeptChanges {
    pub fn is_empty(&self) -> bool {
        self.dropped.is_empty() && self.added.is_empty()
    }

    pub fn save(&self, draft: &mut Draft) {
        let changed = self.dropped.iter().chain(&self.added);
        let stale: HashSet<_> = changed
            .map(|(of, it)| (*of, &it.name[..], &it.list))
            .collect();
        for (&audience, section) in &mut draft.sections {
            let folders = &mut section.kept_folders;
            folders.retain(|it| !stale.contains(&(audience, &it.name[..], &it.list)));
            let added = self.added.iter().filter(|it| it.0 == audience);
            folders.extend(added.map(|it| it.1.clone()));
        }
    }
}

impl Planner<'_, '_> {
    pub(super) fn choose_kept_folders(&mut self) -> Result<()> {
        let (snapshot, view) = (self.snapshot, &self.snapshot.view);
        let asked = self.options.allow.as_ref();
        let asked = asked.map(|it| Access::named(view, it)).transpose()?;
        // With those that this writer has added for others, or they would be added again and again.
        let origins: HashSet<u64> = (self.roots.iter().flat_map(Root::inner_folders))
            .map(|(_, path, _)| self.origin(&path))
            .collect();
        let all = (view.sections.iter())
            .flat_map(|(&audience, it)| it.kept_folders.iter().map(move |it| (audience, it)));
        let mut room = MOST_KEPT_FOLDERS.saturating_sub(all.clone().count());
        let own = all.filter(|it| origins.contains(&it.1.origin));
        let mut stored: BTreeMap<Name, _> = (snapshot.kept_folders().into_iter().chain(own))
            .map(|(audience, it)| (Name::from(&it.name[..]), (audience, it.clone())))
            .collect();
        let (mut changes, mut seen, mut left_out) = (KeptChanges::default(), HashSet::new(), 0);
        let lists = snapshot.folder_lists();
        for root in &self.roots {
            for (name, path, is_empty) in root.inner_folders() {
                if name.is_empty() || !seen.insert(name.clone()) {
                    continue;
                }
                let (old, mut stamp) = (stored.remove(&name), Stamp::of(&path.to_path()));
                let is_usual =
                    (stamp.attributes()).is_none_or(|it| USUAL_MODES.contains(&it.mode()));
                if !is_empty && is_usual {
                    changes.dropped.extend(old);
                    continue;
                }
                // A full folder's time changes with every file that comes or goes, ignored or not.
                stamp.modified *= i64::from(is_empty);
                let origin = self.origin(&path);
                let at = Whereabouts {
                    name,
                    path: Some(path),
                    found_in: Some(root.name.clone()),
                };
                let kept = old.as_ref().map(|(audience, it)| Access {
                    audience: *audience,
                    list: it.list.clone(),
                });
                let access = asked.clone().or(kept).or_else(|| match lists.ruling(&at) {
                    Some(ruling) => ruling.access,
                    None => Some(self.access_beside(&at.name, root)),
                });
                let Some(Access { audience, list }) = access else {
                    continue;
                };
                let name = at.name.as_bytes().to_vec();
                let new = (
                    audience,
                    KeptFolder {
                        name,
                        origin,
                        list,
                        stamp,
                        is_empty,
                    },
                );
                if old.is_none() && room == 0 {
                    left_out += 1;
                } else if old.as_ref() != Some(&new) {
                    room -= usize::from(old.is_none());
                    changes.dropped.extend(old);
                    changes.added.push(new);
                }
            }
        }
        let is_gone = |name: &Name, folder: &KeptFolder| {
            let mut paths = self
                .roots
                .iter()
                .filter_map(|it| name.moved(&it.name, &it.path));
            paths.any(|path| self.origin(&path) == folder.origin && !path.to_path().is_dir())
        };
        stored.retain(|name, (_, folder)| self.is_sync && is_gone(name, folder));
        changes.dropped.extend(stored.into_values());
        if left_out > 0 {
            self.plan.warnings.push(format!(
                "{left_out} folders that are empty or have an unusual mode were not recorded: \
                 a collection keeps {MOST_KEPT_FOLDERS}"
            ));
        }
        self.plan.kept = changes;
        Ok(())
    }

    fn origin(&self, path: &Name) -> u64 {
        let mut hasher = blake3::Hasher::new_derive_key("blindgrep v2 kept folder");
        hasher.update(self.snapshot.view.head.collection_id());
        let mut origin = [0; 8];
        hasher
            .update(path.as_bytes())
            .finalize_xof()
            .fill(&mut origin);
        u64::from_le_bytes(origin)
    }

    /// Where no list was given, a folder's name is as secret as the files nearest to it.
    fn access_beside(&self, name: &Name, root: &Root) -> Access {
        let inputs = &self.plan.inputs;
        let folders = [name.clone()].into_iter().chain(name.folders());
        for folder in folders.take_while(|it| it.is_under(&root.name)) {
            let mut all = under(inputs, Input::name, &folder).map(|at| &inputs[at].access);
            if let Some(first) = all.next() {
                let is_open = all.any(|it| !it.is_restricted());
                return if is_open {
                    Access::default()
                } else {
                    first.clone()
                };
            }
        }
        Access::default()
    }
}
