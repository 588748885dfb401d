//! A collection with two indexed segments and a small one, and searches of it in memory.

use std::{cell::RefCell, collections::BTreeMap, fs, io, path::PathBuf};

use blindgrep_server::{Config, Embedded};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use super::memory::{Faults, Memory, Seen, Stored};
use crate::{
    AddOptions, Caveat, Client, Collection, Connector, CreateOptions, Goal, Home, IndexKind, Name,
    Query, Result, Store,
    net::Remote,
    search::{
        Indexed, Outcome, Plan, Plans, Schedule, Segments, adapt, drive, scan, to_count, to_results,
    },
    session::{Prices, Reader},
    snapshot::Snapshot,
};

/// What has become of the log, which holds `needle` 3,000 times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Fresh,
    /// It is removed, and the device keeps all text.
    KeptWhole,
    /// It is removed, and the device keeps only its pages, as it does of a large collection.
    KeptPages,
}

pub struct Fixture {
    documents: BTreeMap<String, String>,
    state: State,
    stored: Stored,
    snapshot: Snapshot,
    remote: Remote,
    collection: Collection,
    folder: TempDir,
}

#[derive(Debug, Default, PartialEq)]
pub struct Answer {
    /// Each hit's document and offset, or each matching document and its number of hits.
    pub items: Vec<(String, u64)>,
    pub count: u64,
    pub more: bool,
    pub caveat: Option<Caveat>,
}

pub struct Run {
    pub answer: Result<Answer>,
    pub seen: Vec<Seen>,
    /// What the schedule says of the first shape.
    pub scheduled: Vec<Seen>,
}

/// Lines of words over six letters. One word in a hundred is `often`, in one case or the other.
fn prose(rng: &mut StdRng, bytes: usize) -> String {
    let mut text = String::new();
    while text.len() < bytes {
        match rng.random_range(0..200) {
            0 => text.push_str("often"),
            1 => text.push_str("Often"),
            _ => text.extend((0..4).map(|_| rng.random_range('a'..='f'))),
        }
        text.push(if rng.random_ratio(1, 9) { '\n' } else { ' ' });
    }
    text
}

/// The documents of each segment. The live needles sort after those of the log.
fn batches(rng: &mut StdRng) -> [Vec<(String, String)>; 3] {
    let mut document = |name: &str, bytes, end: &str| (name.to_owned(), prose(rng, bytes) + end);
    [
        vec![
            document("a.md", 40_000, "\nneedle x\n"),
            document("c.txt", 40_000, "\nNeedle y seldom\n"),
            document("e.txt", 40_000, "\nneedle z\n"),
            document("log", 0, &"needle a\n".repeat(3000)),
        ],
        vec![document("b.txt", 30_000, "\nSeldom\n")],
        vec![document("d.md", 500, "\nseldom\n")],
    ]
}

fn create(folder: &TempDir, index: IndexKind) -> Collection {
    let home = Home::at(folder.path().join("home"));
    let identity = home.identity_or_create(None).unwrap();
    let client = Client::new(home, identity).serve_directories_with(|path| {
        let server = Embedded::start(Config::new(path)).map_err(io::Error::other)?;
        Ok(Connector::new(move || server.connect()))
    });
    let store = Store::directory(folder.path().join("store")).unwrap();
    client
        .create(&store, &CreateOptions::default().index(index))
        .unwrap()
}

fn download(remote: &Remote, snapshot: &Snapshot) -> Stored {
    let mut stored = Stored::new();
    for tables in snapshot.segments.iter().map(|it| &it.segment.tables) {
        for table in tables.shapes.iter().map(|shape| tables.table(shape)) {
            let mut sealed = Vec::new();
            let done = remote.download(&[&table], |_, _, pages| {
                sealed.extend_from_slice(pages);
                Ok(())
            });
            done.unwrap();
            stored.push((table.id, sealed));
        }
    }
    stored
}

fn present(plan: &Plan, segments: &Segments, outcome: Outcome) -> Result<Answer> {
    let mut answer = Answer {
        caveat: outcome.caveat,
        ..Answer::default()
    };
    let items: Vec<(Name, u64)> = match plan.goal {
        Goal::Search => {
            let results = to_results(plan, segments, outcome)?;
            answer.more = results.more;
            (results.hits.into_iter().map(|it| (it.doc, it.offset))).collect()
        }
        Goal::Matching => scan::tally(plan, segments, &outcome.matches)?,
        Goal::Count => {
            answer.count = to_count(plan, segments, outcome)?.count;
            Vec::new()
        }
    };
    answer.items = items.iter().map(|it| (it.0.to_string(), it.1)).collect();
    Ok(answer)
}

