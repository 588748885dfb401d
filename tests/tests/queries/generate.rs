//! Seeded documents, and queries that match parts of them.

use blindgrep_index::{SEPARATOR, text_table};
use blindgrep_tests::Model;
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::oracle::{Case, Expression, Kind};

/// The plaintext of a stored page.
pub const PAYLOAD_BYTES: usize = 1776;

/// With pairs of cases that differ in length: s and ſ, ß and ẞ, о and ᲂ, Ⱥ and ⱥ.
const LETTERS: &str = "aaabbccddeeeffgghhiikkllmmnnppqrrssttuuvwxyzABCDEKSéÉжЖооО語🦀ſßẞᲂȺⱥ_";

/// Short lines, lines of several pages, long runs of white space, and an empty document.
pub fn documents(rng: &mut StdRng, folder: &str, count: usize, bytes: usize) -> Model {
    let letters: Vec<char> = LETTERS.chars().collect();
    let word = |rng: &mut StdRng| -> String {
        let len = rng.random_range(2..10);
        (0..len).map(|_| letters.choose(rng).unwrap()).collect()
    };
    let words: Vec<String> = (0..count * bytes / 25).map(|_| word(rng)).collect();
    let mut model = Model::default();
    for number in 0..count {
        let (mut text, words_a_line) = (String::new(), [6, 6, 600][number % 3]);
        let len = rng.random_range(bytes / 4..bytes * 2) * number.min(1);
        while text.len() < len {
            text += words.choose(rng).unwrap();
            text += &match rng.random_range(0..400) {
                _ if rng.random_ratio(1, words_a_line) => "\n".to_owned(),
                0 => " ".repeat(rng.random_range(30..2500)),
                1 => " 0 ".to_owned(),
                2..10 => "\u{a0}\t ".to_owned(),
                10..20 if words_a_line < 100 => "\n\n  ".to_owned(),
                20..50 => ", ".to_owned(),
                _ => " ".to_owned(),
            };
        }
        let extension = ["txt", "log"][number % 2];
        (model.0).insert(format!("{number:02}{folder}/doc.{extension}"), text);
    }
    model
}

/// Draws queries from the text of some documents.
pub struct Generator<'a> {
    pub rng: StdRng,
    /// The text of a document, and where one of its pages ends.
    edges: Vec<(&'a str, usize)>,
}

impl<'a> Generator<'a> {
    /// Each model is the start of one segment.
    pub fn new(rng: StdRng, segments: &'a [Model]) -> Self {
        let mut edges = Vec::new();
        for model in segments {
            let texts = model
                .0
                .values()
                .map(|it| [it.as_bytes(), &[SEPARATOR]].concat());
            let joined = texts.collect::<Vec<_>>().concat();
            let (_, directory) = text_table(&joined, PAYLOAD_BYTES).unwrap();
            let mut start = 0;
            for text in model.0.values() {
                let ends = (0..directory.page_count()).map(|it| directory.range(it).end as usize);
                let within = ends.filter(|end| (start + 1..start + text.len()).contains(end));
                edges.extend(within.map(|end| (text.as_str(), end - start)));
                start += text.len() + 1;
            }
        }
        Self { rng, edges }
    }

