//! Taking up a collection that exists, and deleting one.

use super::Client;
use crate::{Collection, Error, Result, Role, Store};

impl Client {
    /// Like [`open`](Self::open), but makes sure that the collection exists and admits this
    /// identity, and remembers the store and its certificate. It creates nothing.
    pub fn attach(&self, store: &Store) -> Result<Collection> {
        let collection = self.open(store)?;
        let device = &collection.device;
        let view = device.current_view(&device.connect()?)?;
        self.home.pin(device.store(), view.head.genesis())?;
        Ok(collection)
    }

    /// Deletes a collection for all of its members, and forgets it. For admins.
    ///
    /// If this is cut off, the collection is either whole or serves nobody, and a second call ends it.
    pub fn destroy(&self, store: &Store) -> Result<()> {
        let device = self.open(store)?.device;
        let remote = device.connect()?;
        let genesis = match (device.current_view(&remote), device.known_head()) {
            (Err(Error::HalfDestroyed), Some(head)) => *head.genesis(),
            (view, _) => {
                let view = view?;
                view.require(Role::Admin)?;
                *view.head.genesis()
            }
        };
        device.connect_bound(true)?.destroy()?;
        self.home.drop_store(store, &genesis)
    }
}
