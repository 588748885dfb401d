//! Searching one segment's BWT index.

use blindgrep_index::{BackwardSearch, StepDirectory};
use zeroize::Zeroizing;

use super::Suffixes;
use crate::{
    index::{Cursor, Index, Sought, Starts, Step},
    session::Shape,
    table::{PageSet, Table},
};

pub(super) struct FmIndex {
    pub directory: StepDirectory,
    pub steps: Table,
    pub suffixes: Suffixes,
}

impl Index for FmIndex {
    fn find_rounds(&self, sought: Sought) -> usize {
        sought.length_class.div_ceil(self.directory.stride())
    }

    fn shapes(&self, sought: Sought, step: Step) -> Vec<Shape<'_>> {
        let terms = sought.terms as u64;
        match step {
            Step::Find(_) => vec![Shape {
                tables: vec![&self.steps],
                slots: 2 * terms,
                span: 1,
                may_download: false,
            }],
            Step::Locate(class) => self.suffixes.shapes(terms, class),
        }
    }

    fn rows_in_smallest_class(&self) -> u64 {
        self.suffixes.fewest_rows()
    }

    fn start<'a>(&'a self, _: Sought, terms: &'a [&'a [u8]]) -> Box<dyn Cursor + 'a> {
        Box::new(FmCursor {
            suffixes: &self.suffixes,
            search: BackwardSearch::new(&self.directory, terms),
            offsets: Zeroizing::new(vec![Vec::new(); terms.len()]),
        })
    }
}

struct FmCursor<'a> {
    suffixes: &'a Suffixes,
    search: BackwardSearch<'a>,
    offsets: Zeroizing<Vec<Vec<u32>>>,
}

impl Cursor for FmCursor<'_> {
    fn wanted(&mut self, step: Step) -> Vec<Starts> {
        match step {
            Step::Find(_) => vec![self.search.wanted()],
            Step::Locate(_) => self.suffixes.wanted(self.search.rows()),
        }
    }

    fn take(&mut self, step: Step, pages: &[PageSet]) -> bool {
        match step {
            Step::Find(_) => (self.search).advance(|_, page| pages[0].get(&page).map(|it| &it[..])),
            Step::Locate(class) => {
                (self.suffixes).read(self.search.rows(), class, pages, &mut self.offsets)
            }
        }
    }

    fn rows(&self, term: usize) -> u64 {
        self.search.rows()[term].len() as u64
    }

    fn offsets(&self, term: usize) -> &[u32] {
        &self.offsets[term]
    }
}
