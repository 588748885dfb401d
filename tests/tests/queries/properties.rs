//! Seeded queries of every kind give what the oracle gives.

use std::collections::BTreeMap;

use blindgrep_client::{Collection, Error, Goal, Hit, IndexKind, Limit, Line, Query, Results};
use blindgrep_index::{SEPARATOR, fold_char, text_table};
use blindgrep_tests::{Model, World, is_shuffled, pages_route, random_text, seeded};
use rand::RngExt;

use crate::{
    generate::{Generator, PAYLOAD_BYTES, documents},
    oracle::{Case, Expression, Kind, Span, lines},
};

fn spans(hits: &[Hit]) -> BTreeMap<String, Vec<Span>> {
    let mut spans = BTreeMap::<_, Vec<_>>::new();
    for hit in hits {
        let span = (hit.offset as usize, hit.len as usize, hit.distance);
        spans.entry(hit.doc.to_string()).or_default().push(span);
    }
    spans
}

/// Checks a hit's line, and that its context goes as far as it may.
///
/// Only a line that does not fit a page, less the `reserved` bytes, may be cut.
fn check_lines(case: &Case, text: &str, hit: &Hit, reserved: usize) {
    let (all, own) = (lines(text), hit.line.as_deref().unwrap());
    let number = text[..hit.offset as usize].matches('\n').count() + 1;
    let shown: Vec<&Line> = hit.before.iter().chain([own]).chain(&*hit.after).collect();
    for (line, number) in shown.iter().zip(number - hit.before.len()..) {
        let (start, whole) = all.get(number - 1).copied().unwrap_or_default();
        assert_eq!(line.number, number as u64, "{case:?}");
        assert!(
            text[line.offset as usize..].starts_with(&line.text),
            "{case:?}"
        );
        match line.cut_before || line.cut_after {
            true => assert!(whole.len() > PAYLOAD_BYTES - 8 - reserved, "{case:?}"),
            false => assert_eq!(
                (line.offset as usize, &*line.text),
                (start, whole),
                "{case:?}"
            ),
        }
    }
    let before = (case.context.0 as usize).min(number - 1);
    let after = (case.context.1 as usize).min(all.len().saturating_sub(number));
    let is_cut_short = |len, wanted, is_cut| len < wanted && is_cut;
    let (first, last) = (shown[0], shown[shown.len() - 1]);
    assert!(
        (hit.before.len() == before || is_cut_short(hit.before.len(), before, first.cut_before))
            && (hit.after.len() == after || is_cut_short(hit.after.len(), after, last.cut_after)),
        "{case:?}: {hit:?}"
    );
}

/// Searches with `limit`, and compares the outcome with the oracle's.
fn check(
    collection: &Collection,
    model: &Model,
    case: &Case,
    query: Query,
    limit: Limit,
) -> Results {
    let results =
        (collection.search(&query.limit(limit))).unwrap_or_else(|e| panic!("{case:?}: {e}"));
    let (found, expected) = (spans(&results.hits), case.expected(model));
    if results.more {
        let Limit::Hits(most) = limit else {
            panic!("{case:?}: hits were left out");
        };
        assert_eq!(results.hits.len() as u64, most, "{case:?}");
        assert!(
            expected.values().flatten().count() as u64 > most,
            "{case:?}"
        );
        for (doc, spans) in &found {
            assert!(
                spans.iter().all(|it| expected[doc].contains(it)),
                "{case:?}"
            );
        }
    } else {
        assert_eq!(found, expected, "{case:?}");
    }
    let is_cut = |line: &Line| line.cut_before || line.cut_after;
    let lines = |hit: &Hit| {
        hit.line.as_deref().is_some_and(is_cut) || hit.before.iter().chain(&*hit.after).any(is_cut)
    };
    let has_cuts = results.hits.iter().any(lines);
    let is_tree = has_cuts && collection.status().unwrap().index == IndexKind::Tree;
    for hit in results.hits.iter().take(50) {
        check_lines(
            case,
            &model.0[&hit.doc.to_string()],
            hit,
            if is_tree { 66 } else { 0 },
        );
    }
    results
}

fn check_tallies(collection: &Collection, model: &Model, case: &Case, query: &Query) {
    let is_boolean = matches!(case.kind, Kind::Boolean(_));
    let tally = |(doc, spans): (String, Vec<Span>)| {
        (
            doc,
            spans.iter().filter(|it| it.1 > 0 || !is_boolean).count() as u64,
        )
    };
    let expected: Vec<_> = case.expected(model).into_iter().map(tally).collect();
    let documents = collection.matching(query).unwrap().documents.into_iter();
    let found: Vec<_> = documents
        .map(|(doc, count)| (doc.to_string(), count))
        .collect();
    assert_eq!(found, expected, "{case:?}");
}

