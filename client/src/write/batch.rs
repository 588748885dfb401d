//! Changes that become visible in one commit.

use std::collections::{BTreeMap, HashMap};

use super::{AddOptions, input::Input, intake::Intake, plan::KeptChanges, states::States};
use crate::{
    Error, Event, Name, Result,
    device::Device,
    head::{Draft, SourceRecord},
    net::Remote,
    segment::{Built, File, Kind},
    snapshot::{FileId, Grant, Snapshot},
};

/// Changed times and modes wait in the head for the next merge, and every change uploads the head.
const MOST_RESTAMPED: usize = 50_000;

/// Its files are those of the snapshot that the change was planned on.
#[derive(Default)]
pub(super) struct Batch<'a> {
    /// New files by audience, in the order of their names.
    files: BTreeMap<u32, Vec<(File, &'a Input<'a>)>>,
    pub weight: u64,
    pub relisted: Vec<&'a Input<'a>>,
    pub gone: &'a [FileId],
    pub moved: &'a [(FileId, SourceRecord)],
    pub grants: &'a [Grant],
    /// Files whose contents are stored, under another time or mode.
    restamped: Vec<&'a Input<'a>>,
    pub kept: Option<&'a KeptChanges>,
    /// A newly chosen size of segments.
    pub segment_bytes: Option<u64>,
}

/// An uploaded segment, and what each of its files was read from.
struct Uploaded<'a> {
    audience: u32,
    built: Built,
    inputs: Vec<&'a Input<'a>>,
}

pub(super) fn keys_lost() -> Error {
    Error::Denied("this member has left the isolated group meanwhile".to_owned())
}

fn access_changed(name: &Name) -> Error {
    Error::BadOptions(format!(
        "who may read {name} changed meanwhile: add it again"
    ))
}

fn replaced_meanwhile(name: &Name) -> Error {
    Error::BadOptions(format!(
        "another writer has just replaced {name}, and its list stays: look at it, and add it again"
    ))
}

impl<'a> Batch<'a> {
    pub fn file_count(&self) -> usize {
        self.files.values().map(Vec::len).sum()
    }

    pub fn text_bytes(&self) -> u64 {
        let documents = self.files.values().flatten().flat_map(|it| &it.0.documents);
        documents.map(|document| document.text.len() as u64).sum()
    }

    pub fn push(&mut self, audience: u32, mut file: File, input: &'a Input) {
        file.stamp = input.stamp;
        self.weight += file.weight() as u64;
        self.files.entry(audience).or_default().push((file, input));
    }

    /// Notes the time and mode of a file whose contents have not changed.
    pub fn restamp(&mut self, snapshot: &Snapshot, input: &'a Input) {
        let differs = input
            .replaces
            .is_some_and(|it| snapshot.stamp(it) != input.stamp);
        if differs && input.stamp.attributes().is_some() {
            self.restamped.push(input);
        }
    }

    /// Keeps as many new times and modes as there is room for, changed modes first.
    fn limit_restamped(&mut self, device: &Device, snapshot: &Snapshot) {
        let room = MOST_RESTAMPED.saturating_sub(snapshot.restamped_files());
        if self.restamped.len() > room {
            let old_mode = |input: &Input| input.replaces.map(|it| snapshot.stamp(it).mode);
            (self.restamped).sort_by_key(|it| old_mode(it) == Some(it.stamp.mode));
            device.events.send(Event::Warning(format!(
                "the new times or modes of {} files were not recorded: `compact` makes room",
                self.restamped.drain(room..).len()
            )));
        }
    }

    fn is_empty(&self, snapshot: &Snapshot) -> bool {
        (self.files.is_empty() && self.relisted.is_empty() && self.gone.is_empty())
            && (self.moved.is_empty() && self.segment_bytes.is_none())
            && (self.restamped.is_empty() && self.kept.is_none_or(KeptChanges::is_empty))
            && !snapshot.folder_lists_with(self.grants).is_changed()
    }

