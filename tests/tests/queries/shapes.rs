//! What the server sees of each kind of query.

use std::fs;

use blindgrep_client::{Goal, Query};
use blindgrep_server::transcript::Record;
use blindgrep_tests::{World, files_under, pages_route, shapes};

use crate::world_of;

/// Rare words among lines that make many pages.
fn world() -> World {
    let filler = "plain filler text\n".repeat(300);
    let text = |words: &str| format!("{filler}{words}\n{filler}");
    let world = world_of(&[
        ("a.txt", &text("the quick brown fox")),
        ("b.txt", &text("a lazy\n dog, and a quick cat")),
        ("c.log", &text("Mississippi 1817")),
        ("list", "fox\ndog\n"),
    ]);
    // The first search sends keys and downloads directories.
    world.owner.ok(&["search", "fox"]);
    world
}

fn seen(world: &World, command: &str) -> Vec<Record> {
    let args: Vec<&str> = command.split(';').collect();
    world.shapes_of(|| {
        let ran = world.owner.run(&args);
        assert!(ran.status < 2, "{command}: {}", ran.stderr);
    })
}

/// Each group is commands, with `;` between their arguments, that must look alike.
fn assert_alike(groups: &[&[&str]]) {
    assert_alike_in(&world(), groups);
    let tree = world().with_index("tree");
    tree.owner.ok(&["search", "fox"]);
    assert_alike_in(&tree, groups);
}

fn assert_alike_in(world: &World, groups: &[&[&str]]) {
    for group in groups {
        let first = seen(world, group[0]);
        assert!(!first.is_empty());
        for other in &group[1..] {
            assert_eq!(seen(world, other), first, "{other} and {}", group[0]);
        }
    }
}

#[test]
fn default_searches_of_three_or_four_terms_all_look_alike() {
    assert_alike(&[&[
        "search;--bool;quick brown fox",
        "search;--bool;none OR nothing OR nowhere OR never",
        "search;--bool;\"lazy dog\" NOT zebra",
        "search;-E;qu.ck",
        r"search;-E;-s;Mississippi \d+|a literal far longer than the length class",
        "search;--wildcard;ab*sent",
        "search;--errors;3;the quack brwn fax",
        "search;--mismatches;2;a pattern that is nowhere, and much longer than any of its pieces",
    ]]);
}

#[test]
fn filters_and_negation_do_not_show() {
    assert_alike(&[&[
        "search;fox",
        "search;-w;fo",
        "search;-w;filler",
        "search;-g;*.log;quick",
        "search;--range;0..9;absent",
        "search;--bool;NOT fox",
    ]]);
}

#[test]
fn the_options_of_grep_and_of_sequences_do_not_show_what_was_sought() {
    assert_alike(&[
        &[
            "search;fox",
            "search;-q;fox",
            "search;-q;--all;absent",
            "search;-S;Fox",
            "search;-m1;-x;fox",
            "search;--vimgrep;-tlog;quick",
            "search;quick;a.txt",
            "search;--circular;fox",
        ],
        &["count;-s;fox", "count;-S;fox", "count;-S;Fox"],
        &["search;--all;fox", "search;-c;quick", "search;-co;absent"],
        &["search;--both-strands;GAAGCC", "search;--both-strands;GCTT"],
        &[
            "search;--degenerate;ACGTACGTACGTACGTACGT",
            "search;--degenerate;CCNGG",
        ],
    ]);
    let world = world();
    let mistyped =
        world.shapes_of(|| assert_eq!(world.owner.run(&["search", "fox", "z"]).status, 2));
    assert_eq!(mistyped, seen(&world, "search;fox"));
}

#[test]
fn other_outputs_look_alike_within_a_class() {
    assert_alike(&[
        &["search;--top;1;quick", "search;-l;absent"],
        &["search;-l;--bool;quick NOT cat", "count;--bool;no OR never"],
        &["search;--all;-E;qu.ck", "count;-E;ab.ent"],
        &["search;-C;2;fox", "search;-C;5;absent"],
        &[r"search;--scan;-E;\d+", "count;--scan;--bool;a b c"],
    ]);
}

#[test]
fn files_of_patterns_and_dictionaries_look_alike() {
    let world = world();
    world.write("three", "fox\ndog\ncat\n");
    world.write("four", "absent\nabsent\nabsent\nabsent\n");
    for command in ["search;-f;", "match;--dictionary;list;"] {
        let [one, other] = ["three", "four"].map(|it| seen(&world, &format!("{command}{it}")));
        assert!(one.iter().any(|call| call.route == pages_route()));
        assert_eq!(one, other);
    }
    assert_ne!(seen(&world, "search;-f;three"), seen(&world, "search;fox"));
}

#[test]
fn a_spoiled_table_is_reported_after_the_usual_rounds() {
    let mut world = world();
    let lookups = |calls: &[Record]| {
        let batches = shapes(calls).into_iter().flat_map(|call| call.batches);
        batches.collect::<Vec<_>>()
    };
    let honest = lookups(&seen(&world, "search;-E;qu.ck"));
    // The text, then the suffixes too, then the steps too.
    for table in ["-2-0", "-1-0", "-0-0"] {
        let parts = files_under(&world.server().data());
        let part = parts
            .iter()
            .find(|it| it.to_string_lossy().ends_with(table));
        let mut bytes = fs::read(part.unwrap()).unwrap();
        bytes[100..].iter_mut().for_each(|byte| *byte ^= 0x55);
        fs::write(part.unwrap(), bytes).unwrap();
        world.restart_server();
        let calls = world.server().watch(|| {
            let ran = world.owner.run(&["search", "-E", "qu.ck"]);
            ran.fails_with("tampering");
        });
        assert_eq!(lookups(&calls), honest, "{table}");
    }
}

#[test]
fn explaining_makes_no_lookup_and_foretells_the_rounds() {
    let world = world();
    let calls = seen(&world, "search;--explain;-E;qu.ck");
    assert!(calls.iter().all(|call| call.batches.is_empty()));

    let collection = world.owner.library();
    for query in [Query::literal("fox"), Query::boolean("quick brown fox")] {
        let cost = collection.explain(&query, Goal::Search).unwrap().cost;
        let results = collection.search(&query).unwrap();
        let lookups: usize = results.stats.calls.iter().map(|call| call.lookups).sum();
        assert!(!results.hits.is_empty());
        assert_eq!((results.stats.rounds(), cost.rounds), (6, 6));
        assert_eq!(lookups as u64, cost.lookups);
    }
}