/// Two segments that are searched by lookups and one that is scanned, and what a member may read.
///
/// Hidden padding makes the two large. It holds the term `0` four million times. One identity
/// can hide nothing from itself, so in the shuffled layout those documents are removed instead.
fn large_world(segments: &[Model], index: &str) -> (World, Collection, Model) {
    let (world, mut readable) = (World::served().with_index(index), Model::default());
    let member = world.member_or_device("reader", &[]);
    world.owner.ok(&["group", "create", "inner"]);
    for (number, segment) in segments.iter().enumerate() {
        let mut stored = segment.clone();
        let mut hidden = vec![segment.0.keys().nth(4).unwrap().clone()];
        if number < 2 {
            hidden.push(format!("padding{number}"));
            let padding = ("0".repeat(999) + "\n").repeat(2500);
            stored.0.insert(hidden[1].clone(), padding);
        }
        world.add(&stored);
        for name in &hidden {
            match is_shuffled() {
                true => world.owner.ok(&["rm", name]),
                false => world.owner.ok(&["acl", "set", name, "inner"]),
            };
        }
        (readable.0).extend(stored.0.into_iter().filter(|it| !hidden.contains(&it.0)));
    }
    let (removed, _) = readable.0.pop_last().unwrap();
    world.owner.ok(&["rm", &removed]);
    (world, member.library(), readable)
}

#[test]
fn lookups_find_what_the_oracle_finds() {
    check_lookups("fm");
}

#[test]
fn lookups_in_a_tree_find_what_the_oracle_finds() {
    check_lookups("tree");
}

fn check_lookups(index: &str) {
    let rng = &mut seeded(1);
    let segments = ["a", "b", "c"].map(|folder| documents(rng, folder, 9, 3500));
    let (_world, collection, model) = large_world(&segments, index);
    let mut generator = Generator::new(seeded(2), &segments);
    let cases = 56;
    let (mut looked_up, mut with_hits) = (0, 0);
    for number in 0..cases {
        let case = generator.case(number);
        let limit = match generator.rng.random_range(0..6) {
            0 => Limit::Hits(2),
            1 => Limit::Hits(10),
            _ => Limit::All,
        };
        if number % 7 == 6 {
            check_tallies(&collection, &model, &case, &case.query());
            continue;
        }
        let results = check(&collection, &model, &case, case.query(), limit);
        let last = results.stats.calls.last().unwrap();
        looked_up += usize::from(last.route == pages_route());
        with_hits += usize::from(!results.hits.is_empty());
    }
    assert!(
        looked_up > cases / 2 && with_hits > cases / 2,
        "{looked_up}, {with_hits}"
    );

    // A term too frequent to locate is settled by the text of the documents that are left.
    let word = |text: &str| Expression::Phrase(vec![text.to_owned()]);
    let rare = model.0["01a/doc.log"]
        .split_whitespace()
        .max_by_key(|it| it.len());
    for frequent in [word("0"), Expression::Not(Box::new(word("00")))] {
        let both = Expression::And(Box::new([word(rare.unwrap()), frequent]));
        let case = Case::from(Kind::Boolean(both));
        let results = check(&collection, &model, &case, case.query(), Limit::All);
        assert_eq!(results.stats.calls.last().unwrap().route, pages_route());
    }
    // Limited searches with more candidates than the first rounds have room for.
    let frequent = [
        Kind::Regex("a.?b.?c".to_owned()),
        Kind::Regex("e[a-z]{8}e".to_owned()),
        Kind::Strings(vec!["0".to_owned(), "zzzzz".to_owned()]),
        Kind::Boolean(Expression::Not(Box::new(word("e")))),
    ];
    for case in frequent.map(Case::from) {
        check(&collection, &model, &case, case.query(), Limit::Hits(10));
    }
}

