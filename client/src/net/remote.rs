//! One connection to a store: signed requests, their tally, and the routes with one reply.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant, SystemTime},
};

use blindgrep_crypto::{identity::Identity, secret::random_bytes, signature::Purpose};
use blindgrep_proto::{
    MAX_MESSAGE_BYTES, Request,
    v1::{self, history_client::HistoryClient, store_client::StoreClient},
};
use bytes::Bytes;
use prost::Message;
use tonic::{Code, Response, Status, Streaming};

use super::{
    Binding, Dialer, binding, block_on,
    link::Link,
    retry::History,
    status::{self, Screened},
};
use crate::{Call, Error, Result, Stats, Tampering, head::Hash, lock::locked};

/// How long a server may stay silent. One that is computing sends progress every second, but one
/// whose bucket fails waits for it for over a minute.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);

/// How long a write may take to become durable.
pub(super) const WRITE_PATIENCE: Duration = Duration::from_secs(300);

pub(crate) struct Remote {
    link: Mutex<Option<Link>>,
    server: String,
    collection: String,
    binding: Binding,
    identity: Arc<Identity>,
    opened: Instant,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Tally {
    stats: Stats,
    waited: Duration,
    history: History,
}

/// A call's place in the tally.
#[derive(Clone, Copy)]
pub(super) struct CallId(usize);

impl Remote {
    pub fn connect(
        dialer: &Dialer,
        collection: &str,
        binding: Binding,
        identity: Arc<Identity>,
    ) -> Result<Self> {
        Ok(Self {
            link: Mutex::new(Some(dialer.dial()?)),
            server: dialer.server().to_owned(),
            collection: collection.to_owned(),
            binding,
            identity,
            opened: Instant::now(),
            tally: Mutex::default(),
        })
    }

    /// Ends the connection, so that the server cannot time the work that follows.
    pub fn hang_up(&self) {
        let link = locked(&self.link).take();
        if let Some(link) = link {
            link.close();
        }
    }

    pub fn reconnect(&self, dialer: &Dialer) -> Result<()> {
        *locked(&self.link) = Some(dialer.dial()?);
        Ok(())
    }

    pub fn stats(&self) -> Stats {
        let tally = locked(&self.tally);
        Stats {
            client_time: self.opened.elapsed().saturating_sub(tally.waited),
            ..tally.stats.clone()
        }
    }

    /// Creates the collection, and says whether its name was free. After a lost reply, it is not.
    pub fn create(&self, head: v1::Head, operator_token: &str) -> Result<bool> {
        self.with_retries(|| {
            let (call, request) = self.begin(v1::CreateRequest {
                proof: None,
                head: Some(head.clone()),
                operator_token: operator_token.to_owned(),
            });
            match self.wait(WRITE_PATIENCE, self.stub().create(request))? {
                Err(status) if status.code() == Code::AlreadyExists => Ok(false),
                reply => self.finish(call, reply).map(|_| true),
            }
        })
    }

    pub fn head(&self) -> Result<v1::Head> {
        self.with_retries(|| {
            let reply = self.binding.settle(|| {
                let (call, request) = self.begin(v1::GetHeadRequest { proof: None });
                let reply = self.wait(PATIENCE, self.stub().get_head(request))?;
                Ok(reply.map(|reply| (call, reply)))
            })?;
            let (call, reply) = reply.map_err(|status| self.error(&status))?;
            let head = self.finish(call, Ok(reply))?.head;
            Ok(head.ok_or(Tampering::Reply("empty"))?)
        })
    }

    /// Whether the server has shown that it has only format 1.
    pub fn is_known_to_be_old(&self) -> bool {
        self.binding.is_understood() == Some(false)
    }

    /// Fails on a server of format 1, which would take a whole upload and then refuse its commit.
    pub fn require_current_server(&self) -> Result<()> {
        if self.binding.is_understood().is_none() {
            self.head()?;
        }
        match self.is_known_to_be_old() {
            true => Err(Error::ServerTooOld),
            false => Ok(()),
        }
    }

    /// The node of the collection's history that has the hash `name`.
    pub fn node(&self, name: &Hash) -> Result<Bytes> {
        self.with_retries(|| {
            let name = Bytes::copy_from_slice(name.as_bytes());
            let (call, request) = self.begin(v1::GetNodeRequest { proof: None, name });
            let mut stub = HistoryClient::new(self.channel());
            let reply = self.wait(PATIENCE, stub.get_node(request))?;
            Ok(self.finish(call, reply)?.node)
        })
    }

