//! The public shape of each stage of a search.

use blindgrep_index::SuffixLayout;

use super::Class;
use crate::{
    Cost, Result,
    segment::{Kind, Table},
    session::{Method, Shape},
    snapshot::{SegmentState, Snapshot},
};

/// A segment that is searched by lookups.
pub(crate) struct Indexed<'a> {
    /// Its place in the snapshot.
    pub place: usize,
    pub state: &'a SegmentState,
    pub rows: SuffixLayout,
    steps: Table,
    /// The even and the odd pages.
    suffixes: [Table; 2],
    pub text: Table,
}

impl<'a> Indexed<'a> {
    pub fn all(snapshot: &'a Snapshot) -> Result<Vec<Self>> {
        let large = (snapshot.segments.iter().enumerate()).filter(|(_, state)| !state.is_small);
        let indexed = large.map(|(place, state)| {
            let tables = &state.segment.tables;
            let suffixes = [
                tables.get(Kind::EvenSuffixes)?,
                tables.get(Kind::OddSuffixes)?,
            ];
            let payload_bytes = suffixes[0].payload_bytes();
            Ok(Self {
                place,
                state,
                rows: SuffixLayout::new(state.catalogue().text_len(), payload_bytes),
                steps: tables.get(Kind::Steps)?,
                suffixes,
                text: tables.get(Kind::Text)?,
            })
        });
        indexed.collect()
    }

    /// One round of backward search.
    pub fn step_shape(&self, lookups: usize) -> Shape<'_> {
        Shape {
            tables: vec![&self.steps],
            slots: lookups as u64,
            span: 1,
            may_download: false,
        }
    }

    /// The least that a suffix page holds. The true number would show the text's length more
    /// exactly than its padded size does.
    pub fn fewest_rows(&self) -> u64 {
        (self.suffixes[0].payload_bytes() as u64 * 8 / 31).max(1)
    }

    /// The suffix pages that surely hold one row more than the class, wherever the rows start.
    pub fn suffix_span(&self, class: Class) -> u64 {
        class.size().div_ceil(self.fewest_rows()) + 1
    }

    /// Such a run for each of `ranges` ranges: its even pages, and its odd ones.
    pub fn suffix_shapes(&self, ranges: usize, class: Class) -> [Shape<'_>; 2] {
        self.suffixes.each_ref().map(|table| Shape {
            tables: vec![table],
            slots: ranges as u64,
            span: self.suffix_span(class).div_ceil(2),
            may_download: class > Class::SMALLEST,
        })
    }
}

/// As many text pages as the class holds, from any of the segments.
pub(crate) fn text_shape<'a>(segments: &'a [Indexed], class: Class) -> Shape<'a> {
    Shape {
        tables: segments.iter().map(|segment| &segment.text).collect(),
        slots: class.size(),
        span: 1,
        may_download: class > Class::SMALLEST,
    }
}

/// A search that needs no further rounds to filter its hits.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// A power of two.
    pub terms: usize,
    pub length_class: usize,
    /// `None` to count only.
    pub located: Option<Class>,
    pub with_text: bool,
}

impl Schedule {
    pub const DEFAULT: Self = Self {
        terms: 1,
        length_class: 16,
        located: Some(Class::SMALLEST),
        with_text: true,
    };

    /// The segments' directories must be loaded.
    pub fn cost(self, method: Method, segments: &[Indexed]) -> Result<Cost> {
        let steps_of = |it: &Indexed| {
            (self.length_class).div_ceil(it.state.segment.directories().steps.stride())
        };
        let mut rounds: Vec<Vec<Shape>> = Vec::new();
        for step in 0..segments.iter().map(steps_of).max().unwrap_or(0) {
            let active = segments.iter().filter(|it| step < steps_of(it));
            rounds.push(active.map(|it| it.step_shape(2 * self.terms)).collect());
        }
        if let Some(class) = self.located {
            let text = self.with_text.then(|| text_shape(segments, class));
            // Downloaded text is scanned, which needs no positions.
            if !text
                .as_ref()
                .map_or(Ok(false), |text| text.is_downloaded(method))?
            {
                let suffixes = segments
                    .iter()
                    .flat_map(|it| it.suffix_shapes(self.terms, class));
                rounds.push(suffixes.collect());
            }
            rounds.push(text.into_iter().collect());
        }
        rounds
            .iter()
            .map(|round| Cost::of_round(method, round))
            .sum()
    }
}
