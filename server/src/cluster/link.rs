//! The connection to one other node.

use std::{
    error::Error as _,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use blindgrep_proto::{
    MAX_MESSAGE_BYTES,
    v1::{self, cluster_client::ClusterClient, node_request::Task},
};
use bytes::Bytes;
use prost::Message;
use tokio::time::timeout;
use tonic::{
    Status, Streaming,
    transport::{Channel, ClientTlsConfig, Endpoint},
};

use super::{
    certificate::AnyCertificate,
    secret::{Place, Secret},
};
use crate::{
    error::Refusal,
    tasks::{lock, unix_time},
    transport,
};

/// A node that is frozen or cut off fails its pings, however long its task may take.
const PING_EVERY: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a node gets no work after it broke off, and after it was too slow.
const REST_WHEN_DOWN: Duration = Duration::from_secs(1);
const REST_WHEN_SLOW: Duration = Duration::from_secs(30);

/// Why a node did not finish a task.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Down(String),
    #[error("it is too slow")]
    Slow,
    #[error("{0}")]
    Refused(Refusal),
}

pub struct Link {
    pub address: SocketAddr,
    client: ClusterClient<Channel>,
    secret: Arc<Secret>,
    resting_until: Mutex<Instant>,
}

/// The replies to one task.
pub struct Replies<'a> {
    link: &'a Link,
    stream: Streaming<v1::NodeMessage>,
    request_salt: Bytes,
    number: u64,
    patience: Duration,
}

impl Link {
    /// Connects on first use, and again after each failure.
    pub fn new(address: SocketAddr, has_tls: bool, secret: Arc<Secret>) -> Option<Self> {
        let scheme = if has_tls { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{address}")).ok()?;
        if has_tls {
            let (tls, verifier) = (ClientTlsConfig::new(), Arc::new(AnyCertificate::default()));
            let secured = endpoint.tls_config_with_verifier(tls.domain_name("localhost"), verifier);
            endpoint = secured.ok()?;
        }
        let channel = endpoint
            .connect_timeout(PING_TIMEOUT)
            .http2_keep_alive_interval(PING_EVERY)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(transport::STREAM_WINDOW)
            .initial_connection_window_size(transport::CONNECTION_WINDOW)
            .connect_lazy();
        Some(Self {
            address,
            client: ClusterClient::new(channel).max_decoding_message_size(2 * MAX_MESSAGE_BYTES),
            secret,
            resting_until: Mutex::new(Instant::now()),
        })
    }

    /// Sends a task. The node has `patience` for each reply.
    pub async fn ask(&self, task: Task, patience: Duration) -> Result<Replies<'_>, Failure> {
        let request = v1::NodeRequest {
            time: unix_time().as_secs(),
            task: Some(task),
        };
        self.send(&request, patience).await
    }

    /// The same for a request of any kind.
    pub async fn send(
        &self,
        request: &impl Message,
        patience: Duration,
    ) -> Result<Replies<'_>, Failure> {
        let request = self.secret.seal(Place::Request, request);
        let request_salt = request.salt.clone();
        let response = within(patience, self.client.clone().ask(request)).await?;
        Ok(Replies {
            link: self,
            stream: response.into_inner(),
            request_salt,
            number: 0,
            patience,
        })
    }

    /// Sends a task that has one reply.
    pub async fn ask_once(&self, task: Task, patience: Duration) -> Result<v1::NodeReply, Failure> {
        let mut replies = self.ask(task, patience).await?;
        let reply = replies.next().await?;
        replies.finish().await;
        Ok(reply)
    }

    /// Keeps work from the node for a while, unless all that it did was to refuse.
    pub fn rest(&self, failure: &Failure) {
        let rest = match failure {
            Failure::Down(_) => REST_WHEN_DOWN,
            Failure::Slow => REST_WHEN_SLOW,
            Failure::Refused(_) => return,
        };
        let mut until = lock(&self.resting_until);
        *until = (Instant::now() + rest).max(*until);
    }

    pub fn is_resting(&self) -> bool {
        Instant::now() < *lock(&self.resting_until)
    }
}

impl Replies<'_> {
    pub async fn next(&mut self) -> Result<v1::NodeReply, Failure> {
        let message = within(self.patience, self.stream.message()).await?;
        let message = message.ok_or_else(|| Failure::Down("its reply is cut short".into()))?;
        let place = Place::Reply {
            request_salt: &self.request_salt,
            number: self.number,
        };
        self.number += 1;
        match self.link.secret.open::<v1::NodeReply>(place, message) {
            None => Err(Failure::Down("it lacks the cluster's secret".into())),
            Some(reply) if reply.code == 0 => Ok(reply),
            Some(reply) if reply.overloaded => Err(Failure::Refused(Refusal::Overloaded)),
            Some(reply) => Err(Failure::Refused(Refusal::Relayed(
                reply.code.into(),
                reply.message,
            ))),
        }
    }

    /// Waits for the stream's end. HTTP/2 takes many resets of open streams for an attack.
    pub async fn finish(mut self) {
        let _ = within(PING_TIMEOUT, self.stream.message()).await;
    }
}

async fn within<T>(
    patience: Duration,
    step: impl Future<Output = Result<T, Status>>,
) -> Result<T, Failure> {
    let outcome = timeout(patience, step).await.map_err(|_| Failure::Slow)?;
    outcome.map_err(|status| {
        let first = std::iter::successors(status.source(), |&cause| cause.source()).last();
        Failure::Down(first.map_or_else(|| status.message().to_owned(), ToString::to_string))
    })
}
