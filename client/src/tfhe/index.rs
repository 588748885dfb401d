//! Finding and locating rows in one round trip.

use std::ops::Range;

use blindgrep_proto::v1;
use bytes::Bytes;
use zeroize::{Zeroize, Zeroizing};

use super::{
    Answer, Cipher, require_fit,
    tables::{SUMMARY, UNSEALED, cipher_of, has_tables},
};
use crate::{
    Error, Event, Result,
    event::Events,
    home::LocalState,
    index::{Cursor, Index, Sought, Starts, Step, Suffixes},
    net::Remote,
    session::{Class, Program, Shape},
    snapshot::Snapshot,
    table::PageSet,
};

struct OneRound<'a> {
    cipher: Cipher,
    unsealed: Vec<v1::TableId>,
    /// For more rows than an answer holds.
    suffixes: Suffixes,
    segment: &'a [u8; 16],
    local: &'a LocalState,
    events: &'a Events,
}

/// One for each segment that is not small, or why the collection allows no such search.
pub(crate) fn open_indexes<'a>(
    remote: &Remote,
    snapshot: &'a Snapshot,
    events: &'a Events,
) -> Result<Vec<Box<dyn Index + 'a>>> {
    super::require_exact(&snapshot.view)?;
    let large = || snapshot.segments.iter().filter(|state| !state.is_small);
    for state in large() {
        super::require_fm(state.segment.tables.index)?;
        if !has_tables(&state.segment.tables) {
            // The padded size tells nothing of hidden documents that the server does not know.
            let padded = state.segment.tables.most_text()?;
            require_fit(padded / 2, &[]).or(require_fit(padded, &[]))?;
            return Err(Error::NoOneRoundIndex);
        } else if snapshot.local.is_retired(state.id()) {
            return Err(Error::OneRoundRetired);
        }
    }
    let summaries = snapshot.load_each(remote, SUMMARY, large())?;
    let indexes = large().zip(summaries).map(|(state, summary)| {
        let (tables, text_len) = (&state.segment.tables, state.catalogue().text_len());
        let unsealed = UNSEALED.iter().map(|&number| Ok(tables.get(number)?.id));
        Ok(Box::new(OneRound {
            cipher: cipher_of(&state.segment, &summary)?,
            unsealed: unsealed.collect::<Result<_>>()?,
            suffixes: Suffixes::open(&|number| tables.get(number), text_len)?,
            segment: state.id(),
            local: &snapshot.local,
            events,
        }) as Box<dyn Index>)
    });
    indexes.collect()
}

/// The class of a step that needs more rows than an answer holds.
fn beyond_answer(step: Step) -> Option<Class> {
    match step {
        Step::Locate(class) if class.size() >= Answer::ROWS => Some(class),
        Step::Find(_) | Step::Locate(_) => None,
    }
}

impl Index for OneRound<'_> {
    fn find_rounds(&self, _: Sought) -> usize {
        0
    }

    fn shapes(&self, sought: Sought, step: Step) -> Vec<Shape<'_>> {
        let shapes = beyond_answer(step).map(|it| self.suffixes.shapes(sought.terms as u64, it));
        shapes.unwrap_or_default()
    }

    fn rows_in_smallest_class(&self) -> u64 {
        Answer::ROWS
    }

    fn is_unsealed(&self) -> bool {
        true
    }

    fn start<'a>(&'a self, sought: Sought, terms: &'a [&'a [u8]]) -> Box<dyn Cursor + 'a> {
        Box::new(OneRoundCursor {
            index: self,
            terms,
            steps: sought.length_class,
            rows: vec![0..0; terms.len()],
            offsets: Zeroizing::new(vec![Vec::new(); terms.len()]),
        })
    }
}

struct OneRoundCursor<'a> {
    index: &'a OneRound<'a>,
    terms: &'a [&'a [u8]],
    steps: usize,
    rows: Vec<Range<u32>>,
    offsets: Zeroizing<Vec<Vec<u32>>>,
}

impl Drop for OneRoundCursor<'_> {
    fn drop(&mut self) {
        for rows in &mut self.rows {
            rows.start.zeroize();
            rows.end.zeroize();
        }
    }
}

impl Cursor for OneRoundCursor<'_> {
    fn program(&self) -> Result<Option<Program>> {
        let cipher = &self.index.cipher;
        let queries = (self.terms.iter()).map(|term| Ok(cipher.query(term, self.steps)?.into()));
        Ok(Some(Program {
            batch: v1::Batch {
                tables: self.index.unsealed.clone(),
                block_bits: 0,
                queries: queries.collect::<Result<_>>()?,
            },
            cost: self.terms.iter().map(|_| cipher.cost(self.steps)).sum(),
        }))
    }

    fn take_outputs(&mut self, outputs: &[Bytes]) -> bool {
        let (index, mut is_sound) = (self.index, true);
        for (at, term) in self.terms.iter().enumerate() {
            let output = outputs.get(at).map_or(&[][..], |it| it);
            let answer = index.cipher.decode(term, self.steps, output);
            is_sound &= answer.is_some();
            // A filler is the empty term, which every row starts with.
            if let Some(answer) = answer.filter(|_| !term.is_empty()) {
                self.rows[at] = answer.rows();
                let located = answer.offsets.len().min(answer.rows().len());
                self.offsets[at] = answer.offsets[..located].to_vec();
            }
        }
        // This secret also guards the text, and unlike a lookup key cannot be discarded.
        if !is_sound && let Err(error) = index.local.retire(index.segment) {
            let warning = format!("cannot retire the one-round index: {error}");
            index.events.send(Event::Warning(warning));
        }
        is_sound
    }

    fn wanted(&mut self, step: Step) -> Vec<Starts> {
        let wanted = beyond_answer(step).map(|_| self.index.suffixes.wanted(&self.rows));
        wanted.unwrap_or_default()
    }

    fn take(&mut self, step: Step, pages: &[PageSet]) -> bool {
        let suffixes = &self.index.suffixes;
        beyond_answer(step).is_none_or(|it| suffixes.read(&self.rows, it, pages, &mut self.offsets))
    }

    fn rows(&self, term: usize) -> u64 {
        self.rows[term].len() as u64
    }

    fn offsets(&self, term: usize) -> &[u32] {
        &self.offsets[term]
    }
}
