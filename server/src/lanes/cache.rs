//! Parts in NTT form, within a budget.
//!
//! Every lookup scans its whole table, so evicting the least recently used part would evict each
//! one just before its next use. Instead a part displaces only parts that serve far fewer
//! queries. Of a table that does not fit, a fixed share stays.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use blindgrep_crypto::rlwe::PreparedPart;
use blindgrep_proto::is_searched_table;
use prometheus_client::metrics::gauge::Gauge;

use crate::{collections::PartId, tasks::lock};

/// Demand is halved after this many scans for each known part, so that the past fades.
const SCANS_PER_HALVING: usize = 32;

pub struct PartCache<T = PreparedPart> {
    state: Mutex<State<T>>,
    budget: usize,
    /// Whether a part is prepared only from its second scan on, as originals always are.
    is_patient: bool,
    held: Gauge,
}

struct State<T> {
    entries: HashMap<PartId, Entry<T>>,
    /// The sum of the entries' `bytes`.
    bytes: usize,
    scans_since_halving: usize,
}

struct Entry<T> {
    /// The queries that it was scanned for.
    demand: usize,
    /// Its share of the budget. Not zero from the moment that room is made for it.
    bytes: usize,
    value: Option<Arc<T>>,
}

/// What to do for one scan of a part.
pub enum Advice<T> {
    Use(Arc<T>),
    /// Prepare it, since there is room.
    Prepare(Room<T>),
    /// Scan it as stored.
    Stream,
}

/// A part's share of the budget, given back unless it is filled.
pub struct Room<T> {
    cache: Arc<PartCache<T>>,
    part: PartId,
}

impl<T> PartCache<T> {
    pub fn new(budget: usize, is_patient: bool, held: Gauge) -> Self {
        Self {
            state: Mutex::new(State {
                entries: HashMap::new(),
                bytes: 0,
                scans_since_halving: 0,
            }),
            budget,
            is_patient,
            held,
        }
    }

    /// Counts a scan for `queries` queries of `part`, which takes `bytes` when prepared.
    pub fn advise(self: &Arc<Self>, part: &PartId, queries: usize, bytes: usize) -> Advice<T> {
        let mut state = lock(&self.state);
        state.fade();
        let entry = state.entry(part);
        let earlier_demand = entry.demand;
        entry.demand += queries;
        if let Some(value) = &entry.value {
            return Advice::Use(Arc::clone(value));
        }
        let is_patient = self.is_patient || !is_searched_table(part.table);
        if entry.bytes > 0 || is_patient && earlier_demand == 0 {
            return Advice::Stream;
        }
        let excess = (state.bytes + bytes).saturating_sub(self.budget);
        // Without this scan, which the rest of its table may not have counted yet.
        if excess > 0 && !state.evict(excess, earlier_demand) {
            return Advice::Stream;
        }
        Advice::Prepare(self.make_room(&mut state, part, bytes))
    }

    /// Room for a part that nobody has asked for yet. It displaces none, and is the first to go.
    pub fn spare_room(self: &Arc<Self>, part: &PartId, bytes: usize) -> Option<Room<T>> {
        let mut state = lock(&self.state);
        let is_wanted = state.bytes + bytes <= self.budget && state.entry(part).bytes == 0;
        is_wanted.then(|| self.make_room(&mut state, part, bytes))
    }

    fn make_room(self: &Arc<Self>, state: &mut State<T>, part: &PartId, bytes: usize) -> Room<T> {
        self.resize(state, part, bytes);
        Room {
            cache: Arc::clone(self),
            part: part.clone(),
        }
    }

    /// Forgets every part that `keep` does not accept.
    pub fn retain(&self, keep: impl Fn(&PartId) -> bool) {
        let mut state = lock(&self.state);
        state.entries.retain(|part, _| keep(part));
        state.bytes = state.entries.values().map(|entry| entry.bytes).sum();
        self.held.set(state.bytes as i64);
    }

    fn resize(&self, state: &mut State<T>, part: &PartId, bytes: usize) {
        if let Some(entry) = state.entries.get_mut(part) {
            state.bytes = state.bytes - entry.bytes + bytes;
            entry.bytes = bytes;
        }
        self.held.set(state.bytes as i64);
    }
}

impl<T> State<T> {
    fn entry(&mut self, part: &PartId) -> &mut Entry<T> {
        self.entries.entry(part.clone()).or_insert(Entry {
            demand: 0,
            bytes: 0,
            value: None,
        })
    }

    fn fade(&mut self) {
        self.scans_since_halving += 1;
        if self.scans_since_halving > SCANS_PER_HALVING * self.entries.len() {
            self.scans_since_halving = 0;
            self.entries.retain(|_, entry| {
                entry.demand /= 2;
                entry.demand > 0 || entry.bytes > 0
            });
        }
    }

    /// Frees `needed` bytes for a part with that `demand`, or else frees nothing.
    fn evict(&mut self, needed: usize, demand: usize) -> bool {
        let is_colder = |it: &&mut Entry<T>| it.value.is_some() && it.demand * 3 / 2 + 1 < demand;
        let mut victims: Vec<_> = self.entries.values_mut().filter(is_colder).collect();
        if victims.iter().map(|entry| entry.bytes).sum::<usize>() < needed {
            return false;
        }
        victims.sort_by_key(|entry| entry.demand);
        let mut freed = 0;
        for victim in victims {
            if freed < needed {
                freed += std::mem::take(&mut victim.bytes);
                victim.value = None;
            }
        }
        self.bytes -= freed;
        true
    }
}

