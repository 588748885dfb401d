//! Private reads of one snapshot, in rounds whose sizes and pauses follow from their shapes.

mod class;
mod fetcher;
mod pace;

use bytes::Bytes;

pub(crate) use class::Class;
pub(crate) use fetcher::{Arrived, Fetcher, Prices, Program, Request, Shape, TakePart};
pub(crate) use pace::Pace;

use crate::{
    Cost, Error, Result, Stage, Tampering,
    event::Events,
    table::{PageSet, Table},
};

/// Checking one output of a program takes as long as the work on about this many pages.
const PAGES_PER_OUTPUT: u64 = 200;

/// A fetcher that can be used only within a [`session`](Self::session).
pub(crate) struct Reader<'a>(Session<'a>);

/// The time in which the server is listening.
pub(crate) struct Session<'a> {
    fetcher: Box<dyn Fetcher + 'a>,
    events: &'a Events,
    is_connected: bool,
    is_damaged: bool,
    pace: Option<Pace>,
}

impl<'a> Reader<'a> {
    /// `fetcher` is connected.
    pub fn new(fetcher: Box<dyn Fetcher + 'a>, events: &'a Events) -> Self {
        Self(Session {
            fetcher,
            events,
            is_connected: true,
            is_damaged: false,
            pace: None,
        })
    }

    pub fn prices(&self) -> &dyn Prices {
        self.0.prices()
    }

    /// Runs `rounds`, and hands over their outcome only once the server is gone and every page
    /// has proved authentic. So the server cannot time what is done with it.
    ///
    /// Damage outranks every other outcome. Otherwise a server could spoil one answer, fail a
    /// later round with a status that is retried or excused, and so test guesses about the lookup
    /// key again and again without being reported.
    pub fn session<T>(&mut self, rounds: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let session = &mut self.0;
        if !session.is_connected {
            session.pause();
            session.fetcher.reconnect()?;
            session.is_connected = true;
            // The server can time from its handshake how the first round is chosen and filled.
            session.pace = Some(Pace::after(0).lengthened());
        }
        let mut outcome = rounds(session);
        if outcome.is_ok() && !session.is_damaged {
            outcome = session.fetcher.confirm_snapshot().and(outcome);
        }
        if session.is_damaged {
            outcome = Err(Tampering::Page.into());
        }
        // The work is about to be done again, on the newer state.
        if !matches!(outcome, Err(Error::Changed)) {
            session.pause();
            session.fetcher.hang_up();
            session.is_connected = false;
            session.pace = Some(Pace::after(0).lengthened());
        }
        outcome
    }
}

impl Session<'_> {
    pub fn prices(&self) -> &dyn Prices {
        &*self.fetcher
    }

    /// See [`Fetcher::announce`].
    pub fn announce(&self, cost: Cost) {
        self.fetcher.announce(cost);
    }

    /// Whether a page was not what it should be. The session will then fail, but its rounds must
    /// go on as scheduled, and nothing that has arrived may choose them.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    /// For damage that shows only in what a page says.
    pub fn note_damage(&mut self) {
        self.is_damaged = true;
    }

    /// Makes one round. The result has, for each request, the pages of each of its tables.
    ///
    /// It may hold more pages than were asked for, and lacks those that were not authentic.
    pub fn fetch(&mut self, requests: &[Request]) -> Result<Vec<Vec<PageSet>>> {
        if requests.iter().all(|it| it.shape.tables.is_empty()) {
            return Ok(vec![Vec::new(); requests.len()]);
        }
        let (mut private, mut tables, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        let mut is_downloaded = Vec::new();
        for request in requests {
            let Request { shape, starts } = request;
            assert!(starts.len() as u64 <= shape.slots, "a start has no slot");
            let downloads = self.fetcher.downloads(shape)?;
            is_downloaded.push(downloads);
            if downloads {
                tables.extend(&shape.tables);
                wanted.extend((0..shape.tables.len()).map(|table| request.wanted_in(table)));
            } else {
                private.push(request);
            }
        }

        self.pause();
        let mut arrived = Arrived::none_of(&private);
        let fetched = match private.is_empty() {
            true => Ok(()),
            false => self.fetcher.fetch(&private, &mut arrived),
        };
        self.is_damaged |= arrived.is_damaged;
        fetched?;
        if arrived.is_repriced {
            return self.fetch(requests);
        }
        let downloaded = self.download(&tables, |table, page| wanted[table][page as usize])?;
        let pages = requests.iter().map(|it| it.shape.most_pages()).sum();
        self.pace = Some(Pace::after(pages));

        let (mut fetched, mut downloaded) = (arrived.pages.into_iter(), downloaded.into_iter());
        let in_order = requests.iter().zip(is_downloaded).map(|it| match it {
            (request, true) => (downloaded.by_ref().take(request.shape.tables.len())).collect(),
            (_, false) => fetched.next().unwrap_or_default(),
        });
        Ok(in_order.collect())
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
        self.pause();
        let (mut done, total) = (0, tables.iter().map(|table| table.stored_bytes()).sum());
        self.fetcher.download(tables, &mut |table, first, sealed| {
            // Every page is opened, so that neither time nor failure shows which were wanted.
            match tables[table].open_pages(first, sealed) {
                Ok(pages) => {
                    let numbers = (first..).map(tables[table].numbering());
                    kept[table].extend(numbers.zip(pages).filter(|it| keep(table, it.0)));
                }
                Err(_) => self.is_damaged = true,
            }
            done += sealed.len() as u64;
            self.events.progress(Stage::Downloading, done, total);
            Ok(())
        })?;
        Ok(kept)
    }

    /// See [`Fetcher::run`].
    pub fn run(&mut self, programs: Vec<Program>) -> Result<Vec<Bytes>> {
        if programs.is_empty() {
            return Ok(Vec::new());
        }
        let queries: usize = programs.iter().map(|it| it.batch.queries.len()).sum();
        self.pause();
        let outputs = self.fetcher.run(programs)?;
        self.pace = Some(Pace::after(PAGES_PER_OUTPUT * queries as u64));
        Ok(outputs)
    }

    /// Allows more time for work on the last round's pages, such as running a matcher on them.
    pub fn lengthen_pause(&mut self) {
        self.pace = self.pace.take().map(Pace::lengthened);
    }

    fn pause(&mut self) {
        // Now, since the server could stall the next call until the user gives up.
        if self.is_damaged {
            self.fetcher.discard_keys();
        }
        if let Some(pace) = self.pace.take() {
            pace.wait();
        }
    }
}
