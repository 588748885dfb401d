//! Who may read a file.

use super::{EVERYONE, EVERYONE_NAME, ListRecord, View};
use crate::{Name, TeamError};

/// Who holds a file's keys, and which of them may read it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    pub audience: u32,
    pub list: ListRecord,
}

impl Access {
    /// The access that a list of member and group names stands for.
    pub fn named(view: &View, names: &[String]) -> Result<Self, TeamError> {
        if names == [EVERYONE_NAME] {
            return Ok(Self::default());
        }
        if names.is_empty() || names.iter().any(|name| name == EVERYONE_NAME) {
            return Err(TeamError::BadList);
        }
        let team = &view.team;
        let id = |name: &String| (team.id_of(name)).ok_or(TeamError::NoSuchName(name.clone()));
        let mut allowed = names.iter().map(id).collect::<Result<Vec<_>, _>>()?;
        allowed.sort_unstable();
        allowed.dedup();

        let isolated = (team.groups.iter()).find(|it| it.isolated && allowed.contains(&it.id));
        let Some(group) = isolated else {
            let (audience, list) = (EVERYONE, ListRecord { allowed });
            return Ok(Self { audience, list });
        };
        if !(allowed.iter()).all(|id| *id == group.id || group.members.contains(id)) {
            return Err(TeamError::MixedAudience(group.name.clone()));
        }
        if !view.sections.contains_key(&group.id) {
            return Err(TeamError::KeysNotHeld(group.name.clone()));
        }
        let (audience, list) = (group.id, ListRecord { allowed });
        Ok(Self { audience, list })
    }

    pub fn is_restricted(&self) -> bool {
        *self != Self::default()
    }

    /// The members and groups on the list who still exist, or `everyone`.
    pub fn names(&self, view: &View) -> Vec<String> {
        if self.list.allowed.is_empty() {
            return vec![EVERYONE_NAME.to_owned()];
        }
        let names = (self.list.allowed.iter()).filter_map(|&id| view.team.name_of(id));
        names.map(str::to_owned).collect()
    }

    /// For a writer who gives `name` this access and is not on its list.
    pub fn lockout_warning(&self, view: &View, name: &Name) -> String {
        format!(
            "you will not be able to read {}: {} is not on its list ({})",
            name.or_dot(),
            view.me.name,
            self.names(view).join(",")
        )
    }

    /// Whether this list can replace that of a file of `audience` without new keys.
    pub fn fits(&self, view: &View, audience: u32) -> bool {
        let narrows_the_group = self.audience == EVERYONE
            && !self.list.allowed.is_empty()
            && (self.list.allowed.iter()).all(|&id| view.team.is_in(id, audience));
        self.audience == audience || narrows_the_group
    }
}