impl<T> Room<T> {
    pub fn fill(self, value: T) -> Arc<T> {
        let value = Arc::new(value);
        let mut state = lock(&self.cache.state);
        // The part may have been forgotten meanwhile, and its share with it.
        if let Some(entry) = state.entries.get_mut(&self.part).filter(|it| it.bytes > 0) {
            entry.value = Some(Arc::clone(&value));
        }
        value
    }
}

impl<T> Drop for Room<T> {
    fn drop(&mut self) {
        let mut state = lock(&self.cache.state);
        let entry = state.entries.get(&self.part);
        if entry.is_some_and(|entry| entry.value.is_none()) {
            self.cache.resize(&mut state, &self.part, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    fn cache(parts: usize, is_patient: bool) -> Arc<PartCache<()>> {
        Arc::new(PartCache::new(parts * 10, is_patient, Gauge::default()))
    }

    fn part(index: u32) -> PartId {
        PartId {
            collection: "c".into(),
            segment: [0; 16],
            table: 0,
            index,
            page_bytes: 1,
            pages: 1,
        }
    }

    fn scan(cache: &Arc<PartCache<()>>, parts: Range<u32>) -> (usize, usize) {
        scan_for(cache, parts, 1)
    }

    /// Scans the parts once, and counts those found and those prepared.
    fn scan_for(cache: &Arc<PartCache<()>>, parts: Range<u32>, queries: usize) -> (usize, usize) {
        let (mut found, mut prepared) = (0, 0);
        for index in parts {
            match cache.advise(&part(index), queries, 10) {
                Advice::Use(_) => found += 1,
                Advice::Prepare(room) => {
                    room.fill(());
                    prepared += 1;
                }
                Advice::Stream => {}
            }
            assert!(cache.held.get() as usize <= cache.budget);
        }
        (found, prepared)
    }

    #[test]
    fn a_table_larger_than_the_budget_does_not_thrash() {
        let cache = cache(6, false);
        assert_eq!(scan(&cache, 0..10), (0, 6));
        for _ in 0..200 {
            assert_eq!(scan(&cache, 0..10), (6, 0));
        }
    }

    #[test]
    fn parts_scanned_more_often_take_over() {
        let cache = cache(4, false);
        for _ in 0..1000 {
            scan(&cache, 0..4);
        }
        for _ in 0..20 {
            scan(&cache, 0..4);
            for _ in 0..4 {
                scan(&cache, 10..14);
            }
        }
        assert_eq!(scan(&cache, 10..14), (4, 0));
    }

    #[test]
    fn parts_that_serve_more_queries_take_over_but_not_from_each_other() {
        let cache = cache(4, false);
        let search = || (scan(&cache, 0..4), scan_for(&cache, 10..16, 10));
        assert_eq!(search(), ((0, 4), (0, 0)));
        assert_eq!(search(), ((4, 0), (0, 4)));
        for _ in 0..100 {
            assert_eq!(search(), ((0, 0), (4, 0)));
        }
        assert_eq!(scan_for(&cache, 14..16, 1000), (0, 0));
    }

    #[test]
    fn parts_prepared_ahead_stay_within_the_budget_and_give_way() {
        let cache = cache(4, false);
        let prepare = |index| Some(cache.spare_room(&part(index), 10)?.fill(()));
        assert_eq!(
            [0, 0, 1, 2, 3, 4].map(|it| prepare(it).is_some()),
            [true, false, true, true, true, false]
        );
        assert_eq!(scan_for(&cache, 0..2, 2), (2, 0));
        assert_eq!(scan_for(&cache, 10..12, 2), (0, 0));
        assert_eq!(scan_for(&cache, 10..12, 2), (0, 2));
        assert_eq!(scan(&cache, 0..2), (2, 0));
    }

    #[test]
    fn a_first_scan_can_be_left_unprepared() {
        let cache = cache(4, true);
        assert_eq!(scan(&cache, 0..2), (0, 0));
        assert_eq!(scan(&cache, 0..2), (0, 2));
        assert_eq!(scan(&cache, 0..2), (2, 0));
    }

    #[test]
    fn originals_are_not_prepared_for_one_scan() {
        let (cache, original) = (
            cache(4, false),
            PartId {
                table: 3,
                ..part(0)
            },
        );
        assert!(matches!(cache.advise(&original, 2, 10), Advice::Stream));
        assert!(matches!(cache.advise(&original, 2, 10), Advice::Prepare(_)));
    }

    #[test]
    fn unfilled_and_forgotten_parts_give_their_room_back() {
        let cache = cache(2, false);
        assert!(matches!(cache.advise(&part(9), 1, 10), Advice::Prepare(_)));
        assert_eq!(scan(&cache, 0..2), (0, 2));
        cache.retain(|part| part.index == 1);
        assert_eq!(cache.held.get(), 10);
    }
}
