//! Listing and exporting a part, with times, modes and empty folders.
#![cfg(unix)]

use std::{
    fs::{self, File, Permissions},
    os::unix::fs::PermissionsExt,
    time::{Duration, SystemTime},
};

use blindgrep_tests::{World, shapes};

fn moment(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::new(seconds, 123_456_000)
}

fn set(world: &World, name: &str, seconds: u64, mode: u32) {
    let file = File::open(world.owner.files.join(name)).unwrap();
    file.set_modified(moment(seconds)).unwrap();
    file.set_permissions(Permissions::from_mode(mode)).unwrap();
}

fn get(world: &World, name: &str) -> (SystemTime, u32) {
    let metadata = fs::metadata(world.owner.files.join(name)).expect(name);
    (
        metadata.modified().unwrap(),
        metadata.permissions().mode() & 0o7777,
    )
}

#[test]
fn times_modes_and_empty_folders_come_back_without_indexing_again() {
    let world = World::served();
    let (owner, files) = (&world.owner, &world.owner.files);
    world.write("d/run", "echo");
    world.write("d/private/key", "secret");
    fs::create_dir_all(files.join("d/x/empty")).unwrap();
    set(&world, "d/run", 1_000_000_000, 0o4755);
    set(&world, "d/private", 5, 0o700);
    set(&world, "d/x/empty", 7, 0o750);
    owner.ok(&["sync", "d"]);
    owner.ok(&["export", "one"]);
    assert_eq!(get(&world, "one/d/run"), (moment(1_000_000_000), 0o755));
    assert_eq!(get(&world, "one/d/x/empty"), (moment(7), 0o750));
    assert_eq!(get(&world, "one/d/private").1, 0o700);
    let listed = owner.ok(&["ls", "-l", "d/run"]).stdout;
    assert_eq!(listed, "-rwxr-xr-x 4 2001-09-09T01:46:40Z d/run\n");

    set(&world, "d/run", 9, 0o640);
    fs::rename(files.join("d/x/empty"), files.join("d/x/renamed")).unwrap();
    let routes = || {
        let calls = world.server().watch(|| drop(owner.ok(&["sync", "d"])));
        calls.into_iter().map(|it| it.route).collect::<Vec<_>>()
    };
    assert_eq!(routes(), ["GetHead", "GetHead", "Commit"]);
    assert_eq!(routes(), ["GetHead"]);
    for out in ["two", "three"] {
        owner.ok(&["export", out]);
        assert_eq!(get(&world, &format!("{out}/d/run")), (moment(9), 0o640));
        let inner = |name| files.join(out).join("d/x").join(name).exists();
        assert!(inner("renamed") && !inner("empty"));
        owner.ok(&["compact"]);
    }
    owner.ok(&["rm", "-r", "d/x"]);
    owner
        .run(&["export", "four", "d/x"])
        .fails_with("no such document");
}

#[test]
fn a_part_is_listed_by_whole_names_and_exported_unseen() {
    let world = World::served();
    let owner = &world.owner;
    for name in ["a/1", "ab/2", "g.fa"] {
        world.write(
            name,
            ">r1\nACGT\n>r2\nTTGA\n".repeat(usize::from(name == "g.fa")) + "A\n",
        );
        owner.ok(&["add", name]);
    }
    let listed = |path| owner.ok(&["ls", path]).stdout;
    assert_eq!([listed("a"), listed("./a/")], ["a/1\n"; 2]);
    assert_eq!(
        [listed("g.fa"), listed("g.fa#r2")],
        ["g.fa#r1\ng.fa#r2\n", "g.fa#r2\n"]
    );
    owner.run(&["ls", "b"]).fails_with("no such document");
    let seen = |args: &[&str]| shapes(&world.server().watch(|| drop(owner.ok(args))));
    let whole = seen(&["export", "whole"]);
    assert_eq!(seen(&["export", "part", "a"]), whole);
    assert_eq!(seen(&["export", "part", "g.fa#r1"]), whole);
    assert_eq!(fs::read_dir(owner.files.join("part")).unwrap().count(), 2);
}

#[test]
fn an_empty_folder_is_as_secret_as_what_lies_around_it() {
    let world = World::local();
    let (owner, ann) = (&world.owner, world.member("ann", &[]));
    owner.ok(&["group", "create", "board", "--isolated"]);
    for name in ["open", "listed", "later", "isolated"] {
        world.write(format!("{name}/file"), name);
        fs::create_dir(owner.files.join(name).join("empty")).unwrap();
    }
    owner.ok(&["add", "open", "later"]);
    owner.ok(&["add", "listed", "--allow", "owner"]);
    owner.ok(&["add", "isolated", "--allow", "board"]);
    owner.ok(&["acl", "set", "later", "owner"]);
    for (user, out, count) in [(&ann, "hers", 1), (owner, "all", 4)] {
        user.ok(&["export", out]);
        let folders: Vec<_> = fs::read_dir(owner.files.join(out))
            .unwrap()
            .flatten()
            .collect();
        assert_eq!(folders.len(), count);
        assert!(folders.iter().all(|it| it.path().join("empty").is_dir()));
    }
}
