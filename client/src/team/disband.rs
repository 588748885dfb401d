//! Deleting a group. Its id stays on every list and is never used again, so no list grows.

use crate::{
    Event, Result, Role, TeamError,
    device::Device,
    head::{Draft, EVERYONE, is_wrapped_for},
    snapshot::Snapshot,
};

pub(crate) fn delete_group(device: &Device, name: &str, force: bool) -> Result<()> {
    let unread = device.edit_files(&device.connect()?, |snapshot, draft| {
        snapshot.view.require(Role::Admin)?;
        let group = draft.team.group_mut(name)?.clone();
        draft.team.groups.retain(|it| it.id != group.id);
        if group.isolated {
            drop_audience(snapshot, draft, group.id, name, force)?;
        }
        let lists = snapshot.live_files().map(|file| snapshot.access(file));
        let unread = lists.filter(|access| {
            let allowed = &access.list.allowed;
            access.audience != group.id
                && allowed.contains(&group.id)
                && allowed.iter().all(|&id| draft.team.name_of(id).is_none())
        });
        Ok(unread.count())
    })?;
    if unread > 0 {
        device.events.send(Event::Warning(format!(
            "nobody can now read {unread} of the documents, which were only for {name}: \
             an admin's `acl set` gives them new readers"
        )));
    }
    Ok(())
}

fn drop_audience(
    snapshot: &Snapshot,
    draft: &mut Draft,
    audience: u32,
    name: &str,
    force: bool,
) -> Result<()> {
    let view = &snapshot.view;
    let (segments, has_documents) = match draft.sections.remove(&audience) {
        Some(section) => (
            section.segments.iter().map(|it| it.id.clone()).collect(),
            (snapshot.live_files()).any(|file| snapshot.access(file).audience == audience),
        ),
        None => {
            let section = view.head.section(audience);
            let mut members =
                (view.team.people.iter()).filter(|it| view.team.is_in(it.id, audience));
            if members.any(|it| section.is_some_and(|section| is_wrapped_for(section, &it.keys))) {
                return Err(TeamError::KeysNotHeld(name.to_owned()).into());
            }
            let ids = view
                .head
                .manifest()
                .segments
                .iter()
                .map(|it| it.id.to_vec());
            let ids: Vec<_> = ids
                .filter(|id| view.head.audiences_of(id).contains(&audience))
                .collect();
            let has_documents = !ids.is_empty();
            // A segment of format 1 may as well be another group's, and then stays.
            let own = ids
                .into_iter()
                .filter(|id| view.head.audiences_of(id).len() == 1);
            (own.collect::<Vec<_>>(), has_documents)
        }
    };
    if has_documents && !force {
        return Err(TeamError::GroupHasDocuments(name.to_owned()).into());
    }
    segments.iter().for_each(|id| draft.drop_segment(id));
    // Its folders stay shut to everyone, in a way that an admin can lift.
    let folders = &mut draft.sections.entry(EVERYONE).or_default().folders;
    for folder in folders.iter_mut().filter(|it| it.audience == audience) {
        (folder.audience, folder.author, folder.list.allowed) = (EVERYONE, 0, vec![audience]);
    }
    Ok(())
}
