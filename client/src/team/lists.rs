//! Showing and changing access lists.

use crate::{
    Name, Result, Role, TeamError,
    device::Device,
    head::{Access, EVERYONE_NAME},
    snapshot::{FileId, Snapshot},
};

/// Admins also manage the lists of documents that they may not read, or a document whose readers
/// have all left could never be recovered.
fn find_managed(snapshot: &Snapshot, name: &Name) -> Result<FileId> {
    snapshot.whole_file(name).or_else(|absent| {
        let hidden = (snapshot.live_files()).find(|&id| snapshot.name(id) == name.as_bytes());
        (hidden.filter(|_| snapshot.view.me.role == Role::Admin)).ok_or(absent)
    })
}

pub(crate) fn access_list(device: &Device, name: &Name) -> Result<Vec<String>> {
    let snapshot = device.snapshot(&device.connect()?)?;
    let allowed = snapshot.access(find_managed(&snapshot, name)?).list.allowed;
    if allowed.is_empty() {
        return Ok(vec![EVERYONE_NAME.to_owned()]);
    }
    let names = allowed
        .iter()
        .filter_map(|&id| snapshot.view.team.name_of(id));
    Ok(names.map(str::to_owned).collect())
}

pub(crate) fn set_access_list(device: &Device, name: &Name, allow: &[String]) -> Result<()> {
    device.edit_files(&device.connect()?, |snapshot, draft| {
        let file = find_managed(snapshot, name)?;
        let access = Access::named(&snapshot.view, allow)?;
        if !access.fits(&snapshot.view, snapshot.access(file).audience) {
            return Err(TeamError::AudienceChange(name.clone()).into());
        }
        snapshot.set_list(draft, file, &access.list);
        Ok(())
    })
}
