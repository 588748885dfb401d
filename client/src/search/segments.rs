//! The segments of a search, and as much of their text as is at hand.

use std::{collections::HashSet, ops::Range};

use zeroize::Zeroizing;

use super::withheld;
use crate::{
    Result,
    index::Index,
    net::Remote,
    segment::{Kind, Text},
    session::{Class, Request, Session, Shape},
    snapshot::{SegmentState, Snapshot},
    table::{PageSet, Table},
};

/// A text page: its segment's place in the snapshot, and its number.
pub(super) type Page = (usize, u32);

/// A segment that is searched through its index.
pub(super) struct Indexed<'a> {
    /// Its place in the snapshot.
    pub place: usize,
    pub state: &'a SegmentState,
    pub index: &'a dyn Index,
    pub text: Table,
    /// Where its removed and hidden documents lie, unless they are too much for a device to keep.
    pub withheld: Option<Vec<Range<u32>>>,
    /// Its text and that of the indexed segments before it are little enough to keep whole.
    pub fits_whole_copy: bool,
}

impl<'a> Indexed<'a> {
    /// Every segment that is not small. Their directories must be loaded.
    pub fn all(snapshot: &'a Snapshot) -> Result<Vec<Self>> {
        let kept = withheld::Kept::of(snapshot);
        let large = (snapshot.segments.iter().enumerate()).filter(|(_, state)| !state.is_small);
        let mut text_bytes = 0;
        let indexed = large.map(|(place, state)| {
            let text = state.segment.tables.get(Kind::Text)?;
            text_bytes += text.stored_bytes();
            Ok(Self {
                place,
                state,
                index: &*state.segment.directories().index,
                text,
                withheld: kept.ranges(state),
                fits_whole_copy: text_bytes <= withheld::WHOLE_COPY_BYTES,
            })
        });
        indexed.collect()
    }
}

/// One round of text pages. Each group of segments shares `slots` of them.
pub(super) struct TextRound<'a> {
    pub groups: Vec<Vec<&'a Indexed<'a>>>,
    pub slots: u64,
}

impl<'a> TextRound<'a> {
    /// As many pages as the class holds, from any of the segments.
    pub fn shared(indexed: &'a [Indexed<'a>], class: Class) -> Self {
        Self {
            groups: vec![indexed.iter().collect()],
            slots: class.size(),
        }
    }

    pub fn shapes(&self) -> Vec<Shape<'a>> {
        let shape = |group: &Vec<&'a Indexed>| Shape {
            tables: group.iter().map(|segment| &segment.text).collect(),
            slots: self.slots,
            span: 1,
            may_download: self.slots > Class::SMALLEST.size(),
        };
        self.groups.iter().map(shape).collect()
    }

    /// Fetches as many of `pages` as there is room for, and returns them by segment.
    pub fn fetch(&self, session: &mut Session, pages: &[Page]) -> Result<Vec<(usize, PageSet)>> {
        let request = |(group, shape): (&Vec<&Indexed>, _)| {
            let start = |&(segment, page): &Page| {
                Some((group.iter().position(|it| it.place == segment)?, page))
            };
            let starts = pages.iter().filter_map(start).take(self.slots as usize);
            let starts = Zeroizing::new(starts.collect());
            Request { shape, starts }
        };
        let requests: Vec<Request> = self.groups.iter().zip(self.shapes()).map(request).collect();
        let fetched = session.fetch(&requests)?;

        let mut kept = Vec::new();
        for ((group, request), fetched) in self.groups.iter().zip(&requests).zip(fetched) {
            // The pages that fillers brought would make the results a matter of chance.
            let wanted: HashSet<&(usize, u32)> = request.starts.iter().collect();
            for (table, mut pages) in fetched.into_iter().enumerate() {
                pages.retain(|&page, _| wanted.contains(&(table, page)));
                kept.push((group[table].place, pages));
            }
        }
        Ok(kept)
    }
}

pub(super) struct Segments<'a> {
    pub snapshot: &'a Snapshot,
    pub indexed: &'a [Indexed<'a>],
    /// For each of the snapshot's segments, the pages of its text that the search has read.
    pub texts: Vec<Text<'a>>,
    /// For each of them, whether all of its text is in `texts`, to be scanned.
    pub is_local: Vec<bool>,
    /// For each of them, the pages that this device keeps because of withheld documents.
    pub kept: Vec<Text<'a>>,
    /// The device has a copy of every indexed segment's text.
    pub keeps_everything: bool,
}

impl<'a> Segments<'a> {
    /// Loads the text that this device keeps. What it lacks of whole tables, it downloads.
    pub fn open(
        remote: &Remote,
        snapshot: &'a Snapshot,
        indexed: &'a [Indexed<'a>],
    ) -> Result<Self> {
        let empty = |state: &'a SegmentState| Text::new(&state.segment.directories().text);
        let mut segments = Self {
            snapshot,
            indexed,
            texts: snapshot.segments.iter().map(empty).collect(),
            is_local: snapshot.segments.iter().map(|it| it.is_small).collect(),
            kept: snapshot.segments.iter().map(empty).collect(),
            keeps_everything: withheld::keeps_everything(indexed),
        };
        // Most searches need only the withheld pages of a whole copy.
        let mut is_loaded = segments.is_local.clone();
        for segment in indexed {
            let (local, kept) = (&snapshot.local, &mut segments.kept[segment.place]);
            match segments.keeps_everything {
                true => is_loaded[segment.place] = !withheld::load_from_copy(local, segment, kept),
                false => withheld::load_fetched(local, segment, kept),
            }
        }
        let whole = (snapshot.segments.iter().enumerate()).filter(|it| is_loaded[it.0]);
        let loaded = snapshot.load_each(remote, Kind::Text, whole.clone().map(|it| it.1))?;
        for ((place, state), text) in whole.zip(loaded) {
            let payload = state.segment.tables.get(Kind::Text)?.payload_bytes();
            match state.is_small {
                true => segments.texts[place].add_all(&text, payload),
                false => segments.kept[place].add_all(&text, payload),
            }
        }
        Ok(segments)
    }

    pub fn read(&mut self, session: &mut Session, round: &TextRound, pages: &[Page]) -> Result<()> {
        for (place, pages) in round.fetch(session, pages)? {
            self.texts[place].add(pages);
        }
        Ok(())
    }

    /// Makes every segment local.
    pub fn download(&mut self, session: &mut Session) -> Result<()> {
        let tables: Vec<_> = self.indexed.iter().map(|segment| &segment.text).collect();
        let downloaded = session.download(&tables, |_, _| true)?;
        for (segment, pages) in self.indexed.iter().zip(downloaded) {
            self.texts[segment.place].add(pages);
            self.is_local[segment.place] = true;
        }
        Ok(())
    }

    /// Makes every segment local from the copy that this device keeps, and says whether it has one.
    pub fn use_kept_copy(&mut self) -> bool {
        let local = &self.snapshot.local;
        let load = |it: &Indexed| withheld::load_rest_of_copy(local, it, &mut self.kept[it.place]);
        let has_copy = std::mem::take(&mut self.keeps_everything) && self.indexed.iter().all(load);
        for segment in self.indexed.iter().filter(|_| has_copy) {
            std::mem::swap(
                &mut self.texts[segment.place],
                &mut self.kept[segment.place],
            );
            self.is_local[segment.place] = true;
        }
        has_copy
    }
}