#[test]
fn matches_that_span_pages_are_found_by_lookups() {
    let (filler, dots) = ("filler\n".repeat(1000), ".".repeat(4000));
    let mut text = format!(
        "{filler}left{dots}right\n{filler}lazy{}dog\n",
        "\n".repeat(2500)
    );
    let line_start = text.len();
    text += &dots;
    // Writes a word across the place where the last line is chopped.
    let stored = [text.as_bytes(), &[SEPARATOR]].concat();
    let directory = text_table(&stored, PAYLOAD_BYTES).unwrap().1;
    let chop = directory
        .range(directory.page_of(line_start as u32 + 1000))
        .end as usize;
    text.replace_range(chop - 5..chop + 5, "straddling");
    let (world, model) = (World::served(), Model([("text".to_owned(), text)].into()));
    world.add(&model);
    let collection = world.owner.library();
    let phrase = Expression::Phrase(vec!["lazy".to_owned(), "dog".to_owned()]);
    for kind in [
        Kind::Regex("^left.*right$".to_owned()),
        Kind::Regex(r"\bstrad.....\b".to_owned()),
        Kind::Errors("stradXXing".to_owned(), 2),
        Kind::Mismatches("Xtraddling".to_owned(), 1),
        Kind::Boolean(phrase),
    ] {
        let case = Case::from(kind);
        let results = check(&collection, &model, &case, case.query(), Limit::All);
        assert_eq!(results.hits.len(), 1, "{case:?}");
        // A shuffled table that has been read to its end needs no call but for the head.
        let route = results.stats.calls.last().unwrap().route;
        assert!(
            route == pages_route() || (is_shuffled() && route == "GetHead"),
            "{route}"
        );
    }
}

#[test]
fn scans_find_what_the_oracle_finds() {
    let rng = &mut seeded(3);
    let segments = ["a", "b"].map(|folder| documents(rng, folder, 4, 2500));
    let (world, mut model) = (World::served(), Model::default());
    for segment in &segments {
        world.add(segment);
        model.0.extend(segment.0.clone());
    }
    let (collection, mut generator) = (world.owner.library(), Generator::new(seeded(4), &segments));
    let mut cases: Vec<Case> = (0..80).map(|number| generator.case(number)).collect();
    // More characters than the automaton follows.
    for _ in 0..3 {
        let (pattern, most) = generator.misspelling(70);
        cases.push(Kind::Errors(pattern.clone(), most).into());
        cases.push(Kind::Mismatches(pattern, most).into());
    }
    let without_literals = [r"^$", r"\d+", r"q*", r"^", r"\s+$", r"\A\w", r"[^a]\z"];
    cases.extend(without_literals.map(|it| Kind::Regex(it.to_owned()).into()));
    for (number, case) in cases.iter().enumerate() {
        let query = case.query().scan(true);
        match number % 5 {
            0 => check_tallies(&collection, &model, case, &query),
            1 => drop(check(&collection, &model, case, query, Limit::Hits(2))),
            _ => drop(check(&collection, &model, case, query, Limit::All)),
        }
    }
}

#[test]
fn approximate_matches_in_repetitive_text_agree_with_the_oracle() {
    let (rng, world) = (&mut seeded(5), World::served());
    let model = Model([("text".to_owned(), random_text(rng, 1500))].into());
    world.add(&model);
    let collection = world.owner.library();
    for number in 0..120 {
        let pattern = model.sample(rng, 9).replace('\n', "a");
        let most = rng.random_range(0..pattern.chars().count().min(4)) as u32;
        let kind = [Kind::Errors, Kind::Mismatches][number % 2](pattern, most);
        let case = Case {
            whole_words: number % 3 == 0,
            ..kind.into()
        };
        check(
            &collection,
            &model,
            &case,
            case.query().scan(true),
            Limit::All,
        );
    }
}

#[test]
fn a_scan_of_a_large_document_splits_it_between_lines() {
    let world = World::served();
    let model = Model([("text".to_owned(), "one two\n\n".repeat(70_000))].into());
    world.add(&model);
    let count = |pattern| {
        let query = Query::regex(pattern).scan(true);
        world.owner.library().count(&query).unwrap().count
    };
    assert_eq!([count("^one two$"), count("^$")], [70_000; 2]);
}

#[test]
fn every_match_of_a_regex_holds_its_literals() {
    let (segments, world) = ([documents(&mut seeded(6), "a", 4, 2000)], World::served());
    world.add(&segments[0]);
    let (collection, mut generator) = (world.owner.library(), Generator::new(seeded(7), &segments));
    let mut checked = 0;
    for number in 0..160 {
        let case = Case {
            match_case: number % 4 == 0,
            ..Kind::Regex(generator.regex()).into()
        };
        let query = case.query().positions_only(true);
        let groups = match collection.explain(&query, Goal::Search) {
            Err(Error::NeedsScan { .. }) => continue,
            explained => explained.unwrap().literals,
        };
        for (doc, spans) in case.expected(&segments[0]) {
            for (start, len, _) in spans {
                let matched = segments[0].0[&doc][start..start + len].chars();
                let folded = matched.map(fold_char).collect::<String>().into_bytes();
                let occurs = |it: &Vec<u8>| folded.windows(it.len()).any(|part| part == it);
                assert!(groups.iter().all(|it| it.iter().any(occurs)), "{case:?}");
                checked += groups.len();
            }
        }
    }
    assert!(checked > 160, "{checked}");
}
