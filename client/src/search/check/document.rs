//! Runs a plan's matchers on the text of one document, and its formula on what they find.

use std::ops::Range;

use rayon::prelude::*;

use crate::{
    Error, Result,
    search::{
        Strand,
        matcher::Label,
        matches::Match,
        plan::{Extent, Plan, Probe},
    },
    segment::Text,
    snapshot::{FileId, Snapshot},
};

/// Longer text is shared among the cores, in pieces of whole lines.
const PIECE_BYTES: usize = 256 << 10;

/// A readable document that the query is about.
pub struct Document {
    pub file: FileId,
    /// A place in the segment's catalogue.
    pub place: usize,
    /// Where it lies in the segment's text.
    pub text: Range<u32>,
    /// Where a match may start.
    pub starts: Range<u32>,
    is_sequence: bool,
    /// A match may run from its end into its start.
    pub is_circular: bool,
}

/// What is known of one probe in one document.
pub struct Finding {
    pub matches: Vec<Match>,
    /// Pages with candidates that have not been checked.
    pub unread: Vec<u32>,
    /// Every candidate has been located.
    pub is_whole: bool,
}

/// What is known of one document.
#[derive(Default)]
pub struct Verdict {
    /// Hits that are certain.
    pub matches: Vec<Match>,
    /// Pages that may hold others, or decide whether the document is selected.
    pub unread: Vec<u32>,
    /// So may candidates that have not been located.
    pub lacks_candidates: bool,
}

impl Finding {
    pub fn is_settled(&self) -> bool {
        self.is_whole && self.unread.is_empty()
    }

    fn occurs(&self) -> Option<bool> {
        match self.matches.is_empty() {
            true => self.is_settled().then_some(false),
            false => Some(true),
        }
    }
}

impl Document {
    /// `None` if the document is hidden, removed or out of the plan's scope.
    pub fn open(snapshot: &Snapshot, plan: &Plan, segment: usize, place: usize) -> Option<Self> {
        let catalogue = snapshot.segments[segment].catalogue();
        let file = FileId {
            segment,
            place: catalogue.file_of(place),
        };
        let names = || {
            [
                snapshot.document_name(file, place),
                snapshot.shown_name(file),
            ]
        };
        (snapshot.is_readable(file) && plan.scope.selects(names)).then(|| Self {
            file,
            place,
            text: catalogue.text(place),
            starts: plan.scope.starts(&catalogue.text(place)),
            is_sequence: catalogue.is_sequence(place),
            is_circular: plan.circular
                && catalogue.is_sequence(place)
                && !catalogue.text(place).is_empty(),
        })
    }

    /// Every document of a segment that [`open`](Self::open) admits.
    pub fn all(snapshot: &Snapshot, plan: &Plan, segment: usize) -> impl Iterator<Item = Self> {
        let catalogue = snapshot.segments[segment].catalogue();
        let places = catalogue.files().flat_map(|file| catalogue.documents(file));
        places.filter_map(move |place| Self::open(snapshot, plan, segment, place))
    }

    /// The match at `range`, unless it is out of scope.
    pub fn admit(&self, range: Range<u32>, label: Label, distance: Option<u8>) -> Option<Match> {
        let has_strand = label.strand == Strand::Forward || self.is_sequence;
        (has_strand && self.starts.contains(&range.start))
            .then(|| self.match_at(range, label, distance))
    }

    fn match_at(&self, range: Range<u32>, label: Label, distance: Option<u8>) -> Match {
        Match {
            file: self.file,
            document: self.place,
            range,
            strand: label.strand,
            pattern: label.pattern,
            distance,
        }
    }

    /// The matches of `probe` in the part of the document at `range`, whose pages are at hand.
    pub fn search(&self, probe: &Probe, text: &Text, range: Range<u32>) -> Result<Vec<Match>> {
        let bytes = text.bytes(range.clone())?;
        Ok(self.search_in(probe, as_text(&bytes)?, range.start))
    }

    pub(super) fn search_in(&self, probe: &Probe, text: &str, start: u32) -> Vec<Match> {
        let search_piece = |piece: Range<usize>| {
            let place = move |at: usize| start + (piece.start + at) as u32;
            let found = probe.matcher.find(&text[piece]).into_iter();
            found.filter_map(move |it| {
                let range = place(it.range.start)..place(it.range.end);
                self.admit(range, it.label, it.distance)
            })
        };
        if text.len() <= PIECE_BYTES || !matches!(probe.extent, Extent::Line(_)) {
            return search_piece(0..text.len()).collect();
        }
        let (mut pieces, mut from) = (Vec::new(), 0);
        while from < text.len() {
            let least = text.len().min(from + PIECE_BYTES);
            let line_end = memchr::memchr(b'\n', &text.as_bytes()[least..]);
            let to = line_end.map_or(text.len(), |at| least + at + 1);
            pieces.push(std::mem::replace(&mut from, to)..to);
        }
        pieces.into_par_iter().flat_map_iter(search_piece).collect()
    }

    /// The document's hits, in any order. All of its pages are at hand.
    pub fn scan(&self, plan: &Plan, text: &Text) -> Result<Vec<Match>> {
        // An empty document may lie on a page that is not.
        let bytes = match self.text.is_empty() {
            true => Default::default(),
            false => text.bytes(self.text.clone())?,
        };
        let whole = as_text(&bytes)?;
        let finding = |probe| Finding {
            matches: self.search_in(probe, whole, self.text.start),
            unread: Vec::new(),
            is_whole: true,
        };
        let mut findings: Vec<Finding> = plan.probes.iter().map(finding).collect();
        self.cross_origin(&plan.probes[0], text, &mut findings[0])?;
        Ok(self.judge(plan, findings).matches)
    }

    /// `findings` has one for each of the plan's probes.
    pub fn judge(&self, plan: &Plan, findings: Vec<Finding>) -> Verdict {
        let is_selected = plan.formula.value(&|probe| findings[probe].occurs());
        let mut verdict = Verdict::default();
        if is_selected == Some(false) {
            return verdict;
        }
        for (probe, finding) in plan.probes.iter().zip(findings) {
            if probe.is_shown || (is_selected.is_none() && finding.occurs().is_none()) {
                verdict.unread.extend(finding.unread);
                verdict.lacks_candidates |= !finding.is_whole;
            }
            if probe.is_shown && is_selected.is_some() {
                verdict.matches.extend(finding.matches);
            }
        }
        let is_settled = verdict.unread.is_empty() && !verdict.lacks_candidates;
        if plan.is_boolean {
            // A term may stand twice in an expression.
            (verdict.matches).sort_unstable_by_key(|it| (it.range.start, it.range.end));
            verdict.matches.dedup_by_key(|it| it.range.clone());
        }
        if is_settled && verdict.matches.is_empty() {
            let start = self.text.start..self.text.start;
            verdict
                .matches
                .push(self.match_at(start, Label::FIRST, None));
        }
        verdict
    }
}

pub(super) fn as_text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(Error::malformed("text table"))
}
