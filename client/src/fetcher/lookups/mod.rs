//! Homomorphic lookups: the server computes over a whole table, and returns one encrypted block.

mod batch;
mod costs;
mod key;
mod queries;
mod stacks;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use blindgrep_crypto::paillier;
use blindgrep_proto::{MAX_SEARCHES_PER_CALL, v1};
use bytes::Bytes;

use batch::Batch;
use key::LookupKey;
pub(crate) use key::Method;
use stacks::Stack;

use crate::{
    Cost, Error, Event, Result, Tampering,
    device::Device,
    head::VerifiedHead,
    net::{Expected, Remote, Reply},
    session::{Arrived, Fetcher, Pace, Prices, Program, Request, Shape, TakePart},
    table::Table,
};

pub(super) struct Lookups<'a> {
    device: &'a Device,
    remote: &'a Remote,
    head: &'a VerifiedHead,
    method: Method,
    key: Option<Arc<LookupKey>>,
    /// The server has said that `head` is current.
    is_current: bool,
    /// Stacks are dealt into piles where that is cheaper.
    may_deal: bool,
}

impl<'a> Lookups<'a> {
    pub fn new(
        device: &'a Device,
        remote: &'a Remote,
        head: &'a VerifiedHead,
        method: Method,
        is_current: bool,
    ) -> Self {
        Self {
            device,
            remote,
            head,
            method,
            key: None,
            is_current,
            may_deal: method == Method::Rlwe && !remote.is_known_to_be_old(),
        }
    }

    fn key(&mut self) -> Result<Arc<LookupKey>> {
        if let Some(key) = &self.key {
            return Ok(key.clone());
        }
        let (identity, local) = (&self.device.identity, self.device.local_state(self.head));
        let key = LookupKey::obtain(self.method, &identity.0, &local, self.remote)?;
        Ok(self.key.insert(Arc::new(key)).clone())
    }

    /// The generation that a call asks the server to check, or 0 for none. Once it has passed, a
    /// search keeps to its snapshot whatever is committed meanwhile.
    pub fn generation_to_check(&self) -> u64 {
        match self.is_current {
            true => 0,
            false => self.head.generation(),
        }
    }

    /// Takes the outcome of that check: a `newer` head, or else word that ours is current.
    pub fn note_reply(&mut self, newer: Option<v1::Head>) -> Result<()> {
        match newer {
            None => self.is_current = true,
            Some(_) if self.is_current => return Err(Tampering::Reply("unasked").into()),
            Some(head) => {
                self.device.accept(head, Some(self.head))?;
                return Err(Error::Changed);
            }
        }
        Ok(())
    }

    /// For a server that has no piles, and for blocks that do not fit them.
    fn give_up_piles(&mut self, arrived: &mut Arrived) -> Result<()> {
        (self.may_deal, arrived.is_repriced) = (false, true);
        Ok(())
    }

    /// The answers of a reply, or `None` if the server asks for the evaluation key.
    fn answers(&mut self, reply: Reply) -> Result<Option<Vec<Bytes>>> {
        match reply {
            Reply::Answers(answers) => self.note_reply(None).map(|()| Some(answers)),
            Reply::Head(head) => self.note_reply(Some(head)).map(|()| None),
            Reply::KeyNeeded => Ok(None),
        }
    }
}

impl Prices for Lookups<'_> {
    fn price(&self, shape: &Shape) -> Result<Cost> {
        let stacks = stacks::cheapest(self.method, self.may_deal, shape)?;
        Ok(stacks.iter().map(|stack| stack.cost).sum())
    }
}

impl Fetcher for Lookups<'_> {
    fn fetch(&mut self, requests: &[&Request], arrived: &mut Arrived) -> Result<()> {
        let stacks =
            (requests.iter()).map(|it| stacks::cheapest(self.method, self.may_deal, &it.shape));
        let stacks = stacks.collect::<Result<Vec<_>>>()?;
        // The time that placing takes depends on the wanted blocks, so it gets a pause of its own.
        let placing: u64 = stacks.iter().flatten().map(Stack::placing_pages).sum();
        let pace = (placing > 0).then(|| Pace::after(placing));
        let mut batches = Vec::new();
        for (place, (request, stacks)) in requests.iter().zip(&stacks).enumerate() {
            batches.extend(stacks.iter().map(|it| Batch::new(place, request, it)));
        }
        if let Some(pace) = pace {
            pace.wait();
        }
        match batches.into_iter().collect::<Option<Vec<_>>>() {
            Some(batches) => self.look_up(&batches, arrived),
            None => self.give_up_piles(arrived),
        }
    }

    fn download(&mut self, tables: &[&Table], take: &mut TakePart) -> Result<()> {
        self.remote.download(tables, take)
    }

    fn run(&mut self, programs: Vec<Program>) -> Result<Vec<Bytes>> {
        let cost: Cost = programs.iter().map(|program| program.cost).sum();
        if cost.lookups > MAX_SEARCHES_PER_CALL as u64 {
            let why = format!("this scheme takes at most {MAX_SEARCHES_PER_CALL} terms");
            return Err(Error::BadOptions(why));
        }
        let request = v1::SearchRequest {
            proof: None,
            generation: self.generation_to_check(),
            batches: programs.into_iter().map(|program| program.batch).collect(),
        };
        let events = &self.device.events;
        events.send(Event::Estimate(cost.time));
        let reply = self.remote.search(&request, &Expected::of(cost), events)?;
        Ok(self.answers(reply)?.ok_or(Tampering::Reply("unasked"))?)
    }

    fn confirm_snapshot(&mut self) -> Result<()> {
        if !self.is_current {
            let head = self.remote.head()?;
            let current = self.device.accept(head, Some(self.head))?;
            if current.generation() != self.head.generation() {
                return Err(Error::Changed);
            }
            self.is_current = true;
        }
        Ok(())
    }

    fn announce(&self, cost: Cost) {
        if let Method::Paillier { modulus_bits } = self.method {
            let time = cost.time.mul_f64(paillier::slowdown(modulus_bits));
            self.device.events.send(Event::Estimate(time));
        }
    }

    fn discard_keys(&self) {
        // The failing search tries again, and says so if it cannot.
        let _ = self.device.local_state(self.head).discard_lookup_keys();
    }

    fn reconnect(&mut self) -> Result<()> {
        self.device.reconnect(self.remote)
    }

    fn hang_up(&mut self) {
        self.remote.hang_up();
    }
}
