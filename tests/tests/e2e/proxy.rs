//! A server that passes calls on to an honest one, and rewrites its replies.

use std::{
    pin::Pin,
    process::{Child, Stdio},
    sync::{Arc, Mutex, mpsc},
    time::Duration,
};

use blindgrep_proto::MAX_MESSAGE_BYTES;
use blindgrep_proto::v1::{
    self,
    shuffled_client::ShuffledClient,
    shuffled_server::{Shuffled, ShuffledServer},
    store_client::StoreClient,
    store_server::{Store, StoreServer},
};
use blindgrep_tests::{Ran, User};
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

/// For [`Proxy::interrupt`]. The call that was held up then goes no further.
pub fn kill(child: &mut Child) {
    child.kill().unwrap();
    child.wait().unwrap();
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
        let uploads =
            StoreServer::from_arc(relay.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let routes =
            (Server::builder().add_service(uploads)).add_service(ShuffledServer::from_arc(relay));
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

    /// Shows `gate` the route and the proof of each call but an upload, which it may refuse.
    pub fn gate(&self, gate: impl FnMut(&str, &v1::Proof) -> Result<(), Status> + Send + 'static) {
        *self.gate.lock().unwrap() = Box::new(gate);
    }

    /// Runs a command, and holds it up for `work` at one step of its once-only reads. Each request
    /// is a step, and so is each reply.
    pub fn interrupt(
        &self,
        user: &User,
        args: &[&str],
        step: usize,
        work: impl FnOnce(&mut Child),
    ) -> Ran {
        let route = ["Append", "Read"][step / 2 % 2];
        let route = if step % 2 == 1 {
            format!("{route} reply")
        } else {
            route.to_owned()
        };
        self.interrupt_at(user, args, &route, step / 4, work)
    }

    /// The same at a call of `route`, after `earlier` such calls.
    pub fn interrupt_at(
        &self,
        user: &User,
        args: &[&str],
        route: &str,
        earlier: usize,
        work: impl FnOnce(&mut Child),
    ) -> Ran {
        let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let (route, mut calls) = (route.to_owned(), 0..);
        self.gate(move |seen, _| {
            if seen == route && calls.next() == Some(earlier) {
                arrive.send(()).unwrap();
                released
                    .recv()
                    .map_err(|_| Status::cancelled("the caller was killed"))?;
            }
            Ok(())
        });
        let mut command = user.command(args);
        let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let is_held = arrived.recv_timeout(Duration::from_secs(120)).is_ok();
        match is_held {
            true => work(&mut child),
            false => child.kill().unwrap(),
        }
        if child.try_wait().unwrap().is_none() {
            release.send(()).unwrap();
        }
        drop(release);
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert!(is_held, "the command never got so far: {ran:?}");
        ran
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

    async fn commit(&self, request: Request<v1::CommitRequest>) -> Outcome<v1::CommitResponse> {
        let reply = self.honest.clone().commit(self.admit(request)?).await?;
        Ok(Response::new(reply.into_inner()))
    }

    async fn upload(
        &self,
        request: Request<Streaming<v1::UploadRequest>>,
    ) -> Outcome<v1::UploadResponse> {
        let parts = request.into_inner().map_while(Result::ok);
        Ok(Response::new(
            self.honest.clone().upload(parts).await?.into_inner(),
        ))
    }
}

#[tonic::async_trait]
impl Shuffled for Relay {
    type ReadStream = Replies<v1::DownloadResponse>;

    async fn append(&self, request: Request<v1::AppendRequest>) -> Outcome<v1::AppendResponse> {
        let reply = self.shuffled.clone().append(self.admit(request)?).await?;
        let mut reply = reply.into_inner();
        self.tamper.lock().unwrap()(Reply::Appended(&mut reply));
        self.gate.lock().unwrap()("Append reply", &v1::Proof::default())?;
        Ok(Response::new(reply))
    }

    async fn read(&self, request: Request<v1::ReadRequest>) -> Outcome<Self::ReadStream> {
        let mut pages = collect(self.shuffled.clone().read(self.admit(request)?).await).await?;
        self.tamper.lock().unwrap()(Reply::Pages(&mut pages));
        self.gate.lock().unwrap()("Read reply", &v1::Proof::default())?;
        Ok(Response::new(Box::pin(tokio_stream::iter(pages).map(Ok))))
    }
}

fn not_relayed() -> Status {
    Status::unimplemented("the proxy does not relay this")
}
