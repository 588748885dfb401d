//! The `Append` and `Read` routes.

use std::{collections::HashSet, ops::Range, sync::Arc};

use blindgrep_proto::{
    MAX_BATCHES_PER_READ, MAX_POSITIONS_PER_READ, Request,
    v1::{self, Role, log_tail::Outcome as Fate},
};

use crate::{
    auth::{Caller, Proven},
    call::{Call, Replies},
    collections::{Blocks, MAX_TAIL_BYTES, Offer, Snapshot},
    error::{Outcome, Refusal, at_most, require},
    node::Node,
    tasks::{Ahead, blocking},
    transfer,
};

/// The logs of one call that are written to at once.
const APPENDS_AHEAD: usize = 32;

/// The most bytes and the most blocks in one message of a `Read`.
const MESSAGE_BYTES: usize = 4 << 20;
const MESSAGE_BLOCKS: usize = 4096;

/// Like [`Node::admit`]. But an embedded server, whose only caller owns the process, spares the
/// storage a request if the head that it saw last `suffices`.
fn admit(
    node: &Node,
    request: &impl Request,
    role: Role,
    suffices: impl Fn(&Snapshot) -> bool,
) -> Outcome<Caller> {
    let name = request.proof().map_or("", |proof| proof.target().0);
    if let Some(collection) = node.collections.last_seen(name).filter(|it| suffices(it)) {
        let proof = Proven::check(request)?;
        let member = proof.member;
        if collection.require(&member, role).is_ok() && proof.check_binding(&collection).is_ok() {
            node.nonces.spend(&proof.stamp)?;
            return Ok(Caller { member, collection });
        }
    }
    node.admit(request, role)
}

/// An admitted `Append` call.
pub struct Append {
    caller: Caller,
    generation: u64,
    offers: Vec<Offer>,
}

impl Append {
    fn is_outdated(&self, collection: &Snapshot) -> bool {
        ![0, collection.head.generation].contains(&self.generation)
    }

    fn require_segments(&self, collection: &Snapshot) -> Outcome<()> {
        let head = &collection.head;
        let is_there = |Offer { segment, .. }: &Offer| {
            head.segments.contains_key(segment)
                && head.audiences.admits(&self.caller.member, segment)
        };
        (self.offers.iter().all(is_there).then_some(())).ok_or(Refusal::NoTable)
    }
}

/// Admits the caller and checks the form of the entries. Blocks.
pub fn check_append(node: &Node, call: &mut Call, request: v1::AppendRequest) -> Outcome<Append> {
    let caller = admit(node, &request, Role::Writer, |Snapshot { head, .. }| {
        [0, head.generation].contains(&request.generation)
            && (request.entries.iter()).all(|it| head.segments.contains_key(&it.segment[..]))
    })?;
    let offers = request.entries.iter().map(Offer::parse);
    let offers = offers.collect::<Outcome<Vec<_>>>()?;
    call.note_entries(&request.entries);
    let segments: HashSet<_> = offers.iter().map(|offer| offer.segment).collect();
    require(
        segments.len() == offers.len(),
        "a call appends at most one entry to each log",
    )?;
    Ok(Append {
        caller,
        generation: request.generation,
        offers,
    })
}

pub async fn append(node: &Node, append: Append) -> Outcome<v1::AppendResponse> {
    let outdated = |now: &Snapshot| v1::AppendResponse {
        head: Some(now.head.message.clone()),
        tails: Vec::new(),
    };
    if append.is_outdated(&append.caller.collection) {
        return Ok(outdated(&append.caller.collection));
    }
    append.require_segments(&append.caller.collection)?;
    let tails = write(node, &append).await;
    let collections = Arc::clone(&node.collections);
    blocking(move || {
        // Even a failure may only mean that a log was being deleted. A bucket that has stopped
        // answering is not asked again.
        if let Err(refusal @ Refusal::Bucket(_)) = tails {
            return Err(refusal);
        }
        let (name, member) = (&append.caller.collection.name, append.caller.member);
        let now = Caller::check(&collections, name, member, Role::Writer)?.collection;
        let found = append.require_segments(&now);
        if found.is_err()
            && let Err(error) = collections.delete_dead_logs(name)
        {
            tracing::warn!(error = error.cause(), "cannot delete a late entry of a log");
        }
        if append.is_outdated(&now) {
            return Ok(outdated(&now));
        }
        let tails = found.and(tails)?;
        Ok(v1::AppendResponse { head: None, tails })
    })
    .await
}

