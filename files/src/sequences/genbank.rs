//! GenBank flat files.

use super::{Parsed, Record, is_residues};

fn second_word<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    let rest = line.strip_prefix(keyword)?.strip_prefix([' ', '\t'])?;
    rest.split_ascii_whitespace().next()
}

pub(super) fn starts_record(line: &str) -> bool {
    second_word(line, "LOCUS").is_some()
}

/// The sequences, each named by its version or else its locus, and all the other lines. `None` if
/// a sequence holds anything but residues and their numbers.
pub(super) fn parse(text: &str) -> Option<Parsed<'_>> {
    let (mut parsed, mut id, mut is_in_sequence) = (Parsed::default(), "", false);
    for (number, line) in text.lines().enumerate() {
        if !parsed.has_room() {
            break;
        }
        is_in_sequence &= !line.starts_with("//") && !starts_record(line);
        if is_in_sequence {
            let line = line.trim_ascii_start();
            let words = line.trim_start_matches(|c: char| c.is_ascii_digit());
            for word in words.split_ascii_whitespace() {
                let (_, residues): &mut Record = parsed.records.last_mut()?;
                residues.push_str(Some(word).filter(|it| is_residues(it))?);
            }
            continue;
        }
        parsed.keep_line(number, line);
        id = (second_word(line, "LOCUS").or(second_word(line, "VERSION"))).unwrap_or(id);
        if line.starts_with("ORIGIN") {
            parsed.records.push((id, String::new()));
            is_in_sequence = true;
        }
    }
    Some(parsed)
}
