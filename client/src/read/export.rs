//! Writing files back to disk.

use std::{collections::HashSet, fs, io, path::Path, time::SystemTime};

use super::part::files_under;
use crate::{
    Error, Name, Result, Stage,
    device::Device,
    files::{Attributes, Exporter},
    segment::read_files,
    snapshot::{FileId, Snapshot},
};

/// The outcome of [`Collection::export`](crate::Collection::export).
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Exported {
    /// How many files were written, or were already there.
    pub files: u64,
    /// Their size in all.
    pub bytes: u64,
    /// Why each of the other files could not be written.
    pub failed: Vec<Error>,
}

/// Exports what lies under `paths`, or with none of them everything.
pub(crate) fn export(device: &Device, folder: &Path, paths: &[Name]) -> Result<Exported> {
    let remote = device.connect()?;
    device.with_snapshot(&remote, |snapshot| {
        let paths = &Vec::from_iter(paths.iter().map(|it| snapshot.spelled(it)))[..];
        let chosen = match paths {
            [] => snapshot.readable_files().collect(),
            _ => files_under(&snapshot, paths)?,
        };
        fs::create_dir_all(folder).map_err(Error::at(folder))?;
        let (mut exporter, mut exported) = (Exporter::new(folder), Exported::default());
        for (name, attributes) in folders(&snapshot, &chosen, paths) {
            let written = exporter.write_folder(name.as_bytes(), attributes);
            (exported.failed).extend(written.err().map(|it| failure(&name, it)));
        }
        // Every segment is downloaded, or the server would see which of them hold the part.
        let total = snapshot.segments.iter().map(|it| it.weights().0).sum();
        let mut done = 0;
        for (segment, state) in snapshot.segments.iter().enumerate() {
            (device.events).progress(Stage::Downloading, done, total);
            done += state.weights().0;
            let is_chosen = |&place: &usize| chosen.contains(&FileId { segment, place });
            let places: Vec<_> = state.live_places().filter(is_chosen).collect();
            let files = read_files(&remote, &state.segment.tables, state.catalogue(), &places)?;
            for (place, file) in places.into_iter().zip(files) {
                let name = snapshot.shown_name(FileId { segment, place });
                let (bytes, attributes) = (file.into_bytes()?, state.stamp(place).attributes());
                match exporter.write_with(name.as_bytes(), &bytes, attributes) {
                    Ok(_) => {
                        exported.files += 1;
                        exported.bytes += bytes.len() as u64;
                    }
                    Err(cause) => exported.failed.push(failure(&name, cause)),
                }
            }
        }
        let unfinished = exporter.finish().into_iter();
        (exported.failed).extend(unfinished.map(|(path, cause)| Error::Io { path, cause }));
        Ok(exported)
    })
}

fn failure(name: &Name, cause: io::Error) -> Error {
    // The cause starts with the path that is in the way, which mostly ends with the name.
    let (message, end) = (cause.to_string(), format!("{name}: "));
    let (path, cause) = match message
        .find(&end)
        .map(|at| message.split_at(at + end.len()))
    {
        Some((path, why)) => (
            path.trim_end_matches(": ").into(),
            io::Error::new(cause.kind(), why),
        ),
        None => (name.to_string().into(), cause),
    };
    Error::Io { path, cause }
}

/// The kept folders that belong to the export, outer ones first.
fn folders(
    snapshot: &Snapshot,
    files: &HashSet<FileId>,
    paths: &[Name],
) -> Vec<(Name, Attributes)> {
    let kept = snapshot.kept_folders().into_iter();
    let mut kept: Vec<_> = kept.map(|(_, it)| (Name::from(&it.name[..]), it)).collect();
    kept.sort_by(|a, b| a.0.cmp(&b.0));
    let mut needed = HashSet::new();
    for &file in files {
        needed.extend(Name::from(snapshot.name(file)).folders());
    }
    for (name, _) in kept.iter().filter(|it| it.1.is_empty) {
        let line = || [name.clone()].into_iter().chain(name.folders());
        // A file may have taken the folder's place since.
        let is_file = line().any(|it| snapshot.resolve(&it).is_ok());
        if !is_file && (paths.is_empty() || paths.iter().any(|it| name.is_under(it))) {
            needed.extend(line());
        }
    }
    kept.retain(|it| needed.contains(&it.0));
    let folders = kept.into_iter().filter_map(|(name, folder)| {
        let attributes = folder.stamp.attributes()?;
        let filled = Attributes::new(SystemTime::now(), attributes.mode());
        Some((name, if folder.is_empty { attributes } else { filled }))
    });
    folders.collect()
}
