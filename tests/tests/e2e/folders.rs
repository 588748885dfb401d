//! Slips with folders destroy no document.

use std::{
    fs,
    io::{Seek, Write},
    os::unix::fs::symlink,
    process::Stdio,
    sync::atomic::{AtomicBool, Ordering},
    thread,
};

use blindgrep_client::{AddOptions, Error};
use blindgrep_tests::{Ran, User, World};

/// Writes files whose contents are their paths.
pub fn write(world: &World, paths: &[&str]) {
    paths.iter().for_each(|path| world.write(path, path));
}

/// The same user, in a folder below their working directory.
pub fn inside(user: &User, folder: &str) -> User {
    let files = user.files.join(folder);
    fs::create_dir_all(&files).unwrap();
    User {
        files,
        ..user.clone()
    }
}

pub fn rename(user: &User, from: &str, to: &str) {
    fs::rename(user.files.join(from), user.files.join(to)).unwrap();
}

pub fn delete(user: &User, paths: &[&str]) {
    (paths.iter()).for_each(|path| fs::remove_file(user.files.join(path)).unwrap());
}

/// Runs a command that must change nothing, and list `listed` as what --force would remove.
#[track_caller]
pub fn asks_for_force(user: &User, args: &[&str], listed: &[&str]) {
    let (before, ran) = (user.names(), user.run(args));
    let lines = ran.stderr.lines();
    let named: Vec<_> =
        (lines.filter_map(|it| it.strip_prefix("blindgrep: would remove "))).collect();
    assert!(ran.status == 2 && ran.stderr.contains("--force"), "{ran:?}");
    assert_eq!((&named[..], user.names()), (listed, before));
}

#[test]
fn sync_inside_a_folder_mirrors_that_folder_alone() {
    let world = World::local();
    write(&world, &["reports/a", "reports/b", "letters/c"]);
    world.owner.ok(&["add", "reports", "letters"]);
    delete(&world.owner, &["reports/a"]);
    write(&world, &["reports/new"]);
    let ran = inside(&world.owner, "reports").ok(&["sync", "."]);
    assert!(ran.stderr.contains("removed reports/a"), "{ran:?}");
    assert_eq!(
        world.owner.names(),
        ["letters/c", "reports/b", "reports/new"]
    );
}

#[test]
fn an_empty_or_mostly_vanished_folder_asks_for_force() {
    let (world, all) = (World::local(), ["d/a", "d/b", "d/c"]);
    let owner = &world.owner;
    write(&world, &all);
    write(&world, &["e/1", "e/2", "e/3", "e/4"]);
    owner.ok(&["sync", "d", "e"]);
    delete(owner, &all);
    asks_for_force(owner, &["sync", "d"], &all);
    // The same mount point, as a small part of a larger folder.
    asks_for_force(owner, &["sync", "."], &all);
    write(&world, &["d/c", "d/new", "e/5"]);
    asks_for_force(owner, &["sync", "e", "d"], &all[..2]);
    owner.ok(&["sync", "d", "--force"]);
    assert_eq!(owner.names()[..3], ["d/c", "d/new", "e/1"]);
    // Renamed files have not vanished.
    rename(owner, "d/c", "d/x");
    rename(owner, "d/new", "d/y");
    owner.ok(&["sync", "d"]);
    assert_eq!(owner.names()[..3], ["d/x", "d/y", "e/1"]);
}

#[test]
fn another_folder_of_the_same_name_removes_nothing() {
    let world = World::local();
    write(&world, &["a/d/1", "a/d/2", "b/d/3", "c/d/4"]);
    // Even a partial copy is another folder while the first is still there.
    world.write("b/d/1", "a/d/1");
    inside(&world.owner, "a").ok(&["add", "d"]);
    let ran = inside(&world.owner, "b").ok(&["sync", "d", "--force"]);
    assert!(ran.stderr.contains("came from elsewhere"), "{ran:?}");
    inside(&world.member("ann", &["--role", "writer"]), "c").ok(&["sync", "d"]);
    assert_eq!(world.owner.names(), ["d/1", "d/2", "d/3", "d/4"]);
    world.owner.ok(&["compact"]);
    delete(&world.owner, &["a/d/2"]);
    inside(&world.owner, "a").ok(&["sync", "d"]);
    assert_eq!(world.owner.names(), ["d/1", "d/3", "d/4"]);
}

