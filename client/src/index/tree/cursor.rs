//! The secret side of searching one segment's tree: the way down to each term's rows.

use blindgrep_index::{End, Leaf, TreeDirectory};
use zeroize::{Zeroize, Zeroizing};

use super::search::{Reading, TreeIndex};
use crate::{
    index::{Cursor, Sought, Starts, Step},
    table::PageSet,
};

const ENDS: [End; 2] = [End::First, End::Last];

pub(super) struct TreeCursor<'a> {
    index: &'a TreeIndex,
    sought: Sought,
    terms: &'a [&'a [u8]],
    paths: Zeroizing<Vec<Path>>,
    /// Whether the pages that the directory keeps were sound.
    is_sound: bool,
}

/// What is known of one term. Each pair is for the first and the last of its rows.
#[derive(Default, Zeroize)]
struct Path {
    inner_pages: [u32; 2],
    leaves: [u32; 2],
    first_row: u32,
    /// The row after the last, once its leaf has been read.
    end_row: Option<u32>,
    offsets: Vec<u32>,
}

impl<'a> TreeCursor<'a> {
    pub fn new(index: &'a TreeIndex, sought: Sought, terms: &'a [&'a [u8]]) -> Self {
        let start = |term: &&[u8]| Path {
            inner_pages: ENDS.map(|end| index.directory.inner_page_of(term, end)),
            ..Path::default()
        };
        let mut cursor = Self {
            index,
            sought,
            terms,
            paths: Zeroizing::new(terms.iter().map(start).collect()),
            is_sound: true,
        };
        if index.inner.is_none() {
            cursor.is_sound = cursor.descend(&PageSet::new());
        }
        cursor
    }

    /// Goes from the inner pages to the leaves, and says whether the pages are sound.
    fn descend(&mut self, fetched: &PageSet) -> bool {
        let mut is_sound = true;
        for (path, term) in self.paths.iter_mut().zip(self.terms) {
            for (at, end) in ENDS.into_iter().enumerate() {
                let number = path.inner_pages[at];
                let page = fetched.get(&number).map(|page| &page[..]);
                let leaf = self.index.directory.leaf_of(term, end, number, page);
                is_sound &= leaf.is_ok();
                path.leaves[at] = leaf.unwrap_or(0);
            }
            path.leaves[1] = path.leaves[1].max(path.leaves[0]);
        }
        is_sound
    }

    fn wanted_in_half(&self, parity: u32, with_last: bool) -> Starts {
        let mut starts = Starts::new(Vec::with_capacity(2 * self.paths.len()));
        for &Path { leaves, .. } in self.paths.iter() {
            starts.push((leaves[0] + 1 - parity) / 2);
            // In the other half this is a filler.
            starts.extend(with_last.then_some(leaves[1] / 2));
        }
        starts
    }
}

impl Path {
    /// Reads every leaf that was asked for, however few of them hold the term.
    fn read(
        &mut self,
        directory: &TreeDirectory,
        term: &[u8],
        (run, with_last): (u64, bool),
        halves: &[PageSet],
    ) -> Option<()> {
        let leaf = |number: u32| -> Option<Leaf> {
            let page = halves[number as usize % 2].get(&(number / 2))?;
            directory.leaf(page).ok()
        };
        let [first, last] = self.leaves;
        let numbers = (first..directory.leaf_count()).take(run as usize);
        // Growing would leave unwiped copies behind.
        self.offsets.zeroize();
        let holding = numbers.len().min((last - first) as usize + 1);
        (self.offsets).reserve_exact(holding * directory.most_leaf_rows() as usize);
        for number in numbers {
            let leaf = leaf(number)?;
            let rows = leaf.find(term);
            if number == first {
                self.first_row = rows.start;
            }
            if number == last {
                self.end_row = Some(rows.end);
            }
            if number <= last {
                self.offsets.extend_from_slice(leaf.offsets(&rows));
            }
        }
        if with_last {
            self.end_row = Some(leaf(last)?.find(term).end);
        }
        Some(())
    }
}

impl Cursor for TreeCursor<'_> {
    fn wanted(&mut self, step: Step) -> Vec<Starts> {
        match self.index.reading(self.sought, step) {
            Reading::InnerPages(_) => {
                let mut starts = Starts::new(Vec::with_capacity(2 * self.paths.len()));
                starts.extend(self.paths.iter().flat_map(|path| path.inner_pages));
                vec![starts]
            }
            Reading::Leaves { with_last, .. } => {
                Vec::from([0, 1].map(|parity| self.wanted_in_half(parity, with_last)))
            }
            Reading::Nothing => Vec::new(),
        }
    }

    fn take(&mut self, step: Step, pages: &[PageSet]) -> bool {
        let mut is_sound = self.is_sound;
        match self.index.reading(self.sought, step) {
            Reading::InnerPages(_) => is_sound &= self.descend(&pages[0]),
            Reading::Leaves { run, with_last } => {
                for (path, term) in self.paths.iter_mut().zip(self.terms) {
                    let read = path.read(&self.index.directory, term, (run, with_last), pages);
                    is_sound &= read.is_some();
                }
            }
            Reading::Nothing => {}
        }
        is_sound
    }

    fn rows(&self, term: usize) -> u64 {
        let path = &self.paths[term];
        let leaves = u64::from(path.leaves[1] - path.leaves[0]) + 1;
        match path.end_row {
            Some(end) => end.saturating_sub(path.first_row).into(),
            None => leaves * u64::from(self.index.directory.most_leaf_rows()),
        }
    }

    fn offsets(&self, term: usize) -> &[u32] {
        &self.paths[term].offsets
    }

    fn is_certain(&self, term: usize) -> bool {
        let [first, last] = self.paths[term].leaves;
        first < last
    }
}
