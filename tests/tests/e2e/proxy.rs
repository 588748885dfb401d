//! A server that passes calls on to an honest one, and rewrites its replies.

use std::{
    pin::Pin,
    sync::{Arc, Mutex},
    time::Duration,
};

use blindgrep_proto::v1::{
    self,
    shuffled_client::ShuffledClient,
    shuffled_server::{Shuffled, ShuffledServer},
    store_client::StoreClient,
    store_server::{Store, StoreServer},
};
use tokio::{net::TcpListener, runtime::Runtime};
use tokio_stream::{Stream, StreamExt};
use tonic::{
    Request, Response, Status, Streaming,
    transport::{Channel, Server, server::TcpIncoming},
};

/// Shown to the gate, as if it were a route, after the parts of a download.
pub const END_OF_DOWNLOAD: &str = "the end of a download";

/// An honest reply, open to change.
pub enum Reply<'a> {
    Head(&'a mut v1::Head),
    Parts(&'a mut Vec<v1::DownloadResponse>),
    Appended(&'a mut v1::AppendResponse),
    /// The messages of a read by position.
    Pages(&'a mut Vec<v1::DownloadResponse>),
    /// The messages of a lookup, and whether to repeat them without end.
    Lookup(&'a mut Vec<v1::LookupResponse>, &'a mut bool),
}

type Tamper = Arc<Mutex<Box<dyn FnMut(Reply) + Send>>>;
type Gate = Arc<Mutex<Box<dyn FnMut(&str, &v1::Proof) -> Result<(), Status> + Send>>>;
type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Outcome<T> = Result<Response<T>, Status>;

pub struct Proxy {
    pub store: String,
    tamper: Tamper,
    gate: Gate,
    _runtime: Runtime,
}

impl Proxy {
    pub fn before(address: &str) -> Self {
        let (runtime, tamper): (_, Tamper) = (
            Runtime::new().unwrap(),
            Arc::new(Mutex::new(Box::new(|_| {}))),
        );
        let endpoint = Channel::from_shared(format!("http://{address}")).unwrap();
        let channel = runtime.block_on(endpoint.connect()).unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let store = format!("http://{}/test", listener.local_addr().unwrap());
        let gate: Gate = Arc::new(Mutex::new(Box::new(|_, _| Ok(()))));
        let relay = Arc::new(Relay {
            honest: StoreClient::new(channel.clone()),
            shuffled: ShuffledClient::new(channel),
            gate: gate.clone(),
            tamper: tamper.clone(),
        });
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let routes = (Server::builder().add_service(StoreServer::from_arc(relay.clone())))
            .add_service(ShuffledServer::from_arc(relay));
        runtime.spawn(routes.serve_with_incoming(incoming));
        Self {
            store,
            tamper,
            gate,
            _runtime: runtime,
        }
    }

    pub fn tamper(&self, tamper: impl FnMut(Reply) + Send + 'static) {
        *self.tamper.lock().unwrap() = Box::new(tamper);
    }

    /// Shows `gate` the route and the proof of each read, which it may refuse.
    pub fn gate(&self, gate: impl FnMut(&str, &v1::Proof) -> Result<(), Status> + Send + 'static) {
        *self.gate.lock().unwrap() = Box::new(gate);
    }
}

struct Relay {
    honest: StoreClient<Channel>,
    shuffled: ShuffledClient<Channel>,
    tamper: Tamper,
    gate: Gate,
}

impl Relay {
    fn admit<R: blindgrep_proto::Request>(&self, request: Request<R>) -> Result<R, Status> {
        self.gate.lock().unwrap()(R::ROUTE, request.get_ref().proof().unwrap())?;
        Ok(request.into_inner())
    }
}

async fn collect<T>(reply: Outcome<Streaming<T>>) -> Result<Vec<T>, Status> {
    reply?.into_inner().collect().await
}

#[tonic::async_trait]
impl Store for Relay {
    type DownloadStream = Replies<v1::DownloadResponse>;
    type LookupStream = Replies<v1::LookupResponse>;
    type SearchStream = Replies<v1::LookupResponse>;

    async fn get_head(&self, request: Request<v1::GetHeadRequest>) -> Outcome<v1::GetHeadResponse> {
        let mut reply = self
            .honest
            .clone()
            .get_head(self.admit(request)?)
            .await?
            .into_inner();
        self.tamper.lock().unwrap()(Reply::Head(reply.head.as_mut().unwrap()));
        Ok(Response::new(reply))
    }

    async fn download(
        &self,
        request: Request<v1::DownloadRequest>,
    ) -> Outcome<Self::DownloadStream> {
        let mut parts = collect(self.honest.clone().download(self.admit(request)?).await).await?;
        self.tamper.lock().unwrap()(Reply::Parts(&mut parts));
        let ending = self.gate.lock().unwrap()(END_OF_DOWNLOAD, &v1::Proof::default());
        // Sent at once, the status would overtake the parts.
        let ending = tokio_stream::iter(ending.err()).then(|status| async {
            tokio::time::sleep(Duration::from_millis(50)).await;
            Err(status)
        });
        Ok(Response::new(Box::pin(
            tokio_stream::iter(parts).map(Ok).chain(ending),
        )))
    }

    async fn lookup(&self, request: Request<v1::LookupRequest>) -> Outcome<Self::LookupStream> {
        let mut messages = collect(self.honest.clone().lookup(self.admit(request)?).await).await?;
        let mut endless = false;
        self.tamper.lock().unwrap()(Reply::Lookup(&mut messages, &mut endless));
        let count = if endless {
            1_000_000_000
        } else {
            messages.len()
        };
        Ok(Response::new(Box::pin(
            tokio_stream::iter(messages.into_iter().cycle().take(count)).map(Ok),
        )))
    }

    async fn put_key(&self, request: Request<v1::PutKeyRequest>) -> Outcome<v1::PutKeyResponse> {
        Ok(Response::new(
            self.honest
                .clone()
                .put_key(self.admit(request)?)
                .await?
                .into_inner(),
        ))
    }

    async fn search(&self, _: Request<v1::SearchRequest>) -> Outcome<Self::SearchStream> {
        Err(not_relayed())
    }

    async fn create(&self, _: Request<v1::CreateRequest>) -> Outcome<v1::CreateResponse> {
        Err(not_relayed())
    }

    async fn commit(&self, _: Request<v1::CommitRequest>) -> Outcome<v1::CommitResponse> {
        Err(not_relayed())
    }

    async fn upload(
        &self,
        _: Request<Streaming<v1::UploadRequest>>,
    ) -> Outcome<v1::UploadResponse> {
        Err(not_relayed())
    }
}

#[tonic::async_trait]
impl Shuffled for Relay {
    type ReadStream = Replies<v1::DownloadResponse>;

    async fn append(&self, request: Request<v1::AppendRequest>) -> Outcome<v1::AppendResponse> {
        let reply = self.shuffled.clone().append(self.admit(request)?).await?;
        let mut reply = reply.into_inner();
        self.tamper.lock().unwrap()(Reply::Appended(&mut reply));
        Ok(Response::new(reply))
    }

    async fn read(&self, request: Request<v1::ReadRequest>) -> Outcome<Self::ReadStream> {
        let mut pages = collect(self.shuffled.clone().read(self.admit(request)?).await).await?;
        self.tamper.lock().unwrap()(Reply::Pages(&mut pages));
        Ok(Response::new(Box::pin(tokio_stream::iter(pages).map(Ok))))
    }
}

fn not_relayed() -> Status {
    Status::unimplemented("the proxy relays only reads")
}
