//! The shuffled layout: no position is ever asked for in two different batches.

use std::{
    collections::{HashMap, HashSet},
    fs,
    path::PathBuf,
    process::Stdio,
    thread,
    time::Duration,
};

use blindgrep_server::transcript::{Positions, Record, Table};
use blindgrep_tests::{Model, User, World, copy_folder, files_under, random_text, seeded};
use rand::{RngExt, seq::IndexedRandom};

use crate::{
    model,
    network_faults::WebProxy,
    proxy::{Proxy, kill},
};

/// A default search in a tree logs and reads twice, and each call has a request and a reply.
pub const SEARCH_STEPS: usize = 8;

/// A collection of `documents` in the shuffled layout.
pub fn world(index: &str, documents: &Model) -> World {
    let world = World::served();
    (world.owner).ok(&["compact", "--layout", "shuffled", "--index", index]);
    world.add(documents);
    world
}

/// Lines that are mostly different, with a rare word and a frequent one.
pub fn documents(seed: u64, bytes: usize) -> Model {
    let rng = &mut seeded(seed);
    let mut text = |word: &str| format!("{}\n{word}\n", random_text(rng, bytes / 3));
    model(&[
        ("a", &text("needle")),
        ("b", &text("needle")),
        ("c", &text("unique")),
    ])
}

/// The different batches of each table, after checking that they share no position.
pub fn batches(calls: &[Record]) -> HashMap<Table, Vec<Vec<u32>>> {
    let distinct: HashSet<&Positions> = calls.iter().flat_map(|call| &call.positions).collect();
    let (mut batches, mut seen) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
    for Positions { table, blocks, .. } in distinct {
        for block in blocks {
            assert!(
                seen.insert((table, block)),
                "{table:?} {block} is in two batches"
            );
        }
        batches
            .entry(table.clone())
            .or_default()
            .push(blocks.clone());
    }
    batches
}

/// A route, the table and size of each batch, and the size of each log entry.
type Sizes = (String, Vec<(u32, usize)>, Vec<usize>);

/// What the store sees of some calls, but for the positions themselves.
fn sizes(calls: &[Record]) -> Vec<Sizes> {
    let size = |call: &Record| {
        let batches = (call.positions.iter()).map(|it| (it.table.number, it.blocks.len()));
        let entries = call.entries.iter().map(|entry| entry.bytes);
        (call.route.clone(), batches.collect(), entries.collect())
    };
    calls.iter().map(size).collect()
}

fn reads_folder(user: &User) -> Vec<PathBuf> {
    let mut files = files_under(&user.home);
    files.retain(|file| file.components().any(|part| part.as_os_str() == "reads"));
    files
}

fn stored_log(world: &World) -> Vec<PathBuf> {
    let mut entries = files_under(&world.server().data().join("collections/test/reads"));
    let place = |file: &PathBuf| file.file_name()?.to_str()?.parse::<u64>().ok();
    entries.retain(|file| place(file).is_some());
    entries.sort_by_key(place);
    entries
}

#[track_caller]
pub fn assert_finds(user: &User, documents: &Model, pattern: &str) {
    let (hits, expected) = (user.hits(&[pattern]), documents.scan(pattern, false));
    assert_eq!(hits.len(), expected.len().min(10), "{pattern:?}");
    assert!(hits.iter().all(|hit| expected.contains(hit)), "{pattern:?}");
}

/// Three devices search at once, for each other's patterns. They are killed, lose replies and are
/// restored from old copies. `is_read_out` says that a search may soon have nothing left to ask for.
///
/// Returns each table's usual size of a batch, and its batches.
fn search_unreliably(
    world: &World,
    documents: &Model,
    is_read_out: bool,
) -> Vec<(usize, Vec<Vec<u32>>)> {
    let usual = world
        .server()
        .watch(|| assert_finds(&world.owner, documents, "needle"));
    let usual = batches(&usual);
    let patterns = ["needle", "unique", "absent!", "abdc", "ddd"];

    thread::scope(|scope| {
        for number in 0..3 {
            let user = match number {
                0 => world.owner.clone(),
                _ => world.device(&format!("device{number}")),
            };
            let old_copy = world.path().join(format!("copy{number}"));
            scope.spawn(move || {
                let (rng, losing) = (
                    &mut seeded(number),
                    WebProxy::before(world).for_home(&user.home),
                );
                let holding = Proxy::before(&world.server().address);
                let held = User {
                    store: holding.store.clone(),
                    ..user.clone()
                };
                for round in 0..12 {
                    let search = ["search", patterns.choose(rng).unwrap()];
                    match round % 4 {
                        0 => copy_folder(&user.home, &old_copy),
                        // Between them, the devices are killed at every step.
                        1 if !is_read_out => {
                            let step = (3 * number as usize + round / 4) % SEARCH_STEPS;
                            holding.interrupt(&held, &search, step, kill);
                        }
                        1 | 2 => {
                            let mut doomed = user.command(&search);
                            let doomed = doomed.stdout(Stdio::null()).stderr(Stdio::null());
                            let mut child = doomed.spawn().unwrap();
                            thread::sleep(Duration::from_millis(rng.random_range(5..150)));
                            kill(&mut child);
                        }
                        _ => copy_folder(&old_copy, &user.home),
                    }
                    let search = |user: &User| assert_finds(user, documents, search[1]);
                    match is_read_out {
                        false => {
                            losing.failing(["/Append", "/Read"].choose(rng).unwrap(), 502, search)
                        }
                        true => search(&user),
                    }
                }
            });
        }
    });

    let batches = batches(&world.server().transcript());
    assert_eq!(batches.len(), usual.len());
    let with_usual = |(table, batches)| (usual[&table][0].len(), batches);
    batches.into_iter().map(with_usual).collect()
}

