//! The `Upload` and `Download` routes.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use blindgrep_proto::v1::{self, Role};
use bytes::Bytes;
use tokio::time::timeout;
use tonic::{Code, Streaming};

use crate::{
    auth::Caller,
    call::{Call, Replies},
    collections::{MAX_PART_BYTES, PartId},
    error::{Outcome, Refusal, at_most},
    node::Node,
    tasks::{Ahead, Task, blocking, spawn},
};

/// Parts of one upload that are checked, written and synced while the next arrives.
const UPLOADS_AHEAD: usize = 4;

/// How long an upload may pause between parts.
const UPLOAD_PAUSE: Duration = Duration::from_secs(30 * 60);

/// Parts of one download that are read while another is sent.
const DOWNLOADS_AHEAD: usize = 2;

/// The most that one download holds: those parts, one that waits and one on its way.
const DOWNLOAD_BYTES: usize = (DOWNLOADS_AHEAD + 2) * MAX_PART_BYTES;

/// How long a download runs before the caller's membership is checked again.
const CONFIRM_EVERY: Duration = Duration::from_secs(1);

/// The most parts that one download may ask for.
const MAX_DOWNLOAD_PARTS: usize = 1 << 16;

/// One upload's parts.
#[derive(Default)]
struct Writes {
    running: VecDeque<Task<PartId>>,
    stored: Vec<PartId>,
}

pub async fn upload(
    node: &Arc<Node>,
    call: &mut Call,
    stream: Streaming<v1::UploadRequest>,
) -> Outcome<v1::UploadResponse> {
    let mut writes = Writes::default();
    let outcome = receive_parts(node, call, stream, &mut writes).await;
    if let Err(Refusal::DiskFull | Refusal::Quota(_)) = outcome {
        // Left alone they would keep the store full for a day, even for commits that remove.
        for write in writes.running {
            writes.stored.extend(write.await.into_iter().flatten());
        }
        let collections = Arc::clone(&node.collections);
        if let Err(error) = blocking(move || collections.withdraw(&writes.stored)).await {
            tracing::warn!(error = error.cause(), "cannot delete a failed upload");
        }
    }
    outcome.map(|()| v1::UploadResponse {})
}

async fn receive_parts(
    node: &Arc<Node>,
    call: &mut Call,
    mut stream: Streaming<v1::UploadRequest>,
    Writes { running, stored }: &mut Writes,
) -> Outcome<()> {
    let mut ended = false;
    while !ended || !running.is_empty() {
        // A stranger gets no further than the first message.
        let has_room = running.len() < if stored.is_empty() { 1 } else { UPLOADS_AHEAD };
        let oldest_write = async { Some(running.front_mut()?.await) };
        tokio::select! {
            Some(written) = oldest_write => {
                running.pop_front();
                stored.push(written??);
            }
            next = next_part(&mut stream), if has_room && !ended => match next? {
                Some(request) => running.push_back(write_part(node, call, request)),
                None => ended = true,
            },
        }
    }
    let unproven = Refusal::Unproven("an empty upload has no proof of identity");
    stored.first().map(drop).ok_or(unproven)
}

async fn next_part(
    stream: &mut Streaming<v1::UploadRequest>,
) -> Outcome<Option<v1::UploadRequest>> {
    let next = timeout(UPLOAD_PAUSE, stream.message()).await;
    next.map_err(|_| Refusal::Cancelled)?
        .map_err(|status| match status.code() {
            Code::Cancelled | Code::Unknown => Refusal::Cancelled,
            Code::Unavailable => Refusal::Overloaded,
            _ => Refusal::Invalid("a message of the upload is malformed or too large"),
        })
}

fn write_part(node: &Arc<Node>, call: &mut Call, request: v1::UploadRequest) -> Task<PartId> {
    call.received(&request);
    if let Some(table) = request.table.as_ref().filter(|it| it.segment.len() == 16) {
        call.note_table(table);
    }
    let node = Arc::clone(node);
    spawn(blocking(move || {
        let caller = node.admit(&request, Role::Writer)?;
        node.collections.upload(&caller.collection, request)
    }))
}

/// Admits the caller and finds the parts. Blocks.
pub fn check_download(
    node: &Node,
    call: &mut Call,
    request: v1::DownloadRequest,
) -> Outcome<(Caller, Vec<PartId>)> {
    let caller = node.admit(&request, Role::Reader)?;
    caller.require_tables(&request.tables)?;
    let mut parts = Vec::new();
    for id in &request.tables {
        let (segment, table) = caller.collection.head.table(id)?;
        call.note_table(id);
        parts.extend(PartId::all(&caller.collection.name, segment, table));
        at_most(parts.len(), MAX_DOWNLOAD_PARTS, "parts in a download")?;
    }
    Ok((caller, parts))
}

/// Sends every part but the last, which it returns.
pub async fn download(
    node: &Node,
    (caller, parts): (Caller, Vec<PartId>),
    replies: &mut Replies<v1::DownloadResponse>,
) -> Outcome<Option<v1::DownloadResponse>> {
    let bytes = parts.iter().map(PartId::bytes).sum();
    let read = |part: PartId| {
        let collections = Arc::clone(&node.collections);
        blocking(move || collections.read(&part).map(Bytes::from_owner))
    };
    let reads = parts.into_iter().map(read).collect();
    send_pages(node, &caller, bytes, reads, replies).await
}

/// Sends what each of `reads` gives, `bytes` in all, but for the last message, which it returns.
pub async fn send_pages(
    node: &Node,
    caller: &Caller,
    bytes: usize,
    reads: Vec<impl Future<Output = Outcome<Bytes>> + Send + 'static>,
    replies: &mut Replies<v1::DownloadResponse>,
) -> Outcome<Option<v1::DownloadResponse>> {
    let _room = node.downloads.enter_many(bytes.min(DOWNLOAD_BYTES)).await?;
    let mut left = reads.len();
    let mut reads = Ahead::new(reads, DOWNLOADS_AHEAD);
    let mut confirmed = Instant::now();
    while let Some(pages) = reads.next().await? {
        if confirmed.elapsed() > CONFIRM_EVERY {
            node.confirm(caller).await?;
            confirmed = Instant::now();
        }
        left -= 1;
        if left == 0 {
            return Ok(Some(v1::DownloadResponse { pages }));
        }
        replies.send(v1::DownloadResponse { pages }).await?;
    }
    Ok(None)
}
