//! Adding, mirroring and removing files.

mod batch;
mod input;
mod intake;
mod merge;
mod one_round;
mod options;
mod plan;
mod policy;
mod reader;
mod sizes;
mod states;
mod watch;

use std::{
    collections::BTreeMap,
    mem,
    path::{Path, PathBuf},
    slice,
};

use rayon::prelude::*;

use batch::Batch;
use input::Input;
use intake::{Intake, Verdict};
pub(crate) use merge::compact;
use merge::merge_overdue;
use one_round::prepare_one_round;
pub use options::{AddOptions, Changes, CompactOptions};
use plan::{Plan, Request, Root};
use reader::Reader;
pub use watch::Beat;
pub(crate) use watch::watch;

use crate::{
    Error, Event, Name, Result, Role, Stage,
    device::Device,
    files::{self, LeftOut},
    segment::Kind,
    snapshot::{FileId, Grant, Scope, Snapshot},
};

/// Files are read in parallel, this many bytes at a time.
const READ_AHEAD_BYTES: u64 = 16 << 20;

pub(crate) fn add(device: &Device, paths: &[PathBuf], options: &AddOptions) -> Result<Changes> {
    add_paths(device, paths, options, Request::Add)
}

pub(crate) fn sync(device: &Device, paths: &[PathBuf], options: &AddOptions) -> Result<Changes> {
    add_paths(device, paths, options, Request::Sync)
}

pub(crate) fn put(
    device: &Device,
    name: &Name,
    bytes: &[u8],
    options: &AddOptions,
) -> Result<Changes> {
    put_all(device, [(name, bytes)], options)
}

pub(crate) fn put_all<'a>(
    device: &Device,
    files: impl IntoIterator<Item = (&'a Name, &'a [u8])>,
    options: &AddOptions,
) -> Result<Changes> {
    let files: BTreeMap<_, _> = files.into_iter().collect();
    files.keys().try_for_each(|it| Error::unless_valid(it))?;
    let mut changes = store(device, Request::Put(files), options)?;
    changes.failed.pop().map_or(Ok(changes), Err)
}

pub(crate) fn remove(device: &Device, names: &[Name]) -> Result<Changes> {
    remove_chosen(device, &[], |snapshot| {
        let file = |name| snapshot.whole_file(&snapshot.spelled(name));
        names.iter().map(file).collect()
    })
}

pub(crate) fn remove_recursively(device: &Device, names: &[Name]) -> Result<Changes> {
    remove_chosen(device, names, |snapshot| {
        let mut chosen = Vec::new();
        for name in names {
            let (name, before) = (&snapshot.spelled(name), chosen.len());
            let is_inside = |&file: &FileId| Name::from(snapshot.name(file)).is_under(name);
            chosen.extend(snapshot.readable_files().filter(is_inside));
            if chosen.len() == before && !snapshot.keeps_folder_under(name) {
                chosen.push(snapshot.whole_file(name)?);
            }
        }
        Ok(chosen)
    })
}

fn remove_chosen(
    device: &Device,
    folders: &[Name],
    choose: impl Fn(&Snapshot) -> Result<Vec<FileId>>,
) -> Result<Changes> {
    let remote = device.connect()?;
    let mut removed: Vec<Name> = device.edit_files(&remote, |snapshot, draft| {
        let files = choose(snapshot)?;
        let folders: Vec<Name> = folders.iter().map(|it| snapshot.spelled(it)).collect();
        snapshot.drop_kept_folders(draft, &folders);
        files.iter().for_each(|&file| snapshot.remove(draft, file));
        // A list that was given for one file goes with it. That of a folder stays.
        let forget = files.iter().map(|&file| Grant {
            name: snapshot.name(file).into(),
            path: None,
            access: snapshot.access(file),
            scope: Scope::StoredFile,
        });
        (snapshot.folder_lists_with(&forget.collect::<Vec<_>>())).save(draft);
        Ok(files
            .into_iter()
            .map(|file| snapshot.shown_name(file))
            .collect())
    })?;
    removed.sort();
    removed.dedup();
    merge_overdue(device, &remote)?;
    Ok(Changes {
        removed,
        stats: remote.stats(),
        ..Changes::default()
    })
}

/// The key folder and the store, which are never added.
fn own_folders(device: &Device) -> Vec<PathBuf> {
    let own = [Some(device.home.path()), device.store().path()];
    own.into_iter().flatten().map(Path::to_owned).collect()
}

fn add_paths(
    device: &Device,
    paths: &[PathBuf],
    options: &AddOptions,
    request: fn(Vec<Root>) -> Request<'static>,
) -> Result<Changes> {
    if options.name.is_some() && paths.len() != 1 {
        return Err(Error::BadOptions("--as names exactly one path".to_owned()));
    }
    let own = own_folders(device);
    let (mut roots, mut left_out, mut unreadable) = (Vec::new(), LeftOut::default(), Vec::new());
    for path in paths {
        let (walk, folders) =
            files::walk_with_folders(slice::from_ref(path), &options.walk(), &own)?;
        roots.push(Root::new(path, options.name.as_ref(), walk.files, folders)?);
        left_out += walk.left_out;
        unreadable.extend(walk.unreadable);
    }
    let mut changes = store(device, request(roots), options)?;
    changes.left_out = left_out;
    (changes.failed).extend(
        unreadable
            .into_iter()
            .map(|(path, cause)| Error::Io { path, cause }),
    );
    Ok(changes)
}

