//! `sync --watch`.

use std::{collections::BTreeSet, ops::ControlFlow, path::PathBuf, time::Duration};

use anyhow::Result;
use blindgrep_client::{AddOptions, Beat, Collection, Error};

use crate::{local, output::notice, units};

/// Reads `30`, `30s`, `5min` or `500ms`.
pub fn interval(text: &str) -> Result<Duration> {
    Ok(match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds)?,
        Err(_) => humantime::parse_duration(text)?,
    })
}

pub fn run(
    collection: Collection,
    folders: Vec<PathBuf>,
    options: AddOptions,
    interval: Duration,
) -> Result<()> {
    let watch = move || {
        let mut said = None;
        collection.watch(&folders, &options, interval, |beat| {
            let said = said.get_or_insert_with(|| {
                notice(format_args!(
                    "watching {}: changes are gathered, and sent every {}",
                    units::counted(folders.len(), "path"),
                    units::duration(interval)
                ));
                BTreeSet::new()
            });
            report(&beat, said);
            ControlFlow::Continue(())
        })
    };
    local::serve_until_stopped(async { Ok(tokio::task::spawn_blocking(watch).await??) })
}

/// `said` holds the troubles that have been printed and still last.
fn report(beat: &Beat, said: &mut BTreeSet<String>) {
    if beat.changes.is_none() && beat.problems.is_empty() {
        return;
    }
    let problems = beat.problems.iter().map(|problem| match problem {
        Error::WouldRemove { why, .. } => format!(
            "{why}, so that folder is left as it is stored: if that is meant, run `sync --force` once"
        ),
        other => format!("{other} (will try again)"),
    });
    let failed = beat.changes.iter().flat_map(|it| &it.failed);
    let troubles: BTreeSet<String> = problems.chain(failed.map(Error::to_string)).collect();
    troubles.difference(said).for_each(notice);
    *said = troubles;
    let Some(changes) = &beat.changes else {
        return;
    };
    crate::notices::report(changes);
    (changes.removed.iter()).for_each(|name| notice(format_args!("removed {name}")));
    let counts = [&changes.added, &changes.updated, &changes.removed].map(Vec::len);
    let [added, updated, removed] = counts;
    if counts != [0; 3] {
        let added = units::counted(added, "file");
        notice(format_args!(
            "{added} added, {updated} updated, {removed} removed"
        ));
    }
}
