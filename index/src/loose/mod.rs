//! The folding of a loose collection, which changes lengths, and the way back to the real text.
//!
//! The real text is read as a row of *pieces*, each of which folds to at least one byte. Most are
//! one character. What lies between two pieces folds to nothing. `docs/loose.md` has the rules.

mod character;
mod literal;
mod pieces;
mod shifts;
mod tail;

use std::{fmt, ops::Range};

use zeroize::Zeroizing;

pub use literal::{sure_term, whole_term};
pub(crate) use pieces::knots;
use pieces::{Escapes, Pieces};
use shifts::Shift;
pub(crate) use shifts::{Origins, Shifts};
pub(crate) use tail::Tail;

use crate::MAX_TEXT_LEN;

/// Stands for these rules and their Unicode data in the stored format. Any change to what a text
/// folds to needs a new number.
pub const LOOSE_VERSION: u32 = 1;

const _: () = assert!(
    matches!(unicode_normalization::UNICODE_VERSION, (18, 0, 0))
        && matches!(unicode_case_mapping::UNICODE_VERSION, (16, 0, 0)),
    "other Unicode data needs another LOOSE_VERSION"
);

/// The most bytes that one piece folds to: those of the ligature U+FDFA.
pub(crate) const MAX_PIECE_BYTES: usize = 33;

/// A loosely folded text that knows where each of its bytes came from.
#[derive(Clone)]
pub struct LooseText {
    bytes: Zeroizing<Vec<u8>>,
    shifts: Shifts,
}

impl LooseText {
    /// Folds `text`. Bytes that are not UTF-8, such as separators, stay.
    pub fn new(text: &[u8]) -> Self {
        Self::fold(text, 0, usize::MAX, Escapes::Decoded)
    }

    /// Folds `text`, which stands at the offset `origin`, until that has given `enough` bytes.
    pub(crate) fn starting_at(text: &[u8], origin: u32, enough: usize) -> Self {
        Self::fold(text, origin, enough, Escapes::Decoded)
    }

    fn fold(text: &[u8], origin: u32, enough: usize, escapes: Escapes) -> Self {
        // Beyond this no index takes the text, and offsets could overflow.
        let enough = enough.min(MAX_TEXT_LEN as usize + 1);
        // Growing would leave an unwiped copy behind, and few texts grow.
        let room = enough.min(text.len() + text.len() / 8) + 2 * MAX_PIECE_BYTES;
        let mut bytes = Zeroizing::new(Vec::with_capacity(room));
        let mut shifts = Shifts::starting_at(origin);
        let mut pieces = Pieces::new(text, escapes);
        while bytes.len() < enough {
            let (from, plain) = (bytes.len(), pieces.skip_plain(enough - bytes.len()));
            bytes.extend_from_slice(plain);
            bytes[from..].make_ascii_lowercase();

            let expected = pieces.offset();
            let Some(piece) = pieces.next() else { break };
            if !piece.keeps_offsets || piece.real.start != expected {
                let moves = usize::from(!piece.keeps_offsets);
                shifts.push(Shift {
                    folded: bytes.len() as u32,
                    folded_len: (moves * piece.folded.len()) as u8,
                    real: origin + piece.real.start as u32,
                    real_len: (moves * piece.real.len()) as u32,
                });
            }
            bytes.extend_from_slice(piece.folded);
        }
        Self { bytes, shifts }
    }

    /// The folded text, which is UTF-8 if the real one is.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The real text that the bytes at `folded` came from. That range is not empty.
    pub fn real(&self, folded: Range<usize>) -> Range<usize> {
        let [first, last] = [folded.start, folded.end - 1].map(|it| self.shifts.source(it as u32));
        first.start as usize..last.end as usize
    }

    /// How many of the folded bytes came from text that starts before the offset `real`.
    pub fn bytes_before(&self, real: usize) -> usize {
        (self.shifts.bytes_before(real as u32) as usize).min(self.bytes.len())
    }

    /// The places from the offset `real` at which `term` stands, as far as this text goes. There
    /// may be several, as there are for `s` in `ß`.
    pub fn places_of(&self, term: &[u8], real: usize) -> impl Iterator<Item = usize> {
        let places = self.bytes_before(real)..self.bytes_before(real + 1);
        places.filter(move |&at| self.bytes[at..].iter().zip(term).all(|(a, b)| a == b))
    }

    pub(crate) fn into_parts(self) -> (Zeroizing<Vec<u8>>, Shifts) {
        (self.bytes, self.shifts)
    }
}

impl fmt::Debug for LooseText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LooseText").finish_non_exhaustive()
    }
}
