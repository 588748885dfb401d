//! What a loose index holds wherever the real text holds a literal, in any case.
//!
//! White space at either end is left out, since the one space that a run folds to may stand
//! outside the literal.

use zeroize::Zeroizing;

use super::{
    LooseText,
    pieces::{Escapes, is_narrow_kana, is_narrow_voicing},
};

/// The hexadecimal digits of an escape.
const DIGITS: usize = 4;

/// The term for all of `literal`. It misses the occurrences that touch a
/// [knot](crate::TextDirectory::knotted_pages), unless it equals the [`sure_term`].
pub fn whole_term(literal: &str) -> Zeroizing<Vec<u8>> {
    let folded = LooseText::fold(literal.as_bytes(), 0, usize::MAX, Escapes::Kept);
    Zeroizing::new(folded.as_bytes().trim_ascii().to_vec())
}

/// The term for the longest part of `literal` that cannot lie in a knot. It may be empty.
pub fn sure_term(literal: &str) -> Zeroizing<Vec<u8>> {
    let literal = literal.strip_prefix(is_narrow_voicing).unwrap_or(literal);
    let literal = (literal.strip_suffix(|it| it == '\\' || is_narrow_kana(it))).unwrap_or(literal);
    let literal = match literal.strip_prefix(['u', 'U']) {
        Some(rest) if digits(rest) == rest.len().min(DIGITS) => rest,
        _ => literal,
    };
    let parts = literal.split("\\u").flat_map(|it| it.split("\\U"));
    let terms = parts.map(|part| whole_term(&part[digits(part)..]));
    terms.max_by_key(|term| term.len()).unwrap_or_default()
}

/// How much of the start of `text` could be the digits of an escape.
fn digits(text: &str) -> usize {
    let start = text.bytes().take(DIGITS);
    start.take_while(u8::is_ascii_hexdigit).count()
}
