//! The half of the scheme that answers one client.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::key::EvaluationKey;
use super::selection::Form;
use super::{Part, Selection, expand, scan};
use crate::pir::{Layout, PartSource, PirError, PirServer, Watcher};

/// Queries that [`PirServer::answer`] serves in one pass. It bounds the memory in use, and the
/// time between reports.
const QUERIES_PER_PASS: usize = 16;

/// Answers the client whose evaluation key it holds.
pub struct RlweServer {
    key: EvaluationKey,
}

impl RlweServer {
    /// Decodes an evaluation key, refusing a wrong version or length and any value out of range.
    pub fn new(evaluation_key: &[u8]) -> Result<Self, PirError> {
        EvaluationKey::decode(evaluation_key).map(|key| Self { key })
    }

    /// The memory that the decoded key holds.
    pub fn memory_bytes(&self) -> usize {
        EvaluationKey::memory_bytes()
    }

    /// Expands a query, on the current `rayon` pool.
    pub fn expand(&self, layout: &Layout, query: &[u8]) -> Result<Selection, PirError> {
        self.expand_as(Form::Operands, layout, query)
    }

    pub(super) fn expand_as(
        &self,
        form: Form,
        layout: &Layout,
        query: &[u8],
    ) -> Result<Selection, PirError> {
        expand::expand(&self.key, form, layout, query)
    }
}

impl PirServer for RlweServer {
    fn answer(
        &self,
        layout: &Layout,
        queries: &[&[u8]],
        parts: &dyn PartSource,
        watcher: &dyn Watcher,
    ) -> Result<Vec<Vec<u8>>, PirError> {
        // For each query: its expansion, each part, and the last fold.
        let total = (queries.len() * (layout.part_pages().len() + 2)) as u64;
        let done = AtomicU64::new(0);
        let advance = |units: usize| {
            watcher.report(
                done.fetch_add(units as u64, Ordering::Relaxed) + units as u64,
                total,
            )
        };
        let page_bytes = layout.page_bytes();
        let mut answers = Vec::with_capacity(queries.len());
        for queries in queries.chunks(QUERIES_PER_PASS) {
            let selections = queries
                .par_iter()
                .map(|query| advance(1).and_then(|()| self.expand(layout, query)))
                .collect::<Result<Vec<_>, _>>()?;
            let selections: Vec<_> = selections.iter().collect();
            let mut partials = vec![Vec::new(); selections.len()];
            for (index, &count) in layout.part_pages().iter().enumerate() {
                let bytes = parts.part(index)?;
                let pages = (*bytes).as_ref();
                if pages.len() != count as usize * page_bytes {
                    return Err(PirError::Layout("a part has the wrong length"));
                }
                let drawn = scan(Part::Stored { page_bytes, pages }, &selections)?;
                partials
                    .iter_mut()
                    .zip(drawn)
                    .for_each(|(list, partial)| list.push(partial));
                advance(selections.len())?;
            }
            for (selection, partials) in selections.iter().zip(partials) {
                answers.push(selection.finish(partials)?);
                advance(1)?;
            }
        }
        Ok(answers)
    }
}

impl fmt::Debug for RlweServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RlweServer").finish_non_exhaustive()
    }
}
