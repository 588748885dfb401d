//! Whether the text holds a term where an index says that it does.

use std::ops::Range;

use blindgrep_index::fold_case;
use zeroize::Zeroizing;

use crate::{Result, search::matches::EXCERPT, segment::Text};

/// Whether the page of a term's first byte shows all of it: a page carries the rest of a line that
/// it ends within, up to an excerpt's length.
fn is_shown_by_its_line(term: &[u8]) -> bool {
    term.len() <= EXCERPT.1 && !term.contains(&b'\n')
}

/// The bytes whose pages settle the question.
fn span(offset: u32, term: &[u8]) -> Range<u32> {
    match is_shown_by_its_line(term) {
        true => offset..offset,
        false => offset..offset.saturating_add(term.len() as u32),
    }
}

/// The pages that [`holds`] still lacks.
pub fn confirming_pages<'a>(
    text: &'a Text,
    offset: u32,
    term: &[u8],
) -> impl Iterator<Item = u32> + use<'a> {
    text.missing(&span(offset, term))
}

/// Whether the case-folded `term` stands at `offset`, or `None` if pages are missing.
pub fn holds(text: &Text, offset: u32, term: &[u8]) -> Result<Option<bool>> {
    if confirming_pages(text, offset, term).next().is_some() {
        return Ok(None);
    }
    // A term may start or end within a character, and only whole ones can be folded.
    let (start, mut bytes) = if is_shown_by_its_line(term) {
        let line = text.line_at(offset)?;
        (line.start, Zeroizing::new(line.bytes.to_vec()))
    } else {
        let pages = Text::pages_of(text.directory, &span(offset, term));
        let start = text.directory.range(*pages.start()).start;
        (
            start,
            text.bytes(start..text.directory.range(*pages.end()).end)?,
        )
    };
    fold_case(&mut bytes);
    let rest = bytes.get(offset.saturating_sub(start) as usize..);
    Ok(Some(rest.is_some_and(|rest| rest.starts_with(term))))
}
