//! Access lists: from names to ids and back.

use super::model::EVERYONE_NAME;
use crate::{
    Collection, Name, Result, Role, TeamError,
    head::{EVERYONE, ListRecord, View},
    snapshot::{FileId, Snapshot},
};

/// Who holds a file's keys, and which of them may read it.
#[derive(Clone, Default, PartialEq)]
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

    /// Whether this list can replace that of a file of `audience` without new keys.
    fn fits(&self, view: &View, audience: u32) -> bool {
        let narrows_the_group = self.audience == EVERYONE
            && !self.list.allowed.is_empty()
            && (self.list.allowed.iter()).all(|&id| view.team.is_in(id, audience));
        self.audience == audience || narrows_the_group
    }
}

/// Admins also manage the lists of documents that they may not read, or a document whose readers
/// have all left could never be recovered.
fn find_managed(snapshot: &Snapshot, name: &Name) -> Result<FileId> {
    snapshot.whole_file(name).or_else(|absent| {
        let hidden = (snapshot.live_files()).find(|&id| snapshot.name(id) == name.as_bytes());
        (hidden.filter(|_| snapshot.view.me.role == Role::Admin)).ok_or(absent)
    })
}

impl Collection {
    /// Who may read a document: names of members and groups, or `everyone`.
    pub fn access_list(&self, name: &Name) -> Result<Vec<String>> {
        let snapshot = self.snapshot(&self.connect()?)?;
        let allowed = snapshot.access(find_managed(&snapshot, name)?).list.allowed;
        if allowed.is_empty() {
            return Ok(vec![EVERYONE_NAME.to_owned()]);
        }
        let names = allowed
            .iter()
            .filter_map(|&id| snapshot.view.team.name_of(id));
        Ok(names.map(str::to_owned).collect())
    }

    /// Replaces a document's access list. Nothing is indexed again.
    pub fn set_access_list(&self, name: &Name, allow: &[String]) -> Result<()> {
        self.edit_files(&self.connect()?, |snapshot, draft| {
            let file = find_managed(snapshot, name)?;
            let access = Access::named(&snapshot.view, allow)?;
            if !access.fits(&snapshot.view, snapshot.access(file).audience) {
                return Err(TeamError::AudienceChange(name.clone()).into());
            }
            snapshot.set_list(draft, file, &access.list);
            Ok(())
        })
    }
}
