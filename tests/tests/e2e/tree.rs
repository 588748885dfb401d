//! The String B-tree, whose blind search gives rows even for a pattern that is absent.

use blindgrep_server::transcript::Record;
use blindgrep_tests::{Model, User, World, is_shuffled, random_text, seeded};
use rand::RngExt;

use crate::model;

/// Too much text to be scanned by the client, in which only `0` occurs.
fn padding() -> String {
    ("0".repeat(999) + "\n").repeat(4300)
}

fn assert_agrees(user: &User, model: &Model, pattern: &str) {
    let expected = model.scan(pattern, false);
    assert_eq!(user.count(&["--", pattern]), expected.len(), "{pattern:?}");
    assert_eq!(
        user.hits(&["--all", "--", pattern]),
        expected,
        "{pattern:?}"
    );
    let shown = user.hits(&["--", pattern]);
    assert!(shown.iter().all(|it| expected.contains(it)), "{pattern:?}");
    assert!(shown.len() >= expected.len().min(10), "{pattern:?}");
}

fn seen(world: &World, args: &[&str]) -> Vec<Record> {
    let run = || assert!(world.owner.run(args).status < 2, "{args:?}");
    world.shapes_of(run)
}

#[test]
fn patterns_of_any_length_agree_with_a_scan_and_so_do_those_one_letter_off() {
    let (world, rng) = (World::served().with_index("tree"), &mut seeded(1));
    let (text, footer) = (random_text(rng, 9000), random_text(rng, 300));
    let mails = (0..12).map(|it| (format!("mail{it:02}"), random_text(rng, 400) + &footer));
    let all = Model(mails.chain([("text".to_owned(), text)]).collect());
    world.add(&all);
    for (number, chars) in [1, 3, 8, 40, 64, 64, 100, 200].into_iter().enumerate() {
        let source = &all.0[["text", "mail03"][number % 2]];
        let mut letters: Vec<char> = source.chars().collect();
        // The ends of documents are edges too.
        letters.truncate(letters.len() - [0, 0, 7][number % 3]);
        let mut letters = letters.split_off(letters.len() - chars);
        assert_agrees(&world.owner, &all, &String::from_iter(&letters));
        letters[rng.random_range(..chars)] = 'q';
        assert_agrees(&world.owner, &all, &String::from_iter(&letters));
    }
}

#[test]
fn an_absent_pattern_is_never_reported_even_if_a_hidden_document_lends_it_rows() {
    let world = World::served().with_index("tree");
    let (long, hidden) = ("x".repeat(64), "the secret merger\n".repeat(30));
    world.add(&model(&[
        ("open", &format!("plain words\n{long}y\n")),
        ("hidden", &hidden),
        ("padding", &padding()),
    ]));
    let reader = world.member("reader", &[]);
    world.owner.ok(&["acl", "set", "hidden", "owner"]);
    world.owner.ok(&["acl", "set", "padding", "owner"]);
    let beyond_the_depth = format!("{long}z");
    for user in [&world.owner, &reader] {
        for absent in ["secret marger", "plain wards", &beyond_the_depth] {
            assert_eq!(user.count(&[absent]), 0);
            for flags in [&[][..], &["--positions"], &["-l"], &["--all"], &["-s"]] {
                let ran = user.run(&[&["search"], flags, &[absent]].concat());
                assert_eq!((ran.status, &*ran.stdout), (1, ""), "{absent} {flags:?}");
            }
        }
        let negated = user.ok(&["search", "-l", "--bool", "plain NOT wards"]);
        assert_eq!(negated.stdout, "open\n");
    }
    assert_eq!(world.owner.count(&["secret merger"]), 30);
    assert_eq!(reader.count(&["secret merger"]), 0);
    assert_eq!(reader.count(&[&format!("{long}y")]), 1);
}

