//! A scan on behalf of the node that got the client's call.

use std::{sync::Arc, time::Duration};

use blindgrep_crypto::rlwe::Partial;
use blindgrep_proto::{MAX_QUERIES_PER_CALL, v1};
use tokio::{sync::mpsc, time::timeout};

use super::{Resources, groups::GROUP_QUERIES, service::Outbox};
use crate::{
    collections::PartId,
    error::{Outcome, Refusal, at_most},
    gate::Counted,
    keys::{Key, KeyId},
    lanes::{Batch, Dealt, Stack},
    tasks::blocking,
};

/// Sends the partial answers of each part that `request` names, in order, or else the answers.
pub async fn scan_for_peer(
    node: &Arc<Resources>,
    request: v1::NodeScan,
    patience: Duration,
    outbox: &mut Outbox,
) -> Outcome<()> {
    let lane = &node.rlwe;
    let _turn = lane.for_peers.gate.enter().await?;
    let _active = Counted::new(&lane.activity);
    let finishes = request.finish;
    let checker = Arc::clone(node);
    let (Key::Rlwe(key), group, parts) = blocking(move || check(&checker, request, None)).await?
    else {
        return Err(Refusal::NoKey);
    };
    node.metrics.peer_scans.inc();
    let memory = lane.for_peers.reserve(&group).await?;
    let expanded = lane.expand(key, group, memory).await?;
    // Unbounded, since the reserved memory covers every part's partial answers.
    let (sender, mut scanned) = mpsc::unbounded_channel::<Vec<Partial>>();
    let take = move |_, partials| drop(sender.send(partials));
    let mut kept = Vec::new();
    let send = async {
        loop {
            let partials = match timeout(patience / 4, scanned.recv()).await {
                Ok(Some(partials)) if finishes => {
                    kept.push(partials);
                    // An empty reply shows that the work goes on.
                    Vec::new()
                }
                Ok(Some(partials)) => partials,
                Ok(None) => return Ok(()),
                // The next node would have to wait for the same storage.
                Err(_) if node.metrics.active_reads.get() > 0 => Vec::new(),
                Err(_) => continue,
            };
            let encode = move || Ok(partials.iter().map(|it| it.to_bytes().into()).collect());
            let reply = v1::NodeReply {
                partials: blocking(encode).await?,
                ..Default::default()
            };
            outbox.send(reply).await?;
        }
    };
    tokio::try_join!(lane.passes.scan(&parts, &expanded, take), send)?;
    if finishes {
        let reply = v1::NodeReply {
            answers: lane.finish(expanded, kept).await?,
            ..Default::default()
        };
        outbox.send(reply).await?;
    }
    Ok(())
}

pub fn check(
    node: &Resources,
    request: v1::NodeScan,
    deal: Option<v1::Deal>,
) -> Outcome<(Key, Batch, Vec<PartId>)> {
    let mut collection = (node.collections).at(&request.collection, request.generation)?;
    let batch = request.batch.unwrap_or_default();
    // A collection that was destroyed and made anew reaches the same generations again.
    if (batch.tables.iter()).any(|id| collection.head.table(id).is_err()) {
        collection = node.collections.current(&request.collection)?;
    }
    let stack = Arc::new(Stack::new(&collection, &batch)?);
    let dealt = Dealt::new(&stack, deal)?;
    let most = (dealt.as_ref()).map_or(GROUP_QUERIES, |_| MAX_QUERIES_PER_CALL);
    at_most(batch.queries.len(), most, "queries in a scan")?;
    at_most(request.parts.len(), stack.parts.len(), "parts in a scan")?;
    let part = |&index| stack.parts.get(index as usize).cloned();
    let parts = request.parts.iter().map(part).collect::<Option<_>>();
    let parts = parts.ok_or(Refusal::Invalid("the stack has no such part"))?;
    let (Ok(member), Ok(hash)) = (request.member[..].try_into(), request.key_id[..].try_into())
    else {
        return Err(Refusal::NoKey);
    };
    let key = node.keys.get(&KeyId {
        collection: Arc::clone(&collection.name),
        member,
        scheme: v1::Scheme::Rlwe,
        hash,
    })?;
    let queries = batch.queries;
    Ok((
        key,
        Batch {
            stack,
            queries,
            dealt,
        },
        parts,
    ))
}
