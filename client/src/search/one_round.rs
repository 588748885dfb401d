//! Finding and locating rows in one round trip, under TFHE.

use std::ops::Range;

use blindgrep_index::{Found, fold_case};
use blindgrep_proto::{MAX_SEARCHES_PER_CALL, v1};

use super::{
    Class,
    searcher::{Searcher, Spot},
};
use crate::{
    Cost, Error, Event, Result, Tampering,
    net::Remote,
    one_round::{Answer, Cipher, require_fit},
    segment::{Kind, Text},
    snapshot::SegmentState,
};

/// The state of a search under TFHE. Both lists follow the searcher's indexed segments.
pub(super) struct OneRound {
    ciphers: Vec<Cipher>,
    answers: Vec<Vec<Answer>>,
}

impl Searcher<'_> {
    /// Makes this a search under TFHE, or says why the collection allows none.
    pub fn use_one_round(&mut self, remote: &Remote) -> Result<()> {
        let local = self.device.local_state(&self.snapshot.view.head);
        let usable = self.indexed.iter().try_for_each(|segment| {
            let state = segment.state;
            if !state.segment.tables.has_one_round() {
                // The padded size tells nothing of hidden documents that the server does not know.
                let padded = state.segment.tables.most_text()?;
                require_fit(padded / 2, &[]).or(require_fit(padded, &[]))?;
                Err(Error::NoOneRoundIndex)
            } else if local.is_retired(state.id()) {
                Err(Error::OneRoundRetired)
            } else {
                Ok(())
            }
        });
        if usable.is_err() {
            // This may be an old state of the collection, and the current one usable.
            return self.session.finish().and(usable);
        }
        let (snapshot, kind) = (self.snapshot, Kind::OneRoundSummary);
        let summaries = snapshot.load_each(remote, kind, |it| !it.is_small)?;
        let ciphers = self.indexed.iter().zip(&summaries);
        let ciphers = ciphers.map(|(segment, summary)| segment.state.segment.cipher(summary));
        self.one_round = Some(OneRound {
            ciphers: ciphers.collect::<Result<_>>()?,
            answers: self.indexed.iter().map(|_| Vec::new()).collect(),
        });
        Ok(())
    }

    /// Whether hits must be confirmed against their text, even if it is not shown.
    pub fn confirms_hits(&self) -> bool {
        self.one_round.is_some()
    }

    /// [`find`](Self::find) for a search under TFHE, and `None` for any other.
    pub(super) fn find_at_once(&mut self, terms: &[&[u8]], steps: usize) -> Result<Option<Found>> {
        let Some(OneRound { ciphers, answers }) = &mut self.one_round else {
            return Ok(None);
        };
        let mut found = Found {
            rows: vec![Vec::new(); terms.len()],
            damaged: false,
        };
        if terms.len() * ciphers.len() > MAX_SEARCHES_PER_CALL {
            let why = format!("the tfhe scheme takes at most {MAX_SEARCHES_PER_CALL} terms");
            return Err(Error::BadOptions(why));
        }
        let batches = self.indexed.iter().zip(&*ciphers).map(|(segment, cipher)| {
            let queries = terms.iter().map(|it| Ok(cipher.query(it, steps)?.into()));
            Ok(v1::Batch {
                tables: segment.state.segment.tables.one_round_ids()?,
                block_bits: 0,
                queries: queries.collect::<Result<_>>()?,
            })
        });
        let batches = batches.collect::<Result<Vec<_>>>()?;
        if batches.is_empty() {
            return Ok(Some(found));
        }
        let costs = terms.iter().flat_map(|_| ciphers.iter());
        let cost: Cost = costs.map(|cipher| cipher.cost(steps)).sum();
        self.device.events.send(Event::Estimate(cost.time));
        let mut replies = self.session.search(batches, cost)?.into_iter();

        for ((segment, cipher), answers) in self.indexed.iter().zip(&*ciphers).zip(answers) {
            let mut is_wrong = false;
            for (term, rows) in terms.iter().zip(&mut found.rows) {
                let answer = cipher.decode(term, steps, &replies.next().unwrap_or_default());
                is_wrong |= answer.is_none();
                let answer = answer.unwrap_or_default();
                // A filler is the empty term, which every row starts with.
                rows.push(if term.is_empty() { 0..0 } else { answer.rows() });
                answers.push(answer);
            }
            if is_wrong {
                // This secret also guards the text, and unlike a lookup key cannot be discarded.
                let local = self.device.local_state(&self.snapshot.view.head);
                let retired = local.retire(segment.state.id());
                self.device
                    .warn_if_failed("retire the one-round index", retired);
                found.damaged = true;
            }
        }
        if found.damaged {
            // Which of the answers was wrong must not show in the rounds that follow.
            found
                .rows
                .iter_mut()
                .flatten()
                .for_each(|rows| *rows = 0..0);
            self.session.damaged = true;
        }
        Ok(Some(found))
    }

    /// [`locate`](Self::locate) from the answers at hand, if they reach as far as `class`.
    pub(super) fn locate_at_hand(
        &self,
        rows: &[Vec<Range<u32>>],
        class: Class,
        chosen: impl Fn(&SegmentState) -> bool,
    ) -> Option<Vec<Spot>> {
        let one_round = self
            .one_round
            .as_ref()
            .filter(|_| class.size() < Answer::ROWS)?;
        let mut spots = Vec::new();
        let segments = self.indexed.iter().enumerate();
        for (at, segment) in segments.filter(|it| chosen(it.1.state)) {
            let ranges = rows.iter().map(|rows| &rows[at]).enumerate();
            for (term, rows) in ranges.filter(|it| !it.1.is_empty()) {
                let mut answers = one_round.answers[at].iter();
                let answer = answers.find(|it| it.rows() == *rows)?;
                spots.extend(answer.offsets.iter().take(rows.len()).map(|&offset| Spot {
                    segment: segment.place,
                    offset,
                    term,
                }));
            }
        }
        Some(spots)
    }
}

/// Checks that a sealed page holds the case-folded `term` at `offset`, as far as the page goes.
pub(super) fn confirm(text: &Text, offset: u32, term: &[u8]) -> Result<()> {
    let page = text.directory.range(text.directory.page_of(offset));
    let len = term
        .len()
        .min(page.end.saturating_sub(offset) as usize)
        .max(1);
    let mut bytes = text.bytes(offset..offset + len as u32)?;
    fold_case(&mut bytes);
    match *bytes == term[..len] {
        true => Ok(()),
        false => Err(Tampering::Reply("a position that the text does not confirm").into()),
    }
}