#[test]
fn all_patterns_of_up_to_64_bytes_look_alike_and_take_two_rounds() {
    let world = World::served().with_index("tree");
    let text = random_text(&mut seeded(3), 30_000) + "\nq one of its kind!\n" + &"y\n".repeat(3000);
    world.add(&model(&[("a", &text)]));
    world.owner.ok(&["count", "a"]);
    let (frequent, absent) = ("y\n".repeat(32), "z".repeat(64));
    for command in [&["search"][..], &["search", "--positions"], &["count"]] {
        let view = |pattern: &str| seen(&world, &[command, &[pattern]].concat());
        let first = view("y");
        // A round of reads is logged first.
        assert_eq!(
            first.len(),
            if is_shuffled() { 4 } else { 2 },
            "{command:?}"
        );
        for pattern in ["q", "z", "one of its kine!", &frequent, &absent] {
            assert_eq!(view(pattern), first, "{command:?} {pattern:?}");
        }
    }
    // The rows that an absent pattern borrows must not choose a class.
    let all = |pattern| seen(&world, &["search", "--all", pattern]);
    for absent in ["z", "y\nz", "\u{1}"] {
        assert_eq!(all(absent), all("q"));
    }
}

#[test]
fn rows_that_prove_false_in_some_segments_neither_hide_hits_nor_show() {
    let (world, mut all) = (World::served().with_index("tree"), Model::default());
    for (number, word) in ["needles", "noodles", "needled"].into_iter().enumerate() {
        let text = format!("{word}\n{}\n", "-".repeat(1500)).repeat(12);
        let segment = model(&[(&format!("d{number}"), &text)]);
        let padding = model(&[(&format!("padding{number}"), &padding())]);
        world.add(&Model(
            padding.0.into_iter().chain(segment.0.clone()).collect(),
        ));
        all.0.extend(segment.0);
        assert_agrees(&world.owner, &all, word);
        assert_eq!(
            seen(&world, &["search", word]),
            seen(&world, &["search", "nowhere"])
        );
    }
}

#[test]
fn compact_converts_either_way_and_both_kinds_are_searched_meanwhile() {
    let world = World::served();
    let writer = world.member("writer", &["--role", "writer"]);
    world.owner.ok(&["group", "create", "board", "--isolated"]);
    let all = model(&[("board", "a board needle\n"), ("open", "an open needle\n")]);
    for (name, flags) in [("board", &["--allow", "board"][..]), ("open", &[])] {
        world.write(name, &all.0[name]);
        world.write(format!("{name}-padding"), padding());
        (world.owner).ok(&[&["add", name, &format!("{name}-padding")], flags].concat());
    }
    let state = || {
        for pattern in ["needle", "open needle", "board needle", "open noodle"] {
            assert_agrees(&world.owner, &all, pattern);
        }
        let status = world.owner.ok(&["status", "--json"]).json().remove(0);
        format!(
            "{} {}",
            status["index"], status["storage"]["unconverted_segments"]
        )
    };
    // This member lacks the board's key, and so leaves its segment as it is.
    writer.ok(&["compact", "--index", "tree"]);
    assert_eq!(state(), "\"tree\" 1");
    let status = world.owner.ok(&["status"]).stdout;
    assert!(status.contains("tree, but for 1 segment until `compact`"));
    world.owner.ok(&["compact"]);
    assert_eq!(state(), "\"tree\" 0");
    world.owner.ok(&["check"]);
    assert_eq!(world.owner.ok(&["get", "open"]).stdout, all.0["open"]);
    world.owner.ok(&["compact", "--index", "fm"]);
    assert_eq!(state(), "\"fm\" 0");
}

#[test]
fn init_chooses_the_index_and_never_ignores_the_choice() {
    let world = World::local();
    let store = world.path().join("other").display().to_string();
    let owner = User {
        store: store.clone(),
        ..world.owner.clone()
    };
    let refused = owner.run(&["init", &store, "--index", "bush"]);
    assert!(refused.status == 2 && refused.stderr.contains("`fm` or `tree`"));
    owner.ok(&["init", &store, "--index", "tree"]);
    owner.ok(&["init", &store]);
    (owner.run(&["init", &store, "--index", "fm"])).fails_with("compact --index fm");
    world.write("a", "some words\n");
    owner.ok(&["add", "a", "--segment-size", "2G"]);
    (owner.run(&["add", "a", "--segment-size", "3G"])).fails_with("2 GiB");
    // The first search also sends the lookup key.
    assert_eq!(owner.count(&["words"]), 1);
    assert_eq!(
        owner.ok(&["search", "--stats", "words"]).stats()["rounds"],
        2
    );
    assert_eq!(owner.ok(&["status", "--json"]).json()[0]["index"], "tree");
    (owner.run(&["search", "--scheme", "tfhe", "words"])).fails_with("tfhe");
}
