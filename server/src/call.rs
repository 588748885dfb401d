//! Follows one call, for the transcript, the log and the metrics.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use blindgrep_proto::{BUCKET_FAILED, Request, is_collection_name, v1};
use prost::Message;
use tokio::sync::mpsc;
use tonic::{Code, Response, Status};

use crate::{
    error::{Outcome, Refusal},
    node::Node,
    tasks::unix_time,
    transcript::{Batch, Deal, LogEntry, Positions, Record, Table},
    transport::ReplyStream,
};

/// How long a caller may leave a reply unread.
const STALL: Duration = Duration::from_secs(120);

/// A call in progress. It is recorded when dropped, so also if it is cancelled.
pub struct Call {
    node: Arc<Node>,
    route: &'static str,
    record: Record,
    started: Instant,
    refusal: Option<Refusal>,
}

impl Call {
    pub fn begin<R: Request>(node: &Arc<Node>) -> Self {
        node.metrics.active_calls.inc();
        Self {
            node: Arc::clone(node),
            route: R::ROUTE,
            record: Record {
                format: 1,
                route: R::ROUTE.to_owned(),
                start_micros: micros(unix_time()),
                ..Record::default()
            },
            started: Instant::now(),
            refusal: Some(Refusal::Cancelled),
        }
    }

    /// Notes a message of the request. Nothing is proven yet, so only well-formed names are kept.
    pub fn received(&mut self, request: &impl Request) {
        self.record.request_bytes += request.encoded_len() as u64;
        let well_formed =
            |it: &&v1::Proof| it.member.len() == 32 && is_collection_name(it.target().0);
        if let Some(proof) = request.proof().filter(well_formed) {
            self.record.caller = hex::encode(&proof.member);
            proof.target().0.clone_into(&mut self.record.collection);
        }
    }

    pub fn note_table(&mut self, id: &v1::TableId) {
        let table = Table::of(id);
        if self.node.transcript.is_some() && self.record.tables.last() != Some(&table) {
            self.record.tables.push(table);
        }
    }

    pub fn note_key(&mut self, scheme: v1::Scheme, id: &[u8]) {
        let name = scheme.as_str_name().trim_start_matches("SCHEME_");
        self.record.scheme = name.to_lowercase();
        self.record.key_id = hex::encode(&id[..id.len().min(32)]);
    }

    pub fn note_batches(&mut self, batches: &[v1::Batch]) {
        if self.node.transcript.is_some() {
            let batch = |batch: &v1::Batch| Batch {
                tables: batch.tables.iter().map(Table::of).collect(),
                block_bits: batch.block_bits,
                queries: batch.queries.len(),
                ciphertexts: self.ciphertexts(&batch.queries),
                deal: None,
            };
            self.record.batches = batches.iter().map(batch).collect();
        }
    }

    /// Follows [`note_batches`](Self::note_batches).
    pub fn note_deals(&mut self, deals: &[v1::Deal]) {
        for (batch, deal) in self.record.batches.iter_mut().zip(deals) {
            batch.deal = (deal.width > 0).then(|| Deal {
                width: deal.width,
                seed: hex::encode(&deal.seed[..deal.seed.len().min(32)]),
                first: deal.first,
            });
        }
    }

    pub fn note_positions(&mut self, batches: &[v1::Positions]) {
        if self.node.transcript.is_some() {
            let positions = |batch: &v1::Positions| {
                let table = batch.table.as_ref().filter(|it| it.segment.len() == 16);
                Positions {
                    table: table.map(Table::of).unwrap_or_default(),
                    block_pages: batch.block_pages,
                    blocks: batch.blocks.clone(),
                }
            };
            self.record.positions = batches.iter().map(positions).collect();
        }
    }

    pub fn note_entries(&mut self, entries: &[v1::LogEntry]) {
        if self.node.transcript.is_some() {
            let entry = |entry: &v1::LogEntry| LogEntry {
                segment: hex::encode(&entry.segment),
                place: entry.place,
                bytes: entry.sealed.len(),
            };
            self.record.entries = entries.iter().map(entry).collect();
        }
    }

    pub fn note_answers(&mut self, answers: &[bytes::Bytes]) {
        let answers = self.ciphertexts(answers);
        self.record.answers.extend(answers);
    }

    /// The time so far. Never zero, which would change the size of the message that holds it.
    pub fn micros(&self) -> u64 {
        micros(self.started.elapsed()).max(1)
    }

