//! The shape of a search in a collection that has been lived in, and `--strict`.

use blindgrep_server::transcript::Record;
use blindgrep_tests::{Model, Ran, User, World, random_text, seeded};

use crate::model;

/// Absent, rare, frequent, and 3,000 times in a log that is gone.
const PATTERNS: [&str; 4] = ["absent", "seldom", "ab", "needle"];

const UNSETTLED: &str = "the results may be incomplete";
const REVEALED: &str = "the server saw that this search had more candidates";

/// Its live needles sort after those of the log, so the first positions hold none of them.
fn first_documents() -> Model {
    let mut rng = seeded(14);
    let mut text = |end| random_text(&mut rng, 15_000) + end;
    model(&[
        ("a.md", &text("\nneedle x\n")),
        ("b.txt", &text("\nNeedle y, seldom\n")),
        ("c.txt", &text("\nneedle z\n")),
        ("back.txt", &text("\nSeldom\n")),
        ("log", &"needle a\n".repeat(3000)),
    ])
}

/// Fifty pages with `Word`, and after them one with `word`.
fn many_candidates() -> World {
    let world = World::served();
    let page = format!("Word a\n{}", "-\n".repeat(1000));
    world.add(&model(&[("a", &(page.repeat(50) + "word z\n"))]));
    world
}

/// Runs `command` for each pattern, and asserts that the server saw the same of all.
#[track_caller]
fn look_alike(world: &World, user: &User, command: &[&str], patterns: &[&str]) -> Vec<Ran> {
    let (mut ran, mut views) = (Vec::new(), Vec::<Vec<Record>>::new());
    for &pattern in patterns {
        let run = || ran.push(user.run(&[command, &[pattern]].concat()));
        views.push(world.shapes_of(run));
        assert_eq!(views.last(), views.first(), "{command:?} {pattern}");
    }
    assert!(
        views[0]
            .iter()
            .any(|call| call.batches.len() + call.positions.len() > 0)
    );
    assert!(ran.iter().all(|it| it.status < 2), "{ran:?}");
    ran
}

/// `count` and `search` leave one transcript, and are exact.
fn check_plain(world: &World, user: &User, truth: &Model) {
    user.ok(&["count", "a"]);
    let counts = look_alike(world, user, &["count"], &PATTERNS);
    let searches = look_alike(world, user, &["search", "--json"], &PATTERNS);
    for ((pattern, count), search) in PATTERNS.iter().zip(counts).zip(searches) {
        let expected = truth.scan(pattern, false);
        assert_eq!(count.stdout, format!("{}\n", expected.len()));
        assert_eq!(search.json().len(), expected.len().min(10), "{pattern}");
        for hit in search.json() {
            assert!((expected.iter()).any(|it| hit["doc"] == it.doc && hit["offset"] == it.offset));
        }
    }
}

/// What a command prints on a terminal.
#[cfg(target_os = "linux")]
fn on_terminal(user: &User, args: &str) -> String {
    let mut script = std::process::Command::new("script");
    script.args(["-qc", &format!("\"$BIN\" {args}"), "/dev/null"]);
    let variables = [
        ("BLINDGREP_HOME", &user.home),
        ("BIN", &blindgrep_tests::binary()),
    ];
    script.envs(variables).env("BLINDGREP_STORE", &user.store);
    Ran::from(script.output().unwrap()).stdout
}

#[test]
fn an_edit_a_removal_and_a_readdition_leave_one_transcript() {
    let (world, mut truth) = (World::served(), first_documents());
    let owner = &world.owner;
    world.add(&truth);
    let edit = model(&[("log", "needle rotated\n")]);
    world.add(&edit);
    truth.0.extend(edit.0);
    owner.ok(&["rm", "c.txt", "back.txt"]);
    truth.0.remove("c.txt");
    owner.ok(&["add", "back.txt"]);
    check_plain(&world, owner, &truth);

    for filter in [&["-s"][..], &["-w"], &["-g", "*.txt"], &["-E"]] {
        let strict = |command| [&[command, "--strict"], filter].concat();
        let counts = look_alike(&world, owner, &strict("count"), &PATTERNS);
        let searches = look_alike(&world, owner, &strict("search"), &PATTERNS);
        for ((pattern, count), search) in PATTERNS.iter().zip(counts).zip(searches) {
            let is_word = |hit: &blindgrep_tests::Found| {
                let (before, rest) = truth.0[&hit.doc].split_at(hit.offset as usize);
                !before.ends_with(char::is_alphanumeric)
                    && !rest[pattern.len()..].starts_with(char::is_alphanumeric)
            };
            let mut expected = truth.scan(pattern, filter == ["-s"]);
            expected.retain(|hit| filter[0] != "-g" || hit.doc.ends_with(".txt"));
            expected.retain(|hit| filter != ["-w"] || is_word(hit));
            assert_eq!(count.stdout, format!("{}\n", expected.len()), "{filter:?}");
            let lines = expected
                .iter()
                .map(|it| format!("{}:{}:{}", it.doc, it.line, it.text));
            let mut lines: Vec<String> = lines.collect();
            lines.dedup();
            assert_eq!(search.stdout.lines().count(), lines.len().min(10));
            assert!((search.stdout.lines()).all(|line| lines.iter().any(|it| it == line)));
        }
    }
}

