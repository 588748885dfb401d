//! Deciding, before anything is stored, what each file is: its name, the document that it
//! replaces, and who may read it. A change that looks like a slip is refused here, as a whole.

mod folder;
mod isolated;
mod kept;
mod kin;
mod lists;
mod naming;
mod removal;

use std::collections::{BTreeMap, BTreeSet};

use folder::Folders;
use isolated::{IsolatedPaths, PathChanges};
pub(super) use kept::KeptChanges;
pub(super) use naming::Root;

use super::{
    AddOptions,
    input::{Input, Origin},
    intake::Intake,
};
use crate::{
    Error, Name, Result,
    device::Device,
    head::SourceRecord,
    snapshot::{FileId, Grant, Snapshot, Whereabouts},
};

/// What the user has asked to store.
pub(super) enum Request<'a> {
    Add(Vec<Root>),
    Sync(Vec<Root>),
    Put(BTreeMap<&'a Name, &'a [u8]>),
}

#[derive(Default)]
pub(super) struct Plan<'a> {
    /// In the order of their names.
    pub inputs: Vec<Input<'a>>,
    pub gone: Vec<FileId>,
    /// Documents whose folder has been found in another place.
    pub moved: Vec<(FileId, SourceRecord)>,
    pub grants: Vec<Grant>,
    pub kept: KeptChanges,
    pub paths: PathChanges,
    /// Documents from elsewhere that are about to lose their contents.
    pub displaced: Vec<Name>,
    pub warnings: Vec<String>,
}

/// A live file of the collection.
struct Document {
    file: FileId,
    name: Name,
    /// Where its file is on this machine, if that is known.
    path: Option<Name>,
    /// Whether this writer may replace it: they can read it, or this device has added it.
    is_in_reach: bool,
}

struct Planner<'a, 'b> {
    intake: &'b Intake<'b>,
    snapshot: &'b Snapshot,
    options: &'b AddOptions,
    is_sync: bool,
    folders: Folders,
    isolated: IsolatedPaths,
    /// In the order of their names, and then of their age.
    documents: Vec<Document>,
    /// The documents that have a path, in the order of those.
    by_path: Vec<(Name, usize)>,
    roots: Vec<Root>,
    /// The chosen folders whose files come from memory: roots that have no path.
    pathless_roots: BTreeSet<Name>,
    plan: Plan<'a>,
}

/// The places in `sorted` of the items at or below `folder`.
fn under<'a, T>(
    sorted: &'a [T],
    name: fn(&T) -> &Name,
    folder: &'a Name,
) -> impl Iterator<Item = usize> {
    (sorted.partition_point(|it| name(it) < folder)..sorted.len())
        .take_while(move |&at| name(&sorted[at]).as_bytes().starts_with(folder.as_bytes()))
        .filter(move |&at| name(&sorted[at]).is_under(folder))
}

/// The places in `sorted` of the items called `wanted`.
fn exactly<T>(sorted: &[T], name: fn(&T) -> &Name, wanted: &Name) -> std::ops::Range<usize> {
    sorted.partition_point(|it| name(it) < wanted)..sorted.partition_point(|it| name(it) <= wanted)
}

impl<'a> Plan<'a> {
    pub fn new(
        device: &Device,
        intake: &Intake,
        request: Request<'a>,
        options: &AddOptions,
    ) -> Result<Self> {
        let is_sync = matches!(request, Request::Sync(_));
        let mut planner = Planner::new(device, intake, options, is_sync)?;
        match request {
            Request::Add(roots) | Request::Sync(roots) => planner.name_files(roots)?,
            Request::Put(files) => planner.name_bytes(files),
        }
        let doubtful = planner.recognise_folders();
        let foreign = planner.choose_replaced()?;
        let vanished = planner.vanished();
        let unexplained = planner.choose_access(&foreign, &vanished)?;
        if is_sync {
            planner.choose_removed(&vanished, doubtful, &unexplained)?;
        }
        planner.choose_kept_folders()?;
        let agreed = BTreeSet::from_iter(&options.may_replace);
        let unasked = (planner.plan.displaced.iter()).filter(|it| !agreed.contains(it));
        let unasked: Vec<Name> = unasked.cloned().collect();
        if options.keep_others && !unasked.is_empty() {
            return Err(Error::WouldReplace(unasked));
        }
        Ok(planner.plan)
    }
}

