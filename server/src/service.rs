//! The routes of the `Store` service.

use std::sync::Arc;

use blindgrep_proto::{
    MAX_MESSAGE_BYTES,
    v1::{
        self, Role,
        history_server::{History, HistoryServer},
        life_server::{Life, LifeServer},
        piles_server::{Piles, PilesServer},
        shuffled_server::{Shuffled, ShuffledServer},
        store_server::{Store, StoreServer},
    },
};
use bytes::Bytes;
use prost::Message;
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::{
    call::{Call, Replies},
    destroy::destroy,
    error::{Outcome, Refusal},
    keys::KeyId,
    lookup,
    node::Node,
    shuffled,
    tasks::{blocking, detach},
    tfhe, transfer,
    transport::ReplyStream,
};

type Reply<T> = Result<Response<T>, Status>;

/// The services that members call.
pub fn routes(node: &Arc<Node>) -> Routes {
    let service = || Service(Arc::clone(node));
    Routes::new(StoreServer::new(service()).max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(PilesServer::new(service()).max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(LifeServer::new(service()))
        .add_service(HistoryServer::new(service()))
        .add_service(ShuffledServer::new(service()).max_decoding_message_size(MAX_MESSAGE_BYTES))
}

struct Service(Arc<Node>);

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

    /// A route with many replies: `check` admits and checks the request, and `run` answers it.
    ///
    /// `run` returns the last reply instead of sending it, and is dropped if the caller leaves.
    async fn streaming<R, P, T>(
        &self,
        request: Request<R>,
        check: impl FnOnce(&Node, &mut Call, R) -> Outcome<P> + Send + 'static,
        run: Run<P, T>,
    ) -> Reply<ReplyStream<T>>
    where
        R: blindgrep_proto::Request + 'static,
        P: Send + 'static,
        T: Message + 'static,
    {
        let (call, checked) = self.begin(request, check).await?;
        let checked = match checked {
            Ok(checked) => checked,
            Err(refusal) => return Err(call.refuse(refusal)),
        };
        let (node, (mut replies, stream)) = (Arc::clone(&self.0), Replies::open(call));
        detach(async move {
            let gone = replies.gone();
            let last = tokio::select! {
                last = run(&node, checked, &mut replies) => last,
                () = gone => Err(Refusal::Cancelled),
            };
            replies.end(last).await;
        });
        Ok(stream)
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
        let admit = |node: &Node, _: &mut Call, request: v1::CommitRequest| {
            Ok((node.admit(&request, Role::Writer)?, request.head))
        };
        let (call, admitted) = self.begin(request, admit).await?;
        let committed = async {
            let (caller, head) = admitted?;
            let commit = v1::NodeCommit {
                collection: caller.collection.name.to_string(),
                member: Bytes::copy_from_slice(&caller.member),
                head,
            };
            self.0.commit(commit, caller.collection).await?;
            Ok(v1::CommitResponse {})
        };
        call.end(committed.await).map(Response::new)
    }

    async fn upload(
        &self,
        request: Request<Streaming<v1::UploadRequest>>,
    ) -> Reply<v1::UploadResponse> {
        let mut call = Call::begin::<v1::UploadRequest>(&self.0);
        let outcome = transfer::upload(&self.0, &mut call, request.into_inner()).await;
        call.end(outcome).map(Response::new)
    }

    type DownloadStream = ReplyStream<v1::DownloadResponse>;

    async fn download(&self, request: Request<v1::DownloadRequest>) -> Reply<Self::DownloadStream> {
        self.streaming(
            request,
            transfer::check_download,
            |node, checked, replies| Box::pin(transfer::download(node, checked, replies)),
        )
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
        self.streaming(request, lookup::check, |node, checked, replies| {
            Box::pin(lookup::answer(node, checked, replies))
        })
        .await
    }

    type SearchStream = ReplyStream<v1::LookupResponse>;

    async fn search(&self, request: Request<v1::SearchRequest>) -> Reply<Self::SearchStream> {
        self.streaming(request, tfhe::check, |node, checked, replies| {
            Box::pin(tfhe::answer(node, checked, replies))
        })
        .await
    }
}

#[tonic::async_trait]
impl Piles for Service {
    type LookupPilesStream = ReplyStream<v1::LookupResponse>;

    async fn lookup_piles(
        &self,
        request: Request<v1::LookupPilesRequest>,
    ) -> Reply<Self::LookupPilesStream> {
        self.streaming(request, lookup::check_piles, |node, checked, replies| {
            Box::pin(lookup::answer(node, checked, replies))
        })
        .await
    }
}

#[tonic::async_trait]
impl Life for Service {
    async fn destroy(&self, request: Request<v1::DestroyRequest>) -> Reply<v1::DestroyResponse> {
        (self.unary(request, |node, _, request| destroy(node, &request))).await
    }
}

#[tonic::async_trait]
impl History for Service {
    async fn get_node(&self, request: Request<v1::GetNodeRequest>) -> Reply<v1::GetNodeResponse> {
        self.unary(request, |node, _, request| {
            let collection = node.admit(&request, Role::Reader)?.collection;
            let node = node.collections.node(&collection.name, &request.name)?;
            Ok(v1::GetNodeResponse { node })
        })
        .await
    }
}

#[tonic::async_trait]
impl Shuffled for Service {
    async fn append(&self, request: Request<v1::AppendRequest>) -> Reply<v1::AppendResponse> {
        let (call, checked) = self.begin(request, shuffled::check_append).await?;
        let appended = async { shuffled::append(&self.0, checked?).await };
        call.end(appended.await).map(Response::new)
    }

    type ReadStream = ReplyStream<v1::DownloadResponse>;

    async fn read(&self, request: Request<v1::ReadRequest>) -> Reply<Self::ReadStream> {
        self.streaming(request, shuffled::check_read, |node, checked, replies| {
            Box::pin(shuffled::read(node, checked, replies))
        })
        .await
    }
}
