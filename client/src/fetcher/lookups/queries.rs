//! Encrypting one round's lookups, and opening their answers.

use blindgrep_proto::{MAX_MESSAGE_BYTES, MAX_PAGES_PER_CALL, MAX_QUERIES_PER_CALL, v1};
use bytes::Bytes;
use rayon::prelude::*;

use super::{LookupKey, Lookups, batch::Batch, costs};
use crate::{
    Cost, Error, Result,
    net::{Expected, Reply},
    session::Arrived,
    table::Payload,
};

/// How often the key is sent again for one call. Other devices may push it out in between.
const KEY_RESENDS: usize = 3;

/// The lookup of one aligned block.
struct Lookup<'a> {
    batch: &'a Batch<'a>,
    /// Its place in the batch.
    number: usize,
}

impl Lookup<'_> {
    fn query(&self, key: &LookupKey) -> Result<Bytes> {
        let query = (key.client).query(self.batch.layout(), self.batch.asked(self.number));
        Ok(query.map_err(Error::lookup)?.into())
    }

    /// The block's pages by number, or `None` if any of them is not authentic.
    fn open(&self, key: &LookupKey, answer: Option<&Bytes>) -> Option<Vec<(u32, Payload)>> {
        let (table, first) = self.batch.target(self.number);
        let table = self.batch.tables[table];
        let block = key.client.decode(self.batch.layout(), answer?).ok()?;
        let pages = (first..table.pages).zip(block.chunks_exact(table.page_bytes));
        pages
            .map(|(number, page)| Some((number, table.open_page(number, page)?)))
            .collect()
    }
}

impl Lookups<'_> {
    /// Makes the lookups in as few calls as the protocol allows, and files their pages.
    pub(super) fn look_up(&mut self, batches: &[Batch], arrived: &mut Arrived) -> Result<()> {
        let each = (batches.iter())
            .flat_map(|batch| (0..batch.lookups()).map(move |number| Lookup { batch, number }));
        let mut lookups = &each.collect::<Vec<_>>()[..];
        while !lookups.is_empty() {
            let call;
            (call, lookups) = lookups.split_at(self.fitting_one_call(lookups));
            let key = self.key()?;
            let queries = call.par_iter().map(|lookup| lookup.query(&key));
            let Some(answers) = self.call(&key, call, queries.collect::<Result<_>>()?)? else {
                return self.give_up_piles(arrived);
            };
            let opened = call.par_iter().enumerate();
            let opened: Vec<_> = opened
                .map(|(at, it)| it.open(&key, answers.get(at)))
                .collect();
            for (Lookup { batch, number }, pages) in call.iter().zip(opened) {
                let table = batch.stack.tables.start + batch.target(*number).0;
                arrived.is_damaged |= pages.is_none();
                arrived.pages[batch.request][table].extend(pages.unwrap_or_default());
            }
        }
        Ok(())
    }

    fn cost(&self, lookup: &Lookup) -> Cost {
        costs::at_worst(
            self.method,
            &lookup.batch.stack.layout,
            lookup.batch.layout(),
        )
    }

    fn fitting_one_call(&self, lookups: &[Lookup]) -> usize {
        let (mut pages, mut bytes) = (0, 0);
        let fitting = lookups
            .iter()
            .take(MAX_QUERIES_PER_CALL)
            .take_while(|lookup| {
                pages += lookup.batch.layout().block_pages();
                bytes += self.cost(lookup).bytes_up as usize;
                pages <= MAX_PAGES_PER_CALL && bytes <= MAX_MESSAGE_BYTES / 2
            });
        fitting.count().max(1)
    }

    /// The answers, or `None` if they need piles and the server has none.
    fn call(
        &mut self,
        key: &LookupKey,
        lookups: &[Lookup],
        queries: Vec<Bytes>,
    ) -> Result<Option<Vec<Bytes>>> {
        let mut queries = queries.into_iter();
        let (batches, deals): (_, Vec<_>) = lookups
            .chunk_by(|a, b| std::ptr::eq(a.batch, b.batch))
            .map(|lookups| {
                let Lookup { batch, number } = lookups[0];
                let message = v1::Batch {
                    tables: batch.tables.iter().map(|it| it.id.clone()).collect(),
                    block_bits: batch.layout().block_bits(),
                    queries: queries.by_ref().take(lookups.len()).collect(),
                };
                (message, batch.deal(number))
            })
            .unzip();
        let request = v1::LookupRequest {
            proof: None,
            generation: self.generation_to_check(),
            scheme: self.method.scheme().into(),
            key_id: key.id.clone(),
            batches,
        };
        let cost: Cost = lookups.iter().map(|lookup| self.cost(lookup)).sum();
        let (expected, events) = (Expected::of(cost), &self.device.events);
        for _ in 0..=KEY_RESENDS {
            let reply: Option<Reply> = match deals.iter().any(|deal| deal.width > 0) {
                true => (self.remote).lookup_piles(&request, &deals, &expected, events)?,
                false => Some(self.remote.lookup(&request, &expected, events)?),
            };
            let Some(reply) = reply else {
                return Ok(None);
            };
            if let Some(answers) = self.answers(reply)? {
                return Ok(Some(answers));
            }
            let public = key.client.evaluation_key().into();
            self.remote.put_key(self.method.scheme(), public)?;
        }
        Err(Error::Refused("it does not keep the lookup key".to_owned()))
    }
}
