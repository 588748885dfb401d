use std::fmt;
use std::ops::Range;

use zeroize::Zeroizing;

use super::cut::character_start;
use super::{
    Header, MAX_GROWTH, REST_OF_CHARACTER, TextDirectory, first_line_end, last_line_start,
    line_after,
};
use crate::IndexError::{self, MalformedPage};
use crate::loose::{MAX_PIECE_BYTES, Tail};
use crate::{LooseText, fold_case};

/// One page of the text table.
#[derive(Clone)]
pub struct TextPage {
    header: Header,
    range: Range<u32>,
    /// The page's own bytes with those before and after them.
    carried: Zeroizing<Vec<u8>>,
    /// Only in a loose segment.
    tail: Option<Tail>,
}

/// A line of a document, or an excerpt of a line that is longer than a page.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Line<'a> {
    /// The line's number within its document, from 1.
    pub number: u32,
    /// The text offset of `bytes[0]`.
    pub start: u32,
    /// Whole characters, without the line feed or separator that ends the line.
    pub bytes: &'a [u8],
    /// The line starts before `bytes`.
    pub cut_before: bool,
    /// The line goes on after `bytes`.
    pub cut_after: bool,
}

impl TextPage {
    /// Checks a page against its directory, and unpacks it.
    pub fn parse(
        directory: &TextDirectory,
        page_number: u32,
        page: &[u8],
    ) -> Result<Self, IndexError> {
        if page_number >= directory.page_count() {
            return Err(MalformedPage("the text has no such page"));
        }
        let range = directory.range(page_number);
        let (header, mut body) = page
            .split_first_chunk()
            .ok_or(MalformedPage("it is too short for a header"))?;
        let header = Header::decode(*header).ok_or(MalformedPage("its header is invalid"))?;
        if u32::from(header.before) > range.start
            || u32::from(header.after) > directory.text_len() - range.end
        {
            return Err(MalformedPage("it reaches beyond the text"));
        }
        let read_tail = || {
            let (len, rest) = body.split_first_chunk()?;
            body = rest;
            Tail::decode(
                body.split_off(..u16::from_le_bytes(*len).into())?,
                range.end,
            )
        };
        let tail = directory.is_loose().then(read_tail);
        let tail = (tail.map(|it| it.ok_or(MalformedPage("its tail is invalid")))).transpose()?;
        let len = usize::from(header.before) + range.len() + usize::from(header.after);
        if len > MAX_GROWTH * body.len() {
            return Err(MalformedPage("it is too short for its text"));
        }
        let mut carried = Zeroizing::new(vec![0; len]);
        match body.get(..len) {
            Some(plain) => carried.copy_from_slice(plain),
            None => (directory.unpacker.unpack(body, &mut carried))
                .ok_or(MalformedPage("it does not unpack to its text"))?,
        }
        Ok(Self {
            header,
            range,
            carried,
            tail,
        })
    }

    /// The text offsets that the page owns.
    pub fn range(&self) -> Range<u32> {
        self.range.clone()
    }

    /// The bytes at [`range`](Self::range).
    pub fn own(&self) -> &[u8] {
        &self.carried[self.header.before.into()..][..self.range.len()]
    }

    /// Whether the folded `pattern` stands at an offset that the page owns, as far as the page
    /// carries the text. In a tree's segment and a loose one that is at least [`TREE_DEPTH`](crate::TREE_DEPTH) bytes.
    pub fn agrees_with(&self, offset: u32, pattern: &[u8]) -> bool {
        if !self.range.contains(&offset) {
            return false;
        } else if let Some(folded) = self.loosely_from(offset, pattern.len()) {
            return folded.places_of(pattern, offset as usize).next().is_some();
        }
        let at = usize::from(self.header.before) + (offset - self.range.start) as usize;
        // The pattern may start or end within a character, and only whole ones can be folded.
        let start = at.saturating_sub(REST_OF_CHARACTER);
        let end = (self.carried.len()).min(at + pattern.len() + REST_OF_CHARACTER);
        let mut folded = Zeroizing::new(self.carried[start..end].to_vec());
        fold_case(&mut folded);
        (folded[at - start..].iter().zip(pattern)).all(|(a, b)| a == b)
    }

    /// In a loose segment, the folded text from a row at `offset`, which the page owns: enough for
    /// a term of `len` bytes, or else at least [`TREE_DEPTH`](crate::TREE_DEPTH) bytes of the pages after.
    pub fn loosely_from(&self, offset: u32, len: usize) -> Option<LooseText> {
        let tail = self
            .tail
            .as_ref()
            .filter(|_| self.range.contains(&offset))?;
        let start = character_start(self.own(), (offset - self.range.start) as usize);
        let end = tail.start().saturating_sub(self.range.start) as usize;
        let (real, origin) = (&self.own()[start..end.max(start)], start as u32);
        let enough = MAX_PIECE_BYTES + len;
        let folded = LooseText::starting_at(real, self.range.start + origin, enough);
        Some(match folded.as_bytes().len() < enough {
            true => tail.after(folded),
            false => folded,
        })
    }

    /// The number, within its document and from 1, of the line that holds the first own byte.
    pub fn first_line(&self) -> u32 {
        self.header.first_line
    }

    /// The line that holds a text offset. A line feed or separator belongs to the line it ends.
    ///
    /// An offset outside [`range`](Self::range) counts as the nearest one inside.
    pub fn line_at(&self, offset: u32) -> Line<'_> {
        let before = usize::from(self.header.before);
        let in_own = (offset.saturating_sub(self.range.start) as usize)
            .min(self.range.len().saturating_sub(1));
        let at = before + in_own;
        let start = last_line_start(&self.carried[..at]);
        let end = first_line_end(&self.carried[at..]).map(|distance| at + distance);
        Line {
            number: line_after(&self.own()[..in_own], self.header.first_line),
            start: self.range.start - before as u32 + start as u32,
            bytes: &self.carried[start..end.unwrap_or(self.carried.len())],
            cut_before: start == 0 && self.header.cut_before,
            cut_after: end.is_none() && self.header.cut_after,
        }
    }
}

impl fmt::Debug for TextPage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextPage").finish_non_exhaustive()
    }
}

impl fmt::Debug for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Line").finish_non_exhaustive()
    }
}
