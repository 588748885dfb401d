//! Adding, listing and removing members.

use super::groups::admit;
use crate::{Collection, Invitation, PublicKey, Result, Role, TeamError, head::View};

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

/// The admin at work signs the next roster, so they must remain an admin in it.
fn refuse_if_self(view: &View, name: &str) -> Result<(), TeamError> {
    let admins = view.team.people.iter().filter(|it| it.role == Role::Admin);
    match (view.me.name == name, admins.count()) {
        (false, _) => Ok(()),
        (true, 1) => Err(TeamError::LastAdmin),
        (true, _) => Err(TeamError::OwnAdminRole),
    }
}

impl Collection {
    /// The members, in the order in which they were added.
    pub fn members(&self) -> Result<Vec<Member>> {
        let team = self.current_view(&self.connect()?)?.team;
        let members = team.people.iter().map(|person| Member {
            name: person.name.clone(),
            key: PublicKey(person.keys),
            role: person.role,
            groups: (team.groups_of(person.id).map(|it| it.name.clone())).collect(),
        });
        Ok(members.collect())
    }

    /// Adds a member, as a reader unless `role` is given, and puts them in `groups`.
    ///
    /// With the name and key of an existing member, it changes their role if `role` is given, adds
    /// the groups, and returns their invitation again.
    pub fn add_member(
        &self,
        name: &str,
        key: &PublicKey,
        role: Option<Role>,
        groups: &[String],
    ) -> Result<Invitation> {
        let genesis = self.edit(&self.connect()?, Role::Admin, |view, draft| {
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
            Ok(*view.head.genesis())
        })?;
        let store = self.store().clone();
        Ok(Invitation { store, genesis })
    }

    /// Ends a member's access to the server, and to everything added from now on.
    ///
    /// Keys that they already hold open older segments until [`compact`](Self::compact).
    pub fn remove_member(&self, name: &str) -> Result<()> {
        self.edit(&self.connect()?, Role::Admin, |view, draft| {
            let id = view.team.person(name)?.id;
            refuse_if_self(view, name)?;
            draft.team.people.retain(|person| person.id != id);
            for group in &mut draft.team.groups {
                group.members.retain(|&member| member != id);
            }
            Ok(())
        })
    }
}
