//! Encrypting one round's lookups, and opening their answers.

use blindgrep_crypto::secret::random_bytes;
use blindgrep_proto::{MAX_MESSAGE_BYTES, MAX_PAGES_PER_CALL, MAX_QUERIES_PER_CALL, v1};
use bytes::Bytes;
use rayon::prelude::*;
use zeroize::Zeroize;

use super::{
    LookupKey, Lookups,
    stacks::{Stack, cost_of},
};
use crate::{
    Cost, Error, Result,
    net::Expected,
    session::{Arrived, Request},
    table::{Payload, Table},
};

/// How often the key is sent again for one call. Other devices may push it out in between.
const KEY_RESENDS: usize = 3;

/// The lookup of one aligned block.
pub(super) struct Lookup<'a> {
    /// Which of the round's requests it serves.
    request: usize,
    tables: &'a [&'a Table],
    stack: &'a Stack,
    /// The secret: a place in `tables`, and a page of the block.
    target: (usize, u32),
}

impl Drop for Lookup<'_> {
    fn drop(&mut self) {
        self.target.zeroize();
    }
}

/// The same number of lookups for any starts. Those that are not needed ask for random pages.
pub(super) fn lookups<'a>(place: usize, request: &'a Request, stack: &'a Stack) -> Vec<Lookup<'a>> {
    let (tables, block_bits) = (&request.shape.tables[..], stack.layout.block_bits());
    let mut starts = request
        .starts
        .iter()
        .filter(|it| stack.tables.contains(&it.0));
    let mut lookups = Vec::with_capacity((request.shape.slots * stack.lookups_per_slot) as usize);
    for _ in 0..request.shape.slots {
        let start = starts.next();
        for block in 0..stack.lookups_per_slot as u32 {
            let random = u64::from_le_bytes(random_bytes());
            let table = stack.tables.start + (random >> 32) as usize % stack.tables.len();
            let filler = (table, random as u32 % tables[table].pages);
            let wanted = start
                .map(|&(table, first)| (table, ((first >> block_bits) + block) << block_bits))
                .filter(|&(table, page)| page < tables[table].pages);
            lookups.push(Lookup {
                request: place,
                tables,
                stack,
                target: wanted.unwrap_or(filler),
            });
        }
    }
    lookups
}

impl Lookup<'_> {
    fn query(&self, key: &LookupKey) -> Result<Bytes> {
        let (layout, (table, page)) = (&self.stack.layout, self.target);
        let stacked = layout.table_starts()[table - self.stack.tables.start] + page;
        Ok(key
            .client
            .query(layout, stacked)
            .map_err(Error::lookup)?
            .into())
    }

    /// The block's pages by number, or `None` if any of them is not authentic.
    fn open(&self, key: &LookupKey, answer: Option<&Bytes>) -> Option<Vec<(u32, Payload)>> {
        let (layout, table) = (&self.stack.layout, self.tables[self.target.0]);
        let block = key.client.decode(layout, answer?).ok()?;
        let first = self.target.1 >> layout.block_bits() << layout.block_bits();
        let pages = (first..table.pages).zip(block.chunks_exact(table.page_bytes));
        pages
            .map(|(number, page)| Some((number, table.open_page(number, page)?)))
            .collect()
    }
}

impl Lookups<'_> {
    /// Makes `lookups` in as few calls as the protocol allows, and files their pages.
    pub(super) fn look_up(&mut self, mut lookups: &[Lookup], arrived: &mut Arrived) -> Result<()> {
        while !lookups.is_empty() {
            let call;
            (call, lookups) = lookups.split_at(self.fitting_one_call(lookups));
            let key = self.key()?;
            let queries = call.par_iter().map(|lookup| lookup.query(&key));
            let answers = self.call(&key, call, queries.collect::<Result<_>>()?)?;
            let opened = call.par_iter().enumerate();
            let opened: Vec<_> = opened
                .map(|(at, it)| it.open(&key, answers.get(at)))
                .collect();
            for (lookup, pages) in call.iter().zip(opened) {
                arrived.is_damaged |= pages.is_none();
                arrived.pages[lookup.request][lookup.target.0].extend(pages.unwrap_or_default());
            }
        }
        Ok(())
    }

    fn cost(&self, lookup: &Lookup) -> Cost {
        cost_of(self.method, &lookup.stack.layout, 1)
    }

    fn fitting_one_call(&self, lookups: &[Lookup]) -> usize {
        let (mut pages, mut bytes) = (0, 0);
        let fitting = lookups
            .iter()
            .take(MAX_QUERIES_PER_CALL)
            .take_while(|lookup| {
                pages += lookup.stack.layout.block_pages();
                bytes += self.cost(lookup).bytes_up as usize;
                pages <= MAX_PAGES_PER_CALL && bytes <= MAX_MESSAGE_BYTES / 2
            });
        fitting.count().max(1)
    }

    fn call(
        &mut self,
        key: &LookupKey,
        lookups: &[Lookup],
        queries: Vec<Bytes>,
    ) -> Result<Vec<Bytes>> {
        let mut queries = queries.into_iter();
        let batches = lookups
            .chunk_by(|a, b| std::ptr::eq(a.stack, b.stack))
            .map(|batch| {
                let Lookup { tables, stack, .. } = batch[0];
                v1::Batch {
                    tables: tables[stack.tables.clone()]
                        .iter()
                        .map(|it| it.id.clone())
                        .collect(),
                    block_bits: stack.layout.block_bits(),
                    queries: queries.by_ref().take(batch.len()).collect(),
                }
            });
        let request = v1::LookupRequest {
            proof: None,
            generation: self.generation_to_check(),
            scheme: self.method.scheme().into(),
            key_id: key.id.clone(),
            batches: batches.collect(),
        };
        let cost: Cost = lookups.iter().map(|lookup| self.cost(lookup)).sum();
        let expected = Expected::of(cost);
        for _ in 0..=KEY_RESENDS {
            let reply = (self.remote).lookup(&request, &expected, &self.device.events)?;
            if let Some(answers) = self.answers(reply)? {
                return Ok(answers);
            }
            let public = key.client.evaluation_key().into();
            self.remote.put_key(self.method.scheme(), public)?;
        }
        Err(Error::Refused("it does not keep the lookup key".to_owned()))
    }
}
