//! Simple Unicode case folding that keeps every byte offset.

use std::ops::Deref;
use std::sync::Arc;

use crate::buffer::Buffer;
use crate::loose::Origins;
use crate::{IndexError, LooseText, SEPARATOR, checked_text_len};

/// Bytes that are tested for being ASCII, and folded, at a time.
const BLOCK: usize = 64;

/// Folds the case of one character without changing the length of its UTF-8.
///
/// Two characters fold alike exactly when their simple case foldings (Unicode 16) are equal and
/// their UTF-8 is equally long. So the Kelvin sign does not fold to `k`.
pub fn fold_char(character: char) -> char {
    // These two forms of Cyrillic te are the only equally long pair whose folding is shorter.
    if character == '\u{1C85}' {
        return '\u{1C84}';
    }
    unicode_case_mapping::case_folded(character)
        .and_then(|folded| char::from_u32(folded.get()))
        .filter(|folded| folded.len_utf8() == character.len_utf8())
        .unwrap_or(character)
}

/// Applies [`fold_char`] in place. Bytes that are not UTF-8, such as separators, stay.
pub fn fold_case(bytes: &mut [u8]) {
    let mut at = 0;
    while at < bytes.len() {
        let end = bytes.len().min(at + BLOCK);
        bytes[at..end].make_ascii_lowercase();
        if bytes[at..end].is_ascii() {
            at = end;
        }
        while at < end {
            at += fold_first_non_ascii(&mut bytes[at..]);
        }
    }
}

/// A folded copy of a text, in memory that is quick to read at random.
pub struct FoldedText {
    bytes: Buffer<u8>,
    /// Where the bytes came from, if they are folded loosely.
    pub(crate) origins: Option<Arc<Origins>>,
}

impl FoldedText {
    /// Copies `text` and folds its case.
    pub fn new(text: &[u8]) -> Result<Self, IndexError> {
        let (mut bytes, origins) = (Buffer::copy_of(text)?, None);
        fold_case(&mut bytes);
        Ok(Self { bytes, origins })
    }

    /// Folds a segment's text loosely. Separators pad the result to the length of `text`, so that
    /// the index has room for every offset in that.
    pub fn loose(text: &[u8]) -> Result<Self, IndexError> {
        let real_len = checked_text_len(text)?;
        let (folded, shifts) = LooseText::new(text).into_parts();
        let len = checked_text_len(&folded)?.max(real_len);
        let mut bytes = Buffer::zeroed(len as usize)?;
        bytes[..folded.len()].copy_from_slice(&folded);
        bytes[folded.len()..].fill(SEPARATOR);
        let origins = Some(Arc::new(Origins::new(shifts, len, real_len)));
        Ok(Self { bytes, origins })
    }
}

impl Deref for FoldedText {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Folds the character that starts `bytes`, unless it is ASCII, and returns how far to advance.
fn fold_first_non_ascii(bytes: &mut [u8]) -> usize {
    let len = bytes[0].leading_ones() as usize;
    let Some(encoded) = bytes.get_mut(..len).filter(|_| len >= 2) else {
        return 1;
    };
    let Some(character) = str::from_utf8(encoded).ok().and_then(|s| s.chars().next()) else {
        return 1;
    };
    fold_char(character).encode_utf8(encoded);
    len
}