#[test]
fn three_live_hits_are_found_among_3000_removed_or_hidden_ones() {
    let (world, mut truth) = (World::served(), first_documents());
    world.add(&truth);
    truth.0.remove("log");
    assert_eq!(truth.scan("needle", false).len(), 3);

    let reader = world.member("reader", &[]);
    world.owner.ok(&["acl", "set", "log", "owner"]);
    check_plain(&world, &reader, &truth);
    world.owner.ok(&["rm", "log"]);
    check_plain(&world, &world.owner, &truth);
}

#[test]
fn a_strict_search_says_what_it_left() {
    let world = many_candidates();
    let owner = &world.owner;
    let complete = owner.ok(&["search", "-s", "word"]);
    assert_eq!(
        (&*complete.stdout, &*complete.notices()),
        ("a:50051:word z\n", "")
    );

    let commands = [
        &["search", "--stats"][..],
        &["search", "--stats", "--all"],
        &["search", "--stats", "-l"],
        &["search", "--stats", "--top", "1"],
        &["count", "--stats", "--json"],
    ];
    for command in commands {
        let command = [command, &["-s", "--strict"]].concat();
        let ran = look_alike(&world, owner, &command, &["absent", "word"]);
        assert!(!ran[0].stderr.contains(UNSETTLED) && ran[0].stats()["unsettled"].is_null());
        assert!(ran[1].stderr.contains(UNSETTLED) && ran[1].stats()["unsettled"] == true);
    }
    let count = owner.run(&["count", "-s", "--strict", "--json", "word"]);
    assert_eq!(count.json()[0]["unsettled"], true);
}

#[test]
fn strictness_can_be_a_devices_default() {
    let world = many_candidates();
    let (owner, other) = (&world.owner, world.member("other", &[]));
    let is_strict = |user: &User, flags: &[&str]| {
        let run = |more: &[&str]| user.run(&[&["search", "-s", "word"], flags, more].concat());
        let plan = run(&["--explain", "--json"]).json().remove(0);
        let has_stopped = run(&[]).stderr.contains(UNSETTLED);
        assert!(plan["strict"] == has_stopped && plan["may_grow"] == !has_stopped);
        has_stopped
    };
    let status = || owner.ok(&["status", "--json"]).json().remove(0);
    assert!(!is_strict(owner, &[]) && status()["strict"] == false);
    owner.ok(&["strict", "on"]);
    owner.ok(&["forget"]);
    assert!(is_strict(owner, &[]) && status()["strict"] == true);
    assert!(owner.ok(&["status"]).stdout.contains("strict     on"));
    assert!(!is_strict(owner, &["--strict", "--no-strict"]) && !is_strict(&other, &[]));
    owner.ok(&["strict", "off"]);
    assert!(!is_strict(owner, &[]) && is_strict(owner, &["--no-strict", "--strict"]));
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_is_told_when_a_search_showed_more_than_was_asked() {
    let world = many_candidates();
    let told = |args| on_terminal(&world.owner, args).contains(REVEALED);
    assert!(told("search -s word") && told("count -s word"));
    assert!(!told("search word") && !told("search -s --all word"));
}

#[test]
fn status_warns_of_more_removed_text_than_a_device_keeps() {
    let world = World::served();
    let (owner, reader) = (&world.owner, world.member("reader", &[]));
    let line = "-".repeat(63) + "\n";
    let (kept, over) = (line.repeat(1 << 16), line.repeat(10));
    world.add(&model(&[
        ("kept", &kept),
        ("over", &over),
        ("stays", &(kept.clone() + &over + &over)),
    ]));
    let warns = |user: &User| user.ok(&["status"]).stdout.contains("awaits `compact`");
    owner.ok(&["rm", "kept"]);
    assert!(!warns(owner));
    owner.ok(&["rm", "over"]);
    assert!(warns(owner) && !warns(&reader));
    let status = owner.ok(&["status", "--json"]).json().remove(0);
    assert_eq!(status["storage"]["needs_compacting"], true);
    #[cfg(target_os = "linux")]
    assert!(on_terminal(&reader, "status").contains("awaits `compact`"));
}
