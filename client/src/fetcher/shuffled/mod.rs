//! Once-only reads of shuffled tables: Goldreich and Ostrovsky's square-root ORAM, without its
//! write-back. The device's cache is the shelter.
//!
//! A table is stored in a secret order, and no position is asked for in two different batches. So
//! the store sees distinct, uniformly random positions, and needs to compute nothing.

mod cache;
mod draw;
mod log;
mod round;

use std::time::Duration;

use blindgrep_proto::v1::{self, log_tail::Outcome};
use bytes::Bytes;
use zeroize::Zeroizing;

use super::lookups::Lookups;
use crate::{
    Cost, Error, Layout, Result, Tampering,
    net::Remote,
    segment::Tables,
    session::{Arrived, Fetcher, Prices, Program, Request, Shape, TakePart},
    snapshot::Snapshot,
    table::Table,
};
use log::{Entry, ReadLog};
use round::Wanted;

/// What a read takes beside its bytes, among many that are sent together.
const READ_TIME: Duration = Duration::from_micros(100);

/// What a position adds to the log entry and to the request.
const POSITION_BYTES: u64 = 8;

/// How much of a shuffled collection has been read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reads {
    /// The pages that have been read, on any device.
    pub pages_read: u64,
    /// The pages of all the tables that are read in this way.
    pub pages: u64,
    /// What this device keeps of them. Only [`compact`](crate::Collection::compact) empties it.
    pub cache_bytes: u64,
}

pub(super) struct Shuffled<'a> {
    /// For the head, for downloads, and for ordered segments while a collection is being converted.
    lookups: Lookups<'a>,
    remote: &'a Remote,
    snapshot: &'a Snapshot,
    /// One for each of [`shuffled_segments`], once there has been a round.
    logs: Vec<ReadLog>,
}

/// By id.
fn shuffled_segments(snapshot: &Snapshot) -> Vec<&Tables> {
    let segments = snapshot.segments.iter().map(|state| &state.segment.tables);
    let mut segments = Vec::from_iter(segments.filter(|it| it.layout == Layout::Shuffled));
    segments.sort_by_key(|tables| tables.id);
    segments
}

/// The blocks that hold a run of a shape's, wherever it starts.
fn blocks_per_slot(shape: &Shape, table: &Table) -> u64 {
    (shape.span.max(1) - 1).div_ceil(table.block_pages().into()) + 1
}

/// The shape for those of its tables that are looked up, and their places in it.
fn ordered_part<'a>(shape: &Shape<'a>) -> (Shape<'a>, Vec<usize>) {
    let ordered = (shape.tables.iter().copied().enumerate()).filter(|it| !it.1.is_shuffled());
    let (places, tables) = ordered.unzip();
    (Shape { tables, ..*shape }, places)
}

impl<'a> Shuffled<'a> {
    pub fn new(lookups: Lookups<'a>, remote: &'a Remote, snapshot: &'a Snapshot) -> Self {
        Self {
            lookups,
            remote,
            snapshot,
            logs: Vec::new(),
        }
    }

    fn open_logs(&mut self) -> Result<()> {
        for tables in shuffled_segments(self.snapshot)
            .into_iter()
            .skip(self.logs.len())
        {
            let files = self.snapshot.local.read_files(&tables.id)?;
            self.logs.push(ReadLog::new(tables, files));
        }
        Ok(())
    }

    /// One tail for each entry.
    fn append(&mut self, entries: &[v1::LogEntry]) -> Result<Vec<v1::LogTail>> {
        let reply = self
            .remote
            .append(self.lookups.generation_to_check(), entries)?;
        self.lookups.note_reply(reply.head)?;
        match reply.tails.len() == entries.len() {
            true => Ok(reply.tails),
            false => Err(Tampering::Reply("of the wrong length").into()),
        }
    }

    /// Brings one log up to date. Only authentic entries keep this going.
    fn catch_up(&mut self, log: usize) -> Result<()> {
        loop {
            let tail = self
                .append(&[self.logs[log].propose(&Entry::default())])?
                .remove(0);
            match tail.outcome() {
                Outcome::NotAppended if tail.entries.is_empty() => return Ok(()),
                Outcome::NotAppended => self.logs[log].extend(&tail.entries)?,
                _ => return Err(Tampering::ReadLog.into()),
            }
        }
    }

    /// Brings the logs up to date, without reading a page.
    pub fn reads(&mut self) -> Result<Reads> {
        self.open_logs()?;
        let mut reads = Reads::default();
        for (at, tables) in shuffled_segments(self.snapshot).into_iter().enumerate() {
            let _turn = self.logs[at].files.take_turn()?;
            self.logs[at].load()?;
            self.catch_up(at)?;
            let shuffled = tables.shapes.iter().map(|shape| tables.table(shape));
            for table in shuffled.filter(Table::is_shuffled) {
                let blocks = self.logs[at].reads(table.id.number).places.len() as u64;
                reads.pages_read += blocks * u64::from(table.block_pages());
                reads.pages += u64::from(table.pages);
            }
            reads.cache_bytes += self.logs[at].files.bytes();
        }
        Ok(reads)
    }

