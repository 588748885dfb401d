//! Matching in sequences: IUPAC codes, and the other strand.

use std::ops::Range;

use zeroize::Zeroizing;

/// The code for each set of bases, in which A, C, G and T are the bits from the lowest up.
const CODES: &[u8; 16] = b"-ACMGRSVTWYHKDBN";

/// For each byte, the set that it is a code for.
const SETS: [u8; 256] = {
    let (mut sets, mut set) = ([0; 256], 1);
    while set < CODES.len() {
        sets[CODES[set] as usize] = set as u8;
        sets[CODES[set].to_ascii_lowercase() as usize] = set as u8;
        set += 1;
    }
    (sets[b'U' as usize], sets[b'u' as usize]) = (8, 8);
    sets
};

/// The bases that an IUPAC code stands for, as bits. U counts as T. Anything else gives 0.
pub fn bases_of(code: u8) -> u8 {
    SETS[usize::from(code)]
}

/// The reverse complement, keeping case and whatever is not a code.
pub fn other_strand(text: &str, is_rna: bool) -> Zeroizing<String> {
    let complement = |c: char| {
        let set = u8::try_from(c).map_or(0, bases_of);
        // Bases that pair have mirrored bits.
        let pair = match CODES[usize::from(set.reverse_bits() >> 4)] {
            b'-' => return c,
            b'T' if is_rna => 'U',
            pair => char::from(pair),
        };
        match c.is_ascii_lowercase() {
            true => pair.to_ascii_lowercase(),
            false => pair,
        }
    };
    let mut other = Zeroizing::new(String::with_capacity(text.len()));
    other.extend(text.chars().rev().map(complement));
    other
}

/// Whether `text` is RNA rather than DNA, if it has a letter that tells.
pub fn is_rna(text: &str) -> Option<bool> {
    let has = |upper, lower| memchr::memchr2(upper, lower, text.as_bytes()).is_some();
    (has(b'T', b't').then_some(false)).or_else(|| has(b'U', b'u').then_some(true))
}

/// Whether `bases` hold both T and U.
pub fn mixes_kinds(bases: &[u8]) -> bool {
    let has = |letter: u8| bases.iter().any(|it| it.eq_ignore_ascii_case(&letter));
    has(b'T') && has(b'U')
}

/// Every place where `text` has plain bases that `codes` stand for, in the same case. As in
/// seqkit, a code in the text matches nothing, so that a gap of Ns is not full of hits. A match is
/// DNA or RNA, since those are the spellings that an index is asked for.
pub fn motif_matches<'a>(text: &'a str, codes: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
    let fits = |(&base, code): (&u8, u8)| {
        bases_of(base).is_power_of_two()
            && bases_of(base) & bases_of(code) != 0
            && base.is_ascii_lowercase() == code.is_ascii_lowercase()
    };
    let windows = text.as_bytes().windows(codes.len()).enumerate();
    let found = windows
        .filter(move |(_, bases)| bases.iter().zip(codes.bytes()).all(fits) && !mixes_kinds(bases));
    found.map(|(start, bases)| start..start + bases.len())
}