    /// The rest of a document, most often from just before the end of a page.
    fn place(&mut self) -> &'a str {
        let (text, edge) = *self.edges.choose(&mut self.rng).unwrap();
        let start = match self.rng.random_ratio(2, 3) {
            true => edge.saturating_sub(self.rng.random_range(1..12)),
            false => self.rng.random_range(0..text.len()),
        };
        &text[text.floor_char_boundary(start)..]
    }

    /// Consecutive characters of one line, few of which are white space.
    fn stretch(&mut self, chars: usize) -> Vec<char> {
        let is_usable = |it: &Vec<char>| {
            let spaces = it.iter().filter(|c| c.is_whitespace()).count();
            it.len() == chars && !it.contains(&'\n') && spaces <= chars / 4
        };
        let stretches = (0..10_000).map(|_| self.place().chars().take(chars).collect());
        stretches.into_iter().find(is_usable).unwrap()
    }

    fn string(&mut self) -> String {
        let chars = self.rng.random_range(4..12);
        match self.rng.random_ratio(1, 4) {
            true => self.words(1).remove(0),
            false => self.stretch(chars).into_iter().collect(),
        }
    }

    /// Consecutive words, whatever white space lies between them.
    fn words(&mut self, count: usize) -> Vec<String> {
        let is_usable = |it: &Vec<String>| it.len() == count && it[0].len() >= 4;
        let runs = (0..10_000).map(|_| {
            let words = self.place().split_whitespace();
            words.take(count).map(str::to_owned).collect()
        });
        runs.into_iter().find(is_usable).unwrap()
    }

    /// An expression that most often matches the stretch that it is made from.
    pub fn regex(&mut self) -> String {
        let (chars, mut regex) = (self.rng.random_range(6..14), String::new());
        for c in self.stretch(chars) {
            // The usual spelling must find the odd one.
            let c = match c {
                'ſ' => 's',
                'ᲂ' => 'о',
                'ẞ' => 'ß',
                other => other,
            };
            regex += &match self.rng.random_range(0..36) {
                0 => ".".to_owned(),
                1 => format!("[{c}q]"),
                2 => format!("{c}+"),
                3 => format!("{c}?"),
                4 => format!("(?:{c}|zq)"),
                5 => format!("({c}|z.*q)"),
                6 => format!("{c}{{1,3}}"),
                7 => format!("{c}[^q]*?"),
                8 => format!(r"{c}\s*"),
                9 => format!("(?-i:{c})"),
                10 => format!("(?:{c}z?){{1,2}}"),
                _ => c.to_string(),
            };
        }
        match self.rng.random_range(0..12) {
            0 => format!("{regex}|{}", self.string()),
            1 => format!("^.*{regex}"),
            2 => format!("{regex}.*$"),
            3 => format!(r"\b\w*{regex}"),
            4 => format!("{regex}.{{0,40}}"),
            _ => regex,
        }
    }

    fn wildcard(&mut self) -> Kind {
        let (mut pattern, mut regex) = (String::new(), String::new());
        for c in self.stretch(10) {
            let (wild, regular) = match self.rng.random_range(0..16) {
                0 => ("?".to_owned(), ".".to_owned()),
                1 => ("*".to_owned(), ".*?".to_owned()),
                2 => (format!("[{c}a-c]"), format!("[{c}a-c]")),
                3 => ("[!q]".to_owned(), "[^q]".to_owned()),
                _ => (c.to_string(), c.to_string()),
            };
            pattern += &wild;
            regex += &regular;
        }
        Kind::Wildcard(pattern, regex)
    }

    /// A stretch with a few characters changed, and a number of differences to allow.
    pub fn misspelling(&mut self, piece_chars: usize) -> (String, u32) {
        let most = self.rng.random_range(0..=3);
        let mut chars = self.stretch((most + 1) * piece_chars + most);
        for _ in 0..self.rng.random_range(0..=most) {
            let at = self.rng.random_range(0..chars.len());
            match self.rng.random_range(0..4) {
                0 => drop(chars.remove(at)),
                1 => chars.insert(at, '語'),
                _ => chars[at] = 'q',
            }
        }
        (chars.into_iter().collect(), most as u32)
    }

    fn expression(&mut self, depth: u32) -> Expression {
        match self.rng.random_range(if depth == 0 { 0..5 } else { 4..12 }) {
            0 => Expression::Phrase(vec!["0".to_owned()]),
            1 | 2 => Expression::Phrase(self.words(1)),
            3 | 4 => {
                let count = self.rng.random_range(2..4);
                Expression::Phrase(self.words(count))
            }
            5 | 6 => Expression::Not(Box::new(self.expression(depth - 1))),
            7 | 8 => Expression::And(Box::new([0; 2].map(|_| self.expression(depth - 1)))),
            _ => Expression::Or(Box::new([0; 2].map(|_| self.expression(depth - 1)))),
        }
    }

    /// A query of each kind in turn, with random settings.
    pub fn case(&mut self, number: usize) -> Case {
        let kind = match number % 8 {
            0 => Kind::Strings((0..=number % 3).map(|_| self.string()).collect()),
            1 | 2 => Kind::Regex(self.regex()),
            3 => self.wildcard(),
            4 => {
                let (pattern, most) = self.misspelling(4);
                Kind::Errors(pattern, most)
            }
            5 => {
                let (pattern, most) = self.misspelling(4);
                Kind::Mismatches(pattern, most)
            }
            _ => Kind::Boolean(self.expression(1 + number as u32 % 2)),
        };
        let rng = &mut self.rng;
        let (start, lines) = (rng.random_range(0..2000), rng.random_range(1..30));
        Case {
            kind,
            match_case: rng.random_ratio(1, 4),
            whole_words: rng.random_ratio(1, 8),
            extension: rng.random_ratio(1, 8).then_some("txt"),
            range: rng.random_ratio(1, 8).then_some(start..start + 3000),
            context: *[(0, 0), (0, 0), (1, 2), (lines, 0), (0, lines)]
                .choose(rng)
                .unwrap(),
        }
    }
}
