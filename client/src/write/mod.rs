//! Adding, mirroring and removing files.

mod batch;
mod intake;
mod merge;
mod one_round;
mod options;
mod policy;

use std::{
    collections::BTreeMap,
    fs, io, mem,
    path::{Path, PathBuf},
};

use rayon::prelude::*;

use batch::Batch;
use intake::{Intake, Origin, Source, Verdict};
pub(crate) use merge::compact;
use merge::merge_overdue;
use one_round::prepare_one_round;
pub use options::{AddOptions, Changes};

use crate::{
    Error, Name, Result, Role, Stage,
    device::Device,
    files,
    head::Access,
    segment::Kind,
    snapshot::{FileId, Snapshot},
};

/// Files are read in parallel, this many bytes at a time.
const READ_AHEAD_BYTES: u64 = 16 << 20;

pub(crate) fn add(device: &Device, paths: &[PathBuf], options: &AddOptions) -> Result<Changes> {
    add_paths(device, paths, options, |_| Vec::new())
}

pub(crate) fn sync(device: &Device, folder: &Path, options: &AddOptions) -> Result<Changes> {
    let root = Name::from_path(folder);
    add_paths(device, &[folder.to_owned()], options, |snapshot| {
        let names = snapshot
            .readable_files()
            .map(|file| Name::from(snapshot.name(file)));
        let mut gone: Vec<Name> = names
            .filter(|it| it.is_under(&root) && is_gone(it))
            .collect();
        gone.sort();
        gone.dedup();
        gone
    })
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
    let is_valid = |name: &[u8]| (1..=4096).contains(&name.len()) && !name.contains(&0);
    if !files.keys().all(|name| is_valid(name.as_bytes())) {
        let why = "a name has 1 to 4,096 bytes, none of them zero";
        return Err(Error::BadOptions(why.to_owned()));
    }
    let sources = files.into_iter().map(|(name, bytes)| Source {
        name: name.clone(),
        len: bytes.len() as u64,
        origin: Origin::Bytes(bytes),
    });
    let sources: Vec<_> = sources.collect();
    let mut changes = store_sources(device, &sources, options, |_| Vec::new())?;
    changes.failed.pop().map_or(Ok(changes), Err)
}

pub(crate) fn remove(device: &Device, names: &[Name]) -> Result<Changes> {
    remove_chosen(device, |snapshot| {
        names.iter().map(|it| snapshot.whole_file(it)).collect()
    })
}

pub(crate) fn remove_recursively(device: &Device, names: &[Name]) -> Result<Changes> {
    remove_chosen(device, |snapshot| {
        let mut chosen = Vec::new();
        for name in names {
            let before = chosen.len();
            let is_inside = |&file: &FileId| Name::from(snapshot.name(file)).is_under(name);
            chosen.extend(snapshot.readable_files().filter(is_inside));
            if chosen.len() == before {
                chosen.push(snapshot.whole_file(name)?);
            }
        }
        Ok(chosen)
    })
}

