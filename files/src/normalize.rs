//! Gives text that reads the same the same bytes.

use std::borrow::Cow;

use memchr::memchr_iter;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Puts a pattern in the form that documents are indexed in (NFC).
pub fn normalize_pattern(pattern: &str) -> String {
    pattern.nfc().collect()
}

/// Composes accents and makes sure that lines end in LF. Clean text is not copied.
pub(super) fn clean(text: Cow<'_, str>) -> Cow<'_, str> {
    match convert_line_ends(text.as_bytes()) {
        Cow::Borrowed(_) => compose(text),
        Cow::Owned(converted) => {
            let text = String::from_utf8(converted).expect("ASCII was replaced by ASCII");
            compose(text.into())
        }
    }
}

fn compose(text: Cow<'_, str>) -> Cow<'_, str> {
    // Nothing composes across a line break, so most lines can skip the slow tables.
    let is_composed = |line: &str| is_inert(line) || is_nfc(line);
    if is_inert(&text) || text.split('\n').all(is_composed) {
        return text;
    }
    let mut composed = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        if is_composed(line) {
            composed.push_str(line);
        } else {
            composed.extend(line.nfc());
        }
    }
    composed.into()
}

/// Whether `text` has only characters that are in NFC whatever their neighbours: by their first
/// bytes, the Latin and Cyrillic letters and the common ideographs.
pub(super) fn is_inert(text: &str) -> bool {
    // No early exit within a block, so that this is vectorised.
    text.as_bytes().chunks(256).all(|block| {
        block.iter().fold(true, |all, &byte| {
            all & ((byte < 0xcc) | (byte & 0xfe == 0xd0) | (byte.wrapping_sub(0xe4) < 6))
        })
    })
}

/// Turns lone CRs into LFs where they are the usual line end. Elsewhere, as for grep, a lone CR is
/// part of its line.
pub(super) fn convert_line_ends(bytes: &[u8]) -> Cow<'_, [u8]> {
    let lone = || memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    let lone_count = lone().count();
    if lone_count == 0 || lone_count <= memchr_iter(b'\n', bytes).count() {
        return bytes.into();
    }
    let mut converted = bytes.to_vec();
    lone().for_each(|at| converted[at] = b'\n');
    converted.into()
}
