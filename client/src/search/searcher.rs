//! The three private stages of any search: find rows, locate them, read their text.

use std::{collections::HashSet, ops::Range};

use blindgrep_crypto::paillier;
use blindgrep_index::{Found, PageSource, backward_search};
use zeroize::Zeroizing;

use super::{
    Class,
    one_round::OneRound,
    schedule::{Indexed, Schedule, text_shape},
};
use crate::{
    Error, Event, Result,
    device::Device,
    net::Remote,
    segment::{Kind, Payload, Text},
    session::{Fetch, Method, Session},
    snapshot::{SegmentState, Snapshot},
};

pub(crate) struct Searcher<'a> {
    pub(super) device: &'a Device,
    pub snapshot: &'a Snapshot,
    pub session: Session<'a>,
    /// The segments that are searched by lookups.
    pub indexed: Vec<Indexed<'a>>,
    /// For each of the snapshot's segments, the pages of its text that are at hand.
    pub texts: Vec<Text<'a>>,
    /// For each of the snapshot's segments, whether all of its text is at hand, to be scanned.
    pub is_local: Vec<bool>,
    pub(super) one_round: Option<OneRound>,
}

/// A located row.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    /// A place in the snapshot.
    pub segment: usize,
    /// In the segment's text.
    pub offset: u32,
    /// Which of the ranges it came from.
    pub term: usize,
}