/// Appends to every log, and reads the tails of those that took nothing.
async fn write(node: &Node, append: &Append) -> Outcome<Vec<v1::LogTail>> {
    let shared = || {
        let collection = Arc::clone(&append.caller.collection);
        (Arc::clone(&node.collections), collection)
    };
    let write = |offer: &Offer| {
        let ((collections, collection), offer) = (shared(), offer.clone());
        blocking(move || (collections.append(&collection, &offer)).map(|fate| (offer, fate)))
    };
    let mut writes = Ahead::new(append.offers.iter().map(write).collect(), APPENDS_AHEAD);
    let mut offers = Vec::new();
    while let Some((offer, fate)) = writes.next().await? {
        (node.metrics.log_entries).inc_by((fate == Fate::Appended).into());
        offers.push((offer, fate));
    }
    let _room = match offers.iter().any(|(_, fate)| *fate == Fate::NotAppended) {
        true => Some(node.downloads.enter_many(MAX_TAIL_BYTES).await?),
        false => None,
    };
    let (collections, collection) = shared();
    blocking(move || collections.tails(&collection.name, &offers)).await
}

/// Admits the caller and checks the batches. Blocks.
pub fn check_read(
    node: &Node,
    call: &mut Call,
    request: v1::ReadRequest,
) -> Outcome<(Caller, Vec<Blocks>)> {
    let tables = || request.batches.iter().flat_map(|batch| &batch.table);
    let caller = admit(node, &request, Role::Reader, |collection| {
        tables().all(|id| collection.head.table(id).is_ok())
    })?;
    let batches = request.batches.len();
    at_most(batches, MAX_BATCHES_PER_READ, "batches in a call")?;
    let positions = request.batches.iter().map(|it| it.blocks.len()).sum();
    at_most(positions, MAX_POSITIONS_PER_READ, "positions in a call")?;
    // Before the checks: the positions of a refused call have been seen too.
    call.note_positions(&request.batches);
    caller.require_tables(tables())?;
    let parse = |batch| Blocks::parse(&caller.collection, batch);
    let batches = request.batches.into_iter().map(parse);
    let batches = batches.collect::<Outcome<_>>()?;
    Ok((caller, batches))
}

/// Sends every message but the last, which it returns.
pub async fn read(
    node: &Node,
    (caller, batches): (Caller, Vec<Blocks>),
    replies: &mut Replies<v1::DownloadResponse>,
) -> Outcome<Option<v1::DownloadResponse>> {
    let bytes = batches.iter().map(|it| it.count() * it.block_bytes()).sum();
    let batches = Arc::new(batches);
    let read = |message: Vec<(usize, Range<usize>)>| {
        let (collections, batches) = (Arc::clone(&node.collections), Arc::clone(&batches));
        let (name, metrics) = (caller.collection.name.clone(), Arc::clone(&node.metrics));
        blocking(move || {
            let mut spans = Vec::new();
            for (batch, blocks) in message {
                metrics.blocks.inc_by(blocks.len() as u64);
                spans.extend(batches[batch].spans(blocks));
            }
            collections.read_spans(&name, &spans)
        })
    };
    let reads = messages(&batches).into_iter().map(read).collect();
    transfer::send_pages(node, &caller, bytes, reads, replies).await
}

/// Divides the batches among messages. Each holds some blocks of some batches.
fn messages(batches: &[Blocks]) -> Vec<Vec<(usize, Range<usize>)>> {
    let (mut messages, mut message, mut room) = (Vec::new(), Vec::new(), MESSAGE_BYTES);
    for (index, batch) in batches.iter().enumerate() {
        let weight = batch.block_bytes().max(MESSAGE_BYTES / MESSAGE_BLOCKS);
        let mut start = 0;
        while start < batch.count() {
            if room < weight {
                messages.push(std::mem::take(&mut message));
                room = MESSAGE_BYTES;
            }
            let count = (room / weight).min(batch.count() - start);
            message.push((index, start..start + count));
            (start, room) = (start + count, room - count * weight);
        }
    }
    messages.extend((!message.is_empty()).then_some(message));
    messages
}
