use std::fmt;

use libsais::SuffixArrayConstruction;

use crate::buffer::Buffer;
use crate::{FoldedText, IndexError, checked_text_len};

/// The offsets of a text's suffixes in sorted order. A position in this order is a *row*.
pub struct SuffixArray(Buffer<u32>);

impl SuffixArray {
    /// Sorts the suffixes of a segment's case-folded text.
    pub fn build(folded: &[u8]) -> Result<Self, IndexError> {
        checked_text_len(folded)?;
        Self::sort(&Buffer::copy_of(folded)?)
    }

    /// The same, without making a copy of the text.
    pub fn of(folded: &FoldedText) -> Result<Self, IndexError> {
        checked_text_len(folded)?;
        Self::sort(folded)
    }

    fn sort(folded: &[u8]) -> Result<Self, IndexError> {
        let mut offsets = Buffer::zeroed(folded.len())?;
        if !folded.is_empty() {
            // The arguments are valid, so only an allocation can fail.
            SuffixArrayConstruction::for_text(folded)
                .in_borrowed_buffer::<i32>(bytemuck::cast_slice_mut(&mut offsets))
                .single_threaded()
                .run()
                .map_err(|_| IndexError::OutOfMemory)?;
        }
        Ok(Self(offsets))
    }

    /// The text offset of each row.
    pub fn as_slice(&self) -> &[u32] {
        &self.0
    }
}

impl fmt::Debug for SuffixArray {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SuffixArray")
            .field("rows", &self.0.len())
            .finish_non_exhaustive()
    }
}
