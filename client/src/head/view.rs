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
    /// The member's id and those of their groups.
    my_ids: Vec<u32>,
}

impl View {
    pub fn open(head: Arc<VerifiedHead>, identity: &Identity) -> Result<Self> {
        let place = (head.members().iter())
            .position(|(keys, _)| keys == identity.public())
            .ok_or_else(|| Error::Denied("this identity is not a member".to_owned()))?;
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
        let team = Team {
            last_id: names.last_id,
            people,
            groups: names.groups,
        };

        let me = team.people[place].clone();
        let my_groups = || team.groups_of(me.id);
        let isolated = my_groups().filter(|it| it.isolated).map(|it| it.id);
        let sections = (isolated.chain([EVERYONE]))
            .map(|audience| {
                let (content, sealed) = (Content::Section { audience }, head.section(audience));
                Ok((
                    audience,
                    envelope::open(collection, content, sealed, identity)?,
                ))
            })
            .collect::<Result<_>>()?;
        let my_ids = my_groups().map(|it| it.id).chain([me.id]).collect();
        Ok(Self {
            head,
            team,
            me,
            sections,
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
