//! Divides the parts of a stack among their owners, and gathers the partial answers.

use std::{
    collections::HashMap,
    mem,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use blindgrep_crypto::rlwe::{Partial, answer_len};
use blindgrep_proto::v1::{self, node_request::Task};
use bytes::Bytes;
use tokio::task::JoinSet;
use tonic::Code;

use super::{ATTEMPTS, Cluster, Failure, Link, Shard, View};
use crate::{
    error::{Outcome, Refusal},
    lanes::{Batch, Progress},
    tasks::{blocking, lock},
};

/// The partial answers to one group of queries, as they come in.
pub struct PartialAnswers {
    pub group: Batch,
    /// Places the whole stack, instead of each part.
    pub twin: Option<Shard>,
    /// For each part, one for each query. Empty until the part is scanned.
    partials: Mutex<Vec<Vec<Partial>>>,
    pub progress: Arc<Progress>,
    /// Whether this node has done its own share. Until then it takes no other for slow.
    is_idle: AtomicBool,
}

impl PartialAnswers {
    pub fn new(group: Batch, twin: Option<Shard>, progress: Arc<Progress>) -> Self {
        Self {
            partials: Mutex::new(vec![Vec::new(); group.stack.parts.len()]),
            group,
            twin,
            progress,
            is_idle: AtomicBool::new(false),
        }
    }

    pub fn enter(&self, part: usize, partials: Vec<Partial>) {
        let work = self.group.stack.parts[part].pages * partials.len();
        self.progress.add(work as u64);
        lock(&self.partials)[part] = partials;
    }

    pub fn take(&self) -> Vec<Vec<Partial>> {
        mem::take(&mut *lock(&self.partials))
    }

    fn shard(&self, part: usize) -> Shard {
        (self.twin).unwrap_or_else(|| Shard::part(&self.group.stack.parts[part]))
    }

    /// Asks for `parts`, about the collection and with the key that `origin` names.
    fn request(&self, origin: &v1::NodeScan, parts: &[usize]) -> v1::NodeScan {
        v1::NodeScan {
            batch: Some(self.group.message()),
            parts: parts.iter().map(|&part| part as u32).collect(),
            ..origin.clone()
        }
    }
}

/// Parts that were given to one node.
struct Share {
    link: Arc<Link>,
    parts: Vec<usize>,
    /// How many nodes have had them, this one included.
    attempt: usize,
}

/// The work on one group of queries. Dropping it stops the other nodes.
pub struct Shares<'a> {
    cluster: Option<&'a Cluster>,
    view: View,
    gathered: &'a Arc<PartialAnswers>,
    /// Names the collection and the key.
    origin: &'a v1::NodeScan,
    own: Vec<usize>,
    asked: JoinSet<Result<(), (Share, Failure)>>,
}

impl<'a> Shares<'a> {
    pub fn new(
        cluster: Option<&'a Cluster>,
        gathered: &'a Arc<PartialAnswers>,
        origin: &'a v1::NodeScan,
    ) -> Self {
        Self {
            cluster,
            view: cluster.map(Cluster::view).unwrap_or_default(),
            gathered,
            origin,
            own: Vec::new(),
            asked: JoinSet::new(),
        }
    }

    /// Sets the other nodes to work, if there are any. One that owns every part is asked for the
    /// finished answers, which spares this node the expansion.
    pub async fn deal(&mut self) -> Outcome<Option<Vec<Bytes>>> {
        let parts: Vec<_> = (0..self.gathered.group.stack.parts.len()).collect();
        let mut attempt = 1;
        while let (Some(cluster), Some(link), ..=ATTEMPTS) =
            (self.cluster, self.sole_owner(), attempt)
        {
            let mut request = self.gathered.request(self.origin, &parts);
            request.finish = true;
            match ask_for_answers(&link, request, self.gathered, cluster.patience).await {
                Ok(answers) => return Ok(Some(answers)),
                Err(Failure::Refused(refusal)) if is_final(&refusal) => return Err(refusal),
                Err(failure) => cluster.pass_over(&mut self.view, &link, &failure),
            }
            attempt += 1;
        }
        self.assign(parts, attempt);
        Ok(None)
    }

    /// The other node that owns every part, if there is one.
    fn sole_owner(&self) -> Option<Arc<Link>> {
        let owner = |part| self.view.owner(self.gathered.shard(part));
        let first = owner(0)?;
        let mut others = (1..self.gathered.group.stack.parts.len()).map(owner);
        let is_sole = others.all(|other| other.is_some_and(|it| Arc::ptr_eq(it, first)));
        is_sole.then(|| Arc::clone(first))
    }