    /// Ends the call with its last reply.
    pub fn end<T: Message>(mut self, outcome: Outcome<T>) -> Result<T, Status> {
        match outcome {
            Ok(reply) => {
                self.record.response_bytes += reply.encoded_len() as u64;
                self.refusal = None;
                Ok(reply)
            }
            Err(refusal) => Err(self.refuse(refusal)),
        }
    }

    /// Ends the call with an error.
    pub fn refuse(mut self, refusal: Refusal) -> Status {
        self.refusal = Some(refusal.clone());
        match refusal {
            // The bucket is the caller's own, and has been asked again as often as was useful.
            Refusal::Bucket(cause) if self.node.collections.is_embedded => {
                Status::with_details(Code::Unavailable, cause, BUCKET_FAILED.into())
            }
            other => other.into(),
        }
    }

    fn ciphertexts(&self, blobs: &[bytes::Bytes]) -> Vec<String> {
        match &self.node.transcript {
            Some(writer) if writer.ciphertexts => blobs.iter().map(hex::encode).collect(),
            _ => Vec::new(),
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let code = self.refusal.as_ref().map_or(Code::Ok, Refusal::code);
        let (micros, record) = (self.micros(), &mut self.record);
        record.end_micros = record.start_micros + micros;
        status_name(code).clone_into(&mut record.status);
        self.node.metrics.active_calls.dec();
        self.node.metrics.count_call(self.route, record);
        if let Some(Err(error)) = self.node.transcript.as_ref().map(|it| it.append(record)) {
            tracing::error!(%error, "cannot write the transcript");
        }
        let reason = self.refusal.as_ref().map(Refusal::cause);
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    route = self.route,
                    collection = record.collection,
                    caller = record.caller,
                    status = record.status,
                    micros,
                    request_bytes = record.request_bytes,
                    response_bytes = record.response_bytes,
                    reason,
                    "call"
                )
            };
        }
        match code {
            Code::Internal | Code::DataLoss => log!(error),
            Code::Unavailable | Code::ResourceExhausted => log!(warn),
            Code::Unauthenticated | Code::PermissionDenied | Code::InvalidArgument => log!(info),
            _ => log!(debug),
        }
    }
}

/// The sending end of a streaming call.
pub struct Replies<T> {
    pub call: Call,
    sender: mpsc::Sender<Result<T, Status>>,
}

impl<T: Message + 'static> Replies<T> {
    pub fn open(call: Call) -> (Self, Response<ReplyStream<T>>) {
        let (sender, receiver) = mpsc::channel(1);
        (Self { call, sender }, Response::new(receiver.into()))
    }

    /// Completes when the caller has gone.
    pub fn gone(&self) -> impl Future<Output = ()> + use<T> {
        let sender = self.sender.clone();
        async move { sender.closed().await }
    }

    /// Sends a reply that is not the last.
    pub async fn send(&mut self, reply: T) -> Outcome<()> {
        self.call.record.response_bytes += reply.encoded_len() as u64;
        let sent = self.sender.send_timeout(Ok(reply), STALL).await;
        sent.map_err(|_| Refusal::Cancelled)
    }

    /// Sends a progress report, unless the caller is behind.
    pub fn hint(&self, reply: T) {
        let _ = self.sender.try_send(Ok(reply));
    }

    /// Records the call, then sends its last reply if it has one.
    pub async fn end(self, last: Outcome<Option<T>>) {
        match last.transpose() {
            // No timeout: without its last reply, the stream would end as if it were complete.
            Some(last) => drop(self.sender.send(self.call.end(last)).await),
            None => drop(self.call.end(Ok(()))),
        }
    }
}

fn micros(duration: Duration) -> u64 {
    duration.as_micros().try_into().unwrap_or(u64::MAX)
}

fn status_name(code: Code) -> &'static str {
    match code {
        Code::Ok => "OK",
        Code::Cancelled => "CANCELLED",
        Code::InvalidArgument => "INVALID_ARGUMENT",
        Code::NotFound => "NOT_FOUND",
        Code::AlreadyExists => "ALREADY_EXISTS",
        Code::PermissionDenied => "PERMISSION_DENIED",
        Code::ResourceExhausted => "RESOURCE_EXHAUSTED",
        Code::FailedPrecondition => "FAILED_PRECONDITION",
        Code::Aborted => "ABORTED",
        Code::Unavailable => "UNAVAILABLE",
        Code::DataLoss => "DATA_LOSS",
        Code::Unauthenticated => "UNAUTHENTICATED",
        _ => "INTERNAL",
    }
}
