//! A collection from its creation to its end.

mod groups;
mod keys;
mod restoring;
mod watching;

use std::fs;

use blindgrep_tests::{Listener, Ran, Server, User, World, eventually, files_under};

/// A new machine, with a copy of `user`'s identity file and nothing else.
pub fn machine(world: &World, name: &str, user: &User) -> User {
    let home = world.stranger(name).home;
    fs::create_dir_all(&home).unwrap();
    fs::copy(user.home.join("identity.key"), home.join("identity.key")).unwrap();
    User {
        home,
        ..user.clone()
    }
}

/// The same person, who leaves the choice of store to the default.
fn by_default(user: &User) -> User {
    User {
        store: String::new(),
        ..user.clone()
    }
}

#[test]
fn a_collection_is_lived_through() {
    let world = World::local();
    world.write("token", "the operator's own token");
    let token = world.owner.files.join("token").display().to_string();
    let server = Server::start(
        &world.path().join("server"),
        &["--operator-token-file", &token],
    );
    let store = format!("http://{}/work", server.address);
    let laptop = by_default(&world.stranger("laptop"));
    laptop.ok(&["init", &store, "--operator-token-file", &token]);

    world.write("notes/a", "first needle");
    world.write("mail/b", "second needle");
    let watch = ["sync", "notes", "mail", "--watch", "--interval", "0.2"];
    let watch = Listener::start(&mut laptop.command(&watch));
    eventually("the first sync", || laptop.names().len() == 2);
    world.write("notes/2024/c", "third needle");
    eventually("the new file", || laptop.names().len() == 3);
    assert!(watch.stop().success());

    let desktop = machine(&world, "desktop", &laptop);
    (desktop.run(&["use", &store.replace("work", "wrok")])).fails_with("no such collection");
    assert_eq!(desktop.ok(&["stores"]).stdout, "");
    desktop.ok(&["use", &store]);
    assert_eq!(
        desktop.ok(&["stores"]).stdout,
        format!("{store}\tdefault\n")
    );
    assert_eq!(desktop.count(&["needle"]), 3);

    let parts = server.data().join("collections/work/parts");
    let old_parts = files_under(&parts);
    desktop.ok(&["rekey"]);
    laptop.run(&["ls"]).fails_with("access denied");
    let is_kept = |it: &&std::path::PathBuf| !it.ends_with(".lock") && it.exists();
    assert!(old_parts.len() > 1 && !old_parts.iter().any(|it| is_kept(&it)));
    let replacement = machine(&world, "replacement", &desktop);
    replacement.ok(&["use", &store]);
    assert_eq!(replacement.count(&["needle"]), 3);

    replacement.ok(&["export", "out", "notes/2024"]);
    let out = world.owner.files.join("out");
    assert_eq!(files_under(&out), [out.join("notes/2024/c")]);

    replacement.run(&["destroy", &store]).fails_with("--yes");
    replacement.ok(&["destroy", &store, "--yes"]);
    let is_its = |it: &std::path::PathBuf| it.iter().any(|part| part == "work");
    assert!(!files_under(&server.data()).iter().any(is_its));
    assert_eq!(replacement.ok(&["stores"]).stdout, "");
    replacement.run(&["ls"]).fails_with("no store is chosen");
    desktop.run(&["ls"]).fails_with("no such collection");
    assert!(
        desktop
            .ok(&["forget"])
            .stderr
            .contains("no longer the default")
    );
    assert_eq!(desktop.ok(&["stores"]).stdout, "");
    replacement.ok(&["init", &store, "--operator-token-file", &token]);
    assert!(replacement.names().is_empty());
    replacement.ok(&["forget"]);
    assert_eq!(
        replacement.ok(&["stores"]).stdout,
        format!("{store}\tdefault\n")
    );
}

#[test]
fn only_an_admin_destroys_and_other_files_stay() {
    let world = World::local();
    let (owner, store) = (&world.owner, world.path().join("store"));
    let writer = world.member("writer", &["--role", "writer"]);
    world.write("a", "text");
    owner.ok(&["add", "a"]);
    assert_eq!(owner.count(&["text"]), 1);
    fs::write(store.join("mine"), "keep").unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(&owner.files, store.join("collections/default/link")).unwrap();
    (writer.run(&["destroy", &owner.store, "--yes"])).fails_with("admin role");
    owner
        .run(&["destroy", ".", "--yes"])
        .fails_with("no such collection");
    owner.run(&["use", "nowhere"]).fails_with("no store here");
    owner.ok(&["destroy", &owner.store, "--yes"]);
    assert_eq!(fs::read_dir(&store).unwrap().count(), 1);
    assert_eq!(files_under(&store), [store.join("mine")]);
    assert_eq!(files_under(&owner.files), [owner.files.join("a")]);
    assert_eq!(files_under(&owner.home), [owner.home.join("identity.key")]);
}

#[test]
fn a_wrong_scheme_is_explained_and_causes_are_said_once() {
    let world = World::served();
    let secure = Server::start(&world.path().join("secure"), &["--tls"]);
    let owner = &world.owner;
    for _ in 0..5 {
        let plain = format!("http://{}/test", secure.address);
        owner.run(&["init", &plain]).fails_with("write https://");
        let wrapped = owner.store.replace("http:", "https:");
        (owner.run(&["use", &wrapped, "--pin", &"0".repeat(64)])).fails_with("write http://");
    }

    world.write("notes/plan", "text");
    owner.ok(&["add", "notes"]);
    world.write("out/notes/plan", "other text");
    let once = |ran: Ran, cause: &str| {
        assert_eq!(
            (ran.status, ran.stderr.matches(cause).count()),
            (2, 1),
            "{ran:?}"
        );
    };
    once(owner.run(&["export", "out"]), "notes/plan");
    once(owner.run(&["init", "notes/plan/x"]), "a file is in the way");
    once(owner.run(&["add", "absent"]), "os error");
    once(owner.run(&["serve", "--dir", "notes/plan/x"]), "os error");
    let taken = &world.server().address;
    once(
        owner.run(&["serve", "--dir", "x", "--listen", taken]),
        "os error",
    );
}
