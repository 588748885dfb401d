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
    compose(convert_line_ends(text))
}

fn compose(text: Cow<'_, str>) -> Cow<'_, str> {
    // Nothing composes across a line break, so most lines can skip the slow tables.
    let is_composed = |line: &str| line.is_ascii() || is_nfc(line);
    if text.is_ascii() || text.split('\n').all(is_composed) {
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

/// Turns lone CRs into LFs where they are the usual line end. Elsewhere, as for grep, a lone CR is
/// part of its line.
fn convert_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    let bytes = text.as_bytes();
    let lone = || memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    let lone_count = lone().count();
    if lone_count == 0 || lone_count <= memchr_iter(b'\n', bytes).count() {
        return text;
    }
    let mut converted = bytes.to_vec();
    lone().for_each(|at| converted[at] = b'\n');
    let converted = String::from_utf8(converted).expect("ASCII was replaced by ASCII");
    converted.into()
}
