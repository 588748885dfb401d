//! The lists that stay with folders, so that a new or renamed file in one is not open to everyone.
//!
//! They bind writers who cannot see the folder's documents, so they are kept in the section of
//! everyone, under marks. Two members' folders may share a name, and then each has its own record.

use std::collections::{BTreeMap, BTreeSet};

use super::{FileId, Snapshot};
use crate::{
    Name, Role,
    head::{Access, Draft, EVERYONE, FolderRecord, View},
};

/// From this many records on, a file marks its folder instead of itself, to keep the head small.
const MOST_RECORDS: usize = 1000;

pub(crate) struct FolderLists<'a> {
    view: &'a View,
    /// By the mark of their name.
    records: BTreeMap<Vec<u8>, Vec<FolderRecord>>,
    /// The mark of each path, with the mark of a name that it has.
    paths: BTreeSet<(Vec<u8>, Vec<u8>)>,
}

/// A file, as far as the lists of folders care.
#[derive(Clone)]
pub(crate) struct Whereabouts {
    pub name: Name,
    /// Its absolute path.
    pub path: Option<Name>,
    /// The name of the folder that the writer is adding, if the file was found in one.
    pub found_in: Option<Name>,
}

/// A file, or one of the folders that hold it.
struct Level<'a> {
    folder: Name,
    /// Each with whether it knows the path.
    records: Vec<(&'a FolderRecord, bool)>,
}

/// What the nearest list says of a new file.
#[derive(Clone, PartialEq)]
pub(crate) struct Ruling {
    pub folder: Name,
    /// `None` if the list shuts this writer out, or if several disagree.
    pub access: Option<Access>,
}

/// A list for a folder or a file.
pub(crate) struct Grant {
    pub name: Name,
    pub path: Option<Name>,
    pub access: Access,
    pub scope: Scope,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// A folder and all below it. If it is `shared`, so are the lists that others gave its name.
    Folder { shared: bool },
    /// A file whose document carries the list, where every writer can see that.
    StoredFile,
    /// A file whose document is gone, or under keys that some writers lack.
    UnseenFile,
}

fn access_of(record: &FolderRecord) -> Access {
    Access {
        audience: record.audience,
        list: record.list.clone(),
    }
}

impl Snapshot {
    pub fn folder_lists(&self) -> FolderLists<'_> {
        let mut lists = FolderLists {
            view: &self.view,
            records: BTreeMap::new(),
            paths: BTreeSet::new(),
        };
        let section = &self.view.sections[&EVERYONE];
        (section.folders.iter()).for_each(|record| lists.insert(record.clone()));
        self.survey(&mut lists);
        lists
    }

    pub fn folder_lists_with(&self, grants: &[Grant]) -> FolderLists<'_> {
        let mut lists = self.folder_lists();
        grants.iter().for_each(|grant| lists.give(grant));
        lists
    }

    /// Format 1 kept no lists for folders. The first writer who holds an audience's keys takes
    /// each folder whose documents all have one list to have been given that list.
    fn survey(&self, lists: &mut FolderLists) {
        let surveyed = &self.view.sections[&EVERYONE].surveyed;
        let is_due = |&file: &FileId| {
            !surveyed.contains(&self.segments[file.segment].audience)
                && self.source(file).is_unknown()
                && self.access(file).is_restricted()
        };
        let due: Vec<FileId> = self.live_files().filter(is_due).collect();
        if due.is_empty() {
            return;
        }
        let mut common = BTreeMap::<Name, Option<Access>>::new();
        for file in self.live_files() {
            let access = Some(self.access(file));
            for folder in Name::from(self.name(file)).folders() {
                let known = common.entry(folder).or_insert_with(|| access.clone());
                known.take_if(|it| Some(&*it) != access.as_ref());
            }
        }
        for file in due {
            let (name, access) = (Name::from(self.name(file)), self.access(file));
            match (name.parent()).filter(|it| !it.is_empty() && common[it].is_some()) {
                Some(folder) => lists.add(&folder, Vec::new(), &access, 0),
                None if access.audience == EVERYONE => {}
                None => lists.add_file(&name, None, &access, 0),
            }
        }
    }

    /// An isolated group that may hold documents of format 1 in folders that no list protects yet.
    pub fn unsurveyed_group(&self) -> Option<&str> {
        let view = &self.view;
        let surveyed = &view.sections[&EVERYONE].surveyed;
        let has_closed_segments = view.head.manifest().segments.len() > self.segments.len();
        let mut groups = (view.team.groups.iter()).filter(|it| it.isolated && has_closed_segments);
        let group =
            groups.find(|it| !view.sections.contains_key(&it.id) && !surveyed.contains(&it.id));
        group.map(|it| it.name.as_str())
    }
}

