//! Where a page of the text table ends.

use std::ops::Range;

use super::{first_line_end, last_line_start};

/// The most bytes of a chopped line that a page repeats from the page before.
const MAX_BEFORE: usize = 64;
/// The most that it repeats from the page after: more, because a hit runs on from its offset.
const MAX_AFTER: usize = 192;

/// The part of the text in one page.
pub(super) struct Cut {
    pub own: Range<usize>,
    /// The page's own bytes and, where a line is chopped, some of its neighbours'.
    pub carried: Range<usize>,
}

impl Cut {
    /// Carries at most `room` bytes. It chops no line that fits `capacity`, the least room.
    fn starting_at(text: &[u8], start: usize, room: usize, capacity: usize) -> Self {
        let earliest = start.saturating_sub(MAX_BEFORE.min(capacity / 8));
        let earliest = earliest + last_line_start(&text[earliest..start]);
        let carried_start = (earliest..start)
            .find(|&at| starts_character(text[at]))
            .unwrap_or(start);

        let limit = text.len().min(carried_start + room);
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

    /// The same, but it also carries the `ahead` bytes that follow its own.
    pub fn looking_ahead(
        text: &[u8],
        start: usize,
        room: usize,
        capacity: usize,
        ahead: usize,
    ) -> Self {
        let mut cut = Self::starting_at(text, start, room - ahead, capacity - ahead);
        cut.carried.end = cut.carried.end.max(text.len().min(cut.own.end + ahead));
        cut
    }
}

fn starts_character(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

/// The start of the character that holds `at`, or `at` itself if the text is not UTF-8 there.
pub(super) fn character_start(text: &[u8], at: usize) -> usize {
    (at.saturating_sub(3)..=at)
        .rfind(|&at| starts_character(text[at]))
        .unwrap_or(at)
}
