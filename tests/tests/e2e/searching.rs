//! Literal search against a plain scan, and grep's habits.

use std::{fs, io::Read, process::Stdio};

use blindgrep_tests::{Model, Ran, World, is_shuffled, random_text, seeded};
use rand::RngExt;

use crate::model;

#[test]
fn every_form_of_search_agrees_with_a_plain_scan() {
    let (world, mut rng, mut all) = (World::served(), seeded(1), Model::default());
    for (segment, bytes) in [9000, 1500, 300].into_iter().enumerate() {
        let documents = (0..4).map(|it| {
            (
                format!("{it}-{segment}.txt"),
                random_text(&mut rng, bytes * it),
            )
        });
        let part = Model(documents.collect());
        world.add(&part);
        all.0.extend(part.0);
    }
    for round in 0..24 {
        let pattern =
            all.sample(&mut rng, [2, 6, 40][round % 3]) + ["", "z"][usize::from(round % 8 == 7)];
        let match_case = rng.random_bool(0.3);
        let (case, expected) = (
            if match_case { "-s" } else { "-i" },
            all.scan(&pattern, match_case),
        );
        assert_eq!(
            world.owner.hits(&["--all", case, &pattern]),
            expected,
            "{pattern:?}"
        );
        match round % 4 {
            0 => assert_eq!(world.owner.count(&[case, &pattern]), expected.len()),
            1 => {
                let mut names: Vec<&str> = expected.iter().map(|hit| hit.doc.as_str()).collect();
                names.dedup();
                let listed = world.owner.run(&["search", "-l", case, &pattern]).stdout;
                assert_eq!(listed.lines().collect::<Vec<_>>(), names);
            }
            2 => {
                let hits = world.owner.hits(&["--all", "--positions", case, &pattern]);
                assert!(
                    hits.iter()
                        .map(|it| (&it.doc, it.offset))
                        .eq(expected.iter().map(|it| (&it.doc, it.offset)))
                );
            }
            _ => {
                let hits = world.owner.hits(&[case, &pattern]);
                assert_eq!(hits.len(), expected.len().min(10));
                assert!(hits.iter().all(|hit| expected.contains(hit)));
            }
        }
    }
}

#[test]
fn a_search_prints_ten_lines_and_says_when_there_are_more() {
    let world = World::local();
    let lines = |count: usize, word: &str| format!("{word} and {word}\r\n").repeat(count);
    world.add(&model(&[
        ("ten", &lines(10, "Tea")),
        ("eleven", &lines(11, "Egg")),
    ]));
    let exact = world.owner.ok(&["search", "tea"]);
    let expected: String = (1..=10)
        .map(|line| format!("ten:{line}:Tea and Tea\n"))
        .collect();
    assert_eq!((exact.stdout, exact.stderr.as_str()), (expected, ""));
    let cut = world.owner.ok(&["search", "egg", "--stats"]);
    assert_eq!(cut.stdout.lines().count(), 10);
    assert!(cut.stderr.contains("more hits"));
    // Shuffled tables as small as these were read to their ends by the first search.
    assert_eq!(cut.stats()["rounds"], if is_shuffled() { 1 } else { 6 });
    let first = world
        .owner
        .ok(&["search", "egg", "--limit", "2", "--positions"]);
    assert_eq!(first.stdout, "eleven:0\neleven:8\n");
    let absent = world.owner.run(&["search", "-s", "tea"]);
    assert_eq!((absent.status, absent.stdout.as_str()), (1, ""));
}

#[test]
fn matching_case_finds_a_rare_spelling_among_many_others() {
    let world = World::served();
    let text = format!(
        "{}needLE\n",
        format!("needle {}\n", "x".repeat(60)).repeat(3000)
    );
    let documents = model(&[("a", &text)]);
    world.add(&documents);
    assert_eq!(
        world.owner.hits(&["-s", "needLE"]),
        documents.scan("needLE", true)
    );
    assert_eq!(world.owner.count(&["-s", "needle"]), 3000);
}

