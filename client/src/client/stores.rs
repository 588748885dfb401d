//! Taking up a collection that exists, and deleting one.

use super::Client;
use crate::{Collection, Error, Result, Role, Store, head::Hash, home::StoreRecord, store::Place};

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
    ///
    /// A server could pass the request on to another that holds a copy of the collection. So this
    /// refuses while the device knows of one.
    pub fn destroy(&self, store: &Store) -> Result<()> {
        self.destroy_if(store, |genesis| self.require_no_served_copy(store, genesis))
    }

    /// Like [`destroy`](Self::destroy), whatever copies other servers hold.
    pub fn destroy_despite_copies(&self, store: &Store) -> Result<()> {
        self.destroy_if(store, |_| Ok(()))
    }

    fn require_no_served_copy(&self, store: &Store, genesis: &Hash) -> Result<()> {
        // A directory or a bucket never sees a request.
        let is_served = |it: &Store| matches!(it.place, Place::Server { .. });
        let copies = self.home.copies(store, genesis)?.into_iter();
        match copies.filter_map(StoreRecord::into_store).find(is_served) {
            Some(copy) if is_served(store) => Err(Error::BadOptions(format!(
                "this collection is also known at {copy}, and this server could pass the request \
                 on and destroy it there too. If that is a copy to keep, stop its server for the \
                 next ten minutes. Then pass --despite-copies"
            ))),
            _ => Ok(()),
        }
    }

    fn destroy_if(&self, store: &Store, check: impl Fn(&Hash) -> Result<()>) -> Result<()> {
        let device = self.open(store)?.device;
        let remote = device.connect()?;
        let genesis = match (device.current_view(&remote), device.known_head()) {
            (Err(Error::HalfDestroyed), Some(head)) => *head.genesis(),
            // The store may lie about which collection it holds, so this proof is bound to none.
            // It can only end what an admin has begun.
            (Err(Error::HalfDestroyed), None) => return device.connect_bound(false)?.destroy(),
            (view, _) => {
                let view = view?;
                view.require(Role::Admin)?;
                *view.head.genesis()
            }
        };
        check(&genesis)?;
        device.connect_bound(true)?.destroy()?;
        self.home.drop_store(store, &genesis)
    }
}
