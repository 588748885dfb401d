//! Collections in storage: creating, uploading, committing, reading and tidying.
//!
//! Every method blocks, and trusts that the caller's role was checked.

mod garbage;
mod head;
mod part;
mod snapshot;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{is_collection_name, v1};

use self::{head::Head, part::Buffers, snapshot::Tombstones};
pub use self::{
    part::{MAX_PART_BYTES, Pages, PartId},
    snapshot::Snapshot,
};
use crate::{
    Limits,
    error::{Outcome, Refusal, at_most, require},
    storage::{Fetched, Listed, Storage, format},
    tasks::lock,
};

/// How often a commit is tried when only the tombstones changed under it.
const COMMIT_ATTEMPTS: usize = 8;

/// How long a collection's size is trusted, since other processes may write too.
const USAGE_LIFETIME: Duration = Duration::from_secs(60);

/// The least that a part counts toward the quota, which thus bounds the number of files.
const LEAST_PART_BYTES: u64 = 4096;

/// Told of each head that is new to this process.
type Listener = Box<dyn Fn(&Snapshot) + Send + Sync>;

pub struct Collections {
    storage: Box<dyn Storage>,
    limits: Limits,
    snapshots: Mutex<HashMap<Arc<str>, Arc<Snapshot>>>,
    usage: Mutex<HashMap<Arc<str>, (u64, Instant)>>,
    buffers: Arc<Buffers>,
    listener: Listener,
}

impl Collections {
    pub fn new(
        storage: Box<dyn Storage>,
        limits: Limits,
        spare_buffers: usize,
        listener: Listener,
    ) -> Self {
        Self {
            storage,
            limits,
            snapshots: Mutex::default(),
            usage: Mutex::default(),
            buffers: Buffers::new(spare_buffers),
            listener,
        }
    }

    /// The collection as it is now. Always asks the storage, so it is never stale.
    pub fn current(&self, name: &str) -> Outcome<Arc<Snapshot>> {
        let known = lock(&self.snapshots).get(name).cloned();
        let version = known.as_ref().map(|known| &known.version);
        match self.storage.fetch(&snapshot::key(name), version)? {
            Fetched::Missing => Err(Refusal::Stranger),
            Fetched::Unchanged => known.ok_or(Refusal::Stranger),
            Fetched::Changed(object, version) => {
                let snapshot = Arc::new(Snapshot::decode(name, &object, version)?);
                lock(&self.snapshots).insert(Arc::clone(&snapshot.name), Arc::clone(&snapshot));
                (self.listener)(&snapshot);
                Ok(snapshot)
            }
        }
    }

    pub fn create(&self, name: &str, caller: &[u8], head: v1::Head) -> Outcome<()> {
        let head = Head::parse(head)?;
        head.check_first(caller)?;
        let object = snapshot::encode(&head, &Tombstones::new());
        let created = self.storage.swap(&snapshot::key(name), None, object)?;
        created
            .then_some(())
            .ok_or(Refusal::Exists("a collection of this name"))
    }

    /// Replaces the head of `old`, and deletes the segments that the new one leaves out.
    pub fn commit(&self, mut old: Arc<Snapshot>, caller: &[u8], head: v1::Head) -> Outcome<()> {
        let head = Head::parse(head)?;
        for _ in 0..COMMIT_ATTEMPTS {
            head.check_successor(&old.head, caller)?;
            let stored = self.storage.list(&part::folder(&old.name))?;
            check_uploaded(&old, &head, &stored)?;
            let tombstones = garbage::tombstones(&old, &head, &stored, self.limits.upload_lifetime);
            if self.swap(&old, &head, &tombstones)? {
                // The commit stands even if this fails. The next sweep tries again.
                let tidied = self.delete_garbage(&old.name, &head, &tombstones, stored);
                if let Err(error) = tidied.and_then(|()| self.current(&old.name)) {
                    tracing::warn!(collection = &*old.name, %error, "cannot tidy after a commit");
                }
                return Ok(());
            }
            old = self.current(&old.name)?;
            // A storage that retried may report its own first attempt as a rival.
            if old.head.message == head.message {
                return Ok(());
            }
        }
        Err(Refusal::Overloaded)
    }

    /// Stores one part durably.
    pub fn upload(&self, collection: &Snapshot, request: v1::UploadRequest) -> Outcome<()> {
        let table = request.table.unwrap_or_default();
        let parts = (request.part as usize).saturating_add(1);
        head::check_table(table.number, request.page_bytes, parts)?;
        let page_bytes = request.page_bytes as usize;
        let part = PartId {
            collection: Arc::clone(&collection.name),
            segment: part::segment_id(&table.segment)?,
            table: table.number,
            index: request.part,
            page_bytes,
            pages: request.pages.len() / page_bytes,
        };
        require(
            part.pages > 0 && part.bytes() == request.pages.len(),
            "a part must hold one or more whole pages",
        )?;
        at_most(part.pages, PART_PAGES as usize, "pages in a part")?;
        if collection.head.segments.contains_key(&part.segment)
            || collection.tombstones.contains_key(&part.segment)
        {
            return Err(Refusal::Exists(
                "a committed or discarded segment with this id",
            ));
        }
        self.charge(&collection.name, part.stored_bytes())?;
        let pieces = [format::PART.header().into(), request.pages];
        let created = self.storage.create(&part.key(), &pieces);
        if created != Ok(true) {
            lock(&self.usage).remove(&collection.name);
        }
        created?.then_some(()).ok_or(Refusal::Exists("this part"))
    }

