//! The `Lookup` route: checks a request, gives it to a lane, and streams the answers.

mod cache;
mod groups;
pub mod one_round;
mod passes;
mod peer;
mod pool;
mod quick;
mod shares;
mod slow;

use std::{
    mem,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use blindgrep_crypto::pir::{Layout, MAX_PARTS};
use blindgrep_proto::{
    MAX_PAGES_PER_CALL, MAX_QUERIES_PER_CALL,
    v1::{self, Role, lookup_response::Event},
};
use bytes::Bytes;
use tokio::{
    sync::mpsc,
    time::{Instant, MissedTickBehavior, interval_at},
};

pub use self::{cache::PartCache, peer::scan_for_peer, quick::QuickLane, slow::SlowLane};
use crate::{
    auth::Caller,
    call::{Call, Replies},
    collections::{PartId, Snapshot},
    error::{Outcome, Refusal, at_most, require},
    keys::{Key, KeyId},
    node::Node,
    tasks::spawn,
};

/// The most answer bytes in a message that holds more than one answer.
const MESSAGE_BYTES: usize = 4 << 20;

/// The most parts that the batches of one call may address together.
const MAX_PARTS_PER_CALL: usize = 64 * MAX_PARTS;

const PROGRESS_EVERY: Duration = Duration::from_secs(1);

/// Tables stacked into one array of pages.
pub struct Stack {
    pub tables: Vec<v1::TableId>,
    pub layout: Layout,
    pub parts: Vec<PartId>,
}

impl Stack {
    fn new(collection: &Snapshot, batch: &v1::Batch) -> Outcome<Self> {
        at_most(batch.tables.len(), MAX_PARTS, "tables in a batch")?;
        let tables = batch.tables.iter().map(|id| collection.head.table(id));
        let tables = tables.collect::<Outcome<Vec<_>>>()?;
        let page_bytes = tables.first().map_or(0, |(_, table)| table.page_bytes);
        require(
            tables.iter().all(|(_, it)| it.page_bytes == page_bytes),
            "the tables of a batch must have one page size",
        )?;
        let pages: Vec<_> = tables.iter().map(|(_, table)| table.pages).collect();
        let parts = |(segment, table)| PartId::all(&collection.name, segment, table);
        Ok(Self {
            tables: batch.tables.clone(),
            layout: Layout::new(page_bytes as usize, &pages, batch.block_bits)?,
            parts: tables.into_iter().flat_map(parts).collect(),
        })
    }
}

/// Queries that address one stack.
#[derive(Clone)]
pub struct Batch {
    pub stack: Arc<Stack>,
    pub queries: Vec<Bytes>,
}

impl Batch {
    /// The work in it, in the units of [`Progress`].
    fn work(&self) -> u64 {
        let pages: usize = self.stack.parts.iter().map(|part| part.pages).sum();
        (pages * self.queries.len()) as u64
    }
}

/// The work that a call has done: pages times queries.
#[derive(Default)]
pub struct Progress(AtomicU64);

/// What a checked request needs.
pub enum Plan {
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
pub fn plan(node: &Node, call: &mut Call, request: v1::LookupRequest) -> Outcome<Plan> {
    let caller = node.admit(&request, Role::Reader)?;
    let queries = request.batches.iter().map(|batch| batch.queries.len());
    at_most(queries.sum(), MAX_QUERIES_PER_CALL, "queries in a call")?;
    let batch_count = request.batches.len();
    at_most(batch_count, MAX_QUERIES_PER_CALL, "batches in a call")?;
    let scheme = request.scheme();
    call.note_key(scheme, &request.key_id);
    call.note_batches(&request.batches);
    let head = &caller.collection.head;
    if request.generation != 0 && request.generation != head.generation {
        return Ok(Plan::Head(head.message.clone()));
    }
    caller.require_tables(request.batches.iter().flat_map(|batch| &batch.tables))?;
    let (mut batches, mut pages, mut parts) = (Vec::new(), 0, 0);
    for batch in request.batches {
        let stack = Arc::new(Stack::new(&caller.collection, &batch)?);
        pages += batch.queries.len() * stack.layout.block_pages();
        parts += stack.parts.len();
        at_most(pages, MAX_PAGES_PER_CALL, "pages in a call")?;
        at_most(parts, MAX_PARTS_PER_CALL, "parts in a call")?;
        if !batch.queries.is_empty() {
            let queries = batch.queries;
            batches.push(Batch { stack, queries });
        }
    }
    require(
        !matches!(scheme, v1::Scheme::Unspecified | v1::Scheme::Tfhe),
        "this server does not know the scheme for lookups",
    )?;
    let hash = request.key_id[..].try_into();
    let hash = hash.map_err(|_| Refusal::Invalid("a key's id must have 32 bytes"))?;
    Ok(Plan::Work {
        key: node.keys.get(&KeyId::new(&caller, scheme, hash))?,
        key_id: request.key_id,
        caller,
        batches,
    })
}

/// Carries out a plan, and returns the last reply.
pub async fn answer(
    node: &Arc<Node>,
    plan: Plan,
    replies: &mut Replies<v1::LookupResponse>,
) -> Outcome<Option<v1::LookupResponse>> {
    let reply = |event| v1::LookupResponse { event: Some(event) };
    let answers = |blocks, server_micros| {
        reply(Event::Answers(v1::Answers {
            blocks,
            server_micros,
        }))
    };
    let (caller, key_id, key, batches) = match plan {
        Plan::Head(head) => return Ok(Some(reply(Event::Head(head)))),
        Plan::Work {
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
                let done = progress.0.load(Relaxed).min(total);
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
        Key::Rlwe(key) => quick::answer(&node, origin, key, batches, progress, finished).await,
        Key::Slow(key) => slow::answer(&node, key, batches, progress, finished).await,
    }
}
