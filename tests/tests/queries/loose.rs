//! In a loose collection, seeded queries of every kind give what a plain scan of folded text gives.

use std::{collections::BTreeMap, ops::Range};

use blindgrep_client::{Collection, Hit, Limit};
use blindgrep_index::{FoldedText, SEPARATOR, loose_text_table};
use blindgrep_tests::{Model, World, seeded};
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::{
    generate::PAYLOAD_BYTES,
    oracle::{Case, Expression, Kind, Span},
};

/// All that the documents hold beyond ASCII, and what it folds to.
const FOLDS: [(&str, &str); 19] = [
    ("é", "e"),
    ("É", "e"),
    ("ß", "ss"),
    ("ſ", "s"),
    ("İ", "i"),
    ("ﬁ", "fi"),
    ("Ｋ", "k"),
    ("Ж", "ж"),
    ("й", "й"),
    ("’", "'"),
    ("–", "-"),
    ("ﾊﾞ", "バ"),
    ("ﾊ", "ハ"),
    ("\\u0443", "у"),
    ("\\u00Df", "ss"),
    ("\\ud83e\\udd80", "🦀"),
    ("\u{a0}", " "),
    ("\\u0020", " "),
    ("\u{ad}", ""),
];

/// The folded text, and the source of each of its bytes.
fn fold(text: &str) -> (String, Vec<Range<usize>>) {
    let (mut pieces, mut at) = (Vec::<(String, Range<usize>)>::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let known = FOLDS.iter().find(|it| text[at..].starts_with(it.0));
        let (len, folded) = match known {
            Some((real, folded)) => (real.len(), (*folded).to_owned()),
            None if first.is_whitespace() => (1, " ".to_owned()),
            None => (first.len_utf8(), first.to_ascii_lowercase().to_string()),
        };
        match (&*folded, pieces.last_mut()) {
            ("", Some(last)) if last.0 != " " => last.1.end = at + len,
            ("", _) => {}
            (" ", Some(last)) if last.0 == " " => last.1 = at..at + len,
            _ => pieces.push((folded, at..at + len)),
        }
        at += len;
    }
    let sources = (pieces.iter()).flat_map(|(folded, real)| vec![real.clone(); folded.len()]);
    (pieces.iter().map(|it| &*it.0).collect(), sources.collect())
}

fn folded_expression(expression: &Expression) -> Expression {
    let each = |both: &[Expression; 2]| Box::new(both.each_ref().map(folded_expression));
    match expression {
        Expression::Phrase(words) => {
            Expression::Phrase(words.iter().map(|it| fold(it).0).collect())
        }
        Expression::Not(inner) => Expression::Not(Box::new(folded_expression(inner))),
        Expression::And(both) => Expression::And(each(both)),
        Expression::Or(both) => Expression::Or(each(both)),
    }
}

/// The documents as they are and as they fold.
struct Oracle {
    real: Model,
    folded: Model,
    sources: BTreeMap<String, Vec<Range<usize>>>,
}

impl Oracle {
    fn new(real: Model) -> Self {
        let both = real.0.iter().map(|(name, text)| {
            let (folded, sources) = fold(text);
            ((name.clone(), folded), (name.clone(), sources))
        });
        let (folded, sources) = both.unzip();
        Self {
            folded: Model(folded),
            real,
            sources,
        }
    }

    fn expected(&self, case: &Case) -> Vec<(String, Span)> {
        let kind = match &case.kind {
            _ if case.match_case => None,
            Kind::Strings(all) => Some(Kind::Strings(all.iter().map(|it| fold(it).0).collect())),
            Kind::Errors(pattern, most) => Some(Kind::Errors(fold(pattern).0, *most)),
            Kind::Mismatches(pattern, most) => Some(Kind::Mismatches(fold(pattern).0, *most)),
            Kind::Boolean(expression) => Some(Kind::Boolean(folded_expression(expression))),
            Kind::Regex(_) | Kind::Wildcard(..) => None,
        };
        let flat = |hits: BTreeMap<String, Vec<Span>>| {
            let each = |(doc, spans): (String, Vec<Span>)| {
                spans.into_iter().map(move |it| (doc.clone(), it))
            };
            Vec::from_iter(hits.into_iter().flat_map(each))
        };
        let Some(kind) = kind else {
            return flat(case.expected(&self.real));
        };
        let mut on_folded = Case::from(kind);
        on_folded.whole_words = case.whole_words;
        let mut hits = flat(on_folded.expected(&self.folded));
        for (doc, (start, len, _)) in hits.iter_mut().filter(|it| it.1.1 > 0) {
            let sources = &self.sources[doc][*start..*start + *len];
            (*start, *len) = (sources[0].start, sources[*len - 1].end - sources[0].start);
        }
        hits.retain(|it| {
            case.range
                .as_ref()
                .is_none_or(|range| range.contains(&it.1.0))
        });
        hits.sort();
        if matches!(case.kind, Kind::Boolean(_)) {
            hits.dedup();
        }
        hits
    }
}

