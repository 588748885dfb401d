//! A head as one member can read it.

use std::{collections::BTreeMap, sync::Arc};

use blindgrep_crypto::identity::Identity;

use super::{
    EVERYONE, ListRecord, Names, Person, SectionRecord, Team, VerifiedHead,
    envelope::{self, Content},
};
use crate::{Error, Result, Role, Tampering};

pub(crate) struct View {
    pub head: Arc<VerifiedHead>,
    pub team: Team,
    pub me: Person,
    /// The sections that this member can open, by audience.
    pub sections: BTreeMap<u32, SectionRecord>,
    /// The audiences that this member is in, but whose sections a writer has closed to them.
    pub(super) withheld: Vec<u32>,
    /// The member's id and those of their groups.
    my_ids: Vec<u32>,
}

impl Team {
    /// Decrypts the names in a head's roster.
    pub fn open(head: &VerifiedHead, identity: &Identity) -> Result<Self> {
        let collection = head.collection_id();
        let names = head.roster().names.as_ref();
        let names: Names = envelope::open(collection, Content::Names, names, identity)?;
        if names.members.len() != head.members().len() {
            return Err(Tampering::Malformed("member list").into());
        }
        let people = (names.members.into_iter().zip(head.members()))
            .map(|(record, &(keys, role))| Person {
                id: record.id,
                name: record.name,
                keys,
                role,
            })
            .collect();
        Ok(Self {
            last_id: names.last_id,
            people,
            groups: names.groups,
        })
    }
}

impl View {
    /// Succeeds whatever a writer has put in the manifest, so that an admin can remove them.
    /// Work on documents must also [`require_sound`](Self::require_sound).
    pub fn open(head: Arc<VerifiedHead>, identity: &Identity) -> Result<Self> {
        let place = (head.members().iter())
            .position(|(keys, _)| keys == identity.public())
            .ok_or_else(|| Error::Denied("this identity is not a member".to_owned()))?;
        let (collection, team) = (head.collection_id(), Team::open(&head, identity)?);
        let me = team.people[place].clone();
        let my_groups = || team.groups_of(me.id);
        let isolated = my_groups().filter(|it| it.isolated).map(|it| it.id);
        let (mut sections, mut withheld) = (BTreeMap::new(), Vec::new());
        for audience in isolated.chain([EVERYONE]) {
            let (content, sealed) = (Content::Section { audience }, head.section(audience));
            match envelope::open(collection, content, sealed, identity) {
                Ok(section) => drop(sections.insert(audience, section)),
                Err(_) => withheld.push(audience),
            }
        }
        let my_ids = my_groups().map(|it| it.id).chain([me.id]).collect();
        Ok(Self {
            head,
            team,
            me,
            sections,
            withheld,
            my_ids,
        })
    }

    pub fn may_read(&self, list: &ListRecord) -> bool {
        list.allowed.is_empty() || list.allowed.iter().any(|id| self.my_ids.contains(id))
    }

    pub fn require(&self, role: Role) -> Result<()> {
        if self.me.role >= role {
            Ok(())
        } else {
            Err(Error::RoleNeeded(role))
        }
    }
}
