//! The public side of searching one segment's tree: what each round asks for.

use blindgrep_index::{TREE_DEPTH, TreeDirectory, leaves_holding};

use super::cursor::TreeCursor;
use crate::{
    index::{Cursor, Index, Sought, Step},
    session::{Class, Shape},
    table::Table,
};

/// The leaves that the round which finds a term's rows reads from their start: an even and an odd one.
pub(super) const FIRST_RUN: u64 = 2;

pub(super) struct TreeIndex {
    pub directory: TreeDirectory,
    /// `None` if the directory keeps the inner pages.
    pub inner: Option<Table>,
    /// The even and the odd leaves.
    pub halves: [Table; 2],
}

/// What a step reads, for each term.
pub(super) enum Reading<'a> {
    /// The inner pages above both ends of its rows.
    InnerPages(&'a Table),
    /// A run of leaves from the start of its rows, and perhaps the leaf at their end.
    Leaves { run: u64, with_last: bool },
    /// The first run has located enough.
    Nothing,
}

impl TreeIndex {
    fn leaves_holding(&self, rows: u64) -> u64 {
        leaves_holding(rows, self.halves[0].payload_bytes())
    }

    pub fn reading(&self, sought: Sought, step: Step) -> Reading<'_> {
        let (run, with_last) = match (step, &self.inner) {
            (Step::Find(0), Some(inner)) => return Reading::InnerPages(inner),
            (Step::Find(_), _) => (FIRST_RUN, sought.counts),
            (Step::Locate(class), _) => match self.leaves_holding(class.size()) {
                ..=FIRST_RUN => return Reading::Nothing,
                run => (run, false),
            },
        };
        Reading::Leaves { run, with_last }
    }
}

impl Index for TreeIndex {
    fn find_rounds(&self, _: Sought) -> usize {
        1 + usize::from(self.inner.is_some())
    }

    fn shapes(&self, sought: Sought, step: Step) -> Vec<Shape<'_>> {
        let shape = |table, slots_a_term: u64, span| Shape {
            tables: vec![table],
            slots: slots_a_term * sought.terms as u64,
            span,
            may_download: matches!(step, Step::Locate(class) if class > Class::SMALLEST),
        };
        match self.reading(sought, step) {
            Reading::InnerPages(table) => vec![shape(table, 2, 1)],
            // The last leaf may be even or odd, so both halves have a slot for it.
            Reading::Leaves { run, with_last } => (self.halves.iter())
                .map(|half| shape(half, 1 + u64::from(with_last), run.div_ceil(2)))
                .collect(),
            Reading::Nothing => Vec::new(),
        }
    }

    fn rows_in_smallest_class(&self) -> u64 {
        let located = (1..).take_while(|&rows| self.leaves_holding(rows) <= FIRST_RUN);
        located.count() as u64
    }

    fn depth(&self) -> Option<usize> {
        Some(TREE_DEPTH)
    }

    fn is_blind(&self) -> bool {
        true
    }

    fn start<'a>(&'a self, sought: Sought, terms: &'a [&'a [u8]]) -> Box<dyn Cursor + 'a> {
        Box::new(TreeCursor::new(self, sought, terms))
    }
}
