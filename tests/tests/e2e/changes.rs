//! Collections that change.

use std::{fs, thread};

use blindgrep_tests::{Model, World, files_under, is_shuffled, random_text, seeded};
use rand::{RngExt, seq::IteratorRandom};

use crate::model;

#[test]
fn random_changes_keep_to_a_plain_model() {
    let (world, mut rng) = (World::served(), seeded(5));
    let (mut stored, mut on_disk) = (Model::default(), Model::default());
    fs::create_dir(world.owner.files.join("d")).unwrap();
    for step in 0..70 {
        let (name, bytes) = (
            format!("d/{}", rng.random_range(0..16)),
            rng.random_range(0..3000),
        );
        let text = random_text(&mut rng, bytes);
        match rng.random_range(0..20) {
            0..12 => {
                world.add(&model(&[(&name, &text)]));
                on_disk.0.insert(name.clone(), text.clone());
                stored.0.insert(name, text);
            }
            12..16 => {
                let Some(name) = stored.0.keys().choose(&mut rng).cloned() else {
                    continue;
                };
                world.owner.ok(&["rm", &name]);
                stored.0.remove(&name);
            }
            16..19 => {
                if let Some(gone) = on_disk.0.keys().choose(&mut rng).cloned() {
                    fs::remove_file(world.owner.files.join(&gone)).unwrap();
                    on_disk.0.remove(&gone);
                }
                world.write(&name, &text);
                on_disk.0.insert(name, text);
                world.owner.ok(&["sync", "d"]);
                stored = on_disk.clone();
            }
            _ => drop(world.owner.ok(&["compact"])),
        }
        assert!(
            world.owner.names().iter().eq(stored.0.keys()),
            "step {step}"
        );
        let pattern = stored.sample(&mut rng, 5);
        let expected = stored.scan(&pattern, false);
        match step % 4 {
            0 => assert_eq!(
                world.owner.hits(&["--all", &pattern]),
                expected,
                "step {step}"
            ),
            2 => assert_eq!(
                world.owner.count(&[&pattern]),
                expected.len(),
                "step {step}"
            ),
            _ => {}
        }
    }
    world.owner.ok(&["check"]);
}

fn storage(world: &World, field: &str) -> u64 {
    world.owner.ok(&["status", "--json"]).json()[0]["storage"][field]
        .as_u64()
        .unwrap()
}

#[test]
fn segments_stay_few_and_compaction_erases_what_was_removed() {
    let world = World::served();
    world.add(&model(&[
        ("big", &random_text(&mut seeded(6), 200_000)),
        ("kept", "kept"),
    ]));
    for number in 0..14 {
        world.add(&model(&[(&format!("note{number}"), "a note")]));
    }
    assert!(storage(&world, "segments") <= 10);
    assert_eq!(world.owner.count(&["note"]), 14);
    world.owner.ok(&["rm", "big"]);
    assert_eq!(world.owner.hits(&["ж"]), []);
    let parts = || files_under(&world.server().data().join("collections/test/parts"));
    let before = parts();
    world.owner.ok(&["compact"]);
    assert_eq!(
        (
            storage(&world, "segments"),
            storage(&world, "removed_bytes")
        ),
        (1, 0)
    );
    assert!(
        parts()
            .iter()
            .all(|part| !before.contains(part) || part.ends_with(".lock"))
    );
    assert_eq!(world.owner.names().len(), 15);
}

#[test]
fn unchanged_files_and_finished_segments_are_not_sent_again() {
    let world = World::served();
    let mut rng = seeded(7);
    (0..6).for_each(|it| world.write(format!("d/{it}"), random_text(&mut rng, 4000)));
    // The state after an interruption: the first segments are committed.
    world
        .owner
        .ok(&["add", "d/0", "d/1", "d/2", "d/3", "--segment-size", "9K"]);
    assert_eq!(storage(&world, "segments"), 2);
    let commits = || {
        let calls = world
            .server()
            .watch(|| drop(world.owner.ok(&["add", "d", "--segment-size", "9K"])));
        let count = |route| calls.iter().filter(|call| call.route == route).count();
        (count("Upload"), count("Commit"))
    };
    // A tree, which the shuffled layout starts with, has one table less.
    let tables = 8 - usize::from(is_shuffled());
    assert_eq!([commits(), commits()], [(tables, 1), (0, 0)]);
}

#[test]
fn sync_mirrors_only_its_folder_and_never_a_missing_one() {
    let world = World::local();
    world.add(&model(&[
        ("d/gone", "1"),
        ("d/same", "2"),
        ("d/changed", "3"),
        ("d2/other", "4"),
    ]));
    fs::remove_file(world.owner.files.join("d/gone")).unwrap();
    fs::remove_dir_all(world.owner.files.join("d2")).unwrap();
    world.write("d/changed", "5");
    world.write("d/new", "6");
    let before = world.owner.names();
    let plan = world.owner.ok(&["sync", "./d/", "--dry-run"]).stdout;
    assert_eq!(plan, "add d/new\nupdate d/changed\nremove d/gone\n");
    world.owner.run(&["sync", "d2"]).fails_with("d2");
    assert_eq!(world.owner.names(), before);
    world.owner.ok(&["sync", "d"]);
    assert_eq!(
        world.owner.names(),
        ["d/changed", "d/new", "d/same", "d2/other"]
    );
    world.owner.ok(&["rm", "-r", "d"]);
    assert_eq!(world.owner.names(), ["d2/other"]);
}

#[test]
fn writers_compactions_and_searches_overlap_safely() {
    for world in [World::served(), World::local()] {
        let fixed = model(&[("fixed", "a steady needle\n")]);
        world.add(&fixed);
        let writers =
            ["ann", "bob"].map(|name| (name, world.member_or_device(name, &["--role", "writer"])));
        let (world, reader) = (&world, world.member_or_device("reader", &[]));
        thread::scope(|scope| {
            for (name, writer) in &writers {
                scope.spawn(move || {
                    for number in 0..6 {
                        let file = format!("{name}{number}");
                        world.write(&file, "added");
                        writer.ok(&["add", &file]);
                    }
                    writer.ok(&["rm", &format!("{name}0")]);
                });
            }
            scope.spawn(|| (0..4).for_each(|_| drop(world.owner.ok(&["compact"]))));
            for _ in 0..3 {
                assert_eq!(reader.hits(&["needle"]), fixed.scan("needle", false));
            }
        });
        assert_eq!((reader.names().len(), reader.count(&["added"])), (11, 10));
        world.owner.ok(&["check"]);
    }
}

#[test]
fn a_full_store_leaves_the_collection_as_it_was() {
    let world = World::served_with(&["--quota", "200K"]);
    world.add(&model(&[("small", "needle")]));
    world.write("large", random_text(&mut seeded(8), 300_000));
    world.owner.run(&["add", "large"]).fails_with("no room");
    assert_eq!(world.owner.names(), ["small"]);
    world.owner.ok(&["check"]);
}
