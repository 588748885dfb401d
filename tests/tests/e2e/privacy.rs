//! What the server sees.

use std::{collections::HashSet, fs};

use blindgrep_tests::{World, files_under, is_shuffled, random_text, seeded, shapes};

use crate::model;

#[test]
fn all_patterns_of_one_class_look_alike_and_no_ciphertext_repeats() {
    let world = World::served_with(&["--transcript-ciphertexts"]);
    let text = format!(
        "{}\nq one of its kind!\n{}",
        random_text(&mut seeded(3), 30_000),
        "y".repeat(3000)
    );
    world.add(&model(&[("a", &text)]));
    world.add(&model(&[("b", "a small segment, scanned by the client\n")]));
    world.owner.ok(&["count", "a"]);
    let patterns = [
        "z",
        "q",
        "y",
        "y",
        "not in any text!",
        "one of its kind!",
        "yyyyyyyyyyyyyyyy",
        "scanned",
    ];
    let mut pieces = HashSet::new();
    for command in [&["search"][..], &["search", "--positions"], &["count"]] {
        let views = patterns.map(|pattern| {
            world
                .server()
                .watch(|| assert!(world.owner.run(&[command, &[pattern]].concat()).status < 2))
        });
        assert!(views[0].len() >= 4);
        for view in &views {
            assert_eq!(shapes(view), shapes(&views[0]), "{command:?}");
            let queries = view
                .iter()
                .flat_map(|call| &call.batches)
                .flat_map(|it| &it.ciphertexts);
            for piece in queries.flat_map(|hex| hex.as_bytes().chunks_exact(32)) {
                assert!(pieces.insert(piece.to_vec()), "request bytes repeat");
            }
        }
    }
    assert!(pieces.len() > 1000);
}

#[test]
fn asking_for_everything_shows_only_the_class() {
    let world = World::served();
    let text = [
        "x\n".repeat(700),
        "y\n".repeat(2500),
        "z\n".repeat(2600),
        "-".repeat(400_000),
    ]
    .concat();
    world.add(&model(&[("a", &text)]));
    world.owner.ok(&["count", "x"]);
    let view = |pattern| {
        world.shapes_of(|| drop(world.owner.ok(&["search", "--all", "--positions", pattern])))
    };
    assert_eq!(view("x"), view("y"));
    assert_ne!(view("y"), view("z"));
}

#[test]
fn getting_one_small_file_looks_like_getting_another() {
    let world = World::served();
    world.add(&model(&[
        ("a", &random_text(&mut seeded(4), 20_000)),
        ("b", "short"),
        ("pad", &"-".repeat(90_000)),
    ]));
    world.write("c", b"\x89PNG\r\n\x1a\n\0\0\0\xff\xfe\0\x01");
    world.owner.ok(&["add", "c"]);
    let view = |name| world.shapes_of(|| drop(world.owner.ok(&["get", name])));
    view("a");
    assert_eq!(view("a"), view("b"));
    // The shuffled layout shows which segment holds the file.
    assert_eq!(view("a") == view("c"), !is_shuffled());
}

#[test]
fn no_text_name_or_pattern_reaches_the_server() {
    let world = World::served();
    world.add(&model(&[(
        "secretfolder/secretname.txt",
        &"confidential words\n".repeat(500),
    )]));
    world.owner.ok(&["group", "create", "secretgroup"]);
    world
        .member("secretmember", &["--group", "secretgroup"])
        .ok(&["search", "confidential"]);
    world.owner.ok(&["get", "secretfolder/secretname.txt"]);
    let kept = files_under(&world.path().join("server"));
    assert!(kept.len() > 10);
    for file in kept {
        let name = file.strip_prefix(world.path()).unwrap().display();
        let seen = format!(
            "{name} {}",
            String::from_utf8_lossy(&fs::read(&file).unwrap())
        );
        for secret in [
            "secretfolder",
            "secretname",
            "secretgroup",
            "secretmember",
            "confidential",
        ] {
            assert!(
                !seen.contains(secret) && !seen.contains(&hex::encode(secret)),
                "{secret} in {name}"
            );
        }
    }
}
