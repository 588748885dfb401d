//! Members, roles and access lists.

use std::{collections::BTreeSet, fs};

use blindgrep_client::{AddOptions, Limit, Query};
use blindgrep_tests::{Model, Ran, Server, World, random_text, seeded};
use rand::{RngExt, seq::IndexedRandom};

use crate::model;

#[test]
fn twenty_members_each_see_what_a_filtered_scan_finds() {
    let (world, mut rng) = (World::served(), seeded(12));
    let groups: Vec<String> = (0..5).map(|it| format!("group{it}")).collect();
    groups
        .iter()
        .for_each(|group| drop(world.owner.ok(&["group", "create", group])));
    let members: Vec<_> = (0..20)
        .map(|number| {
            let mut names: Vec<String> = groups
                .iter()
                .filter(|_| rng.random_bool(0.3))
                .cloned()
                .collect();
            let args: Vec<&str> = names.iter().flat_map(|group| ["--group", group]).collect();
            let user = world.member(&format!("member{number}"), &args);
            names.push(format!("member{number}"));
            (user, names)
        })
        .collect();
    let everybody: Vec<&String> = groups
        .iter()
        .chain(members.iter().flat_map(|it| it.1.last()))
        .collect();

    let (owner, mut folders) = (world.owner.library(), Vec::new());
    for folder in 0..60 {
        let count = rng.random_range(0..4);
        let list: Vec<String> = everybody
            .sample(&mut rng, count)
            .map(|&it| it.clone())
            .collect();
        // Interleaved names, so that readable and hidden documents are neighbours once merged.
        let documents = Model(
            (0..50)
                .map(|it| (format!("{it}-{folder}"), random_text(&mut rng, 40)))
                .collect(),
        );
        documents
            .0
            .iter()
            .for_each(|(name, text)| world.write(name, text));
        let allow = format!(
            "--allow={}",
            if list.is_empty() {
                "everyone".to_owned()
            } else {
                list.join(",")
            }
        );
        world.owner.ok(&["add", &allow]
            .into_iter()
            .chain(documents.0.keys().map(String::as_str))
            .collect::<Vec<_>>());
        folders.push((list, documents));
    }
    owner.compact().unwrap();

    for (user, names) in &members {
        let readable = folders
            .iter()
            .filter(|(list, _)| list.is_empty() || list.iter().any(|it| names.contains(it)));
        let readable = Model(
            readable
                .flat_map(|(_, documents)| documents.0.clone())
                .collect(),
        );
        assert!(user.names().iter().eq(readable.0.keys()));
        let pattern = readable.sample(&mut rng, 4);
        let expected = readable.scan(&pattern, false);
        assert_eq!(user.hits(&["--all", &pattern]), expected);
        assert_eq!(user.count(&[&pattern]), expected.len());
    }
}

#[test]
fn a_hidden_document_looks_like_one_that_does_not_exist() {
    let commands: [&[&str]; 11] = [
        &["search", "needle"],
        &["search", "secret"],
        &["search", "-l", "needle"],
        &["count", "needle"],
        &["ls"],
        &["get", "hidden"],
        &["acl", "show", "hidden"],
        &["rm", "hidden"],
        &["export", "out"],
        &["status", "--json"],
        &["add", "hidden"],
    ];
    let seen = |has_hidden: bool| {
        let world = World::served();
        let writer = world.member("writer", &["--role", "writer"]);
        world.write("open", "needle z\n");
        world.write("hidden", "needle a secret\n".repeat(2000));
        world
            .owner
            .ok(&["add", if has_hidden { "." } else { "open" }]);
        if has_hidden {
            world.owner.ok(&["acl", "set", "hidden", "owner"]);
        }
        world.write("hidden", "the writer's own\n");
        let ran = commands.map(|args| writer.run(args));
        if has_hidden {
            assert_eq!(world.owner.names(), ["hidden", "hidden~2", "open"]);
            assert_eq!(world.owner.count(&["secret"]), 2000);
            assert_eq!(
                world.owner.ok(&["get", "hidden~2"]).stdout,
                "the writer's own\n"
            );
        }
        ran.map(|ran| {
            (
                ran.status,
                ran.stdout.replace(&writer.store, ""),
                ran.stderr,
            )
        })
    };
    let with_hidden = seen(true);
    assert_eq!(with_hidden[0].1, "open:1:needle z\n");
    assert_eq!(with_hidden, seen(false));
}