impl<'a, 'b> Planner<'a, 'b> {
    fn new(
        device: &Device,
        intake: &'b Intake,
        options: &'b AddOptions,
        is_sync: bool,
    ) -> Result<Self> {
        let snapshot = intake.snapshot;
        let folders = Folders::open(device, snapshot);
        let documents = snapshot.live_files().map(|file| {
            let name = Name::from(snapshot.name(file));
            let folder = folders.get(snapshot.source(file));
            let path = folder.and_then(|it| name.moved(&it.name, &it.path));
            Document {
                file,
                name,
                is_in_reach: path.is_some() || snapshot.is_readable(file),
                path,
            }
        });
        let mut documents: Vec<_> = documents.collect();
        documents.sort_by_key(|it| (it.name.clone(), snapshot.since(it.file)));
        let mut planner = Self {
            intake,
            snapshot,
            options,
            is_sync,
            folders,
            isolated: IsolatedPaths::open(device, snapshot)?,
            documents,
            by_path: Vec::new(),
            roots: Vec::new(),
            pathless_roots: BTreeSet::new(),
            plan: Plan::default(),
        };
        planner.index_paths();
        Ok(planner)
    }

    fn index_paths(&mut self) {
        let paths = self.documents.iter().enumerate();
        let paths = paths.filter_map(|(at, it)| Some((it.path.clone()?, at)));
        self.by_path = paths.collect();
        self.by_path.sort();
    }

    fn name_bytes(&mut self, files: BTreeMap<&'a Name, &'a [u8]>) {
        let source = SourceRecord {
            author: self.snapshot.view.me.id,
            ..SourceRecord::default()
        };
        let chosen = BTreeSet::from_iter(&self.options.chosen);
        let inputs = files.into_iter().map(|(name, bytes)| {
            let found_in = name.folders().filter(|it| chosen.contains(it)).last();
            self.pathless_roots.extend(found_in.clone());
            let at = Whereabouts {
                name: name.clone(),
                path: None,
                found_in,
            };
            Input::new(at, bytes.len() as u64, Origin::Bytes(bytes), source.clone())
        });
        self.plan.inputs = inputs.collect();
    }

    fn named_under<'c>(&'c self, folder: &'c Name) -> impl Iterator<Item = usize> {
        under(&self.documents, |it| &it.name, folder)
    }

    fn named(&self, name: &Name) -> std::ops::Range<usize> {
        exactly(&self.documents, |it| &it.name, name)
    }

    fn read_from_under<'c>(&'c self, path: &'c Name) -> impl Iterator<Item = usize> {
        under(&self.by_path, |it| &it.0, path).map(|at| self.by_path[at].1)
    }

    fn input_named(&self, name: &Name) -> Option<&Input<'a>> {
        let inputs = &self.plan.inputs;
        inputs[exactly(inputs, Input::name, name)].first()
    }

    fn size(&self, document: usize) -> u64 {
        let file = self.documents[document].file;
        self.snapshot.catalogue(file).size(file.place).into()
    }

    fn content(&self, document: usize) -> Option<[u8; 32]> {
        let digest = self.intake.digest(self.documents[document].file);
        Some(digest.ok()?.content)
    }

    fn is_copy(&self, input: &Input, document: usize) -> bool {
        input.len == self.size(document) && input.content() == self.content(document)
    }

    /// Finds the copies of a file among `documents`. All empty files are alike, so they have none.
    fn copy_finder(&self, documents: &[usize]) -> impl Fn(&Input) -> Vec<usize> + use<> {
        let mut by_size = BTreeMap::<u64, BTreeMap<_, Vec<usize>>>::new();
        for at in documents.iter().copied().filter(|&at| self.size(at) > 0) {
            let alike = by_size.entry(self.size(at)).or_default();
            alike.entry(self.content(at)).or_default().push(at);
        }
        move |input| {
            let copies = by_size
                .get(&input.len)
                .and_then(|it| it.get(&input.content()));
            copies.cloned().unwrap_or_default()
        }
    }

    /// The name that `ls` shows, or the one that it was added under if it is hidden.
    fn shown(&self, document: usize) -> Name {
        self.snapshot.shown_name(self.documents[document].file)
    }
}
