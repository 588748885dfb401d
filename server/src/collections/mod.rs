//! Collections in storage: creating, uploading, committing, reading and tidying.
//!
//! Every method blocks. All but `commit` trust that the caller's role was checked.

mod audiences;
mod blocks;
mod destroy;
mod garbage;
mod head;
mod history;
mod import;
mod logs;
mod part;
mod quota;
mod snapshot;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{
    is_collection_name,
    v1::{self, Role},
};

pub use self::{
    blocks::Blocks,
    import::import,
    logs::{MAX_TAIL_BYTES, Offer},
    part::{MAX_PART_BYTES, Pages, PartId},
    snapshot::Snapshot,
};
use self::{
    head::Head,
    part::{Buffers, SegmentId},
    quota::Quota,
    snapshot::Tombstones,
};
use crate::{
    Limits,
    error::{Outcome, Refusal, at_most, require},
    storage::{Copies, Listed, Reading, Storage, format},
    tasks::lock,
};

/// Each collection has a folder in it.
const FOLDER: &str = "collections";

/// How often a commit is tried when only the tombstones changed under it.
const COMMIT_ATTEMPTS: usize = 8;

/// Told of each head that is new to this process.
type Listener = Box<dyn Fn(&Snapshot) + Send + Sync>;

pub struct Collections {
    storage: Arc<dyn Storage>,
    copies: Option<Copies>,
    quota: Quota,
    /// Apart from the parts', so that a full collection is still searched, and logs never take
    /// the room that `compact` needs to empty them.
    log_quota: Quota,
    upload_lifetime: Duration,
    snapshots: Mutex<HashMap<Arc<str>, Arc<Snapshot>>>,
    /// Held from reading a head to swapping it, and while appending to a log. Some object stores
    /// test a condition and then write, which lets two racing writes both succeed.
    turns: Mutex<HashMap<Arc<str>, Arc<Mutex<()>>>>,
    buffers: Arc<Buffers>,
    listener: Listener,
    /// Whether the only caller owns the process, and pays for each request to the storage.
    pub is_embedded: bool,
}

impl Collections {
    pub fn new(
        storage: Arc<dyn Storage>,
        copies: Option<Copies>,
        limits: &Limits,
        spare_buffers: usize,
        listener: Listener,
        is_embedded: bool,
    ) -> Self {
        Self {
            storage,
            copies,
            quota: Quota::new(limits.collection_bytes),
            log_quota: Quota::new(limits.collection_bytes),
            upload_lifetime: limits.upload_lifetime,
            snapshots: Mutex::default(),
            turns: Mutex::default(),
            buffers: Buffers::new(spare_buffers),
            listener,
            is_embedded,
        }
    }

    pub fn names(&self) -> Outcome<Vec<String>> {
        let mut names = self.storage.folders(FOLDER)?;
        names.retain(|name| is_collection_name(name));
        // With those that another process has destroyed, so that a sweep drops what is held of them.
        names.extend(lock(&self.snapshots).keys().map(|name| name.to_string()));
        names.sort();
        names.dedup();
        Ok(names)
    }

    /// The collection as it is now. Always asks the storage, so it is never stale.
    pub fn current(&self, name: &str) -> Outcome<Arc<Snapshot>> {
        let known = lock(&self.snapshots).get(name).cloned();
        let version = known.as_ref().map(|known| &known.version);
        let snapshot = match self
            .storage
            .read_if_changed(&snapshot::key(name), version)?
        {
            Reading::Missing => {
                self.forget(name);
                return Err(Refusal::Stranger);
            }
            Reading::Unchanged => return known.ok_or(Refusal::Stranger),
            Reading::Changed(object, version) => Snapshot::decode(name, &object, version)?,
        };
        let snapshot = Arc::new(snapshot);
        let mut snapshots = lock(&self.snapshots);
        // Another thread may have seen a later head meanwhile.
        if snapshots.get(name).map(|it| &it.version) == version {
            snapshots.insert(Arc::clone(&snapshot.name), Arc::clone(&snapshot));
            drop(snapshots);
            (self.listener)(&snapshot);
            if let Some(copies) = &self.copies {
                let is_live = |segment| snapshot.head.segments.contains_key(&segment);
                copies.retain(name, |part| part::segment_of(part).is_some_and(is_live));
            }
        }
        Ok(snapshot)
    }

