//! Shares lookups in piles among the nodes. Every pile draws on every part, so a node is given
//! some of the queries to answer, and not some of the parts.

use std::{pin::pin, sync::Arc, time::Duration};

use blindgrep_crypto::rlwe::answer_len;
use blindgrep_proto::{is_collection_name, v1};
use bytes::Bytes;
use tokio::time::timeout;

use super::{
    ATTEMPTS, Cluster, Failure, Link, Resources, Shard, groups::GROUP_QUERIES, peer,
    service::Outbox, shares::is_final,
};
use crate::{
    error::{Outcome, Refusal, require},
    gate::Counted,
    keys::Key,
    lanes::{Batch, Dealt, Progress},
    tasks::{blocking, unix_time},
};

impl Cluster {
    /// Has `group` answered by the owner of `shard`. `None` if that is left to this node.
    pub async fn pass_piles(
        &self,
        origin: &v1::NodeScan,
        group: &Batch,
        shard: Shard,
    ) -> Outcome<Option<Vec<Bytes>>> {
        let mut view = self.view();
        for _ in 0..ATTEMPTS {
            let Some(link) = view.owner(shard).cloned() else {
                break;
            };
            match ask(&link, origin, group, self.patience).await {
                Ok(answers) => return Ok(Some(answers)),
                Err(Failure::Refused(refusal)) if is_final(&refusal) => return Err(refusal),
                Err(failure) => self.pass_over(&mut view, &link, &failure),
            }
        }
        Ok(None)
    }
}

async fn ask(
    link: &Link,
    origin: &v1::NodeScan,
    group: &Batch,
    patience: Duration,
) -> Result<Vec<Bytes>, Failure> {
    let request = v1::NodePilesRequest {
        time: unix_time().as_secs(),
        collection: origin.collection.clone(),
        generation: origin.generation,
        member: origin.member.clone(),
        key_id: origin.key_id.clone(),
        batch: Some(group.message()),
        deal: group.dealt.as_ref().map(Dealt::message),
    };
    let mut replies = link.send(&request, patience).await?;
    let mut answers = Vec::new();
    while answers.len() < group.queries.len() {
        answers.extend(replies.next().await?.answers);
    }
    replies.finish().await;
    let length = answer_len(group.layout());
    if answers.len() != group.queries.len() || answers.iter().any(|it| it.len() != length) {
        return Err(Failure::Down("its answers have the wrong size".into()));
    }
    Ok(answers)
}

pub async fn answer_for_peer(
    node: &Arc<Resources>,
    request: v1::NodePilesRequest,
    patience: Duration,
    outbox: &mut Outbox,
) -> Outcome<()> {
    let (lane, metrics) = (&node.rlwe, &node.metrics);
    require(
        is_collection_name(&request.collection),
        "no collection has such a name",
    )?;
    let _turn = lane.for_peers.gate.enter().await?;
    let _active = Counted::new(&lane.activity);
    let scan = v1::NodeScan {
        collection: request.collection,
        generation: request.generation,
        member: request.member,
        key_id: request.key_id,
        batch: request.batch,
        ..Default::default()
    };
    let checker = Arc::clone(node);
    let checked = blocking(move || peer::check(&checker, scan, request.deal)).await?;
    let (
        Key::Rlwe(key),
        group @ Batch {
            dealt: Some(dealt), ..
        },
        _,
    ) = &checked
    else {
        return Err(Refusal::Invalid("the batch is not dealt"));
    };
    metrics.peer_scans.inc();
    let mut work = pin!(async {
        let (memory, progress) = (lane.for_peers.reserve(group).await?, Progress::default());
        (lane.answer_piles(Arc::clone(key), group, dealt, memory, &progress)).await
    });
    let mut scanned = metrics.scanned_bytes.get();
    let answers = loop {
        if let Ok(answers) = timeout(patience / 4, &mut work).await {
            break answers?;
        }
        // An empty reply shows that this node is getting on, or waits for the storage that all share.
        let before = std::mem::replace(&mut scanned, metrics.scanned_bytes.get());
        if scanned > before || metrics.active_reads.get() > 0 {
            outbox.send(v1::NodeReply::default()).await?;
        }
    };
    for answers in answers.chunks(GROUP_QUERIES) {
        let reply = v1::NodeReply {
            answers: answers.to_vec(),
            ..Default::default()
        };
        outbox.send(reply).await?;
    }
    Ok(())
}
