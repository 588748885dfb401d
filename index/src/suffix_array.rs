use std::fmt;
use std::sync::Arc;

use libsais::SuffixArrayConstruction;

use crate::buffer::Buffer;
use crate::loose::Origins;
use crate::{FoldedText, IndexError, checked_text_len};

/// The offsets of a text's suffixes in sorted order. A position in this order is a *row*.
pub struct SuffixArray {
    offsets: Buffer<u32>,
    origins: Option<Arc<Origins>>,
}

impl SuffixArray {
    /// Sorts the suffixes of a segment's case-folded text.
    pub fn build(folded: &[u8]) -> Result<Self, IndexError> {
        checked_text_len(folded)?;
        Self::sort(&Buffer::copy_of(folded)?, None)
    }

    /// The same, without making a copy of the text.
    pub fn of(folded: &FoldedText) -> Result<Self, IndexError> {
        checked_text_len(folded)?;
        Self::sort(folded, folded.origins.clone())
    }

    fn sort(folded: &[u8], origins: Option<Arc<Origins>>) -> Result<Self, IndexError> {
        let mut offsets = Buffer::zeroed(folded.len())?;
        if !folded.is_empty() {
            // The arguments are valid, so only an allocation can fail.
            SuffixArrayConstruction::for_text(folded)
                .in_borrowed_buffer::<i32>(bytemuck::cast_slice_mut(&mut offsets))
                .single_threaded()
                .run()
                .map_err(|_| IndexError::OutOfMemory)?;
        }
        Ok(Self { offsets, origins })
    }

    /// The offset of each row in the folded text.
    pub fn as_slice(&self) -> &[u32] {
        &self.offsets
    }

    /// The offset in the real text of one of those. The tables hold these.
    pub(crate) fn real(&self, offset: u32) -> u32 {
        self.origins.as_ref().map_or(offset, |it| it.of(offset))
    }
}

impl fmt::Debug for SuffixArray {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SuffixArray")
            .field("rows", &self.offsets.len())
            .finish_non_exhaustive()
    }
}