#[test]
fn three_unreliable_devices_never_show_a_position_twice() {
    let documents = documents(1, 1_500_000);
    for (usual, batches) in search_unreliably(&world("tree", &documents), &documents, false) {
        assert!(batches.len() > 36, "{}", batches.len());
        assert!(batches.iter().all(|it| it.len() == usual), "{batches:?}");
    }
}

#[test]
fn nor_do_they_while_the_tables_run_out() {
    let documents = documents(12, 20_000);
    let (world, mut read) = (world("tree", &documents), 0);
    for (usual, batches) in search_unreliably(&world, &documents, true) {
        // Only the last batch is smaller, and holds what was left.
        let odd = Vec::from_iter(batches.iter().filter(|it| it.len() != usual));
        assert!(
            odd.len() <= 1 && odd.iter().all(|it| it.len() < usual),
            "{batches:?}"
        );
        read += batches.concat().len();
    }
    let reads = &world.owner.ok(&["status", "--json"]).json()[0]["reads"];
    assert_eq!(reads["pages"], read);
}

#[test]
fn repeated_new_and_absent_patterns_look_alike_in_every_segment() {
    for index in ["fm", "tree"] {
        let documents = documents(2, 400_000);
        let world = world(index, &documents);
        world.owner.ok(&["count", "needle"]);
        world.owner.ok(&["search", "needle"]);
        for command in ["search", "count"] {
            let view = |pattern| {
                sizes(
                    &world
                        .server()
                        .watch(|| drop(world.owner.run(&[command, pattern]))),
                )
            };
            let views = ["needle", "needle", "a", "unique", "absent!"].map(view);
            assert!(
                views.iter().all(|it| *it == views[0]),
                "{index} {command}: {views:?}"
            );
            assert!(
                views[0]
                    .iter()
                    .all(|call| matches!(&*call.0, "Append" | "Read"))
            );
        }
        batches(&world.server().transcript());
    }
}

#[test]
fn a_table_that_is_read_to_its_end_is_read_no_more() {
    let documents = documents(3, 9000);
    let (world, rng) = (world("tree", &documents), &mut seeded(4));
    let other = world.device("other");
    for round in 0..14 {
        assert_finds(
            [&world.owner, &other][round % 2],
            &documents,
            &documents.sample(rng, 5),
        );
    }
    let calls = world
        .server()
        .watch(|| assert_finds(&other, &documents, "needle"));
    assert!(
        calls.iter().all(|call| call.route == "GetHead"),
        "{calls:?}"
    );
    let reads = &world.owner.ok(&["status", "--json"]).json()[0]["reads"];
    let read: usize = batches(&world.server().transcript())
        .values()
        .flatten()
        .map(Vec::len)
        .sum();
    assert!(
        reads["pages_read"] == read && reads["pages"] == read,
        "{reads}"
    );
}

#[test]
fn a_lost_or_damaged_cache_is_rebuilt_from_the_log() {
    let documents = documents(5, 300_000);
    let world = world("tree", &documents);
    let ways: [fn(&mut Vec<u8>); 3] = [
        Vec::clear,
        |bytes| bytes.truncate(bytes.len() * 2 / 3),
        |bytes| bytes.iter_mut().step_by(50).for_each(|byte| *byte ^= 1),
    ];
    for (spoil, name) in ways
        .into_iter()
        .flat_map(|way| [(way, "log"), (way, "table-2")])
    {
        assert_finds(&world.owner, &documents, "needle");
        let file = reads_folder(&world.owner)
            .into_iter()
            .find(|it| it.ends_with(name))
            .unwrap();
        let mut bytes = fs::read(&file).unwrap();
        spoil(&mut bytes);
        fs::write(file, bytes).unwrap();
    }
    assert_finds(&world.owner, &documents, "needle");
    batches(&world.server().transcript());
}

