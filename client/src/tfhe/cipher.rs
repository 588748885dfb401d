//! The client's half of TFHE, for the text of a segment.

use blindgrep_crypto::{
    secret::SecretKey,
    tfhe::{Alphabet, KEY_BYTES, MAX_STEPS, PAGE_BYTES, POSITIONS, TfheClient},
};
use blindgrep_index::{SEPARATOR, SuffixArray};
use blindgrep_proto::MAX_PAGE_BYTES;

use super::{Answer, Symbols};
use crate::{Cost, Error, Result, Tampering};

const _: () = assert!(
    POSITIONS as u64 == Answer::ROWS
        && PAGE_BYTES == MAX_PAGE_BYTES as usize
        && Alphabet::SEPARATOR == SEPARATOR
);

/// The length class of a default search.
const USUAL_STEPS: usize = 16;

pub(crate) fn require_built() -> Result<()> {
    Ok(())
}

/// Refuses `text_len` bytes of text, of which `folded` is all or a part, with what it would cost.
pub(crate) fn require_fit(text_len: u64, folded: &[u8]) -> Result<()> {
    let alphabet = Alphabet::of(folded.iter().copied());
    let shape = alphabet.shape(text_len.try_into().unwrap_or(u32::MAX));
    if shape.fits() {
        return Ok(());
    }
    Err(Error::TooLargeForOneRound {
        stored_bytes: (KEY_BYTES + shape.index_len()) as u64,
        search_time: shape.time(USUAL_STEPS),
    })
}

/// The secret of one segment's encrypted index.
pub(crate) struct Cipher(TfheClient);

impl Cipher {
    /// The symbols of a case-folded text, then its evaluation keys and its encrypted index.
    pub fn encrypt(segment_key: &SecretKey, folded: &[u8]) -> Result<(Symbols, [Vec<u8>; 2])> {
        // A segment of files without text is searched like one empty document.
        let text = if folded.is_empty() {
            &[SEPARATOR]
        } else {
            folded
        };
        let symbols = *Alphabet::of(text.iter().copied()).expose();
        let Self(client) = Self::open(segment_key, &symbols, text.len() as u32)?;
        let suffixes = SuffixArray::build(text).map_err(Error::malformed("text"))?;
        let index = client.encrypt_index(text, suffixes.as_slice());
        let index = index.map_err(Error::lookup)?;
        Ok((symbols, [client.evaluation_keys(), index]))
    }

    pub fn open(segment_key: &SecretKey, symbols: &Symbols, text_len: u32) -> Result<Self> {
        let key = segment_key.derive("blindgrep v1 one-round key", &[]);
        let alphabet = Alphabet::from_slice(symbols);
        let client = alphabet.and_then(|it| TfheClient::new(&key, it, text_len.max(1)).ok());
        Ok(Self(client.ok_or(Tampering::Malformed("one-round index"))?))
    }

    /// The cost of one query.
    pub fn cost(&self, steps: usize) -> Cost {
        let shape = self.0.shape();
        Cost {
            rounds: 0,
            lookups: 1,
            bytes_up: shape.query_len(steps) as u64,
            bytes_down: shape.answer_len(steps) as u64,
            time: shape.time(steps),
        }
    }

    pub fn query(&self, term: &[u8], steps: usize) -> Result<Vec<u8>> {
        if steps > MAX_STEPS {
            let why = format!("the tfhe scheme takes patterns of at most {MAX_STEPS} bytes");
            return Err(Error::BadOptions(why));
        }
        self.0.query(term, steps).map_err(Error::lookup)
    }

    /// `None` unless every step of the answer is right.
    pub fn decode(&self, term: &[u8], steps: usize, answer: &[u8]) -> Option<Answer> {
        let found = self.0.decode(term, steps, answer).ok()?;
        Some(Answer {
            start: found.start,
            end: found.end,
            offsets: found.positions.to_vec(),
        })
    }
}
