use std::fmt;

use libsais::SuffixArrayConstruction;

use crate::{IndexError, checked_text_len};

/// The offsets of a text's suffixes in sorted order. A position in this order is a *row*.
pub struct SuffixArray(Vec<u32>);

impl SuffixArray {
    /// Sorts the suffixes of a segment's case-folded text.
    pub fn build(folded: &[u8]) -> Result<Self, IndexError> {
        if checked_text_len(folded)? == 0 {
            return Ok(Self(Vec::new()));
        }
        let offsets = SuffixArrayConstruction::for_text(folded)
            .in_owned_buffer32()
            .single_threaded()
            .run()
            .map_err(|_| IndexError::SuffixSort)?
            .into_vec();
        // Collecting values of the same size reuses the allocation.
        Ok(Self(offsets.into_iter().map(i32::cast_unsigned).collect()))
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
