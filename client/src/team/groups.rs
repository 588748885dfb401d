//! Plain and isolated groups.

use crate::{
    Collection, Result, Role, TeamError,
    head::{Draft, SectionRecord, View, is_wrapped_for},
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
    if group.members.contains(&person.id) {
        return Ok(());
    }
    group.members.push(person.id);
    if !group.isolated {
        return Ok(());
    }
    if let Some(section) = draft.sections.get_mut(&group.id) {
        section.admitted.push(person.keys.wrapping.to_vec());
        return Ok(());
    }
    // Someone who still holds the keys can be let back in by any admin.
    match view.head.section(group.id) {
        Some(section) if is_wrapped_for(section, &person.keys) => Ok(()),
        _ => Err(TeamError::KeysNotHeld(group.name.clone()).into()),
    }
}

impl Collection {
    /// The groups, in the order in which they were created.
    pub fn groups(&self) -> Result<Vec<Group>> {
        let team = self.current_view(&self.connect()?)?.team;
        let groups = team.groups.iter().map(|group| Group {
            name: group.name.clone(),
            isolated: group.isolated,
            members: (group.members.iter())
                .filter_map(|&id| team.name_of(id).map(str::to_owned))
                .collect(),
        });
        Ok(groups.collect())
    }

    /// Creates an empty group, for use in access lists.
    pub fn create_group(&self, name: &str) -> Result<()> {
        self.edit(&self.connect()?, Role::Admin, |_, draft| {
            draft.team.add_group(name, false)?;
            Ok(())
        })
    }

    /// Creates a group whose documents only its members can decrypt.
    ///
    /// The caller is its first member, because only a member can hand on its keys.
    pub fn create_isolated_group(&self, name: &str) -> Result<()> {
        self.edit(&self.connect()?, Role::Admin, |view, draft| {
            let audience = draft.team.add_group(name, true)?;
            draft.sections.insert(audience, SectionRecord::default());
            admit(view, draft, name, &view.me.name)
        })
    }

    /// Puts a member in a group. For an isolated group, the caller must be in it.
    pub fn add_to_group(&self, group: &str, member: &str) -> Result<()> {
        self.edit(&self.connect()?, Role::Admin, |view, draft| {
            admit(view, draft, group, member)
        })
    }

    /// Takes a member out of a group.
    pub fn remove_from_group(&self, group: &str, member: &str) -> Result<()> {
        self.edit(&self.connect()?, Role::Admin, |view, draft| {
            let id = view.team.person(member)?.id;
            let record = draft.team.group_mut(group)?;
            if !record.members.contains(&id) {
                let (member, group) = (member.to_owned(), group.to_owned());
                return Err(TeamError::NotInGroup { member, group }.into());
            }
            if record.isolated && record.members.len() == 1 {
                return Err(TeamError::LastKeyHolder(group.to_owned()).into());
            }
            record.members.retain(|&other| other != id);
            Ok(())
        })
    }
}
