//! Finds out which nodes there are: resolves the peers' names, and greets each address.

use std::{
    collections::{BTreeMap, HashSet},
    net::SocketAddr,
    sync::Arc,
    time::Duration,
};

use blindgrep_proto::v1::node_request::Task;
use bytes::Bytes;
use tokio::{
    net::lookup_host,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{Cluster, Link, Resources, Seed, Shard, View};
use crate::{error::Outcome, tasks::lock};

const PATIENCE: Duration = Duration::from_secs(2);

/// The pause between rounds grows with the cluster, so a node sends at most 50 greetings a second.
const PAUSE_PER_NODE: Duration = Duration::from_millis(20);
const LEAST_PAUSE: Duration = Duration::from_secs(1);

struct Address {
    link: Arc<Link>,
    /// What it last said: its instance, or why it is of no use. `None` before the first round.
    state: Option<Result<Bytes, String>>,
}

pub async fn watch(node: Arc<Resources>, cluster: Arc<Cluster>) -> Outcome<()> {
    let mut resolved = vec![None; cluster.names.len()];
    let mut addresses = BTreeMap::new();
    loop {
        for (name, found) in cluster.names.iter().zip(&mut resolved) {
            resolve(name, found).await;
        }
        let wanted: HashSet<_> = resolved.iter().flatten().flatten().copied().collect();
        addresses.retain(|address, _| wanted.contains(address));
        for address in wanted {
            if !addresses.contains_key(&address)
                && let Some(link) = Link::new(address, cluster.has_tls, cluster.secret.clone())
            {
                let (link, state) = (Arc::new(link), None);
                addresses.insert(address, Address { link, state });
            }
        }
        greet(&cluster, &mut addresses).await;
        publish(&node, &cluster, &addresses);
        let pause = (PAUSE_PER_NODE * addresses.len() as u32).max(LEAST_PAUSE);
        sleep(pause / 20).await;
        let _ = timeout(pause, cluster.newcomer.notified()).await;
    }
}

/// Keeps the last result while the name does not resolve.
async fn resolve(name: &str, found: &mut Option<Vec<SocketAddr>>) {
    match timeout(PATIENCE, lookup_host(name)).await {
        Ok(Ok(addresses)) => *found = Some(addresses.collect()),
        _ if found.is_none() => {
            tracing::warn!(name, "a peer's name does not resolve yet");
            *found = Some(Vec::new());
        }
        _ => {}
    }
}

async fn greet(cluster: &Cluster, addresses: &mut BTreeMap<SocketAddr, Address>) {
    let own = Some(Ok(cluster.instance.clone()));
    let mut greetings = JoinSet::new();
    for address in addresses.values().filter(|address| address.state != own) {
        let (link, hello) = (address.link.clone(), Task::Hello(cluster.instance.clone()));
        greetings.spawn(async move { (link.address, link.ask_once(hello, PATIENCE).await) });
    }
    for (peer, reply) in greetings.join_all().await {
        let state = reply.map(|it| it.instance).map_err(|it| it.to_string());
        let Some(address) = addresses.get_mut(&peer) else {
            continue;
        };
        match (&address.state, &state) {
            (Some(Ok(_)), Ok(_)) | (Some(Err(_)), Err(_)) => {}
            (_, Ok(_)) => tracing::info!(%peer, "a node is up"),
            (_, Err(reason)) => tracing::warn!(%peer, reason, "a node is down"),
        }
        address.state = Some(state);
    }
}

fn publish(node: &Resources, cluster: &Cluster, addresses: &BTreeMap<SocketAddr, Address>) {
    let (mut view, mut instances) = (View::default(), HashSet::new());
    for (&at, address) in addresses {
        // A node with several addresses counts once, under the lowest.
        if let Some(Ok(instance)) = &address.state
            && instances.insert(instance.clone())
        {
            let is_other = *instance != cluster.instance;
            view.seeds.push(Seed::of(at));
            view.links.push(is_other.then(|| address.link.clone()));
        }
    }
    *lock(&cluster.instances) = instances;
    let before = std::mem::replace(&mut *lock(&cluster.view), view.clone());
    if view.seeds.iter().any(|seed| !before.seeds.contains(seed)) {
        (node.cache).retain(|part| view.owner(Shard::part(part)).is_none());
    }
    node.metrics.nodes.set(view.seeds.len() as i64);
}
