//! Each mistake gets one clear line and status 2.

use std::fs;

use blindgrep_tests::{Server, World, files_under, is_shuffled};

use crate::model;

#[test]
fn mistakes_in_arguments_name_their_cause() {
    let world = World::local();
    world.add(&model(&[("a", "text\n")]));
    let long = "x".repeat(4097);
    let cases: [(&[&str], &str); 10] = [
        (&["search", ""], "the pattern is empty"),
        (&["count", &long], "the limit is 4096"),
        (&["add", "a", "missing"], "missing"),
        (&["sync", "missing"], "missing"),
        (&["get", "b"], "b: no such document"),
        (&["rm", "a", "b"], "b: no such document"),
        (&["search", "--both-strands", "text"], "bases"),
        (
            &["add", "a", "--allow", "nobody"],
            "no member or group named nobody",
        ),
        (&["join", "bginvite1cut"], "not a valid invitation"),
        (&["ls", "--store", "elsewhere"], "there is no store here"),
    ];
    for (args, cause) in cases {
        world.owner.run(args).fails_with(cause);
    }
    assert_eq!(world.owner.names(), ["a"]);
}

#[test]
fn a_wrong_or_missing_key_is_refused() {
    let world = World::served();
    let stranger = world.stranger("stranger");
    stranger
        .run(&["search", "a"])
        .fails_with("there is no identity");
    stranger.ok(&["id"]);
    stranger.run(&["search", "a"]).fails_with("access denied");
    stranger
        .run(&["init"])
        .fails_with("belongs to another identity");
}

#[test]
fn an_unreachable_server_is_named() {
    let world = World::local();
    let mut server = Server::start(&world.path().join("server"), &[]);
    server.kill();
    let store = format!("http://{}/test", server.address);
    world
        .owner
        .run(&["search", "--store", &store, "a"])
        .fails_with(&server.address);
}

#[test]
fn every_damaged_object_fails_the_check() {
    let world = World::local();
    world.add(&model(&[("a", "some text\n")]));
    let objects = files_under(&world.path().join("store/collections"));
    let objects: Vec<_> = objects
        .iter()
        .filter(|it| it.metadata().unwrap().len() > 0)
        .collect();
    assert_eq!(objects.len(), 9 - usize::from(is_shuffled()));
    for object in objects {
        let sound = fs::read(object).unwrap();
        let mut changed = sound.clone();
        changed[sound.len() / 2] ^= 1;
        for damaged in [&changed[..], &sound[..sound.len() - 1]] {
            fs::write(object, damaged).unwrap();
            world.owner.run(&["check"]).fails_with("damage");
        }
        fs::write(object, sound).unwrap();
    }
    world.owner.ok(&["check"]);
}

#[test]
fn a_damaged_cache_is_refilled() {
    let (world, documents) = (World::local(), model(&[("a", "some text\n")]));
    world.add(&documents);
    world.owner.ok(&["count", "text"]);
    for file in files_under(&world.owner.home.join("collections")) {
        fs::write(file, "junk").unwrap();
    }
    assert_eq!(world.owner.hits(&["text"]), documents.scan("text", false));
}

#[test]
fn server_and_client_read_a_token_file_alike() {
    let world = World::local();
    let file = world.path().join("token");
    let flag = ["--operator-token-file", file.to_str().unwrap()];
    fs::write(&file, " \n").unwrap();
    let serve = [
        &["serve", "--dir", "unused", "--listen", "127.0.0.1:0"][..],
        &flag,
    ]
    .concat();
    world.owner.run(&serve).fails_with("is empty");

    fs::write(&file, "\u{feff}sesame \r\nfor the staging server\r\n").unwrap();
    let server = Server::start(&world.path().join("server"), &flag);
    let store = format!("http://{}/guarded", server.address);
    world.owner.run(&["init", &store]).fails_with("token");
    world.owner.ok(&[&["init", &store][..], &flag].concat());
}

#[cfg(unix)]
#[test]
fn endless_input_is_refused() {
    let world = World::local();
    let https = "https://127.0.0.1:1/test";
    for args in [
        &["search", "-f", "/dev/zero"][..],
        &["ls", "--store", https, "--ca", "/dev/zero"],
        &[
            "serve",
            "--dir",
            "d",
            "--listen",
            "127.0.0.1:0",
            "--operator-token-file",
            "/dev/zero",
        ],
    ] {
        world.owner.run(args).fails_with("over the limit");
    }
}
