//! Tells a hyphen that breaks a word from one that belongs to it.

use std::collections::HashMap;

use super::glyphs::SOFT_HYPHEN;
use super::lines::{Line, is_unspaced};

/// English words that are nearly always followed, or preceded, by a real hyphen.
const FIRST_HALVES: &str = "cross half ill non self well twenty thirty forty fifty sixty seventy \
    eighty ninety first second third long short high low full two three";
const SECOND_HALVES: &str = "based bit class defined dependent driven free friendly known level \
    law made old only oriented owned party purpose related scale specific term year";

/// How often a document uses each word, and each pair of words with a hyphen between them.
pub(super) struct Vocabulary(HashMap<String, u32>);

impl Vocabulary {
    pub fn of<'a>(lines: impl Iterator<Item = &'a Line>) -> Self {
        let mut counts = HashMap::new();
        let mut count = |word: &str| match counts.get_mut(word) {
            Some(count) => *count += 1,
            None => _ = counts.insert(word.to_owned(), 1),
        };
        let mut broken = false;
        for line in lines {
            // The halves of a broken word are no evidence.
            let mut text = line.text.as_str();
            if broken {
                text = text.trim_start_matches(char::is_alphabetic);
            }
            broken = text.ends_with('-');
            if broken {
                text = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '-');
            }
            let text = text.to_lowercase();
            for compound in text.split(|c: char| !c.is_alphabetic() && c != '-') {
                let words = || compound.split('-').filter(|word| !word.is_empty());
                words().for_each(&mut count);
                (words().zip(words().skip(1))).for_each(|(a, b)| count(&format!("{a}-{b}")));
            }
        }
        Self(counts)
    }

    fn count(&self, word: &str) -> u32 {
        self.0.get(word).copied().unwrap_or(0)
    }

    /// Ends `text` so that the line `next` can follow it: with a space, or within a word.
    pub fn prepare_to_continue(&self, text: &mut String, next: &str) {
        let unspaced = text.ends_with(is_unspaced) || next.starts_with(is_unspaced);
        let stem = text.strip_suffix(['-', '–', '—', '/', '־', SOFT_HYPHEN]);
        match stem.filter(|stem| !stem.is_empty() && !stem.ends_with([' ', '\n'])) {
            None if unspaced => {}
            None => text.push(' '),
            Some(stem) if text.ends_with('-') => {
                let before = stem.trim_end_matches(char::is_alphabetic);
                let after = next.trim_start_matches(char::is_alphabetic);
                let (head, tail) = (&stem[before.len()..], &next[..next.len() - after.len()]);
                let in_compound = before.ends_with('-') || after.starts_with('-');
                if self.is_one_word(head, tail, in_compound) {
                    text.pop();
                } else if is_conjunction(tail) && after.starts_with(' ') {
                    text.push(' ');
                }
            }
            Some(_) => {}
        }
    }

    fn is_one_word(&self, head: &str, tail: &str, in_compound: bool) -> bool {
        if head.is_empty() || tail.is_empty() {
            return false;
        }
        let changes_case =
            head.ends_with(char::is_uppercase) != tail.starts_with(char::is_uppercase);
        let (head, tail) = (head.to_lowercase(), tail.to_lowercase());
        let (joined, hyphenated) = (format!("{head}{tail}"), format!("{head}-{tail}"));
        if self.count(&joined) + self.count(&hyphenated) > 0 {
            return self.count(&joined) >= self.count(&hyphenated);
        }
        let is_word = |half: &str, least| half.chars().count() >= least && self.count(half) > 0;
        let least = if in_compound { 2 } else { 4 };
        let is_among = |words: &str, half: &str| words.split(' ').any(|word| word == half);
        !(changes_case
            || head.chars().count() == 1
            || is_conjunction(&tail)
            || (is_word(&head, least) && is_word(&tail, least))
            || (is_among(FIRST_HALVES, &head) && tail.len() > 3)
            || (is_among(SECOND_HALVES, &tail) && head.len() > 3))
    }
}

/// As in "pre- and post-war".
fn is_conjunction(word: &str) -> bool {
    matches!(word, "and" | "or" | "und" | "oder")
}
