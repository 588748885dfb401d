//! The paths on this device whose files are for an isolated group.
//!
//! Everything in the collection that says so can be replaced by a writer outside the group: the
//! lists of folders, and the documents themselves. So each device keeps its own record.

use std::{collections::BTreeMap, iter};

use blindgrep_crypto::{
    identity::Identity,
    seal::{open_message, seal_message},
    secret::SecretKey,
};
use prost::Message;

use super::Planner;
use crate::{
    Error, Name, Result,
    device::Device,
    head::EVERYONE,
    snapshot::{Snapshot, Whereabouts},
    write::input::Input,
};

const CONTEXT: &[u8] = b"isolated paths";

#[derive(Message)]
struct Stored {
    #[prost(message, repeated, tag = "1")]
    entries: Vec<Entry>,
}

#[derive(Message)]
struct Entry {
    #[prost(bytes, tag = "1")]
    path: Vec<u8>,
    #[prost(uint32, tag = "2")]
    audience: u32,
}

/// The audiences of files and folders. The innermost entry holds.
#[derive(Clone, Default, PartialEq)]
pub(super) struct IsolatedPaths(BTreeMap<Name, u32>);

/// The entries that a change sets, or with `None` removes.
#[derive(Default)]
pub(in crate::write) struct PathChanges(Vec<(Name, Option<u32>)>);

fn key(identity: &Identity, snapshot: &Snapshot) -> SecretKey {
    let collection = snapshot.view.head.collection_id();
    (identity.seed()).derive("blindgrep v2 isolated paths key", collection)
}

impl IsolatedPaths {
    pub fn open(device: &Device, snapshot: &Snapshot) -> Result<Self> {
        let stored = snapshot.local.isolated_paths(|sealed| {
            // It may be from before `rekey`.
            let mut identities = iter::once(&device.identity.0).chain(&device.identity.1.keys);
            let plaintext =
                identities.find_map(|it| open_message(&key(it, snapshot), CONTEXT, sealed).ok())?;
            Stored::decode(plaintext.as_slice()).ok()
        })?;
        let entries = stored.unwrap_or_default().entries.into_iter();
        let entries = entries.map(|it| (it.path.into(), it.audience));
        Ok(Self(entries.collect()))
    }

    fn audience(&self, path: &Name) -> u32 {
        let mut paths = iter::once(path.clone()).chain(path.folders());
        *paths.find_map(|it| self.0.get(&it)).unwrap_or(&EVERYONE)
    }

    fn set(&mut self, path: &Name, audience: u32) {
        if self.audience(path) != audience {
            self.0.insert(path.clone(), audience);
        }
    }

    /// The group whose keys `input` was under, if it is about to get others.
    fn left_by(&self, input: &Input) -> Option<u32> {
        let audience = self.audience(input.at.path.as_ref()?);
        Some(audience).filter(|&it| it != EVERYONE && it != input.access.audience)
    }

    fn changes_since(&self, old: &Self) -> PathChanges {
        let set = (self.0.iter()).filter(|(path, audience)| old.0.get(*path) != Some(audience));
        let removed = old.0.keys().filter(|it| !self.0.contains_key(*it));
        let set = set.map(|(path, &audience)| (path.clone(), Some(audience)));
        PathChanges(set.chain(removed.map(|it| (it.clone(), None))).collect())
    }
}

impl PathChanges {
    /// Keeps what other processes have recorded meanwhile.
    pub fn save(&self, device: &Device, snapshot: &Snapshot) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        snapshot.local.replace_isolated_paths(|| {
            let mut paths = IsolatedPaths::open(device, snapshot)?.0;
            for (path, audience) in &self.0 {
                match audience {
                    Some(audience) => paths.insert(path.clone(), *audience),
                    None => paths.remove(path),
                };
            }
            let entries = paths.into_iter().map(|(path, audience)| Entry {
                path: path.as_bytes().to_vec(),
                audience,
            });
            let entries = entries.collect();
            let plaintext = Stored { entries }.encode_to_vec();
            Ok(seal_message(
                &key(&device.identity.0, snapshot),
                CONTEXT,
                &plaintext,
            ))
        })
    }
}

impl Planner<'_, '_> {
    /// Records that the user has given every root to `audience`.
    pub(super) fn give_paths(&mut self, audience: u32) {
        let mut paths = self.isolated.clone();
        for root in &self.roots {
            if root.is_folder {
                paths.0.retain(|path, _| !path.is_under(&root.path));
            }
            paths.set(&root.path, audience);
        }
        self.plan.paths = paths.changes_since(&self.isolated);
    }

    /// Refuses to take a file out of its isolated group, and records the ones that are in one.
    pub(super) fn keep_isolated(&mut self) -> Result<()> {
        let (old, inputs) = (&self.isolated, &self.plan.inputs);
        if old.0.is_empty() && inputs.iter().all(|it| it.access.audience == EVERYONE) {
            return Ok(());
        }
        let mut kept = Vec::new();
        for input in inputs {
            match old.left_by(input) {
                None => kept.push(input),
                Some(_) if self.is_unchanged(input) => {}
                Some(group) => return Err(self.would_leave(input, group)),
            }
        }
        // In the order of their paths, so outer ones come first.
        let mut folders = BTreeMap::new();
        for Input { at, access, .. } in &kept {
            let (Some(root), Some(path)) = (&at.found_in, &at.path) else {
                continue;
            };
            let names = at.name.folders().take_while(|it| it.is_under(root));
            let places = path.folders().map(|path| (path, access.audience));
            folders.extend(places.zip(names));
        }
        let (lists, mut paths) = (self.snapshot.folder_lists(), old.clone());
        for ((path, audience), name) in folders {
            let ruling = lists.ruling(&Whereabouts {
                found_in: Some(name.clone()),
                path: Some(path.clone()),
                name,
            });
            let listed = ruling.and_then(|it| it.access).map(|it| it.audience);
            if listed == Some(audience) && old.audience(&path) == EVERYONE {
                paths.set(&path, audience);
            }
        }
        for Input { at, access, .. } in kept {
            (at.path.iter()).for_each(|path| paths.set(path, access.audience));
        }
        self.plan.paths = paths.changes_since(old);
        Ok(())
    }

    fn would_leave(&self, input: &Input, group: u32) -> Error {
        let view = &self.snapshot.view;
        Error::Unclear(format!(
            "{} would be stored for {}, but this device has stored it or its folder for the \
             isolated group {}: say who may read it with --allow",
            input.name(),
            input.access.names(view).join(","),
            view.team.name_of(group).unwrap_or("that is now gone"),
        ))
    }
}