#[test]
fn what_lies_past_a_dangling_link_stays() {
    let world = World::local();
    write(&world, &["d/a", "d/b", "disk/c"]);
    symlink("../disk", world.owner.files.join("d/link")).unwrap();
    world.owner.ok(&["add", "-L", "d"]);
    rename(&world.owner, "disk", "unplugged");
    assert_eq!(world.owner.run(&["sync", "-L", "d"]).status, 2);
    world.owner.ok(&["sync", "d"]);
    fs::create_dir(world.owner.files.join("disk")).unwrap();
    asks_for_force(&world.owner, &["sync", "-L", "d"], &["d/link/c"]);
    assert_eq!(world.owner.names(), ["d/a", "d/b", "d/link/c"]);
}

#[test]
fn a_moved_folder_and_a_second_machine_go_on_working() {
    let world = World::local();
    write(&world, &["old/d/a", "old/d/b", "old/d/c", "old/d/e"]);
    inside(&world.owner, "old").ok(&["add", "d"]);
    rename(&world.owner, "old", "new");
    delete(&world.owner, &["new/d/a"]);
    world.write("new/d/b", "edited");
    let ran = inside(&world.owner, "new").ok(&["sync", "d"]);
    assert!(!ran.stderr.contains("replacing"), "{ran:?}");
    assert_eq!(world.owner.names(), ["d/b", "d/c", "d/e"]);
    // The new place is remembered, through a merge too.
    world.owner.ok(&["compact"]);
    world.owner.ok(&["sync", "new/d"]);

    let laptop = inside(&world.stranger("laptop"), "laptop");
    fs::create_dir(&laptop.home).unwrap();
    let key = |user: &User| user.home.join("identity.key");
    fs::copy(key(&world.owner), key(&laptop)).unwrap();
    fs::create_dir(laptop.files.join("d")).unwrap();
    asks_for_force(&laptop, &["sync", "d"], &["d/b", "d/c", "d/e"]);
    world.write("laptop/d/b", "edited");
    world.write("laptop/d/c", "old/d/c");
    laptop.ok(&["sync", "d"]);
    assert_eq!(world.owner.names(), ["d/b", "d/c"]);
}

#[test]
fn replacing_another_folders_document_is_named_and_as_keeps_both() {
    let world = World::served();
    write(&world, &["a/notes.txt", "b/notes.txt", "b/more"]);
    let (a, b) = (inside(&world.owner, "a"), inside(&world.owner, "b"));
    a.ok(&["add", "."]);
    let mut options = AddOptions::default();
    options.keep_others = true;
    let put = a.library().put(&"notes.txt".into(), b"other", &options);
    assert!(matches!(put, Err(Error::WouldReplace(names)) if names == ["notes.txt".into()]));
    b.ok(&["add", ".", "--as", "second"]);
    delete(&b, &["more"]);
    b.ok(&["sync", "."]);
    assert_eq!(a.names(), ["notes.txt", "second/notes.txt"]);
    assert_eq!(a.ok(&["get", "notes.txt"]).stdout, "a/notes.txt");
    write(&world, &["c/notes.txt"]);
    let ran = inside(&world.owner, "c").ok(&["add", "."]);
    assert!(ran.stderr.contains("replacing notes.txt"), "{ran:?}");
    a.run(&["add", ".", "../b", "--as", "x"])
        .fails_with("exactly one path");
}

