//! From rows to text offsets, through the two tables of the suffix array.

use std::ops::Range;

use blindgrep_index::SuffixLayout;
use zeroize::Zeroize;

use super::SUFFIXES;
use crate::{
    Result,
    index::{Starts, TableSource},
    session::{Class, Shape},
    table::{PageSet, Table},
};

pub(crate) struct Suffixes {
    layout: SuffixLayout,
    /// The even and the odd pages.
    halves: [Table; 2],
}

impl Suffixes {
    pub fn open(tables: &TableSource, text_len: u32) -> Result<Self> {
        let halves = [tables(SUFFIXES[0])?, tables(SUFFIXES[1])?];
        let layout = SuffixLayout::new(text_len, halves[0].payload_bytes());
        Ok(Self { layout, halves })
    }

    /// The least that a page holds. The true number would show the text's length more exactly
    /// than its padded size does.
    pub fn fewest_rows(&self) -> u64 {
        (self.halves[0].payload_bytes() as u64 * 8 / 31).max(1)
    }

    /// The pages that surely hold one row more than the class, wherever the rows start.
    fn span(&self, class: Class) -> u64 {
        class.size().div_ceil(self.fewest_rows()) + 1
    }

    /// Such a run for each of `terms` terms: its even pages, and its odd ones.
    pub fn shapes(&self, terms: u64, class: Class) -> Vec<Shape<'_>> {
        let shape = |table| Shape {
            tables: vec![table],
            slots: terms,
            span: self.span(class).div_ceil(2),
            may_download: class > Class::SMALLEST,
        };
        self.halves.iter().map(shape).collect()
    }

    pub fn wanted(&self, rows: &[Range<u32>]) -> Vec<Starts> {
        let in_half = |parity: u32| {
            let firsts = rows.iter().map(|rows| self.layout.page_of(rows.start));
            Starts::new(firsts.map(|first| (first + 1 - parity) / 2).collect())
        };
        vec![in_half(0), in_half(1)]
    }

    /// Replaces the `offsets` of each term, and says whether the pages are sound.
    pub fn read(
        &self,
        rows: &[Range<u32>],
        class: Class,
        halves: &[PageSet],
        offsets: &mut [Vec<u32>],
    ) -> bool {
        let page = |number: u32| Some((number, halves[number as usize % 2].get(&(number / 2))?));
        let mut is_sound = true;
        for (rows, offsets) in rows.iter().zip(offsets) {
            let run = (self.layout.page_of(rows.start)..).take(self.span(class) as usize);
            let pages: Vec<_> = run.map_while(page).collect();
            // Growing would leave unwiped copies behind.
            offsets.zeroize();
            let most = pages.len() * self.layout.rows_per_page() as usize;
            offsets.reserve_exact(rows.len().min(most));
            for (number, page) in pages {
                is_sound &= (self.layout.read(number, page, rows.clone(), offsets)).is_ok();
            }
        }
        is_sound
    }
}
