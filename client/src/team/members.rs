//! Adding, listing and removing members.

use std::str::FromStr;

use super::groups::{admit, require_keepers};
use crate::{Error, Invitation, PublicKey, Result, Role, TeamError, device::Device, head::View};

/// A member of a collection.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// The name that access lists use.
    pub name: String,
    /// The member's public key.
    pub key: PublicKey,
    /// What the member may do.
    pub role: Role,
    /// The member's groups.
    pub groups: Vec<String>,
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        [Self::Reader, Self::Writer, Self::Admin]
            .into_iter()
            .find(|role| role.to_string() == text)
            .ok_or_else(|| Error::BadOptions("a role is reader, writer or admin".to_owned()))
    }
}

/// The admin at work signs the next roster, so they must remain an admin in it.
fn refuse_if_self(view: &View, name: &str) -> Result<(), TeamError> {
    let admins = view.team.people.iter().filter(|it| it.role == Role::Admin);
    match (view.me.name == name, admins.count()) {
        (false, _) => Ok(()),
        (true, 1) => Err(TeamError::LastAdmin),
        (true, _) => Err(TeamError::OwnAdminRole),
    }
}

pub(crate) fn members(device: &Device) -> Result<Vec<Member>> {
    let team = device.current_view(&device.connect()?)?.team;
    let members = team.people.iter().map(|person| Member {
        name: person.name.clone(),
        key: PublicKey(person.keys),
        role: person.role,
        groups: (team.groups_of(person.id).map(|it| it.name.clone())).collect(),
    });
    Ok(members.collect())
}

pub(crate) fn add_member(
    device: &Device,
    name: &str,
    key: &PublicKey,
    role: Option<Role>,
    groups: &[String],
) -> Result<Invitation> {
    let genesis = device.edit(&device.connect()?, Role::Admin, |view, draft| {
        let mut people = draft.team.people.iter_mut();
        match (people.find(|it| it.name == name && it.keys == key.0), role) {
            (None, _) => (draft.team).add_person(name, key.0, role.unwrap_or(Role::Reader))?,
            (Some(known), Some(role)) if role != known.role => {
                refuse_if_self(view, name)?;
                known.role = role;
            }
            (Some(_), _) => {}
        }
        for group in groups {
            admit(view, draft, group, name)?;
        }
        require_keepers(view, draft)?;
        Ok(*view.head.genesis())
    })?;
    Ok(Invitation {
        store: device.store().clone(),
        genesis,
        membership: device.known_head().map(|head| head.membership()),
    })
}

pub(crate) fn remove_member(device: &Device, name: &str, force: bool) -> Result<()> {
    device.edit(&device.connect()?, Role::Admin, |view, draft| {
        let id = view.team.person(name)?.id;
        refuse_if_self(view, name)?;
        draft.team.people.retain(|person| person.id != id);
        for group in &mut draft.team.groups {
            group.members.retain(|&member| member != id);
        }
        if !force {
            require_keepers(view, draft)?;
        }
        Ok(())
    })
}