#[test]
fn lists_change_without_indexing_and_outlive_replacement() {
    let world = World::served();
    let ann = world.member("ann", &[]);
    world.add(&model(&[("a", "first")]));
    let calls = world
        .server()
        .watch(|| drop(world.owner.ok(&["acl", "set", "a", "owner"])));
    let routes: BTreeSet<&str> = calls.iter().map(|call| call.route.as_str()).collect();
    assert_eq!(routes, ["Commit", "GetHead"].into());
    world.add(&model(&[("a", "second")]));
    world.owner.ok(&["compact"]);
    assert_eq!(
        (
            world.owner.ok(&["acl", "show", "a"]).stdout.as_str(),
            ann.count(&["second"])
        ),
        ("owner\n", 0)
    );
    world.owner.ok(&["add", "a", "--allow", "owner,ann"]);
    assert_eq!(ann.count(&["second"]), 1);
}

#[test]
fn roles_bind_and_removal_is_immediate() {
    let world = World::served();
    world.add(&model(&[("a", "text")]));
    let (reader, writer) = (
        world.member("reader", &[]),
        world.member("writer", &["--role", "writer"]),
    );
    reader.run(&["rm", "a"]).fails_with("needs the writer role");
    writer
        .run(&["member", "remove", "reader"])
        .fails_with("needs the admin role");
    world
        .owner
        .run(&["member", "remove", "owner"])
        .fails_with("last admin");
    assert_eq!(reader.count(&["text"]), 1);
    world.owner.ok(&["member", "remove", "reader"]);
    reader.run(&["count", "text"]).fails_with("access denied");

    world
        .member("heir", &["--role", "admin"])
        .ok(&["member", "remove", "owner"]);
    let collection = writer.library();
    collection
        .put(&"b".into(), b"more text", &AddOptions::default())
        .unwrap();
    let results = collection
        .search(&Query::literal("text").limit(Limit::All))
        .unwrap();
    assert_eq!(results.hits.len(), 2);
}

#[test]
fn a_passphrase_comes_from_a_file_or_the_environment() {
    let world = World::local();
    world.write("phrase", "open sesame\r\n");
    world
        .owner
        .ok(&["passphrase", "--new-passphrase-file", "phrase"]);
    assert!(
        !fs::read_to_string(world.owner.home.join("identity.key"))
            .unwrap()
            .contains("bgsecret")
    );
    world.owner.run(&["ls"]).fails_with("BLINDGREP_PASSPHRASE");
    let with = |phrase| {
        Ran::from(
            world
                .owner
                .command(&["ls"])
                .env("BLINDGREP_PASSPHRASE", phrase)
                .output()
                .unwrap(),
        )
    };
    with("wrong").fails_with("wrong passphrase");
    assert_eq!(with("open sesame").status, 0);
    world.owner.ok(&["ls", "--passphrase-file", "phrase"]);
}

#[test]
fn an_invitation_pins_a_generated_certificate() {
    let mut world = World::local();
    let server = Server::start(&world.path().join("server"), &["--tls"]);
    let pin = server.fingerprint.as_deref().unwrap();
    world.owner.store = format!("https://{}/test", server.address);
    world.owner.run(&["init"]).fails_with("--pin");
    world
        .owner
        .run(&["init", "--pin", &"0".repeat(64)])
        .fails_with("not the pinned one");
    world.owner.ok(&["init", "--pin", pin]);
    world.add(&model(&[("a", "text")]));
    assert_eq!(world.member("ann", &[]).count(&["text"]), 1);
}