    /// Every table of a shape gets all of its slots. Otherwise the store would see which segments
    /// hold the hits.
    fn wanted<'t>(&self, requests: &[&Request<'t>]) -> Result<Vec<Wanted<'t>>> {
        let (segments, mut all) = (shuffled_segments(self.snapshot), Vec::<Wanted>::new());
        for Request { shape, starts } in requests {
            for (place, &table) in shape
                .tables
                .iter()
                .enumerate()
                .filter(|it| it.1.is_shuffled())
            {
                let at = all
                    .iter()
                    .position(|it| it.table.id == table.id)
                    .unwrap_or(all.len());
                if at == all.len() {
                    let log = segments.iter().position(|it| it.id[..] == table.id.segment);
                    all.push(Wanted {
                        table,
                        log: log.ok_or(Error::Changed)?,
                        slots: 0,
                        blocks: Zeroizing::default(),
                    });
                }
                let per_slot = blocks_per_slot(shape, table).min(table.blocks().into());
                let firsts = starts.iter().filter(|it| it.0 == place);
                let runs = firsts.map(|it| it.1 / table.block_pages()..table.blocks());
                all[at]
                    .blocks
                    .extend(runs.flat_map(|run| run.take(per_slot as usize)));
                all[at].slots += shape.slots.saturating_mul(per_slot).min(u32::MAX.into()) as usize;
            }
        }
        for wanted in &mut all {
            wanted.blocks.sort_unstable();
            wanted.blocks.dedup();
        }
        Ok(all)
    }
}

impl Prices for Shuffled<'_> {
    fn price(&self, shape: &Shape) -> Result<Cost> {
        let shuffled = shape.tables.iter().filter(|table| table.is_shuffled());
        let reading = shuffled.map(|table| {
            let reads = shape.slots.saturating_mul(blocks_per_slot(shape, table));
            let reads = reads.min(table.blocks().into());
            Cost {
                rounds: 0,
                lookups: reads,
                bytes_up: reads * POSITION_BYTES,
                bytes_down: reads * table.block_bytes() as u64,
                time: READ_TIME * reads as u32,
            }
        });
        Ok(reading
            .chain([self.lookups.price(&ordered_part(shape).0)?])
            .sum())
    }

    /// One to log the batches, and one to read them.
    fn trips(&self) -> u64 {
        2
    }
}

impl Fetcher for Shuffled<'_> {
    fn fetch(&mut self, requests: &[&Request], arrived: &mut Arrived) -> Result<()> {
        self.open_logs()?;
        let wanted = self.wanted(requests)?;
        let read = self.read(&wanted, &mut arrived.is_damaged)?;
        for (wanted, mut pages) in wanted.iter().zip(read) {
            let places = requests.iter().zip(&mut arrived.pages);
            let places = places.flat_map(|(request, pages)| request.shape.tables.iter().zip(pages));
            let mut places = places.filter(|it| it.0.id == wanted.table.id).peekable();
            while let Some((_, place)) = places.next() {
                *place = match places.peek() {
                    Some(_) => pages.clone(),
                    None => std::mem::take(&mut pages),
                };
            }
        }

        for (request, pages) in requests.iter().zip(&mut arrived.pages) {
            let (shape, places) = ordered_part(&request.shape);
            if places.is_empty() {
                continue;
            }
            let start = |it: &(usize, u32)| Some((places.binary_search(&it.0).ok()?, it.1));
            let starts = Zeroizing::new(request.starts.iter().filter_map(start).collect());
            let ordered = [&Request { shape, starts }];
            let mut looked_up = Arrived::none_of(&ordered);
            let outcome = self.lookups.fetch(&ordered, &mut looked_up);
            arrived.is_damaged |= looked_up.is_damaged;
            arrived.is_repriced |= looked_up.is_repriced;
            outcome?;
            for (place, found) in places.into_iter().zip(looked_up.pages.remove(0)) {
                pages[place] = found;
            }
        }
        Ok(())
    }

    fn download(&mut self, tables: &[&Table], take: &mut TakePart) -> Result<()> {
        self.lookups.download(tables, take)
    }

    fn run(&mut self, programs: Vec<Program>) -> Result<Vec<Bytes>> {
        self.lookups.run(programs)
    }

    fn confirm_snapshot(&mut self) -> Result<()> {
        self.lookups.confirm_snapshot()
    }

    fn discard_keys(&self) {
        self.lookups.discard_keys();
    }

    fn reconnect(&mut self) -> Result<()> {
        self.lookups.reconnect()
    }

    fn hang_up(&mut self) {
        self.lookups.hang_up();
    }
}
