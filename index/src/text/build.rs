use std::ops::Range;

use super::{Header, TextDirectory, first_line_end, last_line_start, line_after};
use crate::pages::check_payload;
use crate::{IndexError, Pages, checked_text_len};

/// The most bytes of a chopped line that a page repeats from the page before.
const MAX_BEFORE: usize = 64;
/// The most that it repeats from the page after: more, because a hit runs on from its offset.
const MAX_AFTER: usize = 192;

/// Cuts a segment's text, in its original case, into pages.
pub fn text_table(text: &[u8], payload: usize) -> Result<(Pages, TextDirectory), IndexError> {
    checked_text_len(text)?;
    check_payload(payload)?;
    let capacity = payload - Header::LEN;
    let mut cuts = vec![Cut::starting_at(text, 0, capacity)];
    while let Some(last) = cuts.last().filter(|last| last.own.end < text.len()) {
        cuts.push(Cut::starting_at(text, last.own.end, capacity));
    }

    let mut bytes = vec![0; cuts.len() * payload];
    let mut first_line = 1;
    for (Cut { own, carried }, page) in cuts.iter().zip(bytes.chunks_exact_mut(payload)) {
        let header = Header {
            first_line,
            before: (own.start - carried.start) as u8,
            after: (carried.end - own.end) as u8,
            cut_before: !starts_line(text, carried.start),
            cut_after: !starts_line(text, carried.end) && !starts_line(text, carried.end + 1),
        };
        page[..Header::LEN].copy_from_slice(&header.encode());
        page[Header::LEN..][..carried.len()].copy_from_slice(&text[carried.clone()]);
        first_line = line_after(&text[own.clone()], first_line);
    }
    let ends = cuts.iter().map(|cut| cut.own.end as u32);
    Ok((Pages::new(payload, bytes), TextDirectory::from_ends(ends)))
}

impl TextDirectory {
    /// Whether a line may run on from `page` into the next, in a table of `payload`-byte pages.
    ///
    /// A page that chops a line leaves room for what it repeats, so its length gives it away.
    pub fn may_end_mid_line(&self, page: u32, payload: usize) -> bool {
        let capacity = payload.saturating_sub(Header::LEN);
        let longest = capacity - MAX_AFTER.min(capacity / 4);
        // The chop moves back to the start of a character.
        let shortest = longest.saturating_sub(MAX_BEFORE.min(capacity / 8) + 3);
        page < self.page_count() - 1 && (shortest..=longest).contains(&self.range(page).len())
    }
}

/// The part of the text in one page.
struct Cut {
    own: Range<usize>,
    /// The page's own bytes and, where a line is chopped, some of its neighbours'.
    carried: Range<usize>,
}

impl Cut {
    fn starting_at(text: &[u8], start: usize, capacity: usize) -> Self {
        let earliest = start.saturating_sub(MAX_BEFORE.min(capacity / 8));
        let earliest = earliest + last_line_start(&text[earliest..start]);
        let carried_start = (earliest..start)
            .find(|&at| starts_character(text[at]))
            .unwrap_or(start);

        let limit = text.len().min(carried_start + capacity);
        let lines_end = start + last_line_start(&text[start..limit]);
        let following = &text[lines_end..text.len().min(lines_end + capacity)];
        let next_line_fits = following.is_empty() || first_line_end(following).is_some();
        let (mut end, mut carried_end) = (lines_end, lines_end);
        // With `lines_end == start`, the rest of a chopped line is what does not fit.
        if limit < text.len() && (!next_line_fits || lines_end == start) {
            let chop = character_start(text, limit - MAX_AFTER.min(capacity / 4));
            if chop > lines_end {
                (end, carried_end) = (chop, character_start(text, limit).max(chop));
            }
        }
        Self {
            own: start..end,
            carried: carried_start..carried_end,
        }
    }
}

fn starts_line(text: &[u8], at: usize) -> bool {
    at == 0 || first_line_end(&text[at - 1..at]).is_some()
}

fn starts_character(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

/// The start of the character that holds `at`, or `at` itself if the text is not UTF-8 there.
fn character_start(text: &[u8], at: usize) -> usize {
    (at.saturating_sub(3)..=at)
        .rfind(|&at| starts_character(text[at]))
        .unwrap_or(at)
}
