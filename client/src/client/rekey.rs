//! Replacing the identity's key in each of its collections.
//!
//! The new key is written first, with the earlier ones. From then on each collection is opened with
//! whichever key it lists, so each moves by itself and the work can be cut off anywhere.

use std::sync::Arc;

use super::Client;
use crate::{
    Collection, Error, Event, Identity, Invitation, Passphrase, Result, Role, Store,
    device::Device,
    head::{Hash, VerifiedHead},
    team,
};

/// The outcome of [`Client::rekey`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Rekeyed {
    /// The collections that know only the new key, and are re-encrypted unless it is a reader's.
    pub done: Vec<Store>,
    /// The others, which [`Client::resume_rekey`] tries again.
    pub unfinished: Vec<(Store, Error)>,
}

impl Client {
    /// Replaces this identity's key in the identity file and in each of the [stores](crate::Home::stores)
    /// that this device knows, and re-encrypts what the old key could read. Back the file up afterwards.
    pub fn rekey(&mut self, passphrase: Option<&Passphrase>) -> Result<Rekeyed> {
        if self.home.stores()?.is_empty() {
            let why =
                "this device knows no collection to replace the key in: `use` or `join` each first";
            return Err(Error::BadOptions(why.to_owned()));
        }
        self.identity = self.home.replace_key(passphrase)?;
        // Now, since re-encrypting can take hours and may be cut off.
        self.events.send(Event::Warning(format!(
            "{} has a new key, which your backups lack: back it up beside them",
            self.home.identity_path().display()
        )));
        self.resume_rekey()
    }

    /// Does what [`rekey`](Self::rekey) left undone, and makes no new key.
    pub fn resume_rekey(&self) -> Result<Rekeyed> {
        if self.identity.1.keys.is_empty() {
            return Err(Error::BadOptions("no `rekey` has been started".to_owned()));
        }
        // Shutting the old key out is urgent and quick, so it is done everywhere first.
        let stores = self.home.stores()?.into_iter();
        let moved: Vec<_> = stores.map(|it| (self.move_to_new_key(&it), it)).collect();
        let mut rekeyed = Rekeyed::default();
        for (moved, store) in moved {
            match moved.and_then(|it| it.map_or(Ok(()), |device| self.re_encrypt(device))) {
                Ok(()) => rekeyed.done.push(store),
                Err(error) => rekeyed.unfinished.push((store, error)),
            }
        }
        Ok(rekeyed)
    }

    /// Returns the collection unless it has been re-encrypted since.
    fn move_to_new_key(&self, store: &Store) -> Result<Option<Device>> {
        let (name, past) = (store.full_name(), &self.identity.1);
        // The buckets of each endpoint take a run of their own.
        if store.other_endpoint().is_some() && past.settled.contains(&name) {
            return Ok(None);
        }
        let mut device =
            self.reach_with_own_key(store, self.home.store_record(store)?.genesis())?;
        let is_settled = self.is_present(&device.identity) && past.settled.contains(&name);
        if !self.is_present(&device.identity) {
            (self.home).edit_past(&self.identity, |past| past.settled.retain(|it| *it != name))?;
            team::admit_successor(&device, self.identity.0.public())?;
            device.identity = self.identity.clone();
        }
        let earlier: Vec<_> = past.keys.iter().map(|it| *it.public()).collect();
        team::succeed(&device, &earlier)?;
        // The new key did not create the collection, so a new device needs this to trust it.
        let head = device.known_head().ok_or(Error::Changed)?;
        let invitation = Invitation {
            store: device.store().clone(),
            genesis: *head.genesis(),
            membership: Some(head.membership()),
        };
        self.home.edit_past(&self.identity, |past| {
            past.invitations.insert(name, invitation.to_string());
        })?;
        device.local_state(&head).discard_lookup_keys()?;
        Ok((!is_settled).then_some(device))
    }

    fn re_encrypt(&self, device: Device) -> Result<()> {
        let name = device.store().full_name();
        match (Collection { device }).compact() {
            Err(Error::RoleNeeded(Role::Writer)) => self.events.send(Event::Warning(format!(
                "a reader cannot re-encrypt {name}: ask a writer to run `compact`"
            ))),
            other => other?,
        }
        (self.home).edit_past(&self.identity, |past| past.settled.push(name))
    }

    pub(super) fn is_present(&self, identity: &Identity) -> bool {
        identity.public_key() == self.identity.public_key()
    }

    /// The present key, then the earlier ones.
    pub(super) fn keys(&self) -> impl Iterator<Item = Identity> {
        let Identity(present, past) = &self.identity;
        let keys = [present].into_iter().chain(&past.keys);
        keys.map(|key| Identity(Arc::clone(key), Arc::clone(past)))
    }

    /// The key of the first member who is this identity. A stand-in comes later.
    fn key_in(&self, head: &VerifiedHead) -> Option<Identity> {
        let mut members = head.members().iter();
        members.find_map(|(keys, _)| self.keys().find(|it| it.0.public() == keys))
    }

    /// Asks the server which key it knows, unless that is known to be the present one.
    pub(super) fn reach_with_own_key(
        &self,
        store: &Store,
        genesis: Option<Hash>,
    ) -> Result<Device> {
        if store.path().is_some_and(|path| !path.is_dir()) {
            return Err(store.error("there is no store here: `init` makes one"));
        }
        let (mut device, past) = (self.reach(store, genesis)?, &self.identity.1);
        if past.keys.is_empty() {
            return Ok(device);
        }
        let known = device.known_head().and_then(|head| self.key_in(&head));
        if known.as_ref().is_some_and(|it| self.is_present(it)) {
            return Ok(device);
        }
        let is_new = |it: &Invitation| !self.home.local_state(&it.genesis).is_known();
        let unused =
            |text: &String| (text.parse().ok()).filter(|it| genesis.is_none() && is_new(it));
        let invitations: Vec<_> = past.invitations.values().filter_map(unused).collect();
        // Where the old key has been shut out, its thief may have made a collection in its name.
        let is_moved = (past.invitations.get(&store.full_name()).and_then(unused)).is_some();
        let mut shown = None;
        for key in self.keys().take(if is_moved { 1 } else { usize::MAX }) {
            device.identity = key;
            match device.connect().and_then(|remote| remote.head()) {
                Err(Error::Denied(_)) => continue,
                head => shown = head.and_then(VerifiedHead::verify).ok(),
            }
            break;
        }
        let listed = shown.as_ref().and_then(|head| self.key_in(head));
        let key = listed.filter(|_| !is_moved).or(known);
        let is_shown =
            |it: &&Invitation| shown.as_ref().map(|it| it.genesis()) == Some(&it.genesis);
        let invitation = invitations.iter().find(is_shown);
        if let Some(invitation) = invitation {
            device = self.reach(store, Some(invitation.genesis))?;
        }
        device.identity = key.unwrap_or_else(|| self.identity.clone());
        if let Some(invitation) = invitation {
            self.accept(&mut device, invitation)?;
        }
        Ok(device)
    }
}
