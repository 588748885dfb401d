//! Everything that one server process holds.

use std::{num::NonZeroUsize, sync::Arc, thread};

use blindgrep_proto::{
    Request,
    v1::{self, Role},
};

use crate::{
    Config, ServerError, Token,
    auth::{Caller, Nonces, Proven},
    cluster::{self, Cluster, Shard},
    collections::{Collections, MAX_PART_BYTES, Snapshot},
    config::Reach,
    error::{Outcome, Refusal},
    gate::Gate,
    intake::Intake,
    keys::{self, Keys},
    lanes::{BackgroundLane, PartCache, RlweLane},
    memory::Budget,
    metrics::Metrics,
    storage::{Copies, Storage},
    tasks::blocking,
    transcript,
};

pub struct Node {
    pub collections: Arc<Collections>,
    pub cluster: Option<Arc<Cluster>>,
    pub keys: Arc<Keys>,
    pub cache: Arc<PartCache>,
    pub rlwe: Arc<RlweLane>,
    pub background: BackgroundLane,
    /// One turn for each byte that calls of the `Search` route may hold.
    pub searches: Gate,
    pub intake: Intake,
    /// One turn for each byte that downloads may hold.
    pub downloads: Gate,
    pub metrics: Arc<Metrics>,
    pub transcript: Option<transcript::Writer>,
    pub nonces: Arc<Nonces>,
    operator_token: Option<Token>,
    reach: Reach,
}

impl Node {
    /// Blocks, unless the server is embedded.
    pub fn new(
        config: &Config,
        storage: Arc<dyn Storage>,
        reach: Reach,
    ) -> Result<Arc<Self>, ServerError> {
        let limits = &config.limits;
        let budget = Budget::new(config.memory_budget, reach);
        let threads = config
            .threads
            .or_else(|| thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get);
        let buffers = (budget.buffers / MAX_PART_BYTES).clamp(2, 2 * threads + 2);
        let metrics = Arc::new(Metrics::new());
        (metrics.budget_bytes).set(budget.total.try_into().unwrap_or(i64::MAX));
        let keys = Arc::new(Keys::new(
            Arc::clone(&storage),
            limits.keys_per_member,
            budget.keys,
            metrics.key_bytes.clone(),
        ));
        // Preparing a part pays only if it is scanned again.
        let is_patient = reach == Reach::Process;
        let held = metrics.held_bytes.clone();
        let cache = Arc::new(PartCache::new(budget.parts, is_patient, held));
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
        let copies = config.bucket.as_ref().map(|bucket| {
            let gauge = metrics.copied_bytes.clone();
            let copies = Copies::open(config.dir.clone(), bucket.cache_bytes, gauge);
            copies.map_err(|refusal| ServerError::folder(&config.dir, &refusal))
        });
        let cluster = (!config.peers.is_empty())
            .then(|| Cluster::new(config, &*storage, metrics.failovers.clone()).map(Arc::new));
        metrics.nodes.set(cluster.is_none().into());
        let (copies, is_embedded) = (copies.transpose()?, reach == Reach::Process);
        let collections = Collections::new(storage, copies, limits, buffers, forget, is_embedded);
        let collections = Arc::new(collections);
        let transcript = config.transcript.as_ref();
        let open = |path: &_| transcript::Writer::open(path, config.transcript_ciphertexts);
        let rlwe = RlweLane::new(
            config,
            threads,
            budget.queries,
            buffers,
            Arc::clone(&cache),
            &collections,
            &metrics,
        )?;
        let gate = |bytes| {
            Gate::new(
                bytes,
                limits.queue,
                limits.queue_wait,
                &metrics.queued_calls,
            )
        };
        Ok(Arc::new(Self {
            background: BackgroundLane::new(
                limits,
                threads,
                rlwe.activity.clone(),
                Arc::clone(&collections),
                &metrics,
            ),
            searches: gate(budget.queries.max(1)),
            rlwe: Arc::new(rlwe),
            transcript: transcript.map(|path| open(path.as_path())).transpose()?,
            intake: Intake::new(budget.messages),
            downloads: gate(budget.messages),
            collections,
            cluster: cluster.transpose()?,
            cache,
            keys,
            metrics,
            nonces: Arc::default(),
            operator_token: config.operator_token.clone(),
            reach,
        }))
    }

