use std::collections::BTreeSet;

use super::codec::{self, Packer};
use super::cut::Cut;
use super::directory::Loose;
use super::{Header, MAX_GROWTH, REST_OF_CHARACTER, TextDirectory, first_line_end, line_after};
use crate::loose::{Tail, knots};
use crate::pages::check_payload;
use crate::{FoldedText, IndexError, Pages, TREE_DEPTH, checked_text_len};

/// A shorter text is not compressed: its table is rounded up too finely to hide how well it would.
const LEAST_COMPRESSED_PAGES: usize = 2048;
/// From this size on, a chopped line is carried further than a tree needs, so it ends between characters.
const MIN_TREE_PAYLOAD: usize = 384;
/// This leaves a page that much beside the longest tail.
const MIN_LOOSE_PAYLOAD: usize = 1280;
/// The room that is first left for a tail, with its length.
const USUAL_TAIL_BYTES: usize = 96;
/// The most times that a page is compressed in search of its end.
const TRIES: usize = 4;
/// The shares of a page that a try aims to fill, and that end the search.
const AIM: f64 = 0.98;
const FULL_ENOUGH: f64 = 0.95;

/// Cuts a segment's text, in its original case, into pages.
pub fn text_table(text: &[u8], payload: usize) -> Result<(Pages, TextDirectory), IndexError> {
    paginate(text, payload, 0, None)
}

/// The same for a tree's segment. Each page also carries enough of the next that
/// [`agrees_with`](super::TextPage::agrees_with) can confirm any row by itself.
pub fn tree_text_table(text: &[u8], payload: usize) -> Result<(Pages, TextDirectory), IndexError> {
    match payload {
        ..MIN_TREE_PAYLOAD => Err(IndexError::TreePayload(payload)),
        _ => paginate(text, payload, TREE_DEPTH - 1 + REST_OF_CHARACTER, None),
    }
}

/// The same for a loose segment with either index. Each page also carries the start of the
/// `folded` text after it.
///
/// # Panics
///
/// If `folded` is not from [`FoldedText::loose`].
pub fn loose_text_table(
    text: &[u8],
    folded: &FoldedText,
    payload: usize,
) -> Result<(Pages, TextDirectory), IndexError> {
    if payload < MIN_LOOSE_PAYLOAD {
        return Err(IndexError::LoosePayload(payload));
    }
    let origins = folded.origins.as_ref().expect("the text is folded loosely");
    // Without the padding.
    let len = folded.len() as u32;
    let len = origins.shifts.bytes_before(text.len() as u32).min(len) as usize;
    let tail_at = |end: usize| Tail::encode(&folded[..len], &origins.shifts, end as u32);
    let (pages, mut directory) = paginate(text, payload, 0, Some(&tail_at))?;
    let ends = knots(text).flat_map(|knot| [knot.start, knot.end - 1]);
    let knotted: BTreeSet<u32> = ends.map(|at| directory.page_of(at as u32)).collect();
    directory.loose = Some(Loose {
        indexed_len: folded.len() as u32,
        knotted_pages: knotted.into_iter().collect(),
    });
    Ok((pages, directory))
}

/// Gives the tail of a page that ends at an offset.
type TailAt<'a> = &'a dyn Fn(usize) -> Vec<u8>;

fn paginate(
    text: &[u8],
    payload: usize,
    ahead: usize,
    tail_at: Option<TailAt>,
) -> Result<(Pages, TextDirectory), IndexError> {
    checked_text_len(text)?;
    check_payload(payload)?;
    let capacity = payload - Header::LEN;
    let dictionary =
        (text.len() / payload >= LEAST_COMPRESSED_PAGES).then(|| codec::train(text, 4 * payload));
    let mut filler = Filler {
        text,
        capacity,
        ahead,
        packer: dictionary.as_deref().map(Packer::new),
        room: 2 * capacity,
    };

    let (mut bytes, mut ends) = (Vec::new(), Vec::new());
    let (mut start, mut first_line) = (0, 1);
    while ends.is_empty() || start < text.len() {
        let (Cut { own, carried }, frame, tail) = filler.page_with_tail(start, tail_at);
        let header = Header {
            first_line,
            before: (own.start - carried.start) as u8,
            after: (carried.end - own.end) as u8,
            cut_before: !starts_line(text, carried.start),
            cut_after: !starts_line(text, carried.end) && !starts_line(text, carried.end + 1),
        };
        bytes.extend(header.encode());
        bytes.extend(tail);
        bytes.extend_from_slice(frame.as_deref().unwrap_or(&text[carried]));
        ends.push((own.end as u32, !starts_line(text, own.end)));
        bytes.resize(ends.len() * payload, 0);
        (start, first_line) = (own.end, line_after(&text[own], first_line));
    }
    let directory = TextDirectory::new(&ends, dictionary.unwrap_or_default());
    Ok((Pages::new(payload, bytes), directory))
}

/// Finds how much text fits each page.
struct Filler<'a> {
    text: &'a [u8],
    capacity: usize,
    /// Bytes that every page carries after its own.
    ahead: usize,
    packer: Option<Packer>,
    /// A guess at what fits the next page, from the last try.
    room: usize,
}

impl Filler<'_> {
    /// The page, its frame, and the bytes that hold its tail if it has one.
    fn page_with_tail(
        &mut self,
        start: usize,
        tail_at: Option<TailAt>,
    ) -> (Cut, Option<Vec<u8>>, Vec<u8>) {
        let mut room = tail_at.map_or(0, |_| USUAL_TAIL_BYTES);
        // The tail follows from where the page ends, and that from the room for the tail.
        loop {
            let (cut, frame) = self.page_at(start, self.capacity - room);
            let Some(tail_at) = tail_at else {
                return (cut, frame, Vec::new());
            };
            let len = (room - size_of::<u16>()) as u16;
            let mut tail = [&len.to_le_bytes()[..], &tail_at(cut.own.end)].concat();
            if tail.len() <= room {
                tail.resize(room, 0);
                return (cut, frame, tail);
            }
            room = tail.len().next_multiple_of(32);
        }
    }

    /// The page, and its frame if it carries more than `capacity` bytes.
    fn page_at(&mut self, start: usize, capacity: usize) -> (Cut, Option<Vec<u8>>) {
        let (text, ahead) = (self.text, self.ahead);
        let cut_within = |room| Cut::looking_ahead(text, start, room, capacity, ahead);
        let mut best = (cut_within(capacity), None);
        let Some(packer) = &mut self.packer else {
            return best;
        };
        let mut most = MAX_GROWTH * capacity;
        for tries_left in (0..TRIES).rev() {
            let cut = cut_within(self.room.clamp(capacity, most));
            let len = cut.carried.len();
            if len <= capacity || cut.own.end <= best.0.own.end {
                if best.1.is_some() {
                    break;
                }
                self.room = 2 * self.room.min(most);
                continue;
            }
            let frame = packer.pack(&text[cut.carried.clone()]);
            let filled = frame.len() as f64 / capacity as f64;
            // With nothing in hand, the last try plays safe.
            let is_urgent = tries_left == 1 && best.1.is_none() && filled > 1.0;
            self.room = (len as f64 / filled * if is_urgent { 0.85 } else { AIM }) as usize;
            if filled > 1.0 {
                most = len - 1;
                continue;
            }
            best = (cut, Some(frame));
            if filled >= FULL_ENOUGH {
                break;
            }
        }
        best
    }
}

fn starts_line(text: &[u8], at: usize) -> bool {
    at == 0 || first_line_end(&text[at - 1..at]).is_some()
}
