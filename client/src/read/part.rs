//! Choosing the files at and under some names.

use std::collections::HashSet;

use crate::{
    Name, Result,
    snapshot::{FileId, Snapshot},
};

/// The readable files at or under `paths`. A record stands for its file. It is an error if a path
/// has nothing, unless it is `.`.
pub(super) fn files_under(snapshot: &Snapshot, paths: &[Name]) -> Result<HashSet<FileId>> {
    let named = snapshot
        .readable_files()
        .map(|it| (snapshot.shown_name(it), it));
    let (named, mut files): (Vec<_>, _) = (named.collect(), HashSet::new());
    for path in paths {
        let mut inside = named.iter().filter(|it| it.0.is_under(path)).peekable();
        if inside.peek().is_none() && !path.is_empty() && !snapshot.keeps_folder_under(path) {
            files.insert(snapshot.resolve(path)?.0);
        }
        files.extend(inside.map(|it| it.1));
    }
    Ok(files)
}
