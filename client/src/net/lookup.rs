//! The `Lookup`, `LookupPiles` and `Search` routes, with bounds on what a server can make us wait for or hold.

use std::time::{Duration, Instant};

use blindgrep_proto::{
    MAX_MESSAGE_BYTES,
    v1::{self, lookup_response::Event, piles_client::PilesClient},
};
use bytes::Bytes;
use tonic::{Code, Response, Status, Streaming};

use super::{
    Remote,
    remote::{CallId, PATIENCE},
};
use crate::{Cost, Result, Stage, Tampering, event::Events};

/// The most that an honest reply amounts to.
pub(crate) struct Expected {
    bytes: usize,
    time: Duration,
}

impl Expected {
    pub fn of(cost: Cost) -> Self {
        Self {
            bytes: cost.bytes_down as usize,
            time: Duration::from_secs(300).saturating_add(cost.time.saturating_mul(100)),
        }
    }
}

pub(crate) enum Reply {
    /// At most one for each query. Their lengths are unchecked.
    Answers(Vec<Bytes>),
    /// The collection has changed.
    Head(v1::Head),
    /// The server does not hold the evaluation key.
    KeyNeeded,
}

impl Remote {
    pub fn lookup(
        &self,
        request: &v1::LookupRequest,
        expected: &Expected,
        events: &Events,
    ) -> Result<Reply> {
        self.with_retries(|| {
            let (call, signed) = self.begin(request.clone());
            let response = self.wait(PATIENCE, self.stub().lookup(signed))?;
            self.read_reply(call, response, &request.batches, expected, events)
        })
    }

    /// The same with a deal for each batch. `None` if the server does not offer that.
    pub fn lookup_piles(
        &self,
        request: &v1::LookupRequest,
        deals: &[v1::Deal],
        expected: &Expected,
        events: &Events,
    ) -> Result<Option<Reply>> {
        self.with_retries(|| {
            let (call, signed) = self.begin(v1::LookupPilesRequest {
                proof: None,
                generation: request.generation,
                key_id: request.key_id.clone(),
                batches: request.batches.clone(),
                deals: deals.to_vec(),
            });
            let mut stub =
                PilesClient::new(self.channel()).max_decoding_message_size(MAX_MESSAGE_BYTES);
            match self.wait(PATIENCE, stub.lookup_piles(signed))? {
                Err(status) if status.code() == Code::Unimplemented => Ok(None),
                response => {
                    (self.read_reply(call, response, &request.batches, expected, events)).map(Some)
                }
            }
        })
    }

    pub fn search(
        &self,
        request: &v1::SearchRequest,
        expected: &Expected,
        events: &Events,
    ) -> Result<Reply> {
        self.with_retries(|| {
            let (call, signed) = self.begin(request.clone());
            let response = self.wait(PATIENCE, self.stub().search(signed))?;
            self.read_reply(call, response, &request.batches, expected, events)
        })
    }

    fn read_reply(
        &self,
        call: CallId,
        response: Result<Response<Streaming<v1::LookupResponse>>, Status>,
        batches: &[v1::Batch],
        expected: &Expected,
        events: &Events,
    ) -> Result<Reply> {
        let queries: usize = batches.iter().map(|it| it.queries.len()).sum();
        self.tally(call, |call| call.lookups = queries);
        let refused = |status: Status| match status.code() {
            Code::FailedPrecondition => Ok(Reply::KeyNeeded),
            _ => Err(self.error(&status)),
        };
        let mut stream = match response {
            Ok(response) => response.into_inner(),
            Err(status) => return refused(status),
        };

        let started = Instant::now();
        let (mut answers, mut bytes) = (Vec::new(), 0);
        for messages in 0.. {
            let elapsed = started.elapsed();
            let allowed = queries as u64 + 16 + 4 * elapsed.as_secs();
            if messages > allowed || elapsed > expected.time {
                return Err(Tampering::Reply("endless").into());
            }
            match self.next(call, &mut stream)? {
                Err(status) => return refused(status),
                Ok(None) => break,
                Ok(Some(message)) => match message.event {
                    Some(Event::Head(head)) => return Ok(Reply::Head(head)),
                    Some(Event::Progress(at)) => {
                        events.progress(Stage::Searching, at.done, at.total);
                    }
                    Some(Event::Answers(next)) => {
                        self.tally_server_time(next.server_micros);
                        bytes += next.blocks.iter().map(Bytes::len).sum::<usize>();
                        answers.extend(next.blocks);
                    }
                    // An event that a later version added.
                    None => {}
                },
            }
            // With some slack, a merely altered answer goes the way of any other bad page.
            if answers.len() > queries || bytes > 2 * expected.bytes {
                return Err(Tampering::Reply("oversized").into());
            }
        }
        Ok(Reply::Answers(answers))
    }
}