impl<'a> Searcher<'a> {
    pub fn open(
        device: &'a Device,
        remote: &'a Remote,
        snapshot: &'a Snapshot,
        method: Method,
        confirmed: bool,
    ) -> Result<Self> {
        snapshot.load_directories(remote)?;
        let small = snapshot.load_each(remote, Kind::Text, |it| it.is_small)?;
        let mut small = small.into_iter();
        let text = |state: &'a SegmentState| {
            let mut text = Text::new(&state.segment.directories().text);
            if let Some(plaintext) = state.is_small.then(|| small.next()).flatten() {
                let payloads =
                    plaintext.chunks(state.segment.tables.get(Kind::Text)?.payload_bytes());
                text.add((0..).zip(payloads.map(|page| Zeroizing::new(page.to_vec()))));
            }
            Ok(text)
        };
        Ok(Self {
            device,
            snapshot,
            session: Session::new(device, remote, &snapshot.view.head, method, confirmed),
            indexed: Indexed::all(snapshot)?,
            texts: snapshot.segments.iter().map(text).collect::<Result<_>>()?,
            is_local: snapshot
                .segments
                .iter()
                .map(|state| state.is_small)
                .collect(),
            one_round: None,
        })
    }

    /// Tells the user how long a slow scheme will take.
    pub fn announce(&self, schedule: Schedule) -> Result<()> {
        if let Method::Paillier { modulus_bits } = self.session.method {
            let cost = schedule.cost(self.session.method, &self.indexed)?;
            self.device.events.send(Event::Estimate(
                cost.time.mul_f64(paillier::slowdown(modulus_bits)),
            ));
        }
        Ok(())
    }

    /// The rows of each case-folded term in each indexed segment. Fillers follow the terms, up to
    /// a power of two.
    pub fn find(&mut self, terms: &[&[u8]], length_class: usize) -> Result<Found> {
        let mut terms = terms.to_vec();
        terms.resize(terms.len().next_power_of_two(), &[]);
        if let Some(found) = self.find_at_once(&terms, length_class)? {
            return Ok(found);
        }
        let state = self.indexed.iter().map(|it| it.state);
        let directories: Vec<_> = state.map(|it| &it.segment.directories().steps).collect();
        let found = backward_search(&directories, &terms, length_class, self)?;
        self.session.damaged |= found.damaged;
        Ok(found)
    }

    /// Locates the start of each range: at least one row more than `class` holds.
    ///
    /// `rows[term][segment]` are ranges in the indexed segments. Those of segments that `chosen`
    /// refuses are skipped, so it must not depend on the pattern.
    pub fn locate(
        &mut self,
        rows: &[Vec<Range<u32>>],
        class: Class,
        chosen: impl Fn(&SegmentState) -> bool,
    ) -> Result<Vec<Spot>> {
        if let Some(spots) = self.locate_at_hand(rows, class, &chosen) {
            return Ok(spots);
        }
        let segments = (self.indexed.iter().enumerate()).filter(|(_, it)| chosen(it.state));
        let first_page = |segment: &Indexed, rows: &Range<u32>| segment.rows.page_of(rows.start);
        let fetches = segments.clone().flat_map(|(at, segment)| {
            let shapes = (0..).zip(segment.suffix_shapes(rows.len(), class));
            shapes.map(move |(parity, shape): (u32, _)| {
                let firsts = rows.iter().map(|rows| first_page(segment, &rows[at]));
                let starts = firsts.map(|first| (0, (first + 1 - parity) / 2));
                let starts = Zeroizing::new(starts.collect());
                Fetch { shape, starts }
            })
        });
        let fetched = self.session.fetch(&fetches.collect::<Vec<_>>())?;

        let (mut spots, mut offsets) = (Vec::new(), Zeroizing::new(Vec::new()));
        for ((at, segment), halves) in segments.zip(fetched.chunks(2)) {
            let page = |number: u32| halves[number as usize % 2][0].get(&(number / 2));
            for (term, rows) in rows.iter().enumerate() {
                offsets.clear();
                let first = first_page(segment, &rows[at]);
                let run = (first..).take(segment.suffix_span(class) as usize);
                for (number, page) in run.map_while(|it| Some((it, page(it)?))) {
                    let read = segment
                        .rows
                        .read(number, page, rows[at].clone(), &mut offsets);
                    self.session.damaged |= read.is_err();
                }
                let segment = segment.place;
                spots.extend(offsets.iter().map(|&offset| Spot {
                    segment,
                    offset,
                    term,
                }));
            }
        }
        Ok(spots)
    }

    /// Whether downloading all text is cheaper than looking up `class` pages of it.
    pub fn prefers_download(&self, class: Class) -> Result<bool> {
        text_shape(&self.indexed, class).is_downloaded(self.session.method)
    }

    /// Fetches text pages, given by place in the snapshot and number. `class` must hold them.
    pub fn read_text(&mut self, pages: &[(usize, u32)], class: Class) -> Result<()> {
        let starts = pages.iter().filter_map(|&(segment, page)| {
            Some((
                self.indexed.iter().position(|it| it.place == segment)?,
                page,
            ))
        });
        let fetch = Fetch {
            shape: text_shape(&self.indexed, class),
            starts: Zeroizing::new(starts.collect()),
        };
        let fetched = self.session.fetch(&[fetch])?.into_iter().flatten();
        // The pages that fillers brought would make the results a matter of chance.
        let wanted: HashSet<&(usize, u32)> = pages.iter().collect();
        for (segment, mut pages) in self.indexed.iter().zip(fetched) {
            pages.retain(|&page, _| wanted.contains(&(segment.place, page)));
            self.texts[segment.place].add(pages);
        }
        Ok(())
    }

    /// Makes every segment local.
    pub fn download_text(&mut self) -> Result<()> {
        let tables: Vec<_> = self.indexed.iter().map(|segment| &segment.text).collect();
        let downloaded = self.session.download(&tables, |_, _| true)?;
        for (segment, pages) in self.indexed.iter().zip(downloaded) {
            self.texts[segment.place].add(pages);
            self.is_local[segment.place] = true;
        }
        Ok(())
    }
}

impl PageSource for Searcher<'_> {
    type Error = Error;

    fn fetch(&mut self, wanted: &[Vec<u32>]) -> Result<Vec<Vec<Option<Payload>>>> {
        let fetches = self
            .indexed
            .iter()
            .zip(wanted)
            .map(|(segment, pages)| Fetch {
                shape: segment.step_shape(pages.len()),
                starts: Zeroizing::new(pages.iter().map(|&page| (0, page)).collect()),
            });
        let fetched = self.session.fetch(&fetches.collect::<Vec<_>>())?;
        let pages = wanted.iter().zip(fetched).map(|(wanted, fetched)| {
            wanted
                .iter()
                .map(|page| fetched[0].get(page).cloned())
                .collect()
        });
        Ok(pages.collect())
    }
}
