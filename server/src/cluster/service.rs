//! The route that other nodes call.

use std::{sync::Arc, time::Duration};

use blindgrep_proto::{
    is_collection_name,
    v1::{self, cluster_server, node_request::Task},
};
use bytes::Bytes;
use tokio::sync::mpsc;
use tonic::{Request, Response, Status};

use super::{
    Cluster, Resources, commit_here,
    peer::scan_for_peer,
    piles::answer_for_peer,
    secret::{Place, Secret},
};
use crate::{
    auth::Stamp,
    error::{Outcome, Refusal, require},
    tasks::{blocking, detach, lock},
    transport::ReplyStream,
};

/// How long the asking node may leave a reply unread.
const STALL: Duration = Duration::from_secs(30);

const STRANGER: Refusal = Refusal::Unproven("the caller is not a node of this server's cluster");

const UNKNOWN_TASK: Refusal = Refusal::Invalid("this node does not know the task");

pub struct Service {
    pub node: Arc<Resources>,
    /// A server without one refuses every call.
    pub cluster: Option<Arc<Cluster>>,
}

/// Seals and sends the replies to one task.
pub struct Outbox {
    secret: Arc<Secret>,
    request_salt: Bytes,
    number: u64,
    sender: mpsc::Sender<Result<v1::NodeMessage, Status>>,
}

impl Outbox {
    pub async fn send(&mut self, reply: v1::NodeReply) -> Outcome<()> {
        let place = Place::Reply {
            request_salt: &self.request_salt,
            number: self.number,
        };
        let sealed = self.secret.seal(place, &reply);
        self.number += 1;
        let sent = self.sender.send_timeout(Ok(sealed), STALL).await;
        sent.map_err(|_| Refusal::Cancelled)
    }
}

#[tonic::async_trait]
impl cluster_server::Cluster for Service {
    type AskStream = ReplyStream<v1::NodeMessage>;

    async fn ask(
        &self,
        request: Request<v1::NodeMessage>,
    ) -> Result<Response<Self::AskStream>, Status> {
        let (node, message) = (Arc::clone(&self.node), request.into_inner());
        let cluster = self.cluster.clone().ok_or(STRANGER)?;
        let salt = message.salt[..].try_into().map_err(|_| STRANGER)?;
        let request = cluster.secret.open(Place::Request, message.clone());
        let request: v1::NodeRequest = request.ok_or(STRANGER)?;
        node.nonces.spend(&Stamp::check(request.time, salt)?)?;

        let (sender, receiver) = mpsc::channel(1);
        let mut outbox = Outbox {
            secret: Arc::clone(&cluster.secret),
            request_salt: Bytes::copy_from_slice(&salt),
            number: 0,
            sender: sender.clone(),
        };
        detach(async move {
            let work = async {
                match request.task {
                    Some(task) => perform(&node, &cluster, &task, &mut outbox).await,
                    None => {
                        let request = cluster.secret.open(Place::Request, message);
                        let request = request.filter(|it: &v1::NodePilesRequest| it.deal.is_some());
                        let request = request.ok_or(UNKNOWN_TASK)?;
                        answer_for_peer(&node, request, cluster.patience, &mut outbox).await
                    }
                }
            };
            let outcome = tokio::select! {
                outcome = work => outcome,
                () = sender.closed() => return,
            };
            if let Err(refusal) = outcome {
                tracing::debug!(reason = refusal.cause(), "refused a node's task");
                let reply = v1::NodeReply {
                    code: refusal.code().into(),
                    message: refusal.to_string(),
                    overloaded: refusal == Refusal::Overloaded,
                    ..Default::default()
                };
                let _ = outbox.send(reply).await;
            }
        });
        Ok(Response::new(receiver.into()))
    }
}

async fn perform(
    node: &Arc<Resources>,
    cluster: &Cluster,
    task: &Task,
    outbox: &mut Outbox,
) -> Outcome<()> {
    let check_name = |name| require(is_collection_name(name), "no collection has such a name");
    let mut reply = v1::NodeReply::default();
    match task {
        Task::Hello(instance) => {
            if *instance != cluster.instance && !lock(&cluster.instances).contains(instance) {
                cluster.newcomer.notify_one();
            }
            reply.instance = cluster.instance.clone();
        }
        Task::Scan(scan) => {
            check_name(&scan.collection)?;
            return scan_for_peer(node, scan.clone(), cluster.patience, outbox).await;
        }
        Task::Commit(commit) => {
            check_name(&commit.collection)?;
            let (node, commit) = (Arc::clone(node), commit.clone());
            blocking(move || commit_here(&node.collections, commit)).await?;
        }
    }
    outbox.send(reply).await
}