fn with_input(mut command: std::process::Command, input: &str) -> Ran {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(input.as_bytes())
        .unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_is_asked_before_another_folders_document_is_replaced() {
    let world = World::local();
    write(&world, &["a/notes.txt", "b/notes.txt"]);
    inside(&world.owner, "a").ok(&["add", "."]);
    let add = inside(&world.owner, "b").command(&["add"]);
    for (answer, status, kept) in [("\n", 2, "a/notes.txt"), ("y\n", 0, "b/notes.txt")] {
        // `script`, of util-linux, runs a command on a terminal of its own.
        let mut script = std::process::Command::new("script");
        script
            .args(["-qec", "\"$BINARY\" add .", "/dev/null"])
            .env("BINARY", add.get_program());
        script.envs(
            add.get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        script.current_dir(add.get_current_dir().unwrap());
        let ran = with_input(script, answer);
        assert!(
            ran.status == status && ran.stdout.contains("[y/N]"),
            "{ran:?}"
        );
        assert_eq!(world.owner.ok(&["get", "notes.txt"]).stdout, kept);
    }
}

#[test]
fn a_folder_is_stored_once_however_it_is_spelled() {
    let world = World::local();
    write(&world, &["d/a", "d/b", "d/sub/c"]);
    world.owner.ok(&["add", "d"]);
    delete(&world.owner, &["d/a"]);
    symlink("d", world.owner.files.join("link")).unwrap();
    let absolute = world.owner.files.join("d");
    for spelling in [
        absolute.to_str().unwrap(),
        "link",
        "d/sub/..",
        "../files/d/sub",
    ] {
        world.owner.ok(&["sync", spelling]);
        assert_eq!(world.owner.names(), ["d/b", "d/sub/c"], "{spelling}");
    }
    assert_eq!(world.owner.count(&["d/a"]), 0);
}

#[test]
fn standard_input_is_stored_under_a_name_and_outlasts_sync() {
    let world = World::local();
    world.owner.run(&["add", "-"]).fails_with("--as NAME");
    let ran = with_input(
        world.owner.command(&["add", "-", "--as", "d/piped"]),
        "piped text",
    );
    assert_eq!(ran.status, 0, "{ran:?}");
    write(&world, &["d/a"]);
    world.owner.ok(&["sync", "d"]);
    assert_eq!(world.owner.ok(&["get", "d/piped"]).stdout, "piped text");
}

#[test]
fn a_file_that_is_being_rewritten_is_never_stored_as_a_mix() {
    const BLOCK: usize = 1 << 16;
    let (world, is_done) = (World::local(), AtomicBool::new(false));
    world.write("busy", vec![0; 16 * BLOCK]);
    let path = world.owner.files.join("busy");
    let mut file = fs::File::options().write(true).open(path).unwrap();
    let runs: Vec<_> = thread::scope(|scope| {
        scope.spawn(|| {
            for version in (1..=20_000u32).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                file.rewind().unwrap();
                for _ in 0..16 {
                    file.write_all(&[version as u8 % 8; BLOCK]).unwrap();
                    thread::sleep(std::time::Duration::from_micros(100));
                }
            }
        });
        let run = |_| {
            (
                world.owner.run(&["add", "busy"]),
                world.owner.run(&["get", "busy"]),
            )
        };
        let runs = (0..2).map(run).collect();
        is_done.store(true, Ordering::Relaxed);
        runs
    });
    for (add, get) in runs {
        assert!(
            add.status == 0 || add.stderr.contains("busy: it keeps changing"),
            "{add:?}"
        );
        assert!(get.bytes.iter().all(|&byte| byte == get.bytes[0]));
    }
    world.owner.ok(&["add", "busy"]);
}

#[test]
fn init_refuses_a_folder_of_other_files_and_an_address_without_a_scheme() {
    let world = World::local();
    write(&world, &["reports/a"]);
    let owner = &world.owner;
    owner
        .run(&["init", "reports"])
        .fails_with("holds other files");
    owner
        .run(&["init", "localhost:7700/work"])
        .fails_with("http://");
    assert_eq!(blindgrep_tests::files_under(&owner.files).len(), 1);
    owner.ok(&["init", &owner.store]);
}

#[test]
fn compact_and_later_changes_keep_to_the_chosen_segment_size() {
    let world = World::local();
    let segments =
        || world.owner.ok(&["status", "--json"]).json()[0]["storage"]["segments"].clone();
    (0..6).for_each(|it| world.write(format!("d/{it}"), it.to_string().repeat(4000)));
    world.owner.ok(&["add", "d", "--segment-size", "13K"]);
    world.owner.ok(&["compact"]);
    assert_eq!(segments(), 2);
    world.owner.ok(&["add", "d", "--segment-size", "9K"]);
    world.owner.ok(&["compact"]);
    assert_eq!((segments(), world.owner.names().len()), (4.into(), 6));
    assert_eq!(world.owner.ok(&["get", "d/5"]).stdout, "5".repeat(4000));
}
