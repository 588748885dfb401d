//! Plain and isolated groups.

use crate::{
    Result, Role, TeamError,
    device::Device,
    head::{Draft, Person, SectionRecord, View, is_wrapped_for},
};

/// A group of members.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// The name that access lists use.
    pub name: String,
    /// Whether its documents have keys of their own.
    pub isolated: bool,
    /// The names of its members.
    pub members: Vec<String>,
}

/// Puts a member in a group, and gives them its keys if it is isolated.
pub(super) fn admit(view: &View, draft: &mut Draft, group: &str, member: &str) -> Result<()> {
    let person = draft.team.person(member)?.clone();
    let group = draft.team.group_mut(group)?;
    let is_new = !group.members.contains(&person.id);
    if is_new {
        group.members.push(person.id);
    }
    if !group.isolated {
        return Ok(());
    }
    if let Some(section) = draft.sections.get_mut(&group.id) {
        // Also for one who is in the group, in case a writer has struck them out.
        let key = person.keys.wrapping.to_vec();
        if !section.admitted.contains(&key) {
            section.admitted.push(key);
        }
        return Ok(());
    }
    if !is_new {
        return Ok(());
    }
    // Someone who still holds the keys can be let back in by any admin.
    match view.head.section(group.id) {
        Some(section) if is_wrapped_for(section, &person.keys) => Ok(()),
        _ => Err(TeamError::KeysNotHeld(group.name.clone()).into()),
    }
}

/// Refuses a change that takes from an isolated group the last member who holds its keys, or the
/// last admin who does: nobody else can hand them on.
pub(super) fn require_keepers(view: &View, draft: &Draft) -> Result<(), TeamError> {
    for group in draft.team.groups.iter().filter(|it| it.isolated) {
        // A member from whom the keys are withheld has nothing to keep, and no other way out.
        let holds = |person: &&Person| match person.id == view.me.id {
            true => view.sections.contains_key(&group.id),
            false => {
                view.team.is_in(person.id, group.id)
                    && (view.head.section(group.id))
                        .is_some_and(|it| is_wrapped_for(it, &person.keys))
            }
        };
        let before: Vec<&Person> = view.team.people.iter().filter(holds).collect();
        let stays = |it: &&Person| {
            group.members.contains(&it.id) && before.iter().any(|old| old.id == it.id)
        };
        let highest_now = draft
            .team
            .people
            .iter()
            .filter(stays)
            .map(|it| it.role)
            .max();
        match (before.iter().map(|it| it.role).max(), highest_now) {
            (Some(_), None) => return Err(TeamError::LastKeyHolder(group.name.clone())),
            (Some(Role::Admin), Some(role)) if role != Role::Admin => {
                return Err(TeamError::LastGroupAdmin(group.name.clone()));
            }
            _ => {}
        }
    }
    Ok(())
}

pub(crate) fn groups(device: &Device) -> Result<Vec<Group>> {
    let team = device.current_view(&device.connect()?)?.team;
    let groups = team.groups.iter().map(|group| Group {
        name: group.name.clone(),
        isolated: group.isolated,
        members: (group.members.iter())
            .filter_map(|&id| team.name_of(id).map(str::to_owned))
            .collect(),
    });
    Ok(groups.collect())
}

pub(crate) fn create_group(device: &Device, name: &str) -> Result<()> {
    device.edit(&device.connect()?, Role::Admin, |_, draft| {
        draft.team.add_group(name, false)?;
        Ok(())
    })
}

pub(crate) fn create_isolated_group(device: &Device, name: &str) -> Result<()> {
    device.edit(&device.connect()?, Role::Admin, |view, draft| {
        let audience = draft.team.add_group(name, true)?;
        draft.sections.insert(audience, SectionRecord::default());
        admit(view, draft, name, &view.me.name)
    })
}

pub(crate) fn add_to_group(device: &Device, group: &str, member: &str) -> Result<()> {
    device.edit(&device.connect()?, Role::Admin, |view, draft| {
        admit(view, draft, group, member)
    })
}

pub(crate) fn remove_from_group(device: &Device, group: &str, member: &str) -> Result<()> {
    device.edit(&device.connect()?, Role::Admin, |view, draft| {
        let id = view.team.person(member)?.id;
        let record = draft.team.group_mut(group)?;
        if !record.members.contains(&id) {
            let (member, group) = (member.to_owned(), group.to_owned());
            return Err(TeamError::NotInGroup { member, group }.into());
        }
        record.members.retain(|&other| other != id);
        Ok(require_keepers(view, draft)?)
    })
}
