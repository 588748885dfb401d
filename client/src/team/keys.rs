//! Giving a member another key, while they keep their name, groups and place on every list.
//!
//! Whoever signs a roster must be an admin before it and after it. So an admin replaces their own
//! key in two commits: the old key admits the new one as a stand-in member, and the new key then
//! takes the old one's place.

use blindgrep_crypto::identity::PublicIdentity;

use super::groups::{admit, require_keepers};
use crate::{Error, Event, PublicKey, Result, Role, TeamError, device::Device};

/// The first commit, by the old key.
pub(crate) fn admit_successor(device: &Device, key: &PublicIdentity) -> Result<()> {
    device.edit(&device.connect()?, Role::Reader, |view, draft| {
        if view.me.role != Role::Admin {
            let (member, key) = (view.me.name.clone(), PublicKey(*key).to_string());
            return Err(TeamError::AdminMustRekey { member, key }.into());
        }
        draft.adds_stand_in = true;
        let mut name = format!("new-key-{}", hex::encode(&key.signing[..6]));
        match draft.team.people.iter_mut().find(|it| it.keys == *key) {
            Some(known) => (known.role, name) = (Role::Admin, known.name.clone()),
            None => draft.team.add_person(&name, *key, Role::Admin)?,
        }
        let groups = view.team.groups_of(view.me.id);
        for group in groups.filter(|it| view.sections.contains_key(&it.id)) {
            admit(view, draft, &group.name, &name)?;
        }
        Ok(())
    })
}

/// The second, by the new key. Of the members with that or an `earlier` key, only the first stays.
pub(crate) fn succeed(device: &Device, earlier: &[PublicIdentity]) -> Result<()> {
    let remote = device.connect()?;
    let people = device.current_view(&remote)?.team.people;
    if !people.iter().any(|it| earlier.contains(&it.keys)) {
        return Ok(());
    }
    device.edit(&remote, Role::Admin, |view, draft| {
        let people = view.team.people.iter();
        let own = people.filter(|it| it.id == view.me.id || earlier.contains(&it.keys));
        let own: Vec<u32> = own.map(|it| it.id).collect();
        let (first, others) = (own[0], &own[1..]);
        draft.team.people.retain(|it| !others.contains(&it.id));
        for person in draft.team.people.iter_mut().filter(|it| it.id == first) {
            (person.keys, person.role) = (view.me.keys, Role::Admin);
        }
        for group in &mut draft.team.groups {
            let was_in = group.members.iter().any(|id| own.contains(id));
            group.members.retain(|id| !others.contains(id));
            if was_in && !group.members.contains(&first) {
                group.members.push(first);
            }
        }
        Ok(())
    })
}

pub(crate) fn replace_member_key(device: &Device, name: &str, key: &PublicKey) -> Result<()> {
    let left = device.edit(&device.connect()?, Role::Admin, |view, draft| {
        let (person, mut left) = (view.team.person(name)?, Vec::new());
        if person.keys == key.0 {
            return Ok(left);
        }
        if person.id == view.me.id {
            return Err(Error::BadOptions(
                "`rekey` replaces your own key".to_owned(),
            ));
        }
        draft.team.require_free(&key.0)?;
        let people = draft.team.people.iter_mut();
        (people.filter(|it| it.id == person.id)).for_each(|it| it.keys = key.0);
        for group in view.team.groups_of(person.id).filter(|it| it.isolated) {
            if view.sections.contains_key(&group.id) {
                admit(view, draft, &group.name, name)?;
            } else {
                let members = &mut draft.team.group_mut(&group.name)?.members;
                members.retain(|&id| id != person.id);
                left.push(group.name.clone());
            }
        }
        require_keepers(view, draft)?;
        Ok(left)
    })?;
    for group in left {
        device.events.send(Event::Warning(format!(
            "{name} has left the isolated group {group}, whose keys you do not hold: \
             an admin in it must run `group add {group} {name}`"
        )));
    }
    Ok(())
}