    /// Unless the user said who may read, a list that changes during the upload is kept to.
    /// Returns the names among `gone` that it has not removed.
    pub fn commit(
        mut self,
        device: &Device,
        remote: &Remote,
        intake: &Intake,
        options: &AddOptions,
    ) -> Result<Vec<Name>> {
        let then = intake.snapshot;
        self.limit_restamped(device, then);
        if self.is_empty(then) {
            return Ok(Vec::new());
        }
        // Indexing can take minutes.
        remote.require_current_server()?;
        let (head, events) = (&then.view.head, &device.events);
        let uploads = self.files.into_iter().map(|(audience, files)| {
            let (files, inputs) = files.into_iter().unzip();
            Ok(Uploaded {
                audience,
                inputs,
                built: Built::upload(remote, events, &then.view, files)?,
            })
        });
        let uploads = uploads.collect::<Result<Vec<_>>>()?;
        let (overtaken, spared) = device.edit_files(remote, |now, draft| {
            // All or none, so that the server cannot tell which documents the change is about.
            let later_digests = (now.view.head.generation() != head.generation())
                .then(|| now.load_each(remote, Kind::Digests, now.segments.iter()))
                .transpose()?;
            let inherited =
                (options.allow.is_none()).then(|| [then, now].map(Snapshot::folder_lists));
            let states = States {
                then,
                now,
                digests: [
                    &intake.digests,
                    later_digests.as_ref().unwrap_or(&intake.digests),
                ],
                inherited,
            };
            if let Some(bytes) = self.segment_bytes {
                draft.settings_mut().segment_bytes = bytes;
            }
            now.folder_lists_with(self.grants).save(draft);
            let mut moved = HashMap::new();
            for (file, source) in self.moved {
                moved.extend(states.same(*file)?.map(|it| (it, source)));
            }
            now.set_sources(draft, &moved);
            let mut overtaken = Vec::new();
            for upload in &uploads {
                upload.enter(&states, draft, &mut overtaken)?;
            }
            // Whatever the user has agreed to replace, it was not what has been stored since.
            if options.keep_others && !overtaken.is_empty() {
                return Err(Error::WouldReplace(overtaken));
            }
            for input in &self.relisted {
                let file = input.replaces.and_then(|it| states.successor(it));
                let file = file.filter(|&it| now.access(it).audience == input.access.audience);
                let file = file.ok_or_else(|| Error::NoSuchDocument(input.name().clone()))?;
                // The list was chosen for other contents than these.
                if !states.has_planned_contents(input.replaces, file)? {
                    return Err(replaced_meanwhile(input.name()));
                }
                now.set_list(draft, file, &input.access.list);
            }
            for input in &self.restamped {
                // A later version has a time of its own.
                let is_same =
                    |&it: &FileId| input.replaces.map(|it| then.stamp(it)) == Some(now.stamp(it));
                let file = input.replaces.and_then(|it| states.successor(it));
                if let Some(file) = file.filter(is_same) {
                    now.set_stamp(draft, file, input.stamp);
                }
            }
            self.kept.iter().for_each(|kept| kept.save(draft));
            Ok((overtaken, states.remove_unless_taken(draft, self.gone)?))
        })?;
        for name in overtaken {
            events.send(Event::Warning(format!(
                "replaced {name}, which another writer had just stored"
            )));
        }
        for name in &spared {
            events.send(Event::Warning(format!(
                "kept {name}, which another writer had just stored or synced"
            )));
        }
        for upload in &uploads {
            upload.built.fill_cache(&device.local_state(head));
        }
        Ok(spared)
    }
}

impl Uploaded<'_> {
    /// Adds to `overtaken` the documents that it replaces unforeseen.
    fn enter(&self, states: &States, draft: &mut Draft, overtaken: &mut Vec<Name>) -> Result<()> {
        let States { then, now, .. } = *states;
        // A commit can succeed and still be reported as lost.
        if now.find_segment(&self.built.tables.id).is_some() {
            return Ok(());
        }
        let (segment, mut record) = self.built.entries();
        for (place, input) in (0..).zip(&self.inputs) {
            let name = input.name();
            if input.replaces.is_none() && states.is_outdated(input) {
                return Err(access_changed(name));
            }
            let newcomer = || {
                let is_new = |&it: &FileId| now.since(it) > then.view.head.generation();
                let is_mine = |it| now.source(it).author == now.view.me.id;
                (now.live_namesakes(name.as_bytes()).filter(is_new)).find(|&it| {
                    now.is_readable(it) && (is_mine(it) || now.access(it) == input.access)
                })
            };
            let planned = input.replaces.and_then(|it| states.successor(it));
            let Some(old) = planned.or_else(newcomer) else {
                continue;
            };
            let (access, source) = (now.access(old), now.source(old));
            let is_relisted = input.replaces.is_none_or(|it| then.access(it) != access);
            if states.inherited.is_some() && is_relisted && access != input.access {
                if access.audience != self.audience
                    || (planned.is_none() && input.access.is_restricted())
                {
                    return Err(access_changed(name));
                }
                record.lists.insert(place, access.list);
            }
            let is_foreseen = input.replaces.is_some_and(|it| then.source(it) == source)
                && states.has_planned_contents(input.replaces, old)?;
            if !is_foreseen && *source != input.source {
                overtaken.push(name.clone());
            }
            now.remove(draft, old);
        }
        draft
            .add_segment(self.audience, segment, record)
            .ok_or_else(keys_lost)
    }
}
