//! Keeping folders current: looking at them on a fixed beat, and syncing when they have changed.

use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    ops::ControlFlow,
    path::PathBuf,
    slice, thread,
    time::{Duration, Instant},
};

use super::{
    AddOptions, Changes,
    input::{CLOCK_STEP, changed},
    own_folders, sync,
};
use crate::{Error, Result, device::Device, files};

const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);
const LONGEST_INTERVAL: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// How long a folder that needs its user, or a file that cannot be read, waits for another try.
const RETRY: Duration = Duration::from_secs(60);

/// What [`Collection::watch`](crate::Collection::watch) did at the end of an interval.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Beat {
    /// What was synced, if anything was.
    pub changes: Option<Changes>,
    /// Why some folders or all of them were not synced. They will be tried again.
    pub problems: Vec<Error>,
}

/// Whether the server or the network may be well again by the next beat.
fn is_passing(error: &Error) -> bool {
    use Error::*;
    matches!(error, Unreachable { .. } | Unavailable(_) | Changed)
}

/// Whether the user can mend this while the watch goes on.
fn is_mendable(error: &Error) -> bool {
    use Error::*;
    matches!(
        error,
        WouldRemove { .. }
            | WouldReplace(_)
            | Unclear(_)
            | BadOptions(_)
            | NoSuchDocument(_)
            | Walk(_)
            | Io { .. }
            | Full(_)
            | Refused(_)
    )
}

/// A hash of the folders' names, sizes and times. `None` if one of those times is so recent that
/// the file could change again without moving it.
fn fingerprint(device: &Device, folders: &[PathBuf], options: &AddOptions) -> Option<u64> {
    let (mut hasher, own) = (DefaultHasher::new(), own_folders(device));
    for folder in folders {
        let found = files::walk_with_folders(slice::from_ref(folder), &options.walk(), &own);
        let Ok((walk, inner)) = found else {
            folder.hash(&mut hasher);
            continue;
        };
        for file in walk.files {
            let metadata = fs::metadata(&file.path).ok();
            let time = metadata.as_ref().and_then(changed);
            if time.is_some_and(|it| it.elapsed().is_ok_and(|age| age < CLOCK_STEP)) {
                return None;
            }
            (file.name, file.len, time).hash(&mut hasher);
        }
        for folder in inner {
            // Not its time, which also moves when an ignored file comes or goes.
            let path = crate::Name::from(&folder.name[..]).or_dot().to_path();
            let mode = crate::head::Stamp::of(&path).mode;
            (folder.name, mode).hash(&mut hasher);
        }
    }
    Some(hasher.finish())
}

/// Syncs the folders together, so that a file which moves between them keeps its list. If that is
/// refused, it leaves out those that are refused on their own.
fn sync_what_can_be(device: &Device, folders: &[PathBuf], options: &AddOptions) -> Beat {
    let beat = |result, mut problems: Vec<Error>| match result {
        Ok(changes) => Beat {
            changes: Some(changes),
            problems,
        },
        Err(error) => {
            problems.push(error);
            Beat {
                changes: None,
                problems,
            }
        }
    };
    let together = sync(device, folders, options);
    if folders.len() == 1 || !together.as_ref().is_err_and(is_mendable) {
        return beat(together, Vec::new());
    }
    let trial = AddOptions {
        dry_run: true,
        ..options.clone()
    };
    let (mut sound, mut problems) = (Vec::new(), Vec::new());
    for folder in folders {
        match sync(device, slice::from_ref(folder), &trial) {
            Ok(_) => sound.push(folder.clone()),
            Err(error) => problems.push(error),
        }
    }
    if problems.is_empty() || sound.is_empty() {
        let changes = None;
        problems.extend(together.err().filter(|_| !sound.is_empty()));
        return Beat { changes, problems };
    }
    beat(sync(device, &sound, options), problems)
}

pub(crate) fn watch(
    device: &Device,
    folders: &[PathBuf],
    options: &AddOptions,
    interval: Duration,
    mut report: impl FnMut(Beat) -> ControlFlow<()>,
) -> Result<()> {
    let refuse = |why: &str| Err(Error::BadOptions(why.to_owned()));
    if options.force || options.dry_run {
        return refuse("a watch is neither forced nor a dry run");
    }
    if !(SHORTEST_INTERVAL..=LONGEST_INTERVAL).contains(&interval) {
        return refuse("the interval is from 100 ms to a week");
    }
    // At the start, a folder that is missing is a slip of the pen.
    files::walk(folders, &options.walk(), &own_folders(device))?;
    let (mut options, start) = (options.clone(), Instant::now());
    let (mut synced, mut retry_at, mut is_first) = (None, None, true);
    loop {
        let now = fingerprint(device, folders, &options);
        let is_due =
            now.is_none() || now != synced || retry_at.is_some_and(|it| it <= Instant::now());
        let mut beat = Beat::default();
        if is_due {
            beat = sync_what_can_be(device, folders, &options);
            let is_fatal = |it: &Error| match it {
                _ if is_passing(it) => false,
                // A list is given once, to all the folders: see below.
                _ if options.allow.is_some() => true,
                Error::BadOptions(_) => is_first,
                _ => !is_mendable(it),
            };
            if let Some(at) = beat.problems.iter().position(is_fatal) {
                return Err(beat.problems.swap_remove(at));
            }
            synced = now.filter(|_| !beat.problems.iter().any(is_passing));
            let has_failures = beat
                .changes
                .as_ref()
                .is_some_and(|it| !it.failed.is_empty());
            retry_at = (has_failures || !beat.problems.is_empty()).then(|| Instant::now() + RETRY);
            if beat.problems.is_empty() {
                // The folders keep their list. Giving it again would undo a later `acl set`.
                (options.allow, options.segment_bytes) = (None, None);
            }
        }
        is_first = false;
        if report(beat).is_break() {
            return Ok(());
        }
        // The beat is fixed, so a call's time shows only the interval in which something changed.
        let late = start.elapsed().as_nanos() % interval.as_nanos();
        thread::sleep(interval - Duration::from_nanos(late as u64));
    }
}