fn scheduled(schedule: &Schedule, indexed: &[Indexed], prices: &dyn Prices) -> Vec<Seen> {
    if schedule.downloads {
        let texts: Vec<_> = indexed.iter().map(|it| &it.text).collect();
        return vec![Seen::download(&texts), Seen::HangUp];
    }
    let mut seen = Vec::new();
    for round in schedule.rounds() {
        let (whole, private): (Vec<_>, Vec<_>) =
            round.iter().partition(|it| prices.downloads(it).unwrap());
        let tables: Vec<_> = whole.iter().flat_map(|it| it.tables.clone()).collect();
        seen.extend((!private.is_empty()).then(|| Seen::round(private)));
        seen.extend((!tables.is_empty()).then(|| Seen::download(&tables)));
    }
    seen.push(Seen::HangUp);
    seen
}

impl Fixture {
    /// The device has not searched yet.
    pub fn cold(state: State, index: IndexKind) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (collection, mut documents) = (create(&folder, index), BTreeMap::new());
        for batch in batches(&mut StdRng::seed_from_u64(14)) {
            let names: Vec<Name> = batch.iter().map(|it| it.0.as_str().into()).collect();
            let files = names.iter().zip(batch.iter().map(|it| it.1.as_bytes()));
            collection.put_all(files, &AddOptions::default()).unwrap();
            documents.extend(batch);
        }
        if state != State::Fresh {
            collection.remove(&["log".into()]).unwrap();
            documents.remove("log");
        }
        let remote = collection.device.connect().unwrap();
        let mut snapshot = collection.device.snapshot(&remote).unwrap();
        snapshot.load_directories(&remote).unwrap();
        // By its size, the second segment would be scanned too.
        snapshot.segments[1].is_small = false;
        let are_small: Vec<_> = snapshot.segments.iter().map(|it| it.is_small).collect();
        assert_eq!(are_small, [false, false, true]);
        Self {
            documents,
            state,
            stored: download(&remote, &snapshot),
            snapshot,
            remote,
            collection,
            folder,
        }
    }

    /// The device has all that it keeps.
    pub fn new(state: State) -> Self {
        Self::with_index(state, IndexKind::Fm)
    }

    pub fn with_index(state: State, index: IndexKind) -> Self {
        let fixture = Self::cold(state, index);
        let first = fixture.run(&Query::literal("any"), Goal::Count);
        first.answer.unwrap();
        fixture
    }

    pub fn run(&self, query: &Query, goal: Goal) -> Run {
        self.run_with(query, goal, Faults::default())
    }

    pub fn run_with(&self, query: &Query, goal: Goal, faults: Faults) -> Run {
        let (snapshot, seen) = (&self.snapshot, RefCell::default());
        let mut indexed = Indexed::all(snapshot).unwrap();
        for segment in &mut indexed {
            segment.fits_whole_copy &= self.state != State::KeptPages;
        }
        let mut plans = Plans::new(query, goal).unwrap();
        let plan = plans.choose(&snapshot.view).unwrap();
        adapt(plan, query, snapshot, &indexed).unwrap();
        let memory = Memory {
            stored: &self.stored,
            seen: &seen,
            faults,
        };
        let schedule = Schedule::new(plan, &indexed, &memory).unwrap();
        let scheduled = scheduled(&schedule, &indexed, &memory);
        let mut reader = Reader::new(Box::new(memory), &self.collection.device.events);
        let answer = drive(plan, &self.remote, snapshot, &indexed, &mut reader, present);
        Run {
            answer,
            seen: seen.take(),
            scheduled,
        }
    }

    /// Every occurrence, by a plain scan.
    pub fn scan(&self, pattern: &str, match_case: bool) -> Vec<(String, u64)> {
        let is_match = |text: &[u8]| match match_case {
            true => text == pattern.as_bytes(),
            false => text.eq_ignore_ascii_case(pattern.as_bytes()),
        };
        let mut found = Vec::new();
        for (name, text) in &self.documents {
            let windows = (0..).zip(text.as_bytes().windows(pattern.len()));
            found.extend((windows.filter(|it| is_match(it.1))).map(|it| (name.clone(), it.0)));
        }
        found
    }

    /// Up to 20 bytes of some document.
    pub fn sample(&self, rng: &mut StdRng) -> &str {
        let chosen = rng.random_range(0..self.documents.len());
        let text = self.documents.values().nth(chosen).unwrap();
        &text[rng.random_range(0..text.len() - 20)..][..rng.random_range(3..=20)]
    }

    /// The file in which the device keeps the log's pages.
    pub fn kept_pages(&self) -> PathBuf {
        let mut pending = vec![self.folder.path().join("home")];
        while let Some(path) = pending.pop() {
            let number = path
                .to_str()
                .and_then(|it| it.rsplit('-').next()?.parse().ok());
            if number >= Some(crate::search::withheld::KEPT_PAGES) {
                return path;
            }
            let entries = fs::read_dir(&path).into_iter().flatten();
            pending.extend(entries.map(|entry| entry.unwrap().path()));
        }
        panic!("no pages are kept");
    }
}
