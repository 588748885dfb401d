//! The routes of the `Store` service.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use blindgrep_proto::v1::{self, Role, store_server::Store};
use bytes::Bytes;
use prost::Message;
use tokio::time::timeout;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::{
    auth::Caller,
    call::{Call, Replies, ReplyStream},
    collections::PartId,
    error::{Outcome, Refusal, at_most},
    keys::KeyId,
    lookup::{self, one_round},
    node::Node,
    tasks::{Ahead, Task, blocking},
};

/// Parts of one upload that are checked, written and synced while the next arrives.
const UPLOADS_AHEAD: usize = 4;

/// How long an upload may pause between parts.
const UPLOAD_PAUSE: Duration = Duration::from_secs(30 * 60);

/// How long a download runs before the caller's membership is checked again.
const CONFIRM_EVERY: Duration = Duration::from_secs(1);

/// The most parts that one download may ask for.
const MAX_DOWNLOAD_PARTS: usize = 1 << 16;

type Reply<T> = Result<Response<T>, Status>;

pub struct Service(pub Arc<Node>);

impl Service {
    /// Runs the first step of a call on a thread that may block. `work` must admit the caller.
    async fn begin<R, T>(
        &self,
        request: Request<R>,
        work: impl FnOnce(&Node, &mut Call, R) -> Outcome<T> + Send + 'static,
    ) -> Outcome<(Call, Outcome<T>)>
    where
        R: blindgrep_proto::Request + 'static,
        T: Send + 'static,
    {
        let (node, mut call) = (Arc::clone(&self.0), Call::begin::<R>(&self.0));
        blocking(move || {
            call.received(request.get_ref());
            let outcome = work(&node, &mut call, request.into_inner());
            Ok((call, outcome))
        })
        .await
    }

    /// A route with one reply, which `work` makes.
    async fn unary<R: blindgrep_proto::Request + 'static, T: Message + 'static>(
        &self,
        request: Request<R>,
        work: impl FnOnce(&Node, &mut Call, R) -> Outcome<T> + Send + 'static,
    ) -> Reply<T> {
        let (call, outcome) = self.begin(request, work).await?;
        call.end(outcome).map(Response::new)
    }

    /// A route with many replies: `plan` admits and checks the request, and `run` answers it.
    ///
    /// `run` returns the last reply instead of sending it, and is dropped if the caller leaves.
    async fn streaming<R, P, T>(
        &self,
        request: Request<R>,
        plan: impl FnOnce(&Node, &mut Call, R) -> Outcome<P> + Send + 'static,
        run: Run<P, T>,
    ) -> Reply<ReplyStream<T>>
    where
        R: blindgrep_proto::Request + 'static,
        P: Send + 'static,
        T: Message + 'static,
    {
        let (call, plan) = self.begin(request, plan).await?;
        let plan = match plan {
            Ok(plan) => plan,
            Err(refusal) => return Err(call.refuse(refusal)),
        };
        let (node, (mut replies, stream)) = (Arc::clone(&self.0), Replies::open(call));
        tokio::spawn(async move {
            let gone = replies.gone();
            let last = tokio::select! {
                last = run(&node, plan, &mut replies) => last,
                () = gone => Err(Refusal::Cancelled),
            };
            replies.end(last).await;
        });
        Ok(stream)
    }

    async fn receive_parts(
        &self,
        call: &mut Call,
        mut stream: Streaming<v1::UploadRequest>,
    ) -> Outcome<v1::UploadResponse> {
        let mut writes = VecDeque::<Task<()>>::new();
        let (mut first, mut ended) = (true, false);
        while !ended || !writes.is_empty() {
            // A stranger gets no further than the first message.
            let has_room = writes.len() < if first { 1 } else { UPLOADS_AHEAD };
            let oldest_write = async { Some(writes.front_mut()?.join().await) };
            tokio::select! {
                Some(written) = oldest_write => {
                    written?;
                    writes.pop_front();
                    first = false;
                }
                next = next_part(&mut stream), if has_room && !ended => match next? {
                    Some(request) => writes.push_back(self.write_part(call, request)),
                    None => ended = true,
                },
            }
        }
        if first {
            return Err(Refusal::Unproven(
                "an empty upload has no proof of identity",
            ));
        }
        Ok(v1::UploadResponse {})
    }

    fn write_part(&self, call: &mut Call, request: v1::UploadRequest) -> Task<()> {
        call.received(&request);
        if let Some(table) = request.table.as_ref().filter(|it| it.segment.len() == 16) {
            call.note_table(table);
        }
        let node = Arc::clone(&self.0);
        Task::spawn(blocking(move || {
            let caller = node.admit(&request, Role::Writer)?;
            node.collections.upload(&caller.collection, request)
        }))
    }
}

