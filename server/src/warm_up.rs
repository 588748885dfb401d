//! Prepares tables after the start, so that the first search need not.

use std::{sync::Arc, time::Duration};

use blindgrep_crypto::rlwe::PAGE_BYTES;
use blindgrep_proto::is_searched_table;
use tokio::time::sleep;

use crate::{
    cluster::Shard,
    collections::PartId,
    error::{Outcome, Refusal},
    node::Node,
    tasks::{Ahead, blocking},
};

/// Lets a node find its peers, and so learn which parts are its own.
const CLUSTER_PAUSE: Duration = Duration::from_secs(3);

/// One part is read while others are prepared. Lookups queue behind no more than these.
const PARTS_AHEAD: usize = 3;

/// Goes once through the collections that exist at the start. What it cannot prepare is left to the lookups.
pub async fn warm_up(node: Arc<Node>) -> Outcome<()> {
    let collections = Arc::clone(&node.collections);
    let names = blocking(move || collections.names()).await?;
    if node.cluster.is_some() {
        sleep(CLUSTER_PAUSE).await;
    }
    for collection in names {
        match prepare(&node, collection.clone()).await {
            Ok(()) | Err(Refusal::Stranger | Refusal::NoTable) => {}
            Err(error) => {
                tracing::warn!(collection, error = error.cause(), "cannot prepare tables")
            }
        }
    }
    tracing::info!(bytes = node.metrics.held_bytes.get(), "tables are prepared");
    Ok(())
}

async fn prepare(node: &Node, name: String) -> Outcome<()> {
    let collections = Arc::clone(&node.collections);
    let now = blocking(move || collections.current(&name)).await?;
    let view = node
        .cluster
        .as_ref()
        .map(|it| it.view())
        .unwrap_or_default();
    let is_wanted = |part: &PartId| {
        !now.head.is_shuffled
            && is_searched_table(part.table)
            && part.page_bytes <= PAGE_BYTES
            && view.owner(Shard::part(part)).is_none()
    };
    let parts = (now.head.segments.keys()).flat_map(|&segment| now.head.parts(&now.name, segment));
    let mut parts: Vec<_> = parts.filter(is_wanted).collect();
    // If not everything fits, the steps and the text come first, since they take the most lookups.
    parts.sort_by_key(|part| (!matches!(part.table, 0 | 2), part.table));
    let prepare = |part| Arc::clone(&node.rlwe.passes).prepare(part);
    let mut preparing = Ahead::new(parts.into_iter().map(prepare).collect(), PARTS_AHEAD);
    while preparing.next().await?.is_some() {}
    Ok(())
}
