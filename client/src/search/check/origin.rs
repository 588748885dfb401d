//! Matches that run from the end of a circular sequence into its start.
//!
//! The index does not hold them, so both ends of every record in scope are read. Which pages those
//! are follows from the pattern's length, and not from its bases.

use std::ops::Range;

use super::{
    document::{Document, Finding, as_text},
    windows::LOOK_BYTES,
};
use crate::{
    Result,
    search::plan::{Extent, Probe},
    segment::Text,
};

impl Document {
    /// The end and the start of the record that a match across its origin can touch.
    fn ends(&self, probe: &Probe) -> [Range<u32>; 2] {
        let reach = match probe.extent {
            Extent::Line(Some(bytes)) | Extent::Bytes(bytes) | Extent::Loose(bytes) => {
                bytes.saturating_add(LOOK_BYTES)
            }
            Extent::Line(None) | Extent::Phrase(_) => u32::MAX,
        };
        let (Range { start, end }, reach) = (self.text.clone(), reach.min(self.text.len() as u32));
        [end - reach..end, start..start + reach]
    }

    /// Adds the matches across the origin, which end beyond the document, or else their pages.
    pub(super) fn cross_origin(
        &self,
        probe: &Probe,
        text: &Text,
        finding: &mut Finding,
    ) -> Result<()> {
        if !self.is_circular {
            return Ok(());
        }
        let [tail, head] = self.ends(probe);
        let missing: Vec<u32> = text.missing(&tail).chain(text.missing(&head)).collect();
        if !missing.is_empty() {
            finding.unread.extend(missing);
            return Ok(());
        }
        let (before, after) = (text.bytes(tail.clone())?, text.bytes(head)?);
        let joined = zeroize::Zeroizing::new([&before[..], &after[..]].concat());
        let found = self.search_in(probe, as_text(&joined)?, tail.start);
        let crossing =
            (found.into_iter()).filter(|it| it.range.start < tail.end && tail.end < it.range.end);
        finding.matches.extend(crossing);
        Ok(())
    }
}
