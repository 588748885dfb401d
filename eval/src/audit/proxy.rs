//! A hostile server: the real one, behind a proxy that may rewrite its replies.

use std::{
    convert::Infallible,
    io,
    sync::{Arc, Mutex},
};

use anyhow::{Context, Result};
use blindgrep_client::Connector;
use blindgrep_server::{Config, Embedded};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use prost::{Message, bytes::Bytes};
use tokio::{sync::mpsc, task::JoinHandle};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{
    Status,
    body::Body,
    codegen::http::{Request, Response},
    transport::{Channel, Endpoint, Server},
};
use tower::{ServiceExt, service_fn};

use super::product::{PIPE_BYTES, Product};

/// One call: its route, its request, and the replies, which may be changed.
pub struct Exchange {
    pub route: String,
    request: Bytes,
    replies: Bytes,
    /// Takes the place of the replies.
    pub failure: Option<Status>,
}

impl Exchange {
    pub fn request<M: Message + Default>(&self) -> Result<M> {
        messages(&self.request)?
            .pop()
            .context("a call has no request")
    }

    pub fn replies<M: Message + Default>(&self) -> Result<Vec<M>> {
        messages(&self.replies)
    }

    pub fn reply_with(&mut self, replies: &[impl Message]) {
        let mut body = Vec::new();
        for reply in replies {
            body.push(0);
            body.extend((reply.encoded_len() as u32).to_be_bytes());
            body.extend(reply.encode_to_vec());
        }
        self.replies = body.into();
    }
}

/// In gRPC, each message follows a flag byte and its length.
fn messages<M: Message + Default>(mut body: &[u8]) -> Result<Vec<M>> {
    let mut messages = Vec::new();
    while let Some(([_, length @ ..], rest)) = body.split_first_chunk::<5>() {
        let split = rest.split_at_checked(u32::from_be_bytes(*length) as usize);
        let message;
        (message, body) = split.context("a message is cut short")?;
        messages.push(M::decode(message)?);
    }
    Ok(messages)
}

pub trait Meddler: Send + 'static {
    fn meddle(&mut self, exchange: &mut Exchange) -> Result<()>;
}

pub struct Proxy<M> {
    pub meddler: Arc<Mutex<M>>,
    pub connector: Connector,
    task: JoinHandle<()>,
}

impl<M: Meddler> Proxy<M> {
    /// Starts a new server over the product's store, so that no cache hides a change on disk.
    pub fn start(product: &Product, meddler: M) -> Result<Self> {
        let server = Embedded::start(Config::new(product.store_folder()))?;
        let _context = product.runtime.enter();
        let dial =
            service_fn(move |_| std::future::ready(io::Result::Ok(TokioIo::new(server.connect()))));
        let channel = Endpoint::from_static("http://localhost").connect_with_connector_lazy(dial);

        let meddler = Arc::new(Mutex::new(meddler));
        let shared = meddler.clone();
        let service = service_fn(move |request| {
            let forwarded = forward(request, channel.clone(), shared.clone());
            async move {
                let failed = |error| Status::internal(format!("the proxy: {error:#}")).into_http();
                Ok::<_, Infallible>(forwarded.await.unwrap_or_else(failed))
            }
        });
        let (connections, incoming) = mpsc::unbounded_channel();
        let incoming = UnboundedReceiverStream::new(incoming).map(Ok::<_, Infallible>);
        let task = tokio::spawn(async move {
            // If the proxy stops, its client fails, and the audit with it.
            let _ = Server::builder()
                .serve_with_incoming(service, incoming)
                .await;
        });
        let connector = Connector::new(move || {
            let (client, server) = tokio::io::duplex(PIPE_BYTES);
            let _ = connections.send(server);
            client
        });
        Ok(Self {
            meddler,
            connector,
            task,
        })
    }
}

impl<M> Drop for Proxy<M> {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn forward(
    request: Request<Body>,
    channel: Channel,
    meddler: Arc<Mutex<impl Meddler>>,
) -> Result<Response<Body>> {
    let (head, body) = request.into_parts();
    let route = head
        .uri
        .path()
        .rsplit('/')
        .next()
        .unwrap_or_default()
        .to_owned();
    let request = body.collect().await?.to_bytes();
    let forwarded = Request::from_parts(head, Body::new(Full::new(request.clone())));
    let (head, body) = channel.oneshot(forwarded).await?.into_parts();
    let body = body.collect().await?;
    let trailers = body.trailers().cloned();
    let mut exchange = Exchange {
        route,
        request,
        replies: body.to_bytes(),
        failure: None,
    };
    meddler
        .lock()
        .expect("no holder panics")
        .meddle(&mut exchange)?;
    if let Some(status) = exchange.failure {
        return Ok(status.into_http());
    }
    let body = Full::new(exchange.replies).with_trailers(std::future::ready(trailers.map(Ok)));
    Ok(Response::from_parts(head, Body::new(body)))
}
