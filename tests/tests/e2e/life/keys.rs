//! Replacing keys, and lending an unlocked one.

use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use blindgrep_client::{Client, Connector, Home};
use blindgrep_server::{Config, Embedded};
use blindgrep_tests::{Listener, User, World, copy_folder};

use super::{by_default, machine};

fn at(user: &User, store: &str) -> User {
    User {
        store: store.to_owned(),
        ..user.clone()
    }
}

/// Runs `rekey` over a directory that takes only so many connections. Says whether it finished.
fn rekey_within(user: &User, connections: usize) -> bool {
    let (home, made) = (Home::at(&user.home), Arc::new(AtomicUsize::new(0)));
    let client = Client::new(home.clone(), home.identity(None).unwrap());
    let mut client = client.serve_directories_with(move |dir| {
        let (server, made) = (Embedded::start(Config::new(dir)).unwrap(), made.clone());
        Ok(Connector::new(move || {
            match made.fetch_add(1, Ordering::Relaxed) < connections {
                true => server.connect(),
                false => tokio::io::duplex(1).0,
            }
        }))
    });
    client.rekey(None).unwrap().unfinished.is_empty()
}

#[test]
fn a_rekey_that_is_cut_off_at_any_step_loses_nothing() {
    let mut stand_ins = 0;
    // It asks twice which key is known, commits twice, and compacts.
    for (connections, resumes) in [(0, true), (2, true), (3, true), (3, false), (4, false)] {
        let world = World::local();
        let owner = &world.owner;
        owner.ok(&["group", "create", "board", "--isolated"]);
        world.write("own/a", "needle");
        world.write("b", "needle");
        owner.ok(&["add", "b", "--allow", "board"]);
        owner.ok(&["add", "own", "--allow", "owner"]);
        let lost = machine(&world, "lost", owner);
        assert!(!rekey_within(owner, connections));
        assert_eq!(owner.names(), ["b", "own/a"]);
        stand_ins += owner.ok(&["member", "list"]).stdout.lines().count() - 1;

        owner.ok(&["rekey", "--resume"][..1 + usize::from(resumes)]);
        lost.run(&["ls"]).fails_with("access denied");
        let key = owner.ok(&["id"]).stdout;
        assert_eq!(
            owner.ok(&["member", "list"]).stdout,
            format!("owner\tadmin\tboard\t{key}")
        );
        // The folder is still known by its path, whatever has become of its contents.
        world.write("own/a", "another needle");
        owner.ok(&["sync", owner.files.join("own").to_str().unwrap()]);
        assert_eq!(owner.names(), ["b", "own/a"]);
        assert_eq!(owner.count(&["needle"]), 2);
    }
    assert_eq!(stand_ins, 2);
}

#[test]
fn each_collection_moves_to_the_new_key_by_itself() {
    let world = World::local();
    let owner = &world.owner;
    owner.ok(&["group", "create", "hr", "--isolated"]);
    let lost = world.member("ann", &["--role", "writer", "--group", "hr"]);
    world.write("a", "needle");
    world.write("b", "needle");
    owner.ok(&["add", "a", "--allow", "ann"]);
    owner.ok(&["add", "b", "--allow", "hr"]);
    let [known, unknown] =
        ["known", "unknown"].map(|it| world.path().join(it).display().to_string());
    for store in [&known, &unknown] {
        at(&lost, store).ok(&["init"]);
        at(&lost, store).ok(&["add", "a"]);
    }
    let ann = world.stranger("new");
    copy_folder(&lost.home, &ann.home);
    by_default(&ann).ok(&["use", &known]);
    at(&ann, &unknown).ok(&["forget"]);

    let ran = ann.run(&["rekey"]);
    let key = ann.ok(&["id"]).stdout;
    let request = format!("member rekey ann {}", key.trim());
    assert!(ran.status == 2 && ran.stderr.contains(&request), "{ran:?}");
    at(&lost, &known).run(&["ls"]).fails_with("access denied");
    assert!(ann.ok(&["ls"]).stderr.contains("rekey --resume"));
    owner.ok(&request.split(' ').collect::<Vec<_>>());
    assert_eq!(ann.names(), ["a", "b"]);
    ann.ok(&["use", &unknown]);
    ann.ok(&["rekey", "--resume"]);

    let third = machine(&world, "third", &ann);
    for (store, count) in [(&owner.store, 2), (&known, 1), (&unknown, 1)] {
        at(&lost, store).run(&["ls"]).fails_with("access denied");
        assert_eq!(at(&third, store).count(&["needle"]), count);
    }
}

