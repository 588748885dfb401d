//! The page fetcher: how wanted pages arrive without showing the server which.

use blindgrep_proto::v1;
use bytes::Bytes;
use zeroize::Zeroizing;

use crate::{
    Cost, Result,
    table::{PageSet, Table},
};

/// What the server may know of a request: `slots` runs of `span` pages, anywhere in `tables`.
#[derive(Clone)]
pub(crate) struct Shape<'a> {
    pub tables: Vec<&'a Table>,
    pub slots: u64,
    pub span: u64,
    /// Whether the tables are downloaded whole when that is cheaper.
    pub may_download: bool,
}

/// Pages that are wanted.
pub(crate) struct Request<'a> {
    pub shape: Shape<'a>,
    /// The secret: where each run starts, as a place in the shape's tables and a page. There are
    /// at most as many as slots.
    pub starts: Zeroizing<Vec<(usize, u32)>>,
}

/// Encrypted queries that the server runs by itself on one segment's tables.
pub(crate) struct Program {
    pub batch: v1::Batch,
    pub cost: Cost,
}

/// What has arrived of one round.
pub(crate) struct Arrived {
    /// For each request, the pages of each of its tables. They may be more than were asked for.
    pub pages: Vec<Vec<PageSet>>,
    /// A page was not authentic, and is left out.
    pub is_damaged: bool,
    /// The round could not be made as it was priced. The fetcher has new prices, at which it can.
    pub is_repriced: bool,
}

/// What a fetcher's work costs. It follows from public sizes alone, since it chooses shapes.
pub(crate) trait Prices {
    /// The cost of a shape, less its round trips.
    fn price(&self, shape: &Shape) -> Result<Cost>;

    /// The round trips that one round takes.
    fn trips(&self) -> u64 {
        1
    }

    /// Whether the shape's tables are downloaded in place of a private fetch.
    fn downloads(&self, shape: &Shape) -> Result<bool> {
        let download = Cost::of_download(shape.tables.iter().copied());
        Ok(shape.may_download && download.seconds() <= self.price(shape)?.seconds())
    }

    /// The cost of one round that asks for all of `shapes`.
    fn price_round(&self, shapes: &[Shape]) -> Result<Cost> {
        let (mut fetched, mut downloaded) = (Vec::new(), Vec::new());
        for shape in shapes.iter().filter(|shape| !shape.tables.is_empty()) {
            match self.downloads(shape)? {
                true => downloaded.extend(&shape.tables),
                false => fetched.push(self.price(shape)?),
            }
        }
        let trips = Cost {
            rounds: if fetched.is_empty() { 0 } else { self.trips() },
            ..Cost::default()
        };
        let others = [trips, Cost::of_download(downloaded)];
        Ok(fetched.into_iter().chain(others).sum())
    }
}

/// One way of getting pages of one snapshot. Only a [`Session`](super::Session) calls it.
///
/// All that the server sees must follow from the shapes: a fetcher never stops early, never skips
/// a page because it is at hand or wanted twice, and spends on a filler what it spends on a page.
pub(crate) trait Fetcher: Prices {
    /// Makes one round, and files its pages in `arrived` even if a later part of it fails.
    fn fetch(&mut self, requests: &[&Request], arrived: &mut Arrived) -> Result<()>;

    /// Hands each sealed part of `tables` to `take`, with the table's place and the first page.
    fn download(&mut self, tables: &[&Table], take: &mut TakePart) -> Result<()>;

    /// Has the server run `programs`. Returns at most one unchecked output for each query.
    fn run(&mut self, programs: Vec<Program>) -> Result<Vec<Bytes>>;

    /// Fails with [`Changed`](crate::Error::Changed) if the snapshot was out of date.
    fn confirm_snapshot(&mut self) -> Result<()>;

    /// Tells the user what to expect, if work of this cost is slow.
    fn announce(&self, _: Cost) {}

    /// Destroys any long-lived key that failures provoked under it could reveal.
    fn discard_keys(&self);

    /// Connects again after [`hang_up`](Self::hang_up).
    fn reconnect(&mut self) -> Result<()>;

    /// Returns once the server can no longer time the client.
    fn hang_up(&mut self);
}

/// See [`Fetcher::download`].
pub(crate) type TakePart<'a> = dyn FnMut(usize, u32, &[u8]) -> Result<()> + 'a;

/// The link that private fetches and downloads are weighed on: 100 Mbit/s.
const LINK_BYTES_PER_SECOND: f64 = 12.5e6;

impl Cost {
    pub(crate) fn of_download<'a>(tables: impl IntoIterator<Item = &'a Table>) -> Self {
        let bytes_down = tables.into_iter().map(Table::stored_bytes).sum();
        Self {
            rounds: u64::from(bytes_down > 0),
            bytes_down,
            ..Self::default()
        }
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes_up.saturating_add(self.bytes_down)
    }

    /// The computing time and the time on the link.
    pub(crate) fn seconds(&self) -> f64 {
        self.time.as_secs_f64() + self.bytes() as f64 / LINK_BYTES_PER_SECOND
    }
}

impl Shape<'_> {
    /// The most pages that the shape can ask for.
    pub fn most_pages(&self) -> u64 {
        let stored = self.tables.iter().map(|it| u64::from(it.pages)).sum();
        self.slots.saturating_mul(self.span).min(stored)
    }
}

impl Request<'_> {
    /// For each page of a table, whether a run covers it.
    pub(super) fn wanted_in(&self, table: usize) -> Zeroizing<Vec<bool>> {
        let mut wanted = Zeroizing::new(vec![false; self.shape.tables[table].pages as usize]);
        for &(_, first) in self.starts.iter().filter(|start| start.0 == table) {
            let run = wanted.iter_mut().skip(first as usize);
            run.take(self.shape.span as usize)
                .for_each(|page| *page = true);
        }
        wanted
    }
}

impl Arrived {
    pub fn none_of(requests: &[&Request]) -> Self {
        let none = |request: &&Request| vec![PageSet::new(); request.shape.tables.len()];
        Self {
            pages: requests.iter().map(none).collect(),
            is_damaged: false,
            is_repriced: false,
        }
    }
}
