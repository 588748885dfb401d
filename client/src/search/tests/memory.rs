//! A fetcher that serves pages from memory, and records what a server would see.

use std::cell::RefCell;

use blindgrep_proto::v1;
use bytes::Bytes;

use crate::{
    Cost, Error, Result,
    session::{Arrived, Fetcher, Prices, Program, Request, Shape, TakePart},
    table::Table,
};

/// Every table of a collection, sealed.
pub type Stored = Vec<(v1::TableId, Vec<u8>)>;

#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    /// The tables, slots and span of each shape.
    Round(Vec<(Vec<v1::TableId>, u64, u64)>),
    Download(Vec<v1::TableId>),
    HangUp,
    Reconnect,
}

/// What goes wrong, by the number of things that have been seen before.
#[derive(Clone, Copy, Default)]
pub struct Faults {
    /// No page of this round or download is authentic.
    pub damage_at: Option<usize>,
    /// This one ends in an error that would be retried.
    pub error_at: Option<usize>,
}

pub struct Memory<'a> {
    pub stored: &'a Stored,
    pub seen: &'a RefCell<Vec<Seen>>,
    pub faults: Faults,
}

fn ids(tables: &[&Table]) -> Vec<v1::TableId> {
    tables.iter().map(|table| table.id.clone()).collect()
}

impl Seen {
    pub fn round<'a>(shapes: impl IntoIterator<Item = &'a Shape<'a>>) -> Self {
        let public = |shape: &Shape| (ids(&shape.tables), shape.slots, shape.span);
        Self::Round(shapes.into_iter().map(public).collect())
    }

    pub fn download(tables: &[&Table]) -> Self {
        Self::Download(ids(tables))
    }
}

impl Memory<'_> {
    fn sealed(&self, table: &Table) -> &[u8] {
        let found = self.stored.iter().find(|it| it.0 == table.id);
        &found.expect("the table is stored").1
    }

    /// Returns whether the reply is to be damaged.
    fn record(&self, seen: Seen) -> Result<bool> {
        let at = Some(self.seen.borrow().len());
        self.seen.borrow_mut().push(seen);
        match self.faults.error_at == at {
            true => Err(Error::Changed),
            false => Ok(self.faults.damage_at == at),
        }
    }
}

impl Prices for Memory<'_> {
    /// A page costs what it would in a download, so only a class as large as its tables makes one.
    fn price(&self, shape: &Shape) -> Result<Cost> {
        let page_bytes = shape.tables.first().map_or(0, |it| it.page_bytes);
        Ok(Cost {
            bytes_down: shape.slots * shape.span * page_bytes as u64,
            ..Cost::default()
        })
    }
}

impl Fetcher for Memory<'_> {
    fn fetch(&mut self, requests: &[&Request], arrived: &mut Arrived) -> Result<()> {
        arrived.is_damaged = self.record(Seen::round(requests.iter().map(|it| &it.shape)))?;
        if arrived.is_damaged {
            return Ok(());
        }
        for (request, pages) in requests.iter().zip(&mut arrived.pages) {
            for &(place, first) in request.starts.iter() {
                let table = request.shape.tables[place];
                let all = (0..).zip(self.sealed(table).chunks(table.page_bytes));
                let run = all.skip(first as usize).take(request.shape.span as usize);
                let opened = run.map(|(at, page)| (at, table.open_page(at, page).unwrap()));
                pages[place].extend(opened);
            }
        }
        Ok(())
    }

    fn download(&mut self, tables: &[&Table], take: &mut TakePart) -> Result<()> {
        let is_damaged = self.record(Seen::download(tables))?;
        for (place, table) in tables.iter().enumerate() {
            let mut sealed = self.sealed(table).to_vec();
            sealed[0] ^= u8::from(is_damaged);
            take(place, 0, &sealed)?;
        }
        Ok(())
    }

    fn run(&mut self, _: Vec<Program>) -> Result<Vec<Bytes>> {
        unreachable!("these tests use no one-round index")
    }

    fn confirm_snapshot(&mut self) -> Result<()> {
        Ok(())
    }

    fn discard_keys(&self) {}

    fn reconnect(&mut self) -> Result<()> {
        self.seen.borrow_mut().push(Seen::Reconnect);
        Ok(())
    }

    fn hang_up(&mut self) {
        self.seen.borrow_mut().push(Seen::HangUp);
    }
}
