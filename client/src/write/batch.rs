//! Changes that become visible in one commit.

use std::collections::BTreeMap;

use crate::{
    Error, Name, Result,
    device::Device,
    head::Access,
    head::{Draft, ListRecord},
    index::IndexKind,
    net::Remote,
    segment::{Built, File},
    snapshot::Snapshot,
};

#[derive(Default)]
pub(super) struct Batch {
    /// New files by audience, in the order of their names.
    files: BTreeMap<u32, Vec<File>>,
    pub weight: u64,
    pub relisted: Vec<(Name, Access)>,
    pub gone: Vec<Name>,
    /// A newly chosen size of segments.
    pub segment_bytes: Option<u64>,
}

/// An uploaded segment, and the name and list of each of its files.
struct Uploaded {
    audience: u32,
    built: Built,
    files: Vec<(Name, ListRecord)>,
}

pub(super) fn keys_lost() -> Error {
    Error::Denied("this member has left the isolated group meanwhile".to_owned())
}

impl Batch {
    pub fn push(&mut self, audience: u32, file: File) {
        self.weight += file.weight() as u64;
        self.files.entry(audience).or_default().push(file);
    }

    /// With `inherits_lists`, a replaced file's list is kept even if it changes during the upload.
    pub fn commit(
        self,
        device: &Device,
        remote: &Remote,
        snapshot: &Snapshot,
        inherits_lists: bool,
    ) -> Result<()> {
        let keeps_files = self.files.is_empty() && self.relisted.is_empty() && self.gone.is_empty();
        if keeps_files && self.segment_bytes.is_none() {
            return Ok(());
        }
        let (head, events) = (&snapshot.view.head, &device.events);
        let uploads = self.files.into_iter().map(|(audience, files)| {
            Ok(Uploaded {
                audience,
                files: files
                    .iter()
                    .map(|it| (it.name.clone(), it.list.clone()))
                    .collect(),
                built: Built::upload(
                    remote,
                    events,
                    head.collection_id(),
                    files,
                    IndexKind::default(),
                )?,
            })
        });
        let uploads = uploads.collect::<Result<Vec<_>>>()?;
        device.edit_files(remote, |now, draft| {
            if let Some(bytes) = self.segment_bytes {
                draft.settings_mut().segment_bytes = bytes;
            }
            for upload in &uploads {
                upload.enter(now, draft, inherits_lists)?;
            }
            for (name, access) in &self.relisted {
                let file = now.replaced_by(name.as_bytes());
                let file = file.filter(|&it| now.access(it).audience == access.audience);
                let file = file.ok_or_else(|| Error::NoSuchDocument(name.clone()))?;
                now.set_list(draft, file, &access.list);
            }
            for name in &self.gone {
                let files = now
                    .live_namesakes(name.as_bytes())
                    .filter(|&it| now.is_readable(it));
                files.for_each(|file| now.remove(draft, file));
            }
            Ok(())
        })?;
        for upload in &uploads {
            upload.built.fill_cache(&device.local_state(head));
        }
        Ok(())
    }
}

impl Uploaded {
    fn enter(&self, now: &Snapshot, draft: &mut Draft, inherits_lists: bool) -> Result<()> {
        // A commit can succeed and still be reported as lost.
        if now.find_segment(&self.built.tables.id).is_some() {
            return Ok(());
        }
        let (segment, mut record) = self.built.entries();
        for (place, (name, list)) in (0..).zip(&self.files) {
            let Some(old) = now.replaced_by(name.as_bytes()) else {
                continue;
            };
            let access = now.access(old);
            if inherits_lists && access.list != *list {
                if access.audience != self.audience {
                    let moved = format!("{name} changed its audience meanwhile: add it again");
                    return Err(Error::BadOptions(moved));
                }
                record.lists.insert(place, access.list);
            }
            now.remove(draft, old);
        }
        draft
            .add_segment(self.audience, segment, record)
            .ok_or_else(keys_lost)
    }
}