#[test]
fn a_second_rekey_from_the_old_key_does_not_ask_to_overwrite_the_only_good_one() {
    let world = World::local();
    let (laptop, desktop) = (&world.owner, machine(&world, "desktop", &world.owner));
    desktop.ok(&["ls"]);
    let said = laptop.ok(&["rekey"]).stderr;
    assert!(said.lines().next().unwrap().contains("your backups lack"));
    assert!(said.contains("copy it to your other machines"), "{said}");
    let said = by_default(&desktop).run(&["rekey"]).stderr;
    assert!(
        said.contains("overwrite neither") && !said.contains("copy it"),
        "{said}"
    );

    // As a password manager or a mail may hand it back.
    let text = fs::read_to_string(laptop.home.join("identity.key")).unwrap();
    let new = machine(&world, "new", laptop);
    fs::write(new.home.join("identity.key"), text.replace('\n', "\r\n  ")).unwrap();
    new.ok(&["ls"]);
}

#[test]
fn a_new_machine_takes_nothing_in_the_name_of_the_old_key() {
    let world = World::local();
    let (owner, store) = (&world.owner, world.path().join("store"));
    let (thief, backup) = (machine(&world, "thief", owner), world.path().join("backup"));
    copy_folder(&store, &backup);
    owner.ok(&["rekey"]);
    let new = machine(&world, "new", owner);
    copy_folder(&backup, &store);
    new.run(&["ls"]).fails_with("access denied");
    let key = new.ok(&["id"]).stdout;
    thief.ok(&["member", "add", "victim", key.trim()]);
    new.run(&["ls"]).fails_with("rolled the collection back");
    thief.ok(&["destroy", &owner.store, "--yes"]);
    thief.ok(&["init"]);
    thief.ok(&["member", "add", "victim", key.trim()]);
    new.run(&["ls"]).fails_with("does not know who owns");
}

#[cfg(unix)]
#[test]
fn an_agent_lends_the_identity_until_it_stops_or_the_key_changes() {
    let world = World::local();
    let owner = &world.owner;
    world.write("phrase", "open sesame");
    owner.ok(&["passphrase", "--new-passphrase-file", "phrase"]);
    let agent = |flags: &[&str]| {
        let args = [&["agent", "--passphrase-file", "phrase"], flags].concat();
        let mut agent = Listener::start(&mut owner.command(&args));
        agent.line_after("listening on");
        agent
    };
    let is_locked = || owner.run(&["ls"]).stderr.contains("needs its passphrase");
    let plain = agent(&[]);
    assert!(is_locked() && plain.stop().success());
    let lending = agent(&["--unlock"]);
    owner.ok(&["add", "phrase"]);
    (owner.run(&["passphrase", "--remove"])).fails_with("needs its passphrase");
    owner.run(&["rekey"]).fails_with("needs its passphrase");
    assert!(lending.stop().success() && is_locked());

    let lent_bytes = || {
        let socket = std::os::unix::net::UnixStream::connect(owner.home.join("unlock.sock"));
        std::io::copy(&mut socket.unwrap(), &mut std::io::sink()).unwrap()
    };
    let lending = agent(&["--unlock"]);
    assert!(lent_bytes() > 0);
    let change = "passphrase --passphrase-file phrase --new-passphrase-file phrase";
    owner.ok(&change.split(' ').collect::<Vec<_>>());
    assert!(lent_bytes() == 0 && lending.stop().success());

    let _lending = agent(&["--unlock"]);
    owner.ok(&["rekey", "--passphrase-file", "phrase"]);
    assert!(is_locked() && lent_bytes() == 0);
    owner.ok(&["passphrase", "--remove", "--passphrase-file", "phrase"]);
    assert_eq!(machine(&world, "new", owner).names(), ["phrase"]);
    assert!(
        fs::read_to_string(owner.home.join("identity.key"))
            .unwrap()
            .contains("bgpast1")
    );
}