#[test]
fn a_rolled_back_or_altered_log_is_tampering_until_compact() {
    let documents = documents(6, 300_000);
    let world = world("tree", &documents);
    let is_refused = |user: &User| {
        let calls = world
            .server()
            .watch(|| user.run(&["search", "needle"]).fails_with("tampering"));
        assert!(calls.iter().all(|call| call.route != "Read"));
    };
    assert_finds(&world.owner, &documents, "needle");
    let log = stored_log(&world);
    fs::copy(&log[0], &log[1]).unwrap();
    is_refused(&world.owner);
    is_refused(&world.device("new"));
    log.iter().for_each(|entry| fs::remove_file(entry).unwrap());
    world.owner.ok(&["forget"]);
    is_refused(&world.owner);
    // The pages that the device has kept still show that there was a log.
    let own_log = reads_folder(&world.owner)
        .into_iter()
        .find(|it| it.ends_with("log"));
    fs::write(own_log.unwrap(), "damaged").unwrap();
    is_refused(&world.owner);

    world.owner.ok(&["compact"]);
    assert!(reads_folder(&world.owner).is_empty());
    assert_finds(&world.owner, &documents, "needle");
    batches(&world.server().transcript());
}

#[test]
fn a_device_that_missed_a_compact_asks_for_nothing_old() {
    let documents = documents(7, 300_000);
    let world = world("tree", &documents);
    let stale = world.device("stale");
    assert_finds(&stale, &documents, "needle");
    assert_finds(&world.owner, &documents, "unique");
    let old = batches(&world.server().transcript());
    world.owner.ok(&["compact"]);
    assert!(stored_log(&world).is_empty());
    let new = batches(
        &world
            .server()
            .watch(|| assert_finds(&stale, &documents, "unique")),
    );
    assert!(!new.is_empty() && new.keys().all(|table| !old.contains_key(table)));
}

#[test]
fn the_one_identity_can_replace_its_key() {
    let documents = documents(11, 9000);
    let world = world("tree", &documents);
    let lost = world.device("lost");
    assert_finds(&lost, &documents, "needle");
    world.owner.ok(&["rekey"]);
    assert_finds(&world.owner, &documents, "needle");
    lost.run(&["ls"]).fails_with("denied");
}

#[test]
fn a_spoiled_filler_is_reported_like_a_wanted_page() {
    let documents = documents(8, 300_000);
    let world = world("tree", &documents);
    let parts = files_under(&world.server().data());
    let text = parts
        .iter()
        .find(|it| it.to_string_lossy().ends_with("-2-0"))
        .unwrap();
    let honest = fs::read(text).unwrap();
    let spoiled = honest
        .iter()
        .enumerate()
        .map(|(at, byte)| byte ^ u8::from(at > 99 && at % 500 == 0));
    fs::write(text, spoiled.collect::<Vec<u8>>()).unwrap();
    for pattern in ["absent!", "needle"] {
        world
            .owner
            .run(&["search", pattern])
            .fails_with("tampering");
    }
    fs::write(text, honest).unwrap();
    assert_finds(&world.owner, &documents, "needle");
    batches(&world.server().transcript());
}

#[test]
fn files_come_back_through_either_layout_and_members_are_refused() {
    let documents = documents(9, 60_000);
    let world = World::served();
    world.add(&documents);
    let photo: Vec<u8> = seeded(10).random_iter().take(100_000).collect();
    world.write("photo", &photo);
    world.owner.ok(&["add", "photo"]);
    let key = world.stranger("ann").ok(&["id"]).stdout;
    let add_ann = ["member", "add", "ann", key.trim()];
    for layout in ["shuffled", "ordered"] {
        world.owner.ok(&["compact", "--layout", layout]);
        assert_eq!(
            world.owner.ok(&["status", "--json"]).json()[0]["layout"],
            layout
        );
        assert_eq!(
            world.owner.hits(&["--all", "ab"]),
            documents.scan("ab", false)
        );
        assert_eq!(world.owner.ok(&["get", "b"]).stdout, documents.0["b"]);
        assert!(world.owner.ok(&["get", "photo"]).bytes == photo);
        world.owner.ok(&["check"]);
        if layout == "shuffled" {
            world
                .owner
                .run(&add_ann)
                .fails_with("compact --layout ordered");
        }
    }
    world.owner.ok(&add_ann);
    let refused = world.owner.run(&["compact", "--layout", "shuffled"]);
    refused.fails_with("one identity");
}
