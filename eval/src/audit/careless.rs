//! The controls of the shuffled layout: once-only reads, each with one rule left out.

use std::{
    collections::{BTreeSet, HashMap},
    time::Instant,
};

use rand::{
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    control::{Control, PAYLOAD_BYTES},
    view::{Batch, Call, View},
};
use crate::stored::{SUFFIXES, TEXT};

/// The table and the slots of each round.
const ROUNDS: [(u32, usize); 2] = [(SUFFIXES, 2), (TEXT, 10)];

#[derive(Clone, Copy, PartialEq)]
pub enum Flaw {
    /// A page that is in the cache leaves its slot empty.
    SkipsFiller,
    /// It asks again for a page that is in the cache.
    ReadsAgain,
    /// Its pages are in order, and its fillers are the first unread ones.
    Unshuffled,
}

pub struct Careless<'a> {
    control: &'a Control,
    flaw: Option<Flaw>,
    /// One for each round.
    tables: Vec<Table>,
    /// How often they have been shuffled.
    epoch: usize,
    random: StdRng,
}

struct Table {
    /// The position of each page.
    order: Vec<u32>,
    cache: HashMap<u32, Vec<u8>>,
}

impl<'a> Careless<'a> {
    pub fn new(control: &'a Control, flaw: Option<Flaw>, random: StdRng) -> Self {
        Self {
            control,
            flaw,
            tables: Vec::new(),
            epoch: 0,
            random,
        }
    }

    fn shuffle(&mut self) {
        self.epoch += 1;
        self.tables.clear();
        for (number, _) in ROUNDS {
            let pages = self.control.tables[number as usize].len() / PAYLOAD_BYTES;
            let (mut order, cache) = (Vec::from_iter(0..pages as u32), HashMap::new());
            if self.flaw != Some(Flaw::Unshuffled) {
                order.shuffle(&mut self.random);
            }
            self.tables.push(Table { order, cache });
        }
    }

    pub fn watch(&mut self, pattern: &str) -> View {
        let is_worn = |table: &Table| 2 * table.cache.len() > table.order.len();
        if self.tables.is_empty() || self.tables.iter().any(is_worn) {
            self.shuffle();
        }
        let mut view = View::default();
        for (round, (number, slots)) in ROUNDS.into_iter().enumerate() {
            let pages = self.control.pages_for(pattern, number);
            let positions = self.draw(round, &pages[..pages.len().min(slots)], slots);
            let (table, started) = (&mut self.tables[round], Instant::now());
            for &position in &positions {
                // Any page takes as long to keep as the right one.
                let stored = &self.control.tables[number as usize];
                let page = &stored[position as usize * PAYLOAD_BYTES..][..PAYLOAD_BYTES];
                table.cache.insert(position, page.to_vec());
            }
            view.gaps.push(started.elapsed().as_secs_f64());
            let bytes_down = (positions.len() * PAYLOAD_BYTES) as u64;
            let batch = Batch {
                table: format!("{}-{number}", self.epoch),
                size: table.order.len() as u32,
                positions,
            };
            let target = format!("Read {number}");
            view.calls
                .push(Call::of_reads(target, vec![batch], bytes_down));
        }
        view
    }

    fn draw(&mut self, round: usize, pages: &[u32], mut slots: usize) -> Vec<u32> {
        let Table { order, cache } = &self.tables[round];
        let mut batch: BTreeSet<u32> = pages.iter().map(|&it| order[it as usize]).collect();
        let wanted = batch.len();
        if self.flaw != Some(Flaw::ReadsAgain) {
            batch.retain(|it| !cache.contains_key(it));
        }
        if self.flaw == Some(Flaw::SkipsFiller) {
            slots -= wanted - batch.len();
        }
        let is_free = |it: &u32| !cache.contains_key(it) && !batch.contains(it);
        let free = Vec::from_iter((0..order.len() as u32).filter(is_free));
        let fillers = slots - batch.len();
        match self.flaw {
            Some(Flaw::Unshuffled) => batch.extend(free.iter().take(fillers)),
            _ => batch.extend(free.sample(&mut self.random, fillers)),
        }
        batch.into_iter().collect()
    }
}
