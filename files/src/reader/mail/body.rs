//! The text of a message's body.

use std::collections::HashSet;

use memchr::memmem;

/// The bytes that may be scanned to find repeats. Beyond that, only equal lines count.
const MAX_COMPARISON: usize = 1 << 30;

/// Joins the lines that `format=flowed` (RFC 3676) broke: those that end in a space.
pub(super) fn unflow(text: &str, delete_spaces: bool) -> String {
    let mut joined = String::with_capacity(text.len());
    // The depth of quotation of the paragraph that is still open.
    let mut open = None;
    for line in text.lines() {
        let quoted = line.trim_start_matches('>');
        let depth = line.len() - quoted.len();
        let words = quoted.strip_prefix(' ').unwrap_or(quoted);
        let is_signature = words == "-- ";
        if open == Some(depth) && !is_signature {
            joined.pop();
            if delete_spaces {
                joined.pop();
            }
            joined.push_str(words);
        } else {
            joined.push_str(if depth > 0 { line } else { words });
        }
        joined.push('\n');
        open = (words.ends_with(' ') && !is_signature).then_some(depth);
    }
    joined
}

/// The text of two versions of one body, with what both say given once. Either may say more, and
/// a paragraph that is wrapped in the plain version is taken whole from the other.
pub(super) fn merge(plain: &str, rich: &str) -> String {
    let spaced = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let plain_lines: Vec<String> = plain.lines().map(spaced).collect();
    let said = Said::new(plain_lines.join("\n"), rich.lines().count());
    let said_lines: HashSet<&str> = plain_lines.iter().map(String::as_str).collect();
    let is_new = |line: &&str| !said_lines.contains(&*spaced(line)) && !said.holds(&spaced(line));
    let added: Vec<&str> = rich.lines().filter(is_new).collect();

    let said = Said::new(added.join("\n"), plain_lines.len());
    let rich_lines: HashSet<&str> = rich.lines().collect();
    let is_kept = |(_, words): &(&str, &String)| {
        let words = words.trim_start_matches(['>', ' ']);
        words.is_empty() || rich_lines.contains(words) || !said.holds(words)
    };
    let kept = plain
        .lines()
        .zip(&plain_lines)
        .filter(is_kept)
        .map(|it| it.0);
    kept.chain(added).flat_map(|line| [line, "\n"]).collect()
}

/// Text in which to look for lines, if there is time for that.
struct Said(String);

impl Said {
    fn new(text: String, searches: usize) -> Self {
        let affordable = text.len().saturating_mul(searches) <= MAX_COMPARISON;
        Self(if affordable { text } else { String::new() })
    }

    fn holds(&self, line: &str) -> bool {
        memmem::find(self.0.as_bytes(), line.as_bytes()).is_some()
    }
}
