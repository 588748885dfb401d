//! Sequence files. Parsing doubles as recognition: prose may start with `>` or `@` too.

mod genbank;

use super::unique::UniqueNames;
use super::{FileNotice, FileType, Part, Places};

/// Without a telling name, a few letters after a `>` line are more likely a word.
const MIN_UNNAMED_BASES: usize = 8;
const MIN_UNNAMED_AMINO_ACIDS: usize = 50;
/// Fewer will do in a file that is laid out with care.
const MIN_TIDY_AMINO_ACIDS: usize = 10;
/// A record costs a few hundred bytes of memory, however short it is.
const MAX_RECORDS: usize = 5_000_000;

/// A record's header, without its marker, and its residues.
type Record<'a> = (&'a str, String);

#[derive(Default)]
struct Parsed<'a> {
    records: Vec<Record<'a>>,
    /// Comments and annotations, which stay searchable, each on the line that it has in the file.
    prose: String,
    prose_lines: usize,
}

impl Parsed<'_> {
    fn has_room(&self) -> bool {
        self.records.len() <= MAX_RECORDS
    }

    /// `number` counts from 0.
    fn keep_line(&mut self, number: usize, line: &str) {
        (self.prose).extend(std::iter::repeat_n('\n', number - self.prose_lines));
        self.prose.extend([line, "\n"]);
        self.prose_lines = number + 1;
    }
}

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

/// Whether `text` has a line that opens a record, whatever follows that.
pub(super) fn has_header(text: &str) -> bool {
    let opens = |line: &str| line.starts_with('>') || genbank::starts_record(line);
    // A GenBank record may rightly consist of references to others.
    let is_assembled = text.starts_with("LOCUS") && !text.contains("\nORIGIN");
    text.starts_with('@') || (text.lines().any(opens) && !is_assembled)
}

/// One document for each record, after one for any comments and annotations. `None` if `text` is in
/// no sequence format. A file that is not `named` as such must also hold what looks like DNA, RNA
/// or protein.
pub(super) fn records(text: &str, named: FileType) -> Result<Option<Vec<Part>>, FileNotice> {
    if named == FileType::Source {
        return Ok(None);
    }
    let (named, start) = (named == FileType::Sequences, text.trim_ascii_start());
    let is_plausible = |it: &Parsed| named || looks_biological(&it.records, text);
    let parsed = match start.as_bytes().first() {
        Some(b'>' | b';' | b'#') => parse_fasta(text, named).filter(is_plausible),
        Some(b'@') => parse_fastq(start).filter(is_plausible),
        _ if genbank::starts_record(start) => genbank::parse(text),
        _ if named && text.contains("\nLOCUS ") => genbank::parse(text),
        _ if named => parse_fasta(text, named),
        _ => None,
    };
    match parsed.filter(|it| !it.records.is_empty()) {
        Some(parsed) if !parsed.has_room() => Err(FileNotice::RecordLimit { limit: MAX_RECORDS }),
        parsed => Ok(parsed.map(into_documents)),
    }
}

fn parse_fasta(text: &str, named: bool) -> Option<Parsed<'_>> {
    let mut parsed = Parsed::default();
    for (number, whole) in text.lines().enumerate() {
        let (line, is_before_records) = (whole.trim_ascii(), parsed.records.is_empty());
        let may_comment = named || is_before_records;
        if !parsed.has_room() {
            break;
        } else if let Some(header) = line.strip_prefix('>') {
            parsed.records.push((header, String::new()));
        } else if line.is_empty() || (line.starts_with(';') && may_comment) {
            continue;
        } else if (line.starts_with('#') && may_comment) || (named && is_before_records) {
            parsed.keep_line(number, whole);
        } else if is_residues(line) {
            parsed.records.last_mut()?.1.push_str(line);
        } else if named && line.split_ascii_whitespace().all(is_residues) {
            (parsed.records.last_mut()?.1).extend(line.split_ascii_whitespace());
        } else {
            return None;
        }
    }
    Some(parsed)
}

fn parse_fastq(text: &str) -> Option<Parsed<'_>> {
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
    Some(Parsed {
        records,
        ..Parsed::default()
    })
}

pub(super) fn is_residues(line: &str) -> bool {
    // No early exit, so that this is vectorised.
    line.bytes().fold(true, |all, byte| {
        all & (byte.is_ascii_alphabetic() | matches!(byte, b'*' | b'-' | b'.'))
    })
}

/// Short peptides differ from a shouted reply in their form: each header touches its mark, only
/// the standard amino acids occur, and no short line of them is followed by another.
fn are_peptides(records: &[Record], text: &str) -> bool {
    let is_tidy = |(header, residues): &Record| {
        header.starts_with(|c: char| !c.is_whitespace())
            && !residues.is_empty()
            && (residues.bytes()).all(|it| b"ACDEFGHIKLMNPQRSTVWYX*-".contains(&it))
    };
    let lines = || text.lines().map(str::trim_ascii);
    let is_word = |line: &str| !line.is_empty() && is_residues(line);
    let is_list = |(a, b)| is_word(a) && is_word(b) && str::len(a) < MIN_TIDY_AMINO_ACIDS;
    records.iter().all(is_tidy)
        && records.iter().map(|it| it.1.len()).sum::<usize>() >= MIN_TIDY_AMINO_ACIDS
        && !lines().zip(lines().skip(1)).any(is_list)
}

fn looks_biological(records: &[Record], text: &str) -> bool {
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
    let is_nucleic = nucleic && letters.len() >= MIN_UNNAMED_BASES;
    !is_quotation && (is_nucleic || is_protein || are_peptides(records, text))
}

/// Names each record by its header's first word, else by its number. Repeats get `~2`, `~3`...
fn into_documents(Parsed { records, prose, .. }: Parsed) -> Vec<Part> {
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
    let prose = (!prose.is_empty()).then_some(Part {
        name: None,
        text: prose,
        places: Places::Lines,
    });
    let records = records.into_iter().enumerate().map(document);
    prose.into_iter().chain(records).collect()
}