    /// Fails with [`Error::Changed`] if another commit came first.
    pub fn commit(&self, head: v1::Head) -> Result<()> {
        self.with_retries(|| {
            let head = Some(head.clone());
            let (call, request) = self.begin(v1::CommitRequest { proof: None, head });
            let reply = self.wait(WRITE_PATIENCE, self.stub().commit(request))?;
            self.finish(call, reply).map(drop)
        })
    }

    pub fn put_key(&self, scheme: v1::Scheme, key: Bytes) -> Result<()> {
        self.with_retries(|| {
            let (call, request) = self.begin(v1::PutKeyRequest {
                proof: None,
                scheme: scheme.into(),
                key: key.clone(),
            });
            let reply = self.wait(PATIENCE, self.stub().put_key(request))?;
            self.finish(call, reply).map(drop)
        })
    }

    pub(super) fn channel(&self) -> Screened {
        let channel = locked(&self.link).as_ref().map(Link::channel);
        status::screened(channel.expect("no call follows hanging up"))
    }

    pub(super) fn stub(&self) -> StoreClient<Screened> {
        StoreClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Enters a call in the tally, and signs its only request.
    pub(super) fn begin<R: Request>(&self, request: R) -> (CallId, R) {
        let call = self.enter(R::ROUTE);
        (call, self.sign(call, request))
    }

    pub(super) fn enter(&self, route: &'static str) -> CallId {
        let calls = &mut locked(&self.tally).stats.calls;
        calls.push(Call {
            route,
            lookups: 0,
            bytes_up: 0,
            bytes_down: 0,
        });
        CallId(calls.len() - 1)
    }

    pub(super) fn sign<R: Request>(&self, call: CallId, mut request: R) -> R {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut proof = v1::Proof {
            collection: self.binding.name(&self.collection),
            member: Bytes::copy_from_slice(&self.identity.public().signing),
            time: now.as_secs(),
            nonce: Bytes::copy_from_slice(&random_bytes::<16>()),
            signature: Bytes::new(),
        };
        *request.proof_mut() = Some(proof.clone());
        let signature = (self.identity).sign(Purpose::Request, &request.signed_bytes());
        proof.signature = Bytes::copy_from_slice(&signature);
        *request.proof_mut() = Some(proof);
        self.tally(call, |call| call.bytes_up += request.encoded_len() as u64);
        request
    }

    pub(super) fn tally(&self, call: CallId, change: impl FnOnce(&mut Call)) {
        change(&mut locked(&self.tally).stats.calls[call.0]);
    }

    fn tally_reply(&self, call: CallId, message: &impl Message) {
        self.tally(call, |call| call.bytes_down += message.encoded_len() as u64);
        locked(&self.tally).history.is_alive = true;
    }

    pub(super) fn history(&self) -> History {
        locked(&self.tally).history
    }

    pub(super) fn tally_server_time(&self, micros: u64) {
        let time = &mut locked(&self.tally).stats.server_time;
        *time = time.saturating_add(Duration::from_micros(micros));
    }

    pub(super) fn wait<F: Future>(&self, patience: Duration, future: F) -> Result<F::Output> {
        let started = Instant::now();
        let output = block_on(patience, future);
        let mut tally = locked(&self.tally);
        tally.waited += started.elapsed();
        tally.history.last_wait = started.elapsed();
        output.ok_or_else(|| Error::Unreachable {
            server: self.server.clone(),
            cause: format!("no answer for {} seconds", patience.as_secs()),
        })
    }

    pub(super) fn finish<T: Message>(
        &self,
        call: CallId,
        reply: Result<Response<T>, Status>,
    ) -> Result<T> {
        let message = reply.map_err(|status| self.error(&status))?.into_inner();
        self.tally_reply(call, &message);
        Ok(message)
    }

    /// The next message of a reply. The inner error is the server's status.
    pub(super) fn next<T: Message>(
        &self,
        call: CallId,
        stream: &mut Streaming<T>,
    ) -> Result<Result<Option<T>, Status>> {
        let next = self.wait(PATIENCE, stream.message())?;
        if let Ok(Some(message)) = &next {
            self.tally_reply(call, message);
        }
        Ok(next)
    }

    pub(super) fn error(&self, status: &Status) -> Error {
        if binding::is_too_old(status) {
            return Error::ServerTooOld;
        }
        if status::is_connection_refused(status) {
            locked(&self.tally).history.is_alive = false;
        }
        match status::to_error(status, &self.server) {
            Error::Unreachable { server, cause } if !self.history().is_alive => {
                let cause = super::tls::with_advice(cause, &server);
                Error::Unreachable { server, cause }
            }
            other => other,
        }
    }
}
