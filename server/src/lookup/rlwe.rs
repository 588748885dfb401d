//! A ring-LWE call: cuts it into groups of queries, and has each scanned by the owners of its parts.

use std::sync::Arc;

use blindgrep_crypto::rlwe::{self, RlweServer};
use blindgrep_proto::v1;
use bytes::Bytes;
use tokio::sync::mpsc;

use crate::{
    cluster::{
        PartialAnswers, Shares,
        groups::{self, Group},
    },
    error::{Outcome, Refusal, require},
    gate::Counted,
    lanes::{Batch, GROUPS_AHEAD, Progress},
    node::Node,
    tasks::Ahead,
};

pub async fn answer(
    node: &Arc<Node>,
    origin: v1::NodeScan,
    key: Arc<RlweServer>,
    batches: Vec<Batch>,
    progress: Arc<Progress>,
    finished: mpsc::Sender<Vec<Bytes>>,
) -> Outcome<()> {
    for batch in &batches {
        let length = rlwe::query_len(batch.layout());
        require(
            batch.queries.iter().all(|query| query.len() == length),
            "a query has the wrong length",
        )?;
    }
    let nodes = node.cluster.as_ref().map_or(1, |it| it.view().node_count());
    let fits = |batch: &Batch, size| node.rlwe.for_clients.fits(batch, size);
    let mut groups = Vec::new();
    for Group { batch, twin } in groups::cut(&batches, nodes, fits) {
        let gathered = Arc::new(PartialAnswers::new(batch, twin, progress.clone()));
        groups.push(answer_group(
            node.clone(),
            origin.clone(),
            key.clone(),
            gathered,
        ));
    }
    let _turn = node.rlwe.for_clients.gate.enter().await?;
    let mut groups = Ahead::new(groups, GROUPS_AHEAD);
    while let Some(answers) = groups.next().await? {
        let sent = finished.send(answers).await;
        sent.map_err(|_| Refusal::Cancelled)?;
    }
    Ok(())
}

async fn answer_group(
    node: Arc<Node>,
    origin: v1::NodeScan,
    key: Arc<RlweServer>,
    gathered: Arc<PartialAnswers>,
) -> Outcome<Vec<Bytes>> {
    let (lane, group) = (&node.rlwe, &gathered.group);
    let _active = Counted::new(&lane.activity);
    if let Some(dealt) = &group.dealt {
        if let Some((cluster, shard)) = node.cluster.as_ref().zip(gathered.twin)
            && let Some(answers) = cluster.pass_piles(&origin, group, shard).await?
        {
            gathered.progress.add(group.work());
            return Ok(answers);
        }
        let memory = lane.for_clients.reserve(group).await?;
        return (lane.answer_piles(key, group, dealt, memory, &gathered.progress)).await;
    }
    let memory = lane.for_clients.reserve(group).await?;
    let mut shares = Shares::new(node.cluster.as_deref(), &gathered, &origin);
    // First, so that the other nodes expand while this one does.
    if let Some(answers) = shares.deal().await? {
        return Ok(answers);
    }
    let expanded = lane.expand(key, group.clone(), memory).await?;
    while let Some(own) = shares.next_own().await? {
        let parts: Vec<_> = own
            .iter()
            .map(|&it| group.stack.parts[it].clone())
            .collect();
        let take = |index: usize, partials| gathered.enter(own[index], partials);
        lane.passes.scan(&parts, &expanded, take).await?;
    }
    lane.finish(expanded, gathered.take()).await
}
