//! Private reads of one snapshot. What the server sees follows from each fetch's [`Shape`] alone.

mod key;
mod lookups;
mod one_round;
mod pace;
mod plan;

use std::sync::Arc;

use zeroize::Zeroizing;

use key::LookupKey;
pub(crate) use key::Method;
use pace::Pace;
pub(crate) use plan::Shape;

use crate::{
    Cost, Error, Result, Stage, Tampering,
    device::Device,
    head::VerifiedHead,
    net::Remote,
    segment::{PageSet, Table},
};

pub(crate) struct Fetch<'a> {
    pub shape: Shape<'a>,
    /// The secret: where each run starts, as a place in the shape's tables and a page. There are
    /// at most as many as slots.
    pub starts: Zeroizing<Vec<(usize, u32)>>,
}

pub(crate) struct Session<'a> {
    device: &'a Device,
    remote: &'a Remote,
    head: &'a VerifiedHead,
    pub method: Method,
    key: Option<Arc<LookupKey>>,
    /// The server has said that `head` is current.
    confirmed: bool,
    /// A page was not authentic. The schedule goes on, and [`finish`](Self::finish) fails.
    pub damaged: bool,
    pace: Option<Pace>,
}

impl<'a> Session<'a> {
    /// Unless the head is `confirmed`, the first lookup checks that it is current.
    pub fn new(
        device: &'a Device,
        remote: &'a Remote,
        head: &'a VerifiedHead,
        method: Method,
        confirmed: bool,
    ) -> Self {
        Self {
            device,
            remote,
            head,
            method,
            key: None,
            confirmed,
            damaged: false,
            pace: None,
        }
    }

    /// Fetches one round. The result has, for each fetch, the pages of each of its tables.
    ///
    /// It may hold more pages than were asked for, and lacks those that were not authentic.
    pub fn fetch(&mut self, fetches: &[Fetch]) -> Result<Vec<Vec<PageSet>>> {
        let plans = fetches.iter().map(|it| Ok(it.shape.plan(self.method)?.0));
        let plans = plans.collect::<Result<Vec<_>>>()?;
        let empty = |fetch: &Fetch| vec![PageSet::new(); fetch.shape.tables.len()];
        let mut fetched: Vec<_> = fetches.iter().map(empty).collect();
        let (mut lookups, mut places, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        let mut pages = 0;
        for (index, (fetch, plan)) in fetches.iter().zip(&plans).enumerate() {
            assert!(
                fetch.starts.len() as u64 <= fetch.shape.slots,
                "a start has no slot"
            );
            pages += fetch.most_pages();
            for stack in plan.iter().flatten() {
                lookups.extend(lookups::schedule(index, fetch, stack));
            }
            for table in (0..fetch.shape.tables.len()).filter(|_| plan.is_none()) {
                places.push((index, table));
                wanted.push(fetch.wanted_in(table));
            }
        }

        self.wait();
        self.look_up(&lookups, &mut fetched)?;
        let tables: Vec<_> = places
            .iter()
            .map(|&(at, it)| fetches[at].shape.tables[it])
            .collect();
        let downloaded = self.download(&tables, |table, page| wanted[table][page as usize])?;
        for ((index, table), pages) in places.into_iter().zip(downloaded) {
            fetched[index][table] = pages;
        }
        self.pace = Some(Pace::after(pages));
        Ok(fetched)
    }

    /// Downloads tables, and keeps the pages that `keep` accepts by table and number.
    pub fn download(
        &mut self,
        tables: &[&Table],
        keep: impl Fn(usize, u32) -> bool,
    ) -> Result<Vec<PageSet>> {
        let mut kept = vec![PageSet::new(); tables.len()];
        if tables.is_empty() {
            return Ok(kept);
        }
        self.wait();
        let (mut done, total) = (0, tables.iter().map(|table| table.stored_bytes()).sum());
        self.remote.download(tables, |index, first, sealed| {
            // Every page is opened, so that neither time nor failure shows which were wanted.
            match tables[index].open_pages(first, sealed) {
                Ok(pages) => {
                    kept[index].extend((first..).zip(pages).filter(|it| keep(index, it.0)))
                }
                Err(_) => self.damaged = true,
            }
            done += sealed.len() as u64;
            (self.device.events).progress(Stage::Downloading, done, total);
            Ok(())
        })?;
        Ok(kept)
    }

    /// Ends the connection. Call it before any work whose length depends on the results.
    pub fn finish(&mut self) -> Result<()> {
        if !self.confirmed && !self.damaged {
            let current = self.device.accept(self.remote.head()?, Some(self.head))?;
            if current.generation() != self.head.generation() {
                return Err(Error::Changed);
            }
            self.confirmed = true;
        }
        self.wait();
        self.remote.hang_up();
        if self.damaged {
            Err(Tampering::Page.into())
        } else {
            Ok(())
        }
    }

    /// Allows more time for work on the last round's pages, such as running a matcher on them.
    pub fn lengthen_pause(&mut self) {
        self.pace = self.pace.take().map(Pace::lengthened);
    }

    fn wait(&mut self) {
        if let Some(pace) = self.pace.take() {
            pace.wait();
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
}

impl Fetch<'_> {
    fn most_pages(&self) -> u64 {
        let stored = self.shape.tables.iter().map(|it| u64::from(it.pages)).sum();
        self.shape.slots.saturating_mul(self.shape.span).min(stored)
    }

    /// For each page of a table, whether a run covers it.
    fn wanted_in(&self, table: usize) -> Zeroizing<Vec<bool>> {
        let mut wanted = Zeroizing::new(vec![false; self.shape.tables[table].pages as usize]);
        for &(_, first) in self.starts.iter().filter(|start| start.0 == table) {
            let run = wanted
                .iter_mut()
                .skip(first as usize)
                .take(self.shape.span as usize);
            run.for_each(|page| *page = true);
        }
        wanted
    }
}
