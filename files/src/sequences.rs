//! FASTA and FASTQ. Parsing doubles as recognition: prose may start with `>` or `@` too.

use super::unique::UniqueNames;
use super::{FileNotice, FileType, Part, Places};

/// Without a telling name, a few letters after a `>` line are more likely a word.
const MIN_UNNAMED_BASES: usize = 8;
const MIN_UNNAMED_AMINO_ACIDS: usize = 50;
/// A record costs a few hundred bytes of memory, however short it is.
const MAX_RECORDS: usize = 5_000_000;

/// A record's header, without its marker, and its residues.
type Record<'a> = (&'a str, String);

/// The reverse complement in IUPAC codes, keeping case. `None` if `bases` are not nucleotides.
///
/// `A` pairs with `U` if `bases` have a `U` and no `T`.
pub fn reverse_complement(bases: &str) -> Option<String> {
    const CODES: &[u8] = b"ACGTURYKMBVDHSWN-";
    const PAIRS: &[u8] = b"TGCAAYRMKVBHDSWN-";
    let rna = bases.contains(['U', 'u']) && !bases.contains(['T', 't']);
    let complement = |base: u8| {
        let pair = match PAIRS[memchr::memchr(base.to_ascii_uppercase(), CODES)?] {
            b'T' if rna => 'U',
            pair => char::from(pair),
        };
        Some(if base.is_ascii_lowercase() {
            pair.to_ascii_lowercase()
        } else {
            pair
        })
    };
    bases.bytes().rev().map(complement).collect()
}

/// One document for each record, or `None` if `text` is not FASTA or FASTQ. A file that is not
/// `named` as such must also hold what looks like DNA, RNA or protein.
pub(super) fn records(text: &str, named: FileType) -> Result<Option<Vec<Part>>, FileNotice> {
    if named == FileType::Source {
        return Ok(None);
    }
    let named = named == FileType::Sequences;
    let text = text.trim_ascii_start();
    let records = match text.as_bytes().first() {
        Some(b'>' | b';') => parse_fasta(text, named),
        Some(b'@') => parse_fastq(text),
        _ => None,
    };
    match records.filter(|records| !records.is_empty() && (named || looks_biological(records))) {
        Some(records) if records.len() > MAX_RECORDS => {
            Err(FileNotice::RecordLimit { limit: MAX_RECORDS })
        }
        records => Ok(records.map(into_documents)),
    }
}

fn parse_fasta(text: &str, named: bool) -> Option<Vec<Record<'_>>> {
    let mut records: Vec<Record> = Vec::new();
    for line in text.lines().map(str::trim_ascii) {
        if records.len() > MAX_RECORDS {
            break;
        } else if let Some(header) = line.strip_prefix('>') {
            records.push((header, String::new()));
        } else if line.is_empty() || (line.starts_with(';') && (named || records.is_empty())) {
            continue;
        } else if is_residues(line) {
            records.last_mut()?.1.push_str(line);
        } else if named && line.split_ascii_whitespace().all(is_residues) {
            records.last_mut()?.1.extend(line.split_ascii_whitespace());
        } else {
            return None;
        }
    }
    Some(records)
}

fn parse_fastq(text: &str) -> Option<Vec<Record<'_>>> {
    let mut records = Vec::new();
    let mut lines = text.lines().map(str::trim_ascii);
    while let Some(header) = lines.find(|line| !line.is_empty())
        && records.len() <= MAX_RECORDS
    {
        let header = header.strip_prefix('@')?;
        let mut bases = String::new();
        loop {
            match lines.next()? {
                line if line.starts_with('+') => break,
                line if is_residues(line) => bases.push_str(line),
                _ => return None,
            }
        }
        // Qualities may wrap and may start with `@`, so only their number shows where they end.
        let mut missing = bases.len();
        while missing > 0 {
            missing = missing.checked_sub(lines.next()?.len())?;
        }
        records.push((header, bases));
    }
    Some(records)
}

fn is_residues(line: &str) -> bool {
    // No early exit, so that this is vectorised.
    line.bytes().fold(true, |all, byte| {
        all & (byte.is_ascii_alphabetic() | matches!(byte, b'*' | b'-' | b'.'))
    })
}

fn looks_biological(records: &[Record]) -> bool {
    let residues = records.iter().flat_map(|(_, residues)| residues.bytes());
    let letters: Vec<u8> = residues
        .filter(u8::is_ascii_alphabetic)
        .take(4096)
        .collect();
    let is_base = |letter: &&u8| b"ACGTUN".contains(&letter.to_ascii_uppercase());
    let nucleic = letters.iter().filter(is_base).count() * 10 >= letters.len() * 9;
    let wide = |(_, residues): &Record| {
        let mut letters = residues.bytes().filter(u8::is_ascii_alphabetic);
        letters.nth(MIN_UNNAMED_AMINO_ACIDS - 1).is_some()
    };
    // A quotation has a space after each mark, and most of its marks are followed by another.
    let is_quoted = |(header, residues): &&Record| header.starts_with(' ') && residues.is_empty();
    let is_quotation = records.iter().filter(is_quoted).count() * 2 >= records.len();
    let is_protein = records.iter().any(wide) && letters.iter().all(u8::is_ascii_uppercase);
    !is_quotation && ((nucleic && letters.len() >= MIN_UNNAMED_BASES) || is_protein)
}

/// Names each record by its header's first word, else by its number. Repeats get `~2`, `~3`...
fn into_documents(records: Vec<Record>) -> Vec<Part> {
    let mut names = UniqueNames::default();
    let document = |(index, (header, text)): (usize, Record)| {
        let word = header.split_whitespace().next();
        let stem = word.map_or_else(|| (index + 1).to_string(), str::to_owned);
        Part {
            name: Some(names.claim(stem)),
            text,
            places: Places::Bases,
        }
    };
    records.into_iter().enumerate().map(document).collect()
}
