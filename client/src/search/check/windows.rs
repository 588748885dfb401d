//! The text around a candidate that a matcher must see to decide it.

use std::ops::Range;

use blindgrep_index::LooseText;

use super::document::Document;
use crate::{Result, search::plan::Extent, segment::Text};

/// Room for the character on each side that `\b`, `^` and the like look at.
pub const LOOK_BYTES: u32 = 8;

/// The white space that is first reckoned with in a phrase.
const SPACE_BYTES: u32 = 32;

/// Folded bytes at a window's cut end that may be wrong, as half an escape is, and one character more.
const UNSURE_BYTES: usize = 24;

/// Whole pages, but for those parts that lie outside the document.
pub struct Window {
    pub read: Range<u32>,
    /// Where `read` may stop within a line, a match that comes near its end could be cut short or
    /// lack what rules it out. Only those within this range count.
    pub trusted: Range<u32>,
}

/// Makes the windows of one probe in one document.
pub struct Framer<'a> {
    document: &'a Document,
    text: &'a Text<'a>,
    extent: Extent,
    /// The last result of [`bounds`](Self::bounds), since finding it in a long line takes long.
    lines: Range<u32>,
    /// The last range that was folded loosely, and the result.
    folded: Option<(Range<u32>, LooseText)>,
}

fn around(offset: u32, bytes: u32, bounds: &Range<u32>) -> Range<u32> {
    offset.saturating_sub(bytes).max(bounds.start)..offset.saturating_add(bytes).min(bounds.end)
}

impl<'a> Framer<'a> {
    pub fn new(document: &'a Document, text: &'a Text<'a>, extent: Extent) -> Self {
        Self {
            document,
            text,
            extent,
            lines: 0..0,
            folded: None,
        }
    }

    /// A range around `offset` whose ends no match crosses.
    pub fn bounds(&mut self, offset: u32) -> Range<u32> {
        let (directory, document) = (self.text.directory, &self.document.text);
        if !matches!(self.extent, Extent::Line(_)) {
            return document.clone();
        }
        if !self.lines.contains(&offset) {
            let runs_on = |page| directory.ends_mid_line(page);
            let (mut first, mut last) = (directory.page_of(offset), directory.page_of(offset));
            while directory.range(first).start > document.start && runs_on(first - 1) {
                first -= 1;
            }
            while directory.range(last).end < document.end && runs_on(last) {
                last += 1;
            }
            let (start, end) = (directory.range(first).start, directory.range(last).end);
            self.lines = start.max(document.start)..end.min(document.end);
        }
        self.lines.clone()
    }

    /// A range that holds every match that holds `offset`.
    pub fn reach(&mut self, offset: u32) -> Range<u32> {
        let bounds = self.bounds(offset);
        match self.extent {
            Extent::Line(Some(bytes)) | Extent::Bytes(bytes) => around(offset, bytes, &bounds),
            Extent::Line(None) | Extent::Phrase(_) | Extent::Loose(_) => bounds,
        }
    }

    /// A window that is trusted with every match that holds `offset`. That of a phrase or a loose
    /// match may grow once its pages are at hand.
    pub fn window(&mut self, offset: u32) -> Result<Window> {
        let letters = match self.extent {
            Extent::Line(None) => return Ok(self.window_for(offset, u32::MAX)),
            Extent::Line(Some(bytes)) | Extent::Bytes(bytes) => {
                return Ok(self.window_for(offset, bytes));
            }
            Extent::Loose(bytes) => return self.loose_window(offset, bytes),
            Extent::Phrase(letters) => letters,
        };
        let (mut bytes, document) = (letters + SPACE_BYTES, self.document.text.clone());
        loop {
            let window = self.window_for(offset, bytes);
            if self.text.missing(&window.read).next().is_some() {
                return Ok(window);
            }
            let Range { start, end } = window.trusted;
            if (start == document.start || self.letters(start..offset)? >= letters as usize)
                && (end == document.end || self.letters(offset..end)? >= letters as usize)
            {
                return Ok(window);
            }
            bytes = bytes.saturating_mul(8);
        }
    }

    /// A window that is trusted with every match that holds an offset of `part`, which is not empty.
    pub fn window_over(&mut self, part: Range<u32>) -> Result<Window> {
        let (first, last) = (self.window(part.start)?, self.window(part.end - 1)?);
        Ok(Window {
            read: first.read.start..last.read.end,
            trusted: first.trusted.start..last.trusted.end,
        })
    }

    /// The window for matches that fold to at most `len` bytes.
    fn loose_window(&mut self, offset: u32, len: u32) -> Result<Window> {
        let (mut bytes, document) = (len + len / 4 + SPACE_BYTES / 2, self.document.text.clone());
        let (len, margin) = (len as usize, len as usize + UNSURE_BYTES);
        loop {
            let window = self.window_for(offset, bytes);
            if self.text.missing(&window.read).next().is_some() {
                return Ok(window);
            }
            let read = window.read;
            let folded = match self.folded.take().filter(|it| it.0 == read) {
                Some((_, folded)) => folded,
                None => LooseText::new(&self.text.bytes(read.clone())?),
            };
            let (_, folded) = self.folded.insert((read.clone(), folded));
            let (at, total) = ((offset - read.start) as usize, folded.as_bytes().len());
            let source = |at: usize| folded.real(at..at + 1);
            let from = match read.start == document.start {
                true => Some(0),
                false => (folded.bytes_before(at) >= margin + len).then(|| source(margin).start),
            };
            let to = match read.end == document.end {
                true => Some(read.len()),
                false => (folded.bytes_before(at + 1) + len + margin < total)
                    .then(|| source(total - margin - 1).end),
            };
            if let Some((from, to)) = from.zip(to) {
                let trusted = read.start + from as u32..read.start + to as u32;
                return Ok(Window { read, trusted });
            }
            bytes = bytes.saturating_mul(4);
        }
    }

    /// The window for matches of at most `bytes`.
    fn window_for(&mut self, offset: u32, bytes: u32) -> Window {
        let (bounds, directory) = (self.bounds(offset), self.text.directory);
        let margin = bytes.saturating_add(LOOK_BYTES);
        let needed = around(offset, margin.saturating_add(bytes), &bounds);
        let pages = Text::pages_of(directory, &needed);
        let start = directory.range(*pages.start()).start.max(bounds.start);
        let end = directory.range(*pages.end()).end.min(bounds.end);
        let inset = |is_cut: bool| if is_cut { margin } else { 0 };
        Window {
            read: start..end,
            trusted: start + inset(start > bounds.start)..end - inset(end < bounds.end),
        }
    }

    /// How many bytes at `range` are surely not white space.
    fn letters(&self, range: Range<u32>) -> Result<usize> {
        let bytes = self.text.bytes(range)?;
        let words = (bytes.utf8_chunks()).flat_map(|chunk| chunk.valid().split_whitespace());
        Ok(words.map(str::len).sum())
    }
}

/// Joins windows that touch, so that no match is found twice.
pub fn merged(mut windows: Vec<Window>) -> Vec<Window> {
    windows.sort_unstable_by_key(|window| window.read.start);
    windows.dedup_by(|next, kept| {
        let touches = next.read.start <= kept.read.end;
        if touches {
            kept.read.end = kept.read.end.max(next.read.end);
            kept.trusted.start = kept.trusted.start.min(next.trusted.start);
            kept.trusted.end = kept.trusted.end.max(next.trusted.end);
        }
        touches
    });
    windows
}