    /// The collection at `generation` if that is the one last seen, and otherwise as it is now.
    pub fn at(&self, name: &str, generation: u64) -> Outcome<Arc<Snapshot>> {
        let known = lock(&self.snapshots).get(name).cloned();
        let known = known.filter(|known| known.head.generation == generation);
        known.map_or_else(|| self.current(name), Ok)
    }

    /// The collection as it was last seen, if the server is embedded.
    pub fn last_seen(&self, name: &str) -> Option<Arc<Snapshot>> {
        let known = lock(&self.snapshots).get(name).cloned();
        known.filter(|_| self.is_embedded)
    }

    pub fn create(&self, name: &str, caller: &[u8], head: v1::Head) -> Outcome<()> {
        let head = Head::parse(head)?;
        head.check_first(caller)?;
        self.storage.require_fit()?;
        let object = snapshot::encode(&head, &Tombstones::new(), &[]);
        let created = self.storage.create(&snapshot::key(name), &[object.into()]);
        let taken = Refusal::Exists("a collection of this name");
        created?.then_some(()).ok_or(taken)
    }

    /// Replaces the head, and deletes the segments that the new one leaves out.
    ///
    /// Repeating a recent commit succeeds and changes nothing. A node or an object store that
    /// lost the reply to its first attempt would otherwise take that attempt for a rival.
    pub fn commit(&self, name: &str, caller: &[u8], head: v1::Head) -> Outcome<()> {
        let head = Head::parse(head)?;
        let turn = self.turn(name);
        for _ in 0..COMMIT_ATTEMPTS {
            let turn = lock(&turn);
            let old = self.current(name)?;
            if old.recent.contains(&head.digest()) {
                return Ok(());
            }
            old.require(caller, Role::Writer)?;
            let nodes = head.check_successor(&old.head, caller)?;
            let stored = self.check_uploaded(&old, &head)?;
            self.keep_nodes(name, nodes)?;
            let tombstones = garbage::after_commit(&old, &head);
            if self.swap(&old, &head, &tombstones)? {
                drop(turn);
                // The commit stands even if this fails. The next sweep tries again.
                if let Err(error) = self.tidy(&old, &head, &tombstones, stored) {
                    let error = error.cause();
                    tracing::warn!(collection = name, error, "cannot tidy after a commit");
                }
                return Ok(());
            }
        }
        Err(Refusal::Overloaded)
    }

    /// Stores one part durably.
    pub fn upload(&self, collection: &Snapshot, request: v1::UploadRequest) -> Outcome<PartId> {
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
        let list = || self.storage.list(&part::folder(&collection.name), "");
        (self.quota).charge(&collection.name, part.stored_bytes(), list)?;
        let pieces = [format::PART.header().into(), request.pages];
        let created = self.storage.create(&part.key(), &pieces)?;
        created.then_some(part).ok_or(Refusal::Exists("this part"))
    }

    /// Deletes the parts that a failed upload stored. Nobody was told that they are there.
    pub fn withdraw(&self, parts: &[PartId]) -> Outcome<()> {
        for parts in parts.chunk_by(|a, b| a.collection == b.collection) {
            let now = self.current(&parts[0].collection)?;
            let is_loose = |part: &&PartId| !now.head.segments.contains_key(&part.segment);
            let names: Vec<_> = parts.iter().filter(is_loose).map(PartId::name).collect();
            self.storage.delete(&part::folder(&now.name), &names)?;
        }
        Ok(())
    }

    /// Reads a part that the head named a moment ago.
    pub fn read(&self, part: &PartId) -> Outcome<Pages> {
        self.read_and_keep(part, false)
    }

    /// Like [`read`](Self::read). If `keep`, a part from a bucket is also copied to the disk.
    pub fn read_and_keep(&self, part: &PartId, keep: bool) -> Outcome<Pages> {
        let (key, bytes, mut pages) = (part.key(), part.stored_bytes(), self.buffers.take());
        pages.object.reserve_exact(bytes as usize);
        if let Some(copies) = &self.copies
            && copies.read(&part.collection, &part.name(), bytes, &mut pages.object)
        {
            return Ok(pages);
        }
        if self.storage.read(&key, &mut pages.object)?
            && format::PART.body(&key, &pages.object)?.len() == part.bytes()
        {
            if let Some(copies) = self.copies.as_ref().filter(|_| keep) {
                copies.offer(&part.collection, &part.name(), &pages.object);
            }
            return Ok(pages);
        }
        Err(self.explain_missing(&part.collection, &key)?)
    }