    /// Reads a part that the head named a moment ago.
    pub fn read(&self, part: &PartId) -> Outcome<Pages> {
        let (key, mut pages) = (part.key(), self.buffers.take());
        pages.object.reserve_exact(part.stored_bytes() as usize);
        if self.storage.read(&key, &mut pages.object)?
            && format::PART.body(&key, &pages.object)?.len() == part.bytes()
        {
            return Ok(pages);
        }
        let now = self.current(&part.collection)?;
        Err(if now.head.segments.contains_key(&part.segment) {
            Refusal::Damaged(key)
        } else {
            Refusal::NoTable
        })
    }

    /// Deletes abandoned uploads, and what a crash left behind, in every collection.
    pub fn sweep_all(&self) -> Outcome<()> {
        let names = self.storage.folders("collections")?;
        for name in names.iter().filter(|name| is_collection_name(name)) {
            match self.sweep(name) {
                Ok(()) | Err(Refusal::Stranger) => {}
                Err(error) => tracing::warn!(collection = name, %error, "cannot collect garbage"),
            }
        }
        Ok(())
    }

    fn sweep(&self, name: &str) -> Outcome<()> {
        let now = self.current(name)?;
        let stored = self.storage.list(&part::folder(name))?;
        let tombstones = garbage::tombstones(&now, &now.head, &stored, self.limits.upload_lifetime);
        if tombstones == now.tombstones || self.swap(&now, &now.head, &tombstones)? {
            self.delete_garbage(&now.name, &now.head, &tombstones, stored)?;
        }
        Ok(())
    }

    fn swap(&self, old: &Snapshot, head: &Head, tombstones: &Tombstones) -> Outcome<bool> {
        let (key, object) = (snapshot::key(&old.name), snapshot::encode(head, tombstones));
        self.storage.swap(&key, Some(&old.version), object)
    }

    fn delete_garbage(
        &self,
        name: &Arc<str>,
        head: &Head,
        tombstones: &Tombstones,
        stored: Vec<Listed>,
    ) -> Outcome<()> {
        let garbage = stored
            .into_iter()
            .filter(garbage::sieve(name, head, tombstones));
        let names: Vec<_> = garbage.map(|object| object.name).collect();
        if !names.is_empty() {
            self.storage.delete(&part::folder(name), &names)?;
            lock(&self.usage).remove(name);
        }
        Ok(())
    }

    /// Counts a new part toward the collection's quota.
    fn charge(&self, name: &Arc<str>, bytes: u64) -> Outcome<()> {
        let is_fresh = |(_, counted): &(u64, Instant)| counted.elapsed() < USAGE_LIFETIME;
        let known = lock(&self.usage).get(name).copied().filter(is_fresh);
        let counted = match known {
            Some(known) => known,
            None => {
                let stored = self.storage.list(&part::folder(name))?;
                let sizes = stored.iter().map(|it| it.bytes.max(LEAST_PART_BYTES));
                (sizes.sum(), Instant::now())
            }
        };
        let mut usage = lock(&self.usage);
        let entry = usage.entry(Arc::clone(name)).or_insert(counted);
        if !is_fresh(entry) {
            *entry = counted;
        }
        let total = entry.0 + bytes.max(LEAST_PART_BYTES);
        if total > self.limits.collection_bytes {
            return Err(Refusal::Quota(self.limits.collection_bytes));
        }
        entry.0 = total;
        Ok(())
    }
}

/// Checks that every segment which `head` adds to `old` is stored whole.
fn check_uploaded(old: &Snapshot, head: &Head, stored: &[Listed]) -> Outcome<()> {
    let sizes: HashMap<_, _> = stored.iter().map(|it| (&it.name, it.bytes)).collect();
    for &segment in head.segments.keys() {
        if old.head.segments.contains_key(&segment) {
            continue;
        }
        if old.tombstones.contains_key(&segment) {
            let segment = hex::encode(segment);
            return Err(Refusal::NotUploaded(format!("segment {segment}")));
        }
        for part in head.parts(&old.name, segment) {
            if sizes.get(&part.name()) != Some(&part.stored_bytes()) {
                return Err(Refusal::NotUploaded(format!("part {}", part.name())));
            }
        }
    }
    Ok(())
}