/// The second step of a streaming route.
type Run<P, T> = for<'a> fn(&'a Arc<Node>, P, &'a mut Replies<T>) -> Running<'a, T>;
type Running<'a, T> = std::pin::Pin<Box<dyn Future<Output = Outcome<Option<T>>> + Send + 'a>>;

#[tonic::async_trait]
impl Store for Service {
    async fn create(&self, request: Request<v1::CreateRequest>) -> Reply<v1::CreateResponse> {
        self.unary(request, |node, _, request| {
            let proof = node.admit_creator(&request, &request.operator_token)?;
            let head = request.head.unwrap_or_default();
            node.collections
                .create(&proof.collection, &proof.member, head)?;
            tracing::info!(collection = proof.collection, "created a collection");
            Ok(v1::CreateResponse {})
        })
        .await
    }

    async fn get_head(&self, request: Request<v1::GetHeadRequest>) -> Reply<v1::GetHeadResponse> {
        self.unary(request, |node, _, request| {
            let caller = node.admit(&request, Role::Reader)?;
            let head = Some(caller.collection.head.message.clone());
            Ok(v1::GetHeadResponse { head })
        })
        .await
    }

    async fn commit(&self, request: Request<v1::CommitRequest>) -> Reply<v1::CommitResponse> {
        self.unary(request, |node, _, request| {
            let Caller { member, collection } = node.admit(&request, Role::Writer)?;
            let head = request.head.unwrap_or_default();
            node.collections.commit(collection, &member, head)?;
            Ok(v1::CommitResponse {})
        })
        .await
    }

    async fn upload(
        &self,
        request: Request<Streaming<v1::UploadRequest>>,
    ) -> Reply<v1::UploadResponse> {
        let mut call = Call::begin::<v1::UploadRequest>(&self.0);
        let outcome = self.receive_parts(&mut call, request.into_inner()).await;
        call.end(outcome).map(Response::new)
    }

    type DownloadStream = ReplyStream<v1::DownloadResponse>;

    async fn download(&self, request: Request<v1::DownloadRequest>) -> Reply<Self::DownloadStream> {
        self.streaming(request, plan_download, |node, (caller, parts), replies| {
            Box::pin(send_parts(node, caller, parts, replies))
        })
        .await
    }

    async fn put_key(&self, request: Request<v1::PutKeyRequest>) -> Reply<v1::PutKeyResponse> {
        self.unary(request, |node, call, request| {
            let caller = node.admit(&request, Role::Reader)?;
            let hash = blake3::hash(&request.key).into();
            let id = KeyId::new(&caller, request.scheme(), hash);
            call.note_key(id.scheme, &id.hash);
            node.keys.put(&id, &request.key)?;
            Ok(v1::PutKeyResponse {})
        })
        .await
    }

    type LookupStream = ReplyStream<v1::LookupResponse>;

    async fn lookup(&self, request: Request<v1::LookupRequest>) -> Reply<Self::LookupStream> {
        self.streaming(request, lookup::plan, |node, plan, replies| {
            Box::pin(lookup::answer(node, plan, replies))
        })
        .await
    }

    type SearchStream = ReplyStream<v1::LookupResponse>;

    async fn search(&self, request: Request<v1::SearchRequest>) -> Reply<Self::SearchStream> {
        self.streaming(request, one_round::plan, |node, plan, replies| {
            Box::pin(one_round::answer(node, plan, replies))
        })
        .await
    }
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

fn plan_download(
    node: &Node,
    call: &mut Call,
    request: v1::DownloadRequest,
) -> Outcome<(Caller, Vec<PartId>)> {
    let caller = node.admit(&request, Role::Reader)?;
    let mut parts = Vec::new();
    for id in &request.tables {
        let (segment, table) = caller.collection.head.table(id)?;
        call.note_table(id);
        parts.extend(PartId::all(&caller.collection.name, segment, table));
        at_most(parts.len(), MAX_DOWNLOAD_PARTS, "parts in a download")?;
    }
    Ok((caller, parts))
}

async fn send_parts(
    node: &Node,
    caller: Caller,
    parts: Vec<PartId>,
    replies: &mut Replies<v1::DownloadResponse>,
) -> Outcome<Option<v1::DownloadResponse>> {
    let mut left = parts.len();
    let read = |part: PartId| {
        let collections = Arc::clone(&node.collections);
        blocking(move || collections.read(&part).map(Bytes::from_owner))
    };
    let mut reads = Ahead::new(parts.into_iter().map(read).collect(), 2);
    let mut confirmed = Instant::now();
    while let Some(pages) = reads.next().await? {
        if confirmed.elapsed() > CONFIRM_EVERY {
            node.confirm(&caller).await?;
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
