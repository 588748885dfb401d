//! The one call of a search under TFHE.

use blindgrep_proto::v1;
use bytes::Bytes;

use super::{Cost, Pace, Session};
use crate::{
    Error, Result, Tampering,
    net::{Expected, Reply},
};

/// Checking one answer takes as long as the work on about this many pages.
const PAGES_PER_ANSWER: u64 = 200;

impl Session<'_> {
    /// Sends encrypted patterns, and returns at most one unchecked answer for each.
    pub fn search(&mut self, batches: Vec<v1::Batch>, cost: Cost) -> Result<Vec<Bytes>> {
        let request = v1::SearchRequest {
            proof: None,
            generation: if self.confirmed {
                0
            } else {
                self.head.generation()
            },
            batches,
        };
        self.wait();
        let events = &self.device.events;
        match self.remote.search(&request, &Expected::of(cost), events)? {
            Reply::Answers(answers) => {
                self.confirmed = true;
                self.pace = Some(Pace::after(PAGES_PER_ANSWER * cost.lookups));
                Ok(answers)
            }
            Reply::Head(head) if !self.confirmed => {
                self.device.accept(head, Some(self.head))?;
                Err(Error::Changed)
            }
            Reply::Head(_) | Reply::KeyNeeded => Err(Tampering::Reply("unasked").into()),
        }
    }
}
