//! The `Lookup` and `LookupPiles` routes: checks a request, gives it to a lane, and streams the answers.

mod rlwe;

use std::{mem, sync::Arc, time::Duration};

use blindgrep_crypto::pir::MAX_PARTS;
use blindgrep_proto::{
    MAX_PAGES_PER_CALL, MAX_QUERIES_PER_CALL,
    v1::{self, Role, lookup_response::Event},
};
use bytes::Bytes;
use tokio::{
    sync::mpsc,
    time::{Instant, MissedTickBehavior, interval_at},
};

use crate::{
    auth::Caller,
    call::{Call, Replies},
    error::{Outcome, Refusal, at_most, require},
    keys::{Key, KeyId},
    lanes::{Batch, Dealt, Progress, Stack},
    node::Node,
    tasks::spawn,
};

/// The most answer bytes in a message that holds more than one answer.
const MESSAGE_BYTES: usize = 4 << 20;

/// The most parts that the batches of one call may address together.
const MAX_PARTS_PER_CALL: usize = 64 * MAX_PARTS;

const PROGRESS_EVERY: Duration = Duration::from_secs(1);

/// What a checked request needs.
pub enum Checked {
    /// The caller's generation is out of date.
    Head(v1::Head),
    Work {
        caller: Caller,
        /// Names the key for other nodes. Empty if it is no member's.
        key_id: Bytes,
        key: Key,
        batches: Vec<Batch>,
    },
}

/// Admits the caller and checks the request. Blocks.
pub fn check(node: &Node, call: &mut Call, request: v1::LookupRequest) -> Outcome<Checked> {
    let caller = node.admit(&request, Role::Reader)?;
    check_batches(node, call, caller, request, Vec::new())
}

/// The same for a request whose batches may be dealt into piles.
pub fn check_piles(
    node: &Node,
    call: &mut Call,
    request: v1::LookupPilesRequest,
) -> Outcome<Checked> {
    let caller = node.admit(&request, Role::Reader)?;
    require(
        request.deals.len() == request.batches.len(),
        "each batch must have one deal",
    )?;
    let plain = v1::LookupRequest {
        proof: None,
        generation: request.generation,
        scheme: v1::Scheme::Rlwe.into(),
        key_id: request.key_id,
        batches: request.batches,
    };
    check_batches(node, call, caller, plain, request.deals)
}

fn check_batches(
    node: &Node,
    call: &mut Call,
    caller: Caller,
    request: v1::LookupRequest,
    deals: Vec<v1::Deal>,
) -> Outcome<Checked> {
    let queries = request.batches.iter().map(|batch| batch.queries.len());
    at_most(queries.sum(), MAX_QUERIES_PER_CALL, "queries in a call")?;
    let batch_count = request.batches.len();
    at_most(batch_count, MAX_QUERIES_PER_CALL, "batches in a call")?;
    let scheme = request.scheme();
    call.note_key(scheme, &request.key_id);
    call.note_batches(&request.batches);
    call.note_deals(&deals);
    let head = &caller.collection.head;
    if request.generation != 0 && request.generation != head.generation {
        return Ok(Checked::Head(head.message.clone()));
    }
    caller.require_tables(request.batches.iter().flat_map(|batch| &batch.tables))?;
    let (mut batches, mut pages, mut parts) = (Vec::new(), 0, 0);
    let mut deals = deals.into_iter();
    for batch in request.batches {
        let stack = Arc::new(Stack::new(&caller.collection, &batch)?);
        let dealt = Dealt::new(&stack, deals.next())?;
        pages += batch.queries.len() * stack.layout.block_pages();
        parts += stack.parts.len();
        at_most(pages, MAX_PAGES_PER_CALL, "pages in a call")?;
        at_most(parts, MAX_PARTS_PER_CALL, "parts in a call")?;
        if !batch.queries.is_empty() {
            let queries = batch.queries;
            batches.push(Batch {
                stack,
                queries,
                dealt,
            });
        }
    }
    require(
        !matches!(scheme, v1::Scheme::Unspecified | v1::Scheme::Tfhe),
        "this server does not know the scheme for lookups",
    )?;
    let hash = request.key_id[..].try_into();
    let hash = hash.map_err(|_| Refusal::Invalid("a key's id must have 32 bytes"))?;
    Ok(Checked::Work {
        key: node.keys.get(&KeyId::new(&caller, scheme, hash))?,
        key_id: request.key_id,
        caller,
        batches,
    })
}

/// Answers a checked request, and returns the last reply.
pub async fn answer(
    node: &Arc<Node>,
    checked: Checked,
    replies: &mut Replies<v1::LookupResponse>,
) -> Outcome<Option<v1::LookupResponse>> {
    let reply = |event| v1::LookupResponse { event: Some(event) };
    let answers = |blocks, server_micros| {
        reply(Event::Answers(v1::Answers {
            blocks,
            server_micros,
        }))
    };
    let (caller, key_id, key, batches) = match checked {
        Checked::Head(head) => return Ok(Some(reply(Event::Head(head)))),
        Checked::Work {
            caller,
            key_id,
            key,
            batches,
        } => (caller, key_id, key, batches),
    };
    let origin = v1::NodeScan {
        collection: caller.collection.name.to_string(),
        generation: caller.collection.head.generation,
        member: Bytes::copy_from_slice(&caller.member),
        key_id,
        ..Default::default()
    };
    let total = batches.iter().map(Batch::work).sum();
    let progress = Arc::new(Progress::default());
    let (sender, mut finished) = mpsc::channel(1);
    let work = run(
        Arc::clone(node),
        origin,
        key,
        batches,
        progress.clone(),
        sender,
    );
    let work = spawn(work);
    let mut ticks = interval_at(Instant::now() + PROGRESS_EVERY, PROGRESS_EVERY);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut blocks, mut bytes) = (Vec::new(), 0);
    loop {
        let group = tokio::select! {
            group = finished.recv() => group,
            _ = ticks.tick() => {
                // A removal ends even a lookup of many minutes. A lapse of the storage does not.
                if node.confirm(&caller).await == Err(Refusal::Stranger) {
                    return Err(Refusal::Stranger);
                }
                let done = progress.done().min(total);
                replies.hint(reply(Event::Progress(v1::Progress { done, total })));
                continue;
            }
        };
        let Some(group) = group else {
            work.await??;
            return Ok(Some(answers(blocks, replies.call.micros())));
        };
        node.metrics.queries.inc_by(group.len() as u64);
        replies.call.note_answers(&group);
        // Messages are cut by size alone, so their sizes do not depend on timing.
        for block in group {
            if !blocks.is_empty() && bytes + block.len() > MESSAGE_BYTES {
                replies.send(answers(mem::take(&mut blocks), 0)).await?;
                bytes = 0;
            }
            bytes += block.len();
            blocks.push(block);
        }
    }
}

/// Computes the answers, and sends them in order, a few at a time.
async fn run(
    node: Arc<Node>,
    origin: v1::NodeScan,
    key: Key,
    batches: Vec<Batch>,
    progress: Arc<Progress>,
    finished: mpsc::Sender<Vec<Bytes>>,
) -> Outcome<()> {
    match key {
        Key::Rlwe(key) => rlwe::answer(&node, origin, key, batches, progress, finished).await,
        Key::Background(key) => {
            let answers = node.background.answer(key, batches, progress).await?;
            finished.send(answers).await.map_err(|_| Refusal::Cancelled)
        }
    }
}
