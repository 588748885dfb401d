//! The `Lookup` route, with bounds on what a server can make us wait for or hold.

use std::time::{Duration, Instant};

use blindgrep_proto::v1::{self, lookup_response::Event};
use bytes::Bytes;
use tonic::{Code, Status};

use super::{
    Remote,
    remote::{PATIENCE, again_if_shed},
};
use crate::{Result, Stage, Tampering, event::Events};

/// The most that an honest reply amounts to.
pub(crate) struct Expected {
    pub bytes: usize,
    pub time: Duration,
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
        again_if_shed(|| self.lookup_once(request.clone(), expected, events))
    }

    fn lookup_once(
        &self,
        request: v1::LookupRequest,
        expected: &Expected,
        events: &Events,
    ) -> Result<Reply> {
        let queries: usize = request.batches.iter().map(|it| it.queries.len()).sum();
        let (call, request) = self.begin(request);
        self.tally(call, |call| call.lookups = queries);
        let refused = |status: Status| match status.code() {
            Code::FailedPrecondition => Ok(Reply::KeyNeeded),
            _ => Err(self.error(&status)),
        };
        let mut stream = match self.wait(PATIENCE, self.stub().lookup(request))? {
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
