//! The members and groups of a collection, with their names.

use blindgrep_crypto::identity::PublicIdentity;

use super::{EVERYONE, GroupRecord};
use crate::{Role, TeamError};

/// In an access list, stands for all members.
pub(crate) const EVERYONE_NAME: &str = "everyone";

#[derive(Clone, PartialEq)]
pub(crate) struct Person {
    pub id: u32,
    pub name: String,
    pub keys: PublicIdentity,
    pub role: Role,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Team {
    pub last_id: u32,
    pub people: Vec<Person>,
    pub groups: Vec<GroupRecord>,
}

impl Team {
    pub fn person(&self, name: &str) -> Result<&Person, TeamError> {
        (self.people.iter().find(|person| person.name == name))
            .ok_or_else(|| TeamError::NoSuchMember(name.to_owned()))
    }

    pub fn group_mut(&mut self, name: &str) -> Result<&mut GroupRecord, TeamError> {
        (self.groups.iter_mut().find(|group| group.name == name))
            .ok_or_else(|| TeamError::NoSuchGroup(name.to_owned()))
    }

    pub fn groups_of(&self, person: u32) -> impl Iterator<Item = &GroupRecord> {
        (self.groups.iter()).filter(move |group| group.members.contains(&person))
    }

    pub fn is_in(&self, person: u32, group: u32) -> bool {
        self.groups_of(person).any(|it| it.id == group)
    }

    /// Whether `number` stands for everyone or for an isolated group.
    pub fn has_audience(&self, number: u32) -> bool {
        number == EVERYONE || (self.groups.iter()).any(|it| it.isolated && it.id == number)
    }

    fn ids_and_names(&self) -> impl Iterator<Item = (u32, &str)> {
        let people = self.people.iter().map(|it| (it.id, it.name.as_str()));
        people.chain(self.groups.iter().map(|it| (it.id, it.name.as_str())))
    }

    pub fn id_of(&self, name: &str) -> Option<u32> {
        Some(self.ids_and_names().find(|it| it.1 == name)?.0)
    }

    pub fn name_of(&self, id: u32) -> Option<&str> {
        Some(self.ids_and_names().find(|it| it.0 == id)?.1)
    }

    pub fn require_free(&self, keys: &PublicIdentity) -> Result<(), TeamError> {
        let shares_a_key = |other: &&Person| {
            other.keys.signing == keys.signing || other.keys.wrapping == keys.wrapping
        };
        match self.people.iter().find(shares_a_key) {
            Some(other) => Err(TeamError::KeyTaken(other.name.clone())),
            None => Ok(()),
        }
    }

    pub fn add_person(
        &mut self,
        name: &str,
        keys: PublicIdentity,
        role: Role,
    ) -> Result<(), TeamError> {
        self.require_free(&keys)?;
        let (id, name) = (self.claim(name)?, name.to_owned());
        self.people.push(Person {
            id,
            name,
            keys,
            role,
        });
        Ok(())
    }

    /// Returns the new group's id.
    pub fn add_group(&mut self, name: &str, isolated: bool) -> Result<u32, TeamError> {
        let id = self.claim(name)?;
        self.groups.push(GroupRecord {
            id,
            name: name.to_owned(),
            isolated,
            members: Vec::new(),
        });
        Ok(id)
    }

    /// A fresh id for `name`, if that is valid and free.
    fn claim(&mut self, name: &str) -> Result<u32, TeamError> {
        let allowed = |c: char| c.is_alphanumeric() || matches!(c, '.' | '_' | '-' | '@');
        if !(1..=64).contains(&name.chars().count())
            || !name.chars().all(allowed)
            || name == EVERYONE_NAME
        {
            return Err(TeamError::BadName(name.to_owned()));
        }
        if self.id_of(name).is_some() {
            return Err(TeamError::NameTaken(name.to_owned()));
        }
        self.last_id += 1;
        Ok(self.last_id)
    }
}