fn remove_chosen(
    device: &Device,
    choose: impl Fn(&Snapshot) -> Result<Vec<FileId>>,
) -> Result<Changes> {
    let remote = device.connect()?;
    let mut removed: Vec<Name> = device.edit_files(&remote, |snapshot, draft| {
        let files = choose(snapshot)?;
        files.iter().for_each(|&file| snapshot.remove(draft, file));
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

fn add_paths(
    device: &Device,
    paths: &[PathBuf],
    options: &AddOptions,
    gone: impl FnOnce(&Snapshot) -> Vec<Name>,
) -> Result<Changes> {
    let own = [Some(device.home.path()), device.store().path()];
    let own: Vec<PathBuf> = own.into_iter().flatten().map(Path::to_owned).collect();
    let walk = files::walk(paths, &options.walk(), &own)?;
    let sources = walk.files.into_iter().map(|file| Source {
        name: file.name.into(),
        len: file.len,
        origin: Origin::Path(file.path),
    });
    let mut changes = store_sources(device, &sources.collect::<Vec<_>>(), options, gone)?;
    changes.left_out = walk.left_out;
    let unreadable = walk.unreadable.into_iter();
    (changes.failed).extend(unreadable.map(|(path, cause)| Error::Io { path, cause }));
    Ok(changes)
}

/// `sources` are in the order of their names.
fn store_sources(
    device: &Device,
    sources: &[Source],
    options: &AddOptions,
    gone: impl FnOnce(&Snapshot) -> Vec<Name>,
) -> Result<Changes> {
    if options.one_round {
        crate::tfhe::require_built()?;
    }
    let (chosen, remote) = (options.chosen_segment_bytes()?, device.connect()?);
    let (digests, snapshot) = device.with_snapshot(&remote, |snapshot| {
        snapshot.view.require(Role::Writer)?;
        Ok((
            snapshot.load_each(&remote, Kind::Digests, |_| true)?,
            snapshot,
        ))
    })?;
    let usual = snapshot.view.settings().segment_budget();
    let budget = chosen.unwrap_or(usual);
    let access = options
        .allow
        .as_ref()
        .map(|names| Access::named(&snapshot.view, names));
    let intake = Intake {
        snapshot: &snapshot,
        digests,
        access: access.transpose()?,
        encoding: options.encoding,
    };
    let commit = |batch: Batch| match options.dry_run {
        true => Ok(()),
        false => batch.commit(device, &remote, &snapshot, options.allow.is_none()),
    };

    let (mut changes, mut batch) = (Changes::default(), Batch::default());
    batch.segment_bytes = chosen.filter(|&it| it != usual);
    changes.removed = gone(&snapshot);
    if options.one_round {
        intake.require_one_round_fit(&remote, sources, &changes.removed)?;
    }
    let (mut done, total) = (0, sources.iter().map(|source| source.len).sum());
    for group in read_ahead_groups(sources) {
        device.events.progress(Stage::Reading, done, total);
        let judged = group
            .par_iter()
            .map(|it| it.read().map(|bytes| intake.judge(&it.name, bytes)));
        for (source, judged) in group.iter().zip(judged.collect::<Vec<_>>()) {
            done += source.len;
            let (verdict, notice) = match judged {
                Ok(judged) => judged?,
                Err(unreadable) => {
                    changes.failed.push(unreadable);
                    continue;
                }
            };
            changes.record(source, &verdict, notice);
            match verdict {
                Verdict::Unchanged | Verdict::Hidden => {}
                Verdict::Relisted(access) => batch.relisted.push((source.name.clone(), access)),
                Verdict::Store { file, audience, .. } => {
                    if batch.weight + file.weight() as u64 > budget {
                        commit(mem::take(&mut batch))?;
                    }
                    batch.push(audience, file);
                }
            }
        }
    }
    batch.gone = changes.removed.clone();
    commit(batch)?;
    match (options.dry_run, options.one_round) {
        (true, _) => {}
        (false, true) => prepare_one_round(device, &remote)?,
        (false, false) => merge_overdue(device, &remote)?,
    }
    changes.stats = remote.stats();
    Ok(changes)
}

impl Changes {
    fn record(&mut self, source: &Source, verdict: &Verdict, notice: Option<crate::FileNotice>) {
        let name = source.name.clone();
        self.notices
            .extend(notice.map(|notice| (name.clone(), notice)));
        match verdict {
            Verdict::Unchanged => self.unchanged += 1,
            Verdict::Relisted(_) | Verdict::Store { replaces: true, .. } => self.updated.push(name),
            Verdict::Hidden | Verdict::Store { .. } => self.added.push(name),
        }
        if matches!(verdict, Verdict::Hidden | Verdict::Store { .. }) {
            self.bytes += source.len;
        }
    }
}

fn read_ahead_groups<'a>(sources: &'a [Source]) -> impl Iterator<Item = &'a [Source<'a>]> {
    let mut bytes = 0;
    sources.split_inclusive(move |source| {
        bytes += source.len;
        let is_full = bytes >= READ_AHEAD_BYTES;
        bytes = if is_full { 0 } else { bytes };
        is_full
    })
}

/// Whether the file is certainly no longer on disk. One that cannot be reached is not.
fn is_gone(name: &Name) -> bool {
    match fs::symlink_metadata(name.to_path()) {
        Ok(metadata) => metadata.is_dir(),
        Err(error) => matches!(
            error.kind(),
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
        ),
    }
}
