//! Times and modes, and the folders that no document implies.

use super::{FileId, SegmentState, Snapshot, Whereabouts};
use crate::{
    Name,
    head::{Draft, KeptFolder, Stamp},
};

impl SegmentState {
    pub fn stamp(&self, place: usize) -> Stamp {
        let replaced = self.record.stamps.get(&(place as u32)).copied();
        replaced.unwrap_or_else(|| self.catalogue().stamp(place))
    }
}

impl Snapshot {
    pub fn stamp(&self, file: FileId) -> Stamp {
        self.segments[file.segment].stamp(file.place)
    }

    /// How many files have a time or a mode that their catalogue lacks.
    pub fn restamped_files(&self) -> usize {
        self.segments.iter().map(|it| it.record.stamps.len()).sum()
    }

    pub fn set_stamp(&self, draft: &mut Draft, file: FileId, stamp: Stamp) {
        let stamps = &mut self.record(draft, file).stamps;
        if stamp == self.catalogue(file).stamp(file.place) {
            stamps.remove(&(file.place as u32));
        } else {
            stamps.insert(file.place as u32, stamp);
        }
    }

    /// The kept folders that this member may see, each with its audience. One is hidden by its
    /// own list, and by a list that a folder above it has been given since.
    pub fn kept_folders(&self) -> Vec<(u32, &KeptFolder)> {
        let lists = self.folder_lists();
        let is_visible = |folder: &KeptFolder| {
            let name = Name::from(&folder.name[..]);
            let (path, found_in) = (None, Some(name.clone()));
            let ruling = lists.ruling(&Whereabouts {
                name,
                path,
                found_in,
            });
            self.view.may_read(&folder.list) && ruling.is_none_or(|it| it.access.is_some())
        };
        let all = (self.view.sections.iter())
            .flat_map(|(&audience, it)| it.kept_folders.iter().map(move |it| (audience, it)));
        all.filter(|it| is_visible(it.1)).collect()
    }

    /// Drops the visible kept folders at and under `folders`.
    pub fn drop_kept_folders(&self, draft: &mut Draft, folders: &[Name]) {
        for (audience, kept) in self.kept_folders() {
            let name = Name::from(&kept.name[..]);
            if let Some(section) = draft.sections.get_mut(&audience)
                && folders.iter().any(|it| name.is_under(it))
            {
                section.kept_folders.retain(|it| it != kept);
            }
        }
    }

    pub fn keeps_folder_under(&self, folder: &Name) -> bool {
        let mut kept = self.kept_folders().into_iter();
        kept.any(|(_, it)| it.is_empty && Name::from(&it.name[..]).is_under(folder))
    }
}
