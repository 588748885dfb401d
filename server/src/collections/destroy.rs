//! Deleting a collection.
//!
//! The head is marked first and deleted last. In between, the collection serves nobody and its name
//! stays taken, and whoever finds the mark can finish the work.

use std::sync::Arc;

use blindgrep_proto::v1::Role;

use super::{COMMIT_ATTEMPTS, Collections, FOLDER, Snapshot, snapshot};
use crate::{
    error::{Outcome, Refusal},
    tasks::lock,
};

impl Collections {
    /// Marks the collection that `genesis` identifies, if `caller` is an admin of it.
    /// Without `genesis`, it must be marked already.
    pub fn doom(&self, name: &str, caller: &[u8], genesis: Option<blake3::Hash>) -> Outcome<()> {
        let turn = self.turn(name);
        let _turn = lock(&turn);
        for _ in 0..COMMIT_ATTEMPTS {
            let old = self.current(name)?;
            if *old.head.roles.get(caller).ok_or(Refusal::Stranger)? != Role::Admin {
                return Err(Refusal::Forbidden("only an admin may destroy a collection"));
            }
            // Whatever the collection's format: an unbound proof would also be good for its successor.
            if genesis.is_none() && !old.is_doomed {
                return Err(Refusal::Invalid(
                    "destroying a collection takes a proof that is bound to it",
                ));
            }
            if genesis.is_some_and(|it| it != old.head.genesis) {
                return Err(Refusal::Misbound {
                    asks_for_head: false,
                });
            }
            let marked = snapshot::encode_doomed(&old.head);
            if old.is_doomed
                || (self.storage).swap(&snapshot::key(name), Some(&old.version), marked)?
            {
                return Ok(());
            }
        }
        Err(Refusal::Overloaded)
    }

    /// Deletes a marked collection, and with it the folder `beside`. Leaves any other alone.
    pub fn erase(&self, name: &str, beside: &str) -> Outcome<()> {
        let turn = self.turn(name);
        let _turn = lock(&turn);
        let folder = format!("{FOLDER}/{name}");
        for inner in [beside, &folder] {
            self.erase_below(name, inner)?;
        }
        if let Some(doomed) = self.doomed(name)? {
            // Another process may finish first, and a new collection take the name.
            (self.storage).delete_if(&snapshot::key(name), &doomed.version)?;
            self.storage.remove_empty(&folder);
            self.forget(name);
        }
        Ok(())
    }

    fn erase_below(&self, name: &str, folder: &str) -> Outcome<()> {
        let listed = self.storage.list(folder, "")?.into_iter();
        let mut objects: Vec<_> = listed.map(|object| object.name).collect();
        objects.retain(|object| format!("{folder}/{object}") != snapshot::key(name));
        // Another process may have finished, and the listing be of a new collection.
        if self.doomed(name)?.is_none() {
            return Ok(());
        }
        // A symbolic link counts as an object, so it is gone before it could be followed.
        self.storage.delete(folder, &objects)?;
        for inner in self.storage.folders(folder)? {
            self.erase_below(name, &format!("{folder}/{inner}"))?;
        }
        self.storage.remove_empty(folder);
        Ok(())
    }

    fn doomed(&self, name: &str) -> Outcome<Option<Arc<Snapshot>>> {
        match self.current(name) {
            Err(Refusal::Stranger) => Ok(None),
            now => Ok(Some(now?).filter(|it| it.is_doomed)),
        }
    }

    /// Removes the folders above `folder` and above the collections, as far as they are empty.
    pub fn prune(&self, folder: &str) {
        let above = folder.rmatch_indices('/').map(|(end, _)| &folder[..end]);
        (above.chain([FOLDER])).for_each(|folder| self.storage.remove_empty(folder));
    }

    /// Drops all that this process holds of a collection that is no longer stored.
    pub(super) fn forget(&self, name: &str) {
        let Some(known) = lock(&self.snapshots).remove(name) else {
            return;
        };
        let mut gone: Snapshot = Arc::unwrap_or_clone(known);
        gone.head.segments.clear();
        gone.head.roles.clear();
        (self.listener)(&gone);
        if let Some(copies) = &self.copies {
            copies.retain(name, |_| false);
        }
    }
}
