//! Everything that one server process holds.

use std::{num::NonZeroUsize, sync::Arc, thread};

use blindgrep_proto::{Request, v1::Role};

use crate::{
    Config, ServerError, Token,
    auth::{Caller, Nonces, Proven},
    collections::{Collections, MAX_PART_BYTES, Snapshot},
    error::{Outcome, Refusal},
    keys::Keys,
    lookup::{Gate, PartCache, QuickLane, SlowLane, one_round},
    memory::Budget,
    metrics::Metrics,
    storage::Storage,
    tasks::blocking,
    transcript,
};

/// Who can reach the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Only its own process, which may end after one search.
    Process,
    Loopback,
    Network,
}

pub struct Node {
    pub collections: Arc<Collections>,
    pub keys: Arc<Keys>,
    pub quick: QuickLane,
    pub slow: SlowLane,
    /// Bounds the memory of one-round searches.
    pub one_round: Gate,
    pub metrics: Arc<Metrics>,
    pub transcript: Option<transcript::Writer>,
    nonces: Nonces,
    operator_token: Option<Token>,
    reach: Reach,
}

impl Node {
    pub fn new(
        config: &Config,
        storage: Box<dyn Storage>,
        reach: Reach,
    ) -> Result<Arc<Self>, ServerError> {
        let limits = &config.limits;
        let budget = Budget::new(config.memory_budget);
        let threads = config
            .threads
            .or_else(|| thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get);
        let buffers = (budget.buffers / MAX_PART_BYTES).clamp(2, 2 * threads + 2);
        let metrics = Arc::new(Metrics::new());
        let keys = Arc::new(Keys::new(
            config.dir.join("cache").join("keys"),
            limits.keys_per_member,
            budget.keys,
            metrics.key_bytes.clone(),
        ));
        // Preparing a part pays only if it is scanned again.
        let scans_to_admit = if reach == Reach::Process { 2 } else { 1 };
        let held = metrics.held_bytes.clone();
        let cache = Arc::new(PartCache::new(budget.parts, scans_to_admit, held));
        let forget = {
            let (keys, cache) = (Arc::clone(&keys), Arc::clone(&cache));
            Box::new(move |collection: &Snapshot| {
                keys.retain_members(collection);
                cache.retain(|part| {
                    part.collection != collection.name
                        || collection.head.segments.contains_key(&part.segment)
                });
            })
        };
        let collections = Arc::new(Collections::new(storage, limits.clone(), buffers, forget));
        let transcript = config.transcript.as_ref();
        let open = |path: &_| transcript::Writer::open(path, config.transcript_ciphertexts);
        let quick = QuickLane::new(
            limits,
            threads,
            budget.queries,
            buffers,
            cache,
            &collections,
            &metrics,
        )?;
        Ok(Arc::new(Self {
            slow: SlowLane::new(limits, threads, quick.activity(), &metrics),
            one_round: one_round::gate(budget.queries, limits, &metrics),
            quick,
            transcript: transcript.map(|path| open(path.as_path())).transpose()?,
            collections,
            keys,
            metrics,
            nonces: Nonces::default(),
            operator_token: config.operator_token.clone(),
            reach,
        }))
    }

    /// Checks a request's proof, and that its sender has at least `role`. Blocks.
    pub fn admit(&self, request: &impl Request, role: Role) -> Outcome<Caller> {
        let proof = Proven::check(request)?;
        let caller = Caller::check(&self.collections, &proof.collection, proof.member, role)?;
        self.nonces.spend(&proof)?;
        Ok(caller)
    }

    /// Checks a request's proof, and that its sender may create collections.
    pub fn admit_creator(&self, request: &impl Request, token: &str) -> Outcome<Proven> {
        let proof = Proven::check(request)?;
        match &self.operator_token {
            Some(expected) if !expected.matches(token) => Err(Refusal::Forbidden(
                "creating a collection here takes the operator's token",
            )),
            None if self.reach == Reach::Network => Err(Refusal::Forbidden(
                "this server creates no collections, since its operator has set no token",
            )),
            _ => self.nonces.spend(&proof).map(|()| proof),
        }
    }

    /// Checks that the caller of a long call has not been removed since it began.
    pub async fn confirm(&self, caller: &Caller) -> Outcome<()> {
        let (collections, caller) = (Arc::clone(&self.collections), caller.clone());
        blocking(move || {
            let name = &caller.collection.name;
            Caller::check(&collections, name, caller.member, Role::Reader).map(drop)
        })
        .await
    }
}