    /// Why the part at `key` is not stored whole: its segment was dropped, or it is damaged.
    fn explain_missing(&self, collection: &str, key: &str) -> Outcome<Refusal> {
        let now = self.current(collection)?;
        let segment = key.rsplit('/').next().and_then(part::segment_of);
        Ok(
            if segment.is_some_and(|it| now.head.segments.contains_key(&it)) {
                Refusal::Damaged(key.to_owned())
            } else {
                Refusal::NoTable
            },
        )
    }

    /// Deletes abandoned uploads, and what a crash left behind.
    pub fn sweep(&self, name: &str) -> Outcome<()> {
        let stored = self.storage.list(&part::folder(name), "")?;
        let turn = self.turn(name);
        let turn = lock(&turn);
        let now = self.current(name)?;
        if now.is_doomed {
            return Ok(());
        }
        let tombstones = garbage::after_sweep(&now, &stored, self.upload_lifetime);
        if tombstones == now.tombstones || self.swap(&now, &now.head, &tombstones)? {
            drop(turn);
            self.delete_garbage(&now.name, &now.head, &tombstones, stored)?;
            self.delete_dead_logs(name)?;
        }
        Ok(())
    }

    /// The lock of a collection or of a log.
    fn turn(&self, name: &str) -> Arc<Mutex<()>> {
        let mut turns = lock(&self.turns);
        turns.retain(|_, turn| Arc::strong_count(turn) > 1);
        Arc::clone(turns.entry(name.into()).or_default())
    }

    fn swap(&self, old: &Snapshot, head: &Head, tombstones: &Tombstones) -> Outcome<bool> {
        self.storage.require_fit()?;
        let object = snapshot::encode(head, tombstones, &old.recent);
        (self.storage).swap(&snapshot::key(&old.name), Some(&old.version), object)
    }

    fn list(&self, collection: &str, segment: &SegmentId) -> Outcome<Vec<Listed>> {
        let folder = part::folder(collection);
        self.storage.list(&folder, &hex::encode(segment))
    }

    /// Checks that every segment which `head` adds to `old` is stored whole, and lists them.
    fn check_uploaded(&self, old: &Snapshot, head: &Head) -> Outcome<Vec<Listed>> {
        let mut all = Vec::new();
        for segment in head.segments_beyond(&old.head) {
            if old.tombstones.contains_key(segment) {
                let segment = hex::encode(segment);
                return Err(Refusal::NotUploaded(format!("segment {segment}")));
            }
            let stored = self.list(&old.name, segment)?;
            let sizes: HashMap<_, _> = stored.iter().map(|it| (&it.name, it.bytes)).collect();
            for part in head.parts(&old.name, *segment) {
                if sizes.get(&part.name()) != Some(&part.stored_bytes()) {
                    return Err(Refusal::NotUploaded(format!("part {}", part.name())));
                }
            }
            all.extend(stored);
        }
        Ok(all)
    }

    /// Deletes what `head` dropped from `old`, and strays among the `stored` parts that it added.
    fn tidy(
        &self,
        old: &Snapshot,
        head: &Head,
        tombstones: &Tombstones,
        mut stored: Vec<Listed>,
    ) -> Outcome<()> {
        for segment in old.head.segments_beyond(head) {
            stored.extend(self.list(&old.name, segment)?);
        }
        self.delete_garbage(&old.name, head, tombstones, stored)?;
        if old.head.segments_beyond(head).next().is_some() {
            self.delete_dead_logs(&old.name)?;
        }
        self.current(&old.name).map(drop)
    }

    fn delete_garbage(
        &self,
        name: &Arc<str>,
        head: &Head,
        tombstones: &Tombstones,
        mut stored: Vec<Listed>,
    ) -> Outcome<()> {
        stored.retain(garbage::sieve(name, head, tombstones));
        let names: Vec<_> = stored.into_iter().map(|object| object.name).collect();
        self.storage.delete(&part::folder(name), &names)
    }
}
