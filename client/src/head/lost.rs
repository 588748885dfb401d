//! The access that people get back when a store is restored from a backup.

use std::fmt;

use super::{Person, Team};
use crate::Role;

/// Access that someone has now, and did not have in a state that this device was told to forget.
///
/// A grant that was made after the restore looks the same, unless it added a member or a group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)] // The fields are names, and the role that was meant to hold.
pub enum LostRemoval {
    /// A removed member is back.
    #[non_exhaustive]
    Member { member: String },
    /// A member is back in a group.
    #[non_exhaustive]
    Group { member: String, group: String },
    /// A member has a higher role than `role` again.
    #[non_exhaustive]
    Role { member: String, role: Role },
}

impl fmt::Display for LostRemoval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Member { member } => write!(
                f,
                "the removal of {member} was lost: repeat it with `member remove {member}`"
            ),
            Self::Group { member, group } => write!(
                f,
                "{member} is in the group {group}, unlike in the forgotten state: \
                 if that removal was lost, repeat it with `group remove {group} {member}`"
            ),
            Self::Role { member, role } => write!(
                f,
                "{member} has a higher role than in the forgotten state: \
                 if that demotion was lost, repeat it with `member add {member} KEY --role {role}`"
            ),
        }
    }
}

impl Team {
    /// The members whom `earlier` had removed. Ids are never used again, so there are none
    /// unless the collection was rolled back.
    pub fn returned_since(&self, earlier: &Self) -> impl Iterator<Item = &Person> {
        let was_retired = |id| id <= earlier.last_id && earlier.name_of(id).is_none();
        self.people.iter().filter(move |it| was_retired(it.id))
    }

    /// What this team may do that `forgotten` had taken away.
    pub fn removals_lost_since(&self, forgotten: &Self) -> Vec<LostRemoval> {
        let before = |person: &Person| forgotten.people.iter().find(|it| it.keys == person.keys);
        let returned = self.returned_since(forgotten);
        let mut lost: Vec<_> = (returned.filter(|it| before(it).is_none()))
            .map(|it| it.name.clone())
            .map(|member| LostRemoval::Member { member })
            .collect();
        for (now, before) in self.people.iter().filter_map(|it| Some((it, before(it)?))) {
            if now.role > before.role {
                let (member, role) = (now.name.clone(), before.role);
                lost.push(LostRemoval::Role { member, role });
            }
            for group in self.groups_of(now.id) {
                let existed = forgotten.name_of(group.id) == Some(&group.name);
                if existed && !forgotten.is_in(before.id, group.id) {
                    let (member, group) = (now.name.clone(), group.name.clone());
                    lost.push(LostRemoval::Group { member, group });
                }
            }
        }
        lost
    }
}
