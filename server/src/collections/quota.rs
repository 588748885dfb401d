//! How much each collection stores.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use crate::{
    error::{Outcome, Refusal},
    storage::Listed,
    tasks::lock,
};

/// How long a count is trusted, since other processes may write too.
const COUNT_LIFETIME: Duration = Duration::from_secs(10 * 60);

/// The least that a part counts for, which thus bounds the number of files.
const LEAST_PART_BYTES: u64 = 4096;

pub struct Quota {
    limit: u64,
    /// The bytes last counted plus those charged since, and when they were counted.
    usage: Mutex<HashMap<Arc<str>, (u64, Instant)>>,
}

impl Quota {
    pub fn new(limit: u64) -> Self {
        let usage = Mutex::default();
        Self { limit, usage }
    }

    /// Counts a new object. Deletions are found by `list`, which runs before any refusal.
    pub fn charge(
        &self,
        collection: &Arc<str>,
        bytes: u64,
        list: impl FnOnce() -> Outcome<Vec<Listed>>,
    ) -> Outcome<()> {
        let bytes = bytes.max(LEAST_PART_BYTES);
        if let Some((used, counted)) = lock(&self.usage).get_mut(collection)
            && counted.elapsed() < COUNT_LIFETIME
            && *used + bytes <= self.limit
        {
            *used += bytes;
            return Ok(());
        }
        let stored = list()?.into_iter();
        let used = bytes + stored.map(|it| it.bytes.max(LEAST_PART_BYTES)).sum::<u64>();
        lock(&self.usage).insert(Arc::clone(collection), (used, Instant::now()));
        let fits = used <= self.limit;
        fits.then_some(()).ok_or(Refusal::Quota(self.limit))
    }
}