    /// Checks a request's proof, and that its sender has at least `role`. Blocks.
    pub fn admit(&self, request: &impl Request, role: Role) -> Outcome<Caller> {
        let proof = Proven::check(request)?;
        let caller = Caller::check(&self.collections, &proof.collection, proof.member, role)?;
        proof.check_binding(&caller.collection)?;
        self.nonces.spend(&proof.stamp)?;
        Ok(caller)
    }

    /// Checks a request's proof, and that its sender may create collections.
    pub fn admit_creator(&self, request: &impl Request, token: &str) -> Outcome<Proven> {
        let proof = Proven::check(request)?;
        match &self.operator_token {
            Some(expected) if !expected.matches(token) => Err(Refusal::Forbidden(
                "creating a collection here takes the operator's token: pass \
                 --operator-token-file, or `use` a collection that exists",
            )),
            None if self.reach == Reach::Network => Err(Refusal::Forbidden(
                "this server creates no collections, since its operator has set no token",
            )),
            _ => self.nonces.spend(&proof.stamp).map(|()| proof),
        }
    }

    /// Makes a commit over `old`, here or on the node that orders the collection's commits.
    pub async fn commit(
        self: &Arc<Self>,
        commit: v1::NodeCommit,
        old: Arc<Snapshot>,
    ) -> Outcome<()> {
        let passed = match &self.cluster {
            Some(cluster) => cluster.pass_commit(&commit).await,
            None => None,
        };
        let node = Arc::clone(self);
        blocking(move || {
            passed.unwrap_or_else(|| cluster::commit_here(&node.collections, commit))?;
            if let Err(error) = node.tidy_after(&old) {
                let (collection, error) = (&*old.name, error.cause());
                tracing::warn!(collection, error, "cannot tidy after a commit");
            }
            Ok(())
        })
        .await
    }

    pub fn for_peers(&self) -> cluster::Resources {
        cluster::Resources {
            collections: Arc::clone(&self.collections),
            keys: Arc::clone(&self.keys),
            cache: Arc::clone(&self.cache),
            rlwe: Arc::clone(&self.rlwe),
            nonces: Arc::clone(&self.nonces),
            metrics: Arc::clone(&self.metrics),
        }
    }

    fn tidy_after(&self, old: &Snapshot) -> Outcome<()> {
        // An embedded server does not live to see a timer.
        if self.reach == Reach::Process {
            return self.sweep(&old.name);
        }
        let now = self.collections.current(&old.name)?;
        if now.head.message.roster != old.head.message.roster {
            self.keys.sweep(&now)?;
        }
        Ok(())
    }

    /// Drops what is cached of a collection's past. One node also deletes its garbage. Blocks.
    pub fn sweep(&self, name: &str) -> Outcome<()> {
        let now = self.collections.current(name)?;
        let view = self.cluster.as_deref().map(Cluster::view);
        if view.is_none_or(|view| view.owner(Shard::head(name)).is_none()) {
            if now.is_doomed {
                return self.erase(name);
            }
            self.collections.sweep(name)?;
            self.keys.sweep(&now)?;
        }
        Ok(())
    }

    /// Deletes a collection that is marked for that, and its members' lookup keys. Blocks.
    pub fn erase(&self, name: &str) -> Outcome<()> {
        self.collections.erase(name, &keys::folder(name))?;
        // A server keeps these folders, since another collection may be about to use them.
        if self.reach == Reach::Process {
            self.collections.prune(&keys::folder(name));
        }
        Ok(())
    }

    /// Checks that the caller of a long call has not been removed since it began.
    pub async fn confirm(&self, caller: &Caller) -> Outcome<()> {
        let (collections, caller) = (Arc::clone(&self.collections), caller.clone());
        blocking(move || caller.confirm(&collections)).await
    }
}
