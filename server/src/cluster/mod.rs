//! Several nodes over one storage.
//!
//! Nodes agree on nothing: each asks DNS who the others are, and sees for itself who answers.
//! Any node can do any task from the storage alone, so a wrong view costs only time.

mod certificate;
pub mod groups;
mod link;
mod peer;
mod piles;
mod placement;
mod secret;
mod service;
mod shares;
mod watch;

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
    time::Duration,
};

use blindgrep_crypto::secret::random_bytes;
use blindgrep_proto::v1::{self, node_request::Task};
use bytes::Bytes;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::Notify;

use self::{
    link::{Failure, Link},
    placement::Seed,
    secret::Secret,
};
pub use self::{
    placement::Shard,
    service::Service,
    shares::{PartialAnswers, Shares},
    watch::watch,
};
use crate::{
    Config, ServerError, Tls,
    auth::Nonces,
    collections::Collections,
    error::Outcome,
    keys::Keys,
    lanes::{PartCache, RlweLane},
    metrics::Metrics,
    storage::Storage,
    tasks::lock,
};

/// How many other nodes a task is offered to before this one does it itself.
const ATTEMPTS: usize = 3;

/// A commit also deletes what it drops, which may be thousands of parts, and may wait for the bucket.
const COMMIT_PATIENCE: Duration = Duration::from_secs(120);

pub struct Cluster {
    /// How long a node may deliver nothing of a scan.
    pub patience: Duration,
    names: Vec<String>,
    has_tls: bool,
    secret: Arc<Secret>,
    /// Tells this process from all others, so that it knows its own address when it greets it.
    instance: Bytes,
    /// The instances that answered the last greeting.
    instances: Mutex<HashSet<Bytes>>,
    /// Signalled when any other instance greets this one.
    newcomer: Notify,
    view: Mutex<View>,
    failovers: Counter,
}

/// What this node works with when others ask.
pub struct Resources {
    pub collections: Arc<Collections>,
    pub keys: Arc<Keys>,
    pub cache: Arc<PartCache>,
    pub rlwe: Arc<RlweLane>,
    pub nonces: Arc<Nonces>,
    pub metrics: Arc<Metrics>,
}

/// The nodes that can be given work.
#[derive(Clone, Default)]
pub struct View {
    seeds: Vec<Seed>,
    /// `None` is this node.
    links: Vec<Option<Arc<Link>>>,
}

impl View {
    /// The node that should do the work on `shard`, unless it is this one.
    pub fn owner(&self, shard: Shard) -> Option<&Arc<Link>> {
        self.links[shard.owner(&self.seeds)?].as_ref()
    }

    pub fn node_count(&self) -> usize {
        self.seeds.len()
    }

    fn remove(&mut self, chosen: impl Fn(&Link) -> bool) {
        let nodes = self.seeds.drain(..).zip(self.links.drain(..));
        let kept = nodes.filter(|(_, link)| !link.as_deref().is_some_and(&chosen));
        (self.seeds, self.links) = kept.unzip();
    }
}

impl Cluster {
    /// Blocks. The other nodes are found once [`watch`] runs.
    pub fn new(
        config: &Config,
        storage: &dyn Storage,
        failovers: Counter,
    ) -> Result<Self, ServerError> {
        for name in &config.peers {
            let is_valid = |(host, port): (&str, &str)| {
                !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
            };
            if !name.rsplit_once(':').is_some_and(is_valid) {
                return Err(ServerError::Peer(name.clone()));
            }
        }
        let secret = Secret::settle(storage).map_err(|refusal| config.storage_error(&refusal))?;
        Ok(Self {
            patience: config.limits.peer_patience,
            names: config.peers.clone(),
            has_tls: matches!(config.tls, Tls::Generated | Tls::Files { .. }),
            secret: Arc::new(secret),
            instance: Bytes::copy_from_slice(&random_bytes::<16>()),
            instances: Mutex::default(),
            newcomer: Notify::new(),
            view: Mutex::default(),
            failovers,
        })
    }

    pub fn view(&self) -> View {
        let mut view = lock(&self.view).clone();
        view.remove(Link::is_resting);
        view
    }

    /// Takes a node that failed out of `view`, so that its shards go to the next in hash order.
    pub fn pass_over(&self, view: &mut View, link: &Link, failure: &Failure) {
        tracing::warn!(peer = %link.address, reason = %failure, "passing over a node");
        self.failovers.inc();
        link.rest(failure);
        view.remove(|other| other.address == link.address);
    }

    /// Has a commit made by the node that orders its collection's commits. `None` if that is us.
    pub async fn pass_commit(&self, commit: &v1::NodeCommit) -> Option<Outcome<()>> {
        let mut view = self.view();
        for _ in 0..ATTEMPTS {
            let link = Arc::clone(view.owner(Shard::head(&commit.collection))?);
            let task = Task::Commit(commit.clone());
            match link.ask_once(task, COMMIT_PATIENCE).await {
                Ok(_) => return Some(Ok(())),
                Err(Failure::Refused(refusal)) => return Some(Err(refusal)),
                Err(failure) => self.pass_over(&mut view, &link, &failure),
            }
        }
        None
    }
}

/// Makes a commit on this node. Blocks.
pub fn commit_here(collections: &Collections, commit: v1::NodeCommit) -> Outcome<()> {
    let head = commit.head.unwrap_or_default();
    collections.commit(&commit.collection, &commit.member, head)
}