    /// The next parts that this node must scan itself. `None` once no others are outstanding.
    pub async fn next_own(&mut self) -> Outcome<Option<Vec<usize>>> {
        while self.own.is_empty() {
            self.gathered.is_idle.store(true, Relaxed);
            let (Some(cluster), Some(ended)) = (self.cluster, self.asked.join_next().await) else {
                return Ok(None);
            };
            match ended.map_err(|_| Refusal::Crashed)? {
                Ok(()) => {}
                Err((_, Failure::Refused(refusal))) if is_final(&refusal) => return Err(refusal),
                Err((share, failure)) => {
                    cluster.pass_over(&mut self.view, &share.link, &failure);
                    self.assign(share.parts, share.attempt + 1);
                }
            }
        }
        self.gathered.is_idle.store(false, Relaxed);
        Ok(Some(mem::take(&mut self.own)))
    }

    fn assign(&mut self, parts: Vec<usize>, attempt: usize) {
        let mut shares = HashMap::new();
        for part in parts {
            match self.view.owner(self.gathered.shard(part)) {
                Some(link) if attempt <= ATTEMPTS => {
                    let share = shares.entry(link.address).or_insert_with(|| Share {
                        link: Arc::clone(link),
                        parts: Vec::new(),
                        attempt,
                    });
                    share.parts.push(part);
                }
                _ => self.own.push(part),
            }
        }
        let patience = self.cluster.map(|it| it.patience).unwrap_or_default();
        for share in shares.into_values() {
            let request = self.gathered.request(self.origin, &share.parts);
            self.asked
                .spawn(share.ask(request, Arc::clone(self.gathered), patience));
        }
    }
}

impl Share {
    /// On failure, returns the parts that are still to be done.
    async fn ask(
        mut self,
        request: v1::NodeScan,
        gathered: Arc<PartialAnswers>,
        patience: Duration,
    ) -> Result<(), (Self, Failure)> {
        let mut done = 0;
        let asked = async {
            let mut replies = self.link.ask(Task::Scan(request), patience).await?;
            while let Some(&part) = self.parts.get(done) {
                let reply = match replies.next().await {
                    Ok(reply) if reply.partials.is_empty() => continue,
                    Err(Failure::Slow) if !gathered.is_idle.load(Relaxed) => continue,
                    other => other?,
                };
                let gathered = Arc::clone(&gathered);
                let entered = blocking(move || enter(&gathered, part, &reply)).await;
                entered.map_err(|refusal| Failure::Down(refusal.to_string()))?;
                done += 1;
            }
            replies.finish().await;
            Ok(())
        };
        asked.await.map_err(|failure| {
            self.parts.drain(..done);
            (self, failure)
        })
    }
}

async fn ask_for_answers(
    link: &Link,
    request: v1::NodeScan,
    gathered: &PartialAnswers,
    patience: Duration,
) -> Result<Vec<Bytes>, Failure> {
    let mut replies = link.ask(Task::Scan(request), patience).await?;
    let mut answers = Vec::new();
    while answers.is_empty() {
        answers = replies.next().await?.answers;
    }
    replies.finish().await;
    let Batch { stack, queries, .. } = &gathered.group;
    let length = answer_len(&stack.layout);
    if answers.len() != queries.len() || answers.iter().any(|it| it.len() != length) {
        return Err(Failure::Down("its answers have the wrong size".into()));
    }
    gathered.progress.add(gathered.group.work());
    Ok(answers)
}

fn enter(gathered: &PartialAnswers, part: usize, reply: &v1::NodeReply) -> Outcome<()> {
    if reply.partials.len() != gathered.group.queries.len() {
        return Err(Refusal::Invalid("the number of partial answers is wrong"));
    }
    let decode = |bytes: &Bytes| Partial::from_bytes(&gathered.group.stack.layout, bytes);
    let partials = reply.partials.iter().map(decode);
    gathered.enter(part, partials.collect::<Result<_, _>>()?);
    Ok(())
}

/// Whether the next node would fare no better. Moving work off an overloaded one spreads the load
/// and adds reads from the storage to it, so the call is shed instead.
pub fn is_final(refusal: &Refusal) -> bool {
    refusal.code() == Code::NotFound || *refusal == Refusal::Overloaded
}