fn store(device: &Device, request: Request, options: &AddOptions) -> Result<Changes> {
    if options.one_round {
        crate::tfhe::require_built()?;
    }
    let (chosen, remote) = (options.chosen_segment_bytes()?, device.connect()?);
    let (digests, snapshot) = device.with_snapshot(&remote, |snapshot| {
        snapshot.view.require(Role::Writer)?;
        Ok((
            snapshot.load_each(&remote, Kind::Digests, snapshot.segments.iter())?,
            snapshot,
        ))
    })?;
    let usual = sizes::segment_budget(&snapshot.view)?;
    let budget = chosen.unwrap_or(usual);
    let intake = Intake {
        snapshot: &snapshot,
        digests,
        is_access_asked: options.allow.is_some(),
        reader: Reader::new(options)?,
    };
    let plan = Plan::new(device, &intake, request, options)?;
    if options.one_round {
        intake.require_one_round_fit(&remote, &plan.inputs, &plan.gone)?;
    }
    // Said first, since the change may be cut off once part of it is committed.
    let displaced = plan.displaced.iter().map(|name| {
        let verb = if options.dry_run {
            "would replace"
        } else {
            "replacing"
        };
        format!("{verb} {name}, which is not known to come from here (--as keeps both)")
    });
    for warning in plan.warnings.iter().cloned().chain(displaced) {
        device.events.send(Event::Warning(warning));
    }
    if !options.dry_run {
        let saved = plan.paths.save(device, &snapshot);
        device.warn_if_failed("record which paths are an isolated group's", saved);
    }
    let (mut is_first, mut warnings, mut stored) = (true, plan.warnings.clone(), 0);
    let mut spared = Vec::new();
    let commit = |batch: Batch, share_read: f64| {
        // Only reading the files shows how much of them is text.
        let text = batch.text_bytes() as f64 / share_read;
        if mem::take(&mut is_first)
            && let Some(warning) = sizes::slowness(&snapshot, text as u64)?
        {
            device.events.send(Event::Warning(warning.clone()));
            warnings.push(warning);
        }
        if !options.dry_run {
            let files = batch.file_count();
            spared.extend(batch.commit(device, &remote, &intake, options)?);
            stored += files;
        }
        Ok(())
    };

    let mut first = Batch::default();
    (first.moved, first.grants) = (&plan.moved, &plan.grants);
    first.segment_bytes = chosen.filter(|&it| it != usual);
    let changes = read_in_batches(device, &intake, &plan, first, budget, commit);
    let mut changes = changes.inspect_err(|_| {
        if stored > 0 {
            device.events.send(Event::Warning(format!(
                "the change stopped part-way, with {stored} of its files stored"
            )));
        }
    })?;
    changes.removed = plan
        .gone
        .iter()
        .map(|&it| snapshot.shown_name(it))
        .filter(|name| !spared.contains(name))
        .collect();
    (changes.displaced, changes.warnings) = (plan.displaced, warnings);
    match (options.dry_run, options.one_round) {
        (true, _) => {}
        (false, true) => prepare_one_round(device, &remote)?,
        (false, false) => merge_overdue(device, &remote)?,
    }
    changes.stats = remote.stats();
    Ok(changes)
}

/// Reads the plan's files into `batch` and its successors. `commit` gets each once it is full, with
/// the share of all bytes that has been read.
fn read_in_batches<'a>(
    device: &Device,
    intake: &Intake,
    plan: &'a Plan,
    mut batch: Batch<'a>,
    budget: u64,
    mut commit: impl FnMut(Batch, f64) -> Result<()>,
) -> Result<Changes> {
    let (snapshot, mut changes) = (intake.snapshot, Changes::default());
    let (mut done, total) = (0, plan.inputs.iter().map(|input| input.len).sum());
    let share = |done: u64| done.max(1) as f64 / total as f64;
    for group in read_ahead_groups(&plan.inputs) {
        device.events.progress(Stage::Reading, done, total);
        let judged = group
            .par_iter()
            .map(|it| it.read().map(|bytes| intake.judge(it, bytes)));
        for (input, judged) in group.iter().zip(judged.collect::<Vec<_>>()) {
            done += input.len;
            let (verdict, notices) = match judged {
                Ok(judged) => judged?,
                Err(unreadable) => {
                    changes.failed.push(unreadable);
                    continue;
                }
            };
            changes.record(input, &verdict, notices);
            match verdict {
                Verdict::Hidden => {}
                Verdict::Unchanged => batch.restamp(snapshot, input),
                Verdict::Relisted => {
                    batch.restamp(snapshot, input);
                    batch.relisted.push(input);
                }
                Verdict::Store { file, audience } => {
                    if batch.weight > 0 && batch.weight + file.weight() as u64 > budget {
                        commit(mem::take(&mut batch), share(done - input.len))?;
                    }
                    batch.push(audience, *file, input);
                }
            }
        }
    }
    (batch.gone, batch.kept) = (&plan.gone, Some(&plan.kept));
    commit(batch, share(done))?;
    Ok(changes)
}

impl Changes {
    fn record(&mut self, input: &Input, verdict: &Verdict, notices: Vec<crate::FileNotice>) {
        let name = input.name().clone();
        self.notices
            .extend(notices.into_iter().map(|notice| (name.clone(), notice)));
        match (verdict, input.replaces) {
            (Verdict::Unchanged, _) => self.unchanged += 1,
            (_, Some(_)) => self.updated.push(name),
            (_, None) => self.added.push(name),
        }
        if matches!(verdict, Verdict::Hidden | Verdict::Store { .. }) {
            self.bytes += input.len;
        }
    }
}

fn read_ahead_groups<'a>(inputs: &'a [Input]) -> impl Iterator<Item = &'a [Input<'a>]> {
    let mut bytes = 0;
    inputs.split_inclusive(move |input| {
        bytes += input.len;
        let is_full = bytes >= READ_AHEAD_BYTES;
        bytes = if is_full { 0 } else { bytes };
        is_full
    })
}