#[test]
fn odd_files_are_searchable() {
    let world = World::served();
    fs::create_dir(world.owner.files.join("nothing")).unwrap();
    world.owner.ok(&["add", "nothing"]);
    assert_eq!(world.owner.count(&["a"]), 0);
    world.add(&model(&[("empty", "")]));
    assert_eq!(world.owner.hits(&["a"]), []);

    let (half, run) = ("0123456789".repeat(500_000), "a".repeat(1_000_000));
    let long = format!("{half}needle{half}");
    world.add(&model(&[
        ("long", &long),
        ("nul", "some text\0 with a needle\0 in it\n"),
        ("run", &run),
    ]));
    assert_eq!(world.owner.count(&["aaa"]), 999_998);
    assert_eq!(world.owner.hits(&["aaa"]).len(), 10);
    let hits = world.owner.hits(&["needle"]);
    let places: Vec<_> = hits
        .iter()
        .map(|hit| (hit.doc.as_str(), hit.offset, hit.line))
        .collect();
    assert_eq!(places, [("long", 5_000_000, 1), ("nul", 18, 1)]);
    assert!(hits[0].text.contains("789needle012") && hits[0].text.len() < 300);
    assert_eq!(world.owner.ok(&["get", "empty"]).bytes, b"");
    assert!(world.owner.ok(&["get", "run"]).stdout == run);
}

#[test]
fn a_long_pattern_is_checked_across_pages() {
    let (world, text) = (
        World::served(),
        random_text(&mut seeded(2), 9000).replace('\n', ""),
    );
    world.add(&model(&[("a", &text)]));
    let start = text.ceil_char_boundary(1500);
    let pattern = &text[start..text.floor_char_boundary(start + 500)];
    let hits = world.owner.hits(&["-s", pattern]);
    assert_eq!(
        hits.iter().map(|hit| hit.offset).collect::<Vec<_>>(),
        [start as u64]
    );
}

#[test]
fn colour_comes_with_escapes_for_control_characters() {
    let world = World::local();
    world.add(&model(&[("a\x1b[2J", "one \x1b]0;title\x07 red \u{9b}\n")]));
    let coloured = world
        .owner
        .ok(&["search", "--color", "always", "red"])
        .stdout;
    let expected = "\x1b[35ma\\u{1b}[2J\x1b[0m:\x1b[32m1\x1b[0m:\
                    one \\u{1b}]0;title\\u{7} \x1b[1;31mred\x1b[0m \\u{9b}\n";
    assert_eq!(coloured, expected);
    let json = world.owner.ok(&["search", "--json", "red"]);
    assert!(!json.stdout.trim_end().contains(char::is_control));
    assert_eq!(json.json()[0]["text"], "one \x1b]0;title\x07 red \u{9b}");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let world = World::local();
    world.add(&model(&[("a", &"word\n".repeat(30_000))]));
    let mut command = world.owner.command(&["search", "--all", "word"]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 4])
        .unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.status, ran.stderr.as_str()), (0, ""));
}

#[test]
fn the_identity_file_is_private_and_all_that_a_new_machine_needs() {
    let (world, documents) = (World::served(), model(&[("a", "some words\n")]));
    world.add(&documents);
    let key = world.owner.home.join("identity.key");
    assert!(
        world
            .owner
            .ok(&["init"])
            .stderr
            .contains(&format!("back up {}", key.display()))
    );
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&key.metadata().unwrap()) & 0o777,
        0o600
    );
    let restored = world.stranger("restored");
    fs::create_dir(&restored.home).unwrap();
    fs::copy(key, restored.home.join("identity.key")).unwrap();
    assert_eq!(restored.hits(&["words"]), documents.scan("words", false));
}

#[test]
fn a_key_that_the_server_has_lost_is_sent_again() {
    let mut world = World::served();
    world.add(&model(&[("a", "some words\n")]));
    assert_eq!(world.owner.count(&["words"]), 1);
    fs::remove_dir_all(world.server().data().join("cache")).unwrap();
    world.restart_server();
    let calls = world
        .server()
        .watch(|| assert_eq!(world.owner.count(&["words"]), 1));
    assert_eq!(
        calls.iter().filter(|call| call.route == "PutKey").count(),
        1
    );
}