impl FolderLists<'_> {
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    fn mark(&self, name: &Name) -> Vec<u8> {
        let mut hasher = blake3::Hasher::new_derive_key("blindgrep v2 folder mark");
        hasher.update(self.view.head.collection_id());
        hasher.update(name.as_bytes()).finalize().as_bytes()[..16].to_vec()
    }

    fn insert(&mut self, record: FolderRecord) {
        let paths = record.paths.iter();
        (self.paths).extend(paths.map(|path| (path.clone(), record.name.clone())));
        let namesakes = self.records.entry(record.name.clone()).or_default();
        if !namesakes.contains(&record) {
            namesakes.push(record);
        }
    }

    fn add(&mut self, name: &Name, paths: Vec<Vec<u8>>, access: &Access, author: u32) {
        self.insert(FolderRecord {
            name: self.mark(name),
            paths,
            above: name.folders().map(|it| self.mark(&it)).collect(),
            audience: access.audience,
            list: access.list.clone(),
            author,
        });
    }

    fn add_file(&mut self, name: &Name, path: Option<&Name>, access: &Access, author: u32) {
        let (name, path) = match name.parent().filter(|_| self.records.len() >= MOST_RECORDS) {
            Some(folder) => (folder, path.and_then(Name::parent)),
            None => (name.clone(), path.cloned()),
        };
        let paths = path.iter().map(|it| self.mark(it)).collect();
        self.add(&name, paths, access, author);
    }

    fn may_use(view: &View, record: &FolderRecord) -> bool {
        view.sections.contains_key(&record.audience)
            && (view.may_read(&record.list) || record.author == view.me.id)
    }

    /// Whether the author of `record` holds the keys of `other`, and gave it, is on its list or is
    /// an admin.
    fn could_lift(&self, record: &FolderRecord, other: &FolderRecord) -> bool {
        let (team, author) = (&self.view.team, record.author);
        let is_admin = (team.people.iter()).any(|it| it.id == author && it.role == Role::Admin);
        let is_listed =
            (other.list.allowed.iter()).any(|&id| id == author || team.is_in(author, id));
        (other.audience == EVERYONE || team.is_in(author, other.audience))
            && (is_admin || is_listed || (author != 0 && other.author == author))
    }

    /// Whether `record` is someone else's, who had no say over one of the lists `around` it.
    fn is_overruled(&self, record: &FolderRecord, around: &[Level]) -> bool {
        let binds = |other: &FolderRecord| {
            let access = access_of(other);
            access.is_restricted() && access != access_of(record) && !self.could_lift(record, other)
        };
        let mut others = around.iter().flat_map(|it| &it.records);
        record.author != self.view.me.id && others.any(|(other, _)| binds(other))
    }

    /// The records for a name or a path, each with whether it knows the path.
    fn matching(&self, name: Option<&Name>, path: Option<&Name>) -> Vec<(&FolderRecord, bool)> {
        let [name, path] = [name, path].map(|it| it.map(|it| self.mark(it)).unwrap_or_default());
        let aliases = self.paths.range((path.clone(), Vec::new())..);
        let aliases = aliases.take_while(|it| it.0 == path).map(|it| &it.1);
        let marks = aliases.chain([&name, &path]);
        (marks.filter_map(|it| self.records.get(it)).flatten())
            .map(|it| (it, it.name == path || it.paths.contains(&path)))
            .filter(|&(it, has_path)| it.name == name || has_path)
            .collect()
    }

    /// The file and its folders, from the inside out.
    fn levels(&self, file: &Whereabouts) -> Vec<Level<'_>> {
        let (mut name, mut path) = (Some(file.name.clone()), file.path.clone());
        // The list of `.` is not the list of every relative name.
        let is_in_dot = file.found_in.as_ref().is_some_and(Name::is_empty);
        let mut levels = Vec::new();
        while let Some(folder) = name.clone().or(path.clone()).filter(|_| !self.is_empty()) {
            let records = self.matching(name.as_ref(), path.as_ref());
            levels.push(Level { folder, records });
            name = (name.and_then(|it| it.parent())).filter(|it| is_in_dot || !it.is_empty());
            path = path.and_then(|it| it.parent());
        }
        levels
    }

    /// The first level's records that fit best: the writer's own, and then those that know the path.
    fn best<'b>(&self, levels: &[Level<'b>]) -> Vec<&'b FolderRecord> {
        let mut found = levels[0].records.clone();
        // An outsider who opens a folder of their own does not speak for anyone else's.
        found.retain(|(it, _)| access_of(it).is_restricted() || !self.is_overruled(it, levels));
        let rank = |it: &(&FolderRecord, bool)| (it.0.author == self.view.me.id, it.1);
        let best = found.iter().map(rank).max();
        found.retain(|it| Some(rank(it)) == best);
        found.into_iter().map(|it| it.0).collect()
    }

    /// Whether a list was given for exactly this name.
    pub fn has(&self, name: &Name) -> bool {
        (self.records.get(&self.mark(name))).is_some_and(|it| !it.is_empty())
    }

    pub fn ruling(&self, file: &Whereabouts) -> Option<Ruling> {
        let levels = self.levels(file);
        (0..levels.len()).find_map(|at| {
            let found = self.best(&levels[at..]);
            let access = access_of(found.first()?);
            let is_clear = found.iter().all(|it| {
                Self::may_use(self.view, it)
                    && access_of(it) == access
                    && !self.is_overruled(it, &levels[at..])
            });
            // To a writer who names one file, a hidden document of that name does not exist.
            let is_hidden = file.found_in.is_none()
                && at == 0
                && !found.iter().any(|it| Self::may_use(self.view, it));
            (!is_hidden).then(|| Ruling {
                folder: levels[at].folder.clone(),
                access: is_clear.then_some(access),
            })
        })
    }

    /// Replaces the lists that this writer may change. Nobody lifts a list that shuts them out,
    /// except an admin who holds its keys.
    fn give(&mut self, grant: &Grant) {
        let Grant {
            name,
            path,
            access,
            scope,
        } = grant;
        if self.is_empty() && (*scope == Scope::StoredFile || !access.is_restricted()) {
            return;
        }
        let (view, mark) = (self.view, self.mark(name));
        let path_mark = path.as_ref().map(|it| self.mark(it));
        let is_shared = *scope == Scope::Folder { shared: true };
        let is_admin = is_shared && view.me.role == Role::Admin;
        let may_change = |it: &FolderRecord| {
            Self::may_use(view, it) || (is_admin && view.sections.contains_key(&it.audience))
        };
        let is_folder = matches!(scope, Scope::Folder { .. });
        let is_same = |it: &FolderRecord| {
            let has_path = path_mark
                .as_ref()
                .is_some_and(|path| it.paths.contains(path));
            // Two folders that have no path can only be told apart by who gave them.
            let is_pathless = path_mark.is_none() && it.paths.is_empty();
            is_shared || has_path || ((!is_folder || is_pathless) && it.author == view.me.id)
        };
        let mut paths: BTreeSet<Vec<u8>> = path_mark.iter().cloned().collect();
        if let Some(namesakes) = self.records.get_mut(&mark) {
            let replaced = namesakes.extract_if(.., |it| may_change(it) && is_same(it));
            paths.extend(replaced.flat_map(|it| it.paths));
        }
        if is_shared {
            let is_below = |it: &FolderRecord| it.above.contains(&mark) && may_change(it);
            (self.records.values_mut()).for_each(|records| records.retain(|it| !is_below(it)));
        }
        let whereabouts = Whereabouts {
            name: name.clone(),
            path: path.clone(),
            found_in: Some(name.clone()),
        };
        match scope {
            Scope::StoredFile => {}
            Scope::UnseenFile => self.add_file(name, path.as_ref(), access, view.me.id),
            _ if !access.is_restricted() && self.ruling(&whereabouts).is_none() => {}
            _ => self.add(name, paths.into_iter().collect(), access, view.me.id),
        }
    }

    /// Whether [`save`](Self::save) would change any list.
    pub fn is_changed(&self) -> bool {
        !(self.records.values().flatten()).eq(&self.view.sections[&EVERYONE].folders)
    }

    pub fn save(self, draft: &mut Draft) {
        let section = draft.sections.entry(EVERYONE).or_default();
        section.folders = self.records.into_values().flatten().collect();
        section.surveyed.extend(self.view.sections.keys());
        section.surveyed.sort_unstable();
        section.surveyed.dedup();
    }
}