/// Short lines, lines of several pages, and runs of white space that are longer than a page.
fn documents(rng: &mut StdRng, folder: &str, bytes: usize) -> Model {
    let letters = "aabcdeefghiiklmnoprsstuuvwxyzADKS014".split_inclusive(|_| true);
    let odd = FOLDS.iter().filter(|it| it.1 != " ").map(|it| it.0);
    let letters: Vec<&str> = letters.chain(odd).collect();
    let word = |rng: &mut StdRng| -> String {
        let rest = (0..rng.random_range(1..8)).map(|_| *letters.choose(rng).unwrap());
        let rest: String = rest.collect();
        format!("{}{rest}", rng.random_range('a'..='z'))
    };
    let words: Vec<String> = (0..bytes / 8).map(|_| word(rng)).collect();
    let mut model = Model::default();
    for number in 0..5 {
        let (mut text, words_a_line) = (String::new(), [6, 6, 600][number % 3]);
        while text.len() < bytes * number.min(1) {
            text += words.choose(rng).unwrap();
            text += &match rng.random_range(0..400) {
                _ if rng.random_ratio(1, words_a_line) => "\n".to_owned(),
                0 => " ".repeat(rng.random_range(30..4000)),
                1 => "\u{ad}".repeat(rng.random_range(30..1500)),
                2..10 => "\u{a0}\t\u{ad} \\u0020".to_owned(),
                10..30 if words_a_line < 100 => "\n\n    ".to_owned(),
                _ => " ".to_owned(),
            };
        }
        model.0.insert(format!("{number}{folder}.txt"), text);
    }
    model
}

/// Draws queries from text near the ends of the pages of one segment.
struct Generator<'a> {
    rng: StdRng,
    edges: Vec<(&'a str, usize)>,
}

impl<'a> Generator<'a> {
    fn new(rng: StdRng, segment: &'a Model) -> Self {
        let texts = (segment.0.values()).map(|it| [it.as_bytes(), &[SEPARATOR]].concat());
        let joined = texts.collect::<Vec<_>>().concat();
        let folded = FoldedText::loose(&joined).unwrap();
        let (_, directory) = loose_text_table(&joined, &folded, PAYLOAD_BYTES).unwrap();
        let (mut edges, mut start) = (Vec::new(), 0);
        for (_, text) in segment.0.iter().filter(|it| it.0 != PADDING) {
            let ends = (0..directory.page_count()).map(|it| directory.range(it).end as usize);
            let within = ends.filter(|end| (start + 1..start + text.len()).contains(end));
            edges.extend(within.map(|end| (text.as_str(), end - start)));
            start += text.len() + 1;
        }
        Self { rng, edges }
    }

    /// Real text, which may start and end within an escape.
    fn literal(&mut self) -> String {
        let stretches = (0..10_000).map(|_| {
            let (text, edge) = *self.edges.choose(&mut self.rng).unwrap();
            let start = text.floor_char_boundary(edge.saturating_sub(self.rng.random_range(1..30)));
            let chars = text[start..].chars().take(self.rng.random_range(5..16));
            String::from_iter(chars.take_while(|&it| it != '\n'))
        });
        let is_usable = |it: &String| it.chars().filter(char::is_ascii_graphic).count() > 3;
        stretches.into_iter().find(is_usable).unwrap()
    }

    /// Folded text, spelt in some way that folds to it.
    fn pattern(&mut self, chars: usize) -> String {
        let (text, edge) = *self.edges.choose(&mut self.rng).unwrap();
        let (folded, sources) = fold(text);
        let at = sources.partition_point(|it| it.start < edge);
        let start = at.min(folded.len() - 2 * chars);
        let start = start.saturating_sub(self.rng.random_range(1..chars));
        let respelt = folded[folded.floor_char_boundary(start)..]
            .chars()
            .map(|it| {
                let others = FOLDS.iter().filter(|other| other.1 == it.to_string());
                match Vec::from_iter(others).choose(&mut self.rng) {
                    Some(other) if it != ' ' && self.rng.random_ratio(1, 2) => other.0.to_owned(),
                    _ => it.to_string(),
                }
            });
        respelt.take(chars).collect()
    }

    fn phrase(&mut self, match_case: bool) -> Expression {
        let text = if match_case {
            self.literal()
        } else {
            self.pattern(14)
        };
        // A backslash at the end would escape the quotation mark.
        let words = text.trim_end_matches('\\').split_whitespace();
        Expression::Phrase(words.map(str::to_owned).collect())
    }

