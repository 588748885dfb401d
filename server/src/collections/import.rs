//! Copies a directory's collections into a bucket.

use std::sync::Arc;

use blindgrep_proto::is_collection_name;
use rayon::prelude::*;

use super::{FOLDER, PartId, Snapshot, history, logs, snapshot};
use crate::{
    error::{Outcome, Refusal},
    storage::{Reading, Storage, secrets},
};

/// Copies every collection, and a generated certificate. Returns the collections' names.
///
/// Parts, logs and history go before the head that names them, so an interrupted copy can be run again.
pub fn import(from: &dyn Storage, to: &dyn Storage) -> Outcome<Vec<Arc<str>>> {
    let mut names = Vec::new();
    for name in from
        .folders(FOLDER)?
        .iter()
        .filter(|it| is_collection_name(it))
    {
        let key = snapshot::key(name);
        let Reading::Changed(object, version) = from.read_if_changed(&key, None)? else {
            continue;
        };
        let source = Snapshot::decode(name, &object, version)?;
        if let Reading::Changed(object, version) = to.read_if_changed(&key, None)? {
            check_copied(&source, &Snapshot::decode(name, &object, version)?)?;
        } else {
            let segments = source.head.segments.keys();
            let parts = segments.flat_map(|&segment| source.head.parts(&source.name, segment));
            let parts: Vec<_> = parts.collect();
            parts.par_iter().try_for_each(|it| copy(from, to, it))?;
            let is_node = |name: &str| blake3::Hash::from_hex(name).is_ok();
            copy_folder(from, to, &history::folder(name), is_node)?;
            for segment in source.head.segments.keys() {
                let is_entry = |name: &str| name.parse::<u64>().is_ok();
                copy_folder(from, to, &logs::folder(name, segment), is_entry)?;
            }
            if !to.create(&key, &[object.into()])? {
                return Err(taken(name));
            }
        }
        names.push(source.name);
    }
    let mut certificate = secrets::Secret::default();
    if from.read(secrets::CERTIFICATE, &mut certificate)? {
        secrets::settle(to, secrets::CERTIFICATE, certificate)?;
    }
    Ok(names)
}

/// Accepts a collection that was copied before, even if it has changed in the bucket since.
fn check_copied(source: &Snapshot, copy: &Snapshot) -> Outcome<()> {
    let (ours, theirs) = (&source.head, &copy.head);
    let is_later = theirs.generation > ours.generation
        && (theirs.message.admin_sets).starts_with(&ours.message.admin_sets);
    let is_copy = is_later || theirs.message == ours.message;
    is_copy.then_some(()).ok_or_else(|| taken(&source.name))
}

fn taken(name: &str) -> Refusal {
    Refusal::Bucket(format!(
        "it holds another collection named {name}, or an older copy of it"
    ))
}

fn copy(from: &dyn Storage, to: &dyn Storage, part: &PartId) -> Outcome<()> {
    let (key, mut object) = (part.key(), Vec::new());
    if !from.read(&key, &mut object)? || object.len() as u64 != part.stored_bytes() {
        return Err(Refusal::Damaged(key));
    }
    to.create(&key, &[object.into()]).map(drop)
}

/// Copies the objects whose names are `wanted`, which leaves out unfinished writes.
fn copy_folder(
    from: &dyn Storage,
    to: &dyn Storage,
    folder: &str,
    wanted: impl Fn(&str) -> bool,
) -> Outcome<()> {
    let mut objects = from.list(folder, "")?;
    objects.retain(|object| wanted(&object.name));
    objects.par_iter().try_for_each(|listed| {
        let (key, mut object) = (format!("{folder}/{}", listed.name), Vec::new());
        from.read(&key, &mut object)?;
        to.create(&key, &[object.into()]).map(drop)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Local;

    #[test]
    fn history_is_copied_if_there_is_any_and_may_be_copied_again() {
        let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let [from, to] = folders.each_ref().map(|it| Local::new(it.path().into()));
        copy_folder(&from, &to, &history::folder("c"), |_| true).unwrap();
        let key = format!("{}/{}", history::folder("c"), blake3::hash(b"node"));
        from.create(&key, &["node".into()]).unwrap();
        for _ in 0..2 {
            copy_folder(&from, &to, &history::folder("c"), |_| true).unwrap();
            let mut copy = Vec::new();
            assert!(to.read(&key, &mut copy).unwrap() && copy == b"node");
        }
    }
}