    fn case(&mut self, number: usize) -> Case {
        let match_case = number % 3 == 2;
        let mut text = |chars| match match_case {
            true => self.literal(),
            false => self.pattern(chars),
        };
        let kind = match number % 8 {
            0 => Kind::Strings(vec![text(5), text(9)]),
            1 => Kind::Strings(vec![text(6)]),
            2 => Kind::Strings(vec![text(30)]),
            3 => Kind::Strings(vec![text(150)]),
            4 => Kind::Regex(regex::escape(&self.literal()) + r"\w?"),
            5 if number % 16 == 5 => Kind::Errors(text(12) + "q", 1),
            5 => Kind::Mismatches(text(12) + "q", 1),
            6 => Kind::Boolean(self.phrase(match_case)),
            _ => {
                let [wanted, unwanted] = [0; 2].map(|_| self.phrase(match_case));
                let unwanted = Expression::Not(Box::new(unwanted));
                Kind::Boolean(Expression::And(Box::new([wanted, unwanted])))
            }
        };
        let has_range = !matches!(kind, Kind::Boolean(_)) && self.rng.random_ratio(1, 8);
        Case {
            match_case,
            whole_words: self.rng.random_ratio(1, 8),
            range: has_range.then_some(1000..6000),
            ..kind.into()
        }
    }
}

/// Makes the text too large to download in place of lookups. It sorts last, and is never a hit.
const PADDING: &str = "padding";

fn check(collection: &Collection, oracle: &Oracle, case: &Case, number: usize) -> bool {
    let (query, expected) = (case.query().limit(Limit::All), oracle.expected(case));
    let span = |it: &Hit| {
        (
            it.doc.to_string(),
            (it.offset as usize, it.len as usize, it.distance),
        )
    };
    let results = (collection.search(&query)).unwrap_or_else(|it| panic!("{case:?}: {it}"));
    let mut found = Vec::from_iter(results.hits.iter().map(span));
    found.sort();
    assert_eq!(found, expected, "{case:?}");
    for hit in &results.hits {
        let (text, line) = (
            &oracle.real.0[&hit.doc.to_string()],
            hit.line.as_ref().unwrap(),
        );
        let number = text[..hit.offset as usize].matches('\n').count() as u64 + 1;
        assert!(
            text[line.offset as usize..].starts_with(&line.text),
            "{case:?}"
        );
        assert!(
            line.number == number && line.offset <= hit.offset,
            "{case:?}"
        );
    }
    if number.is_multiple_of(5) && !matches!(case.kind, Kind::Boolean(_)) {
        let count = collection.count(&query).unwrap().count;
        assert_eq!(count, expected.len() as u64, "{case:?}");
        let hits = collection.search(&query.positions_only(true)).unwrap().hits;
        let offsets = hits.iter().map(|it| it.offset as usize);
        assert!(offsets.eq(expected.iter().map(|it| it.1.0)), "{case:?}");
    }
    !expected.is_empty()
}

/// One segment that is searched through its index, and one that is scanned.
fn check_collection(index: &str, layout: &str, seed: u64, cases: usize) {
    let rng = &mut seeded(seed);
    let (mut large, small) = (documents(rng, "a", 9000), documents(rng, "b", 1500));
    let oracle = Oracle::new(Model(
        large.0.clone().into_iter().chain(small.0.clone()).collect(),
    ));
    (large.0).insert(PADDING.to_owned(), ("=".repeat(999) + "\n").repeat(2500));
    let world = World::served();
    (world.owner).ok(&["compact", "--loose", "--index", index, "--layout", layout]);
    world.add(&large);
    world.add(&small);
    let (collection, mut generator) = (world.owner.library(), Generator::new(seeded(seed), &large));

    // Parts of what folds as one, and text that folds to nothing.
    let exact = ["0443", "u00D", "e\\udd", "ﾊ", "ﾞ", "\t", "\u{a0}\t\u{ad}"].map(|it| Case {
        match_case: true,
        ..Kind::Strings(vec![it.to_owned()]).into()
    });
    let others = [
        Kind::Regex("u04[34]+".to_owned()),
        Kind::Regex(r"\t\S".to_owned()),
        Kind::Strings(vec!["sss".to_owned()]),
    ];
    for (number, case) in exact.into_iter().chain(others.map(Case::from)).enumerate() {
        assert!(check(&collection, &oracle, &case, number), "{case:?}");
    }
    let has_hits = |&number: &usize| check(&collection, &oracle, &generator.case(number), number);
    assert!((0..cases).filter(has_hits).count() > cases / 2);
}

#[test]
fn loose_lookups_find_what_a_scan_of_folded_text_finds() {
    check_collection("fm", "ordered", 1, 16);
}

#[test]
fn loose_lookups_in_a_tree_do() {
    check_collection("tree", "ordered", 2, 16);
}

#[test]
fn loose_reads_do() {
    check_collection("fm", "shuffled", 3, 48);
}

#[test]
fn loose_reads_in_a_tree_do() {
    check_collection("tree", "shuffled", 4, 48);
}
