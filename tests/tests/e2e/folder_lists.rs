//! Slips with folders publish no document.

use blindgrep_tests::{User, World};

use crate::folders::{asks_for_force, delete, inside, rename, write};

const NOTHING: [&str; 0] = [];

/// The owner is in `hr`, and the writer that comes with the world is not.
fn with_group(flags: &[&str]) -> (World, User) {
    let world = World::local();
    world
        .owner
        .ok(&[&["group", "create", "hr"], flags].concat());
    world.owner.ok(&["group", "add", "hr", "owner"]);
    let outsider = world.member("bob", &["--role", "writer"]);
    (world, outsider)
}

#[test]
fn a_list_stays_with_its_folder() {
    for flags in [&[][..], &["--isolated"]] {
        let (world, outsider) = with_group(flags);
        let owner = &world.owner;
        write(&world, &["d/a", "d/b"]);
        owner.ok(&["add", "d", "--allow", "hr"]);
        owner.ok(&["compact"]);
        rename(owner, "d/a", "d/renamed");
        write(&world, &["d/sub/new"]);
        owner.ok(&["sync", "d"]);
        write(&world, &["d/single"]);
        inside(owner, "d").ok(&["add", "single"]);
        assert_eq!(owner.names(), ["d/b", "d/renamed", "d/single", "d/sub/new"]);
        assert_eq!(owner.ok(&["acl", "show", "d"]).stdout, "hr\n");
        assert_eq!(outsider.names(), NOTHING);

        // By its name on another machine, and by its path under any name.
        write(&world, &["copy/d/b"]);
        inside(&outsider, "copy")
            .run(&["sync", "d"])
            .fails_with("--allow");
        inside(&outsider, "d")
            .run(&["sync", "."])
            .fails_with("--allow");
        outsider.run(&["add", "d/b"]).fails_with("--allow");
        assert_eq!(outsider.names(), NOTHING);

        // An outsider may publish their own files, and that lifts nothing.
        inside(&outsider, "copy").ok(&["add", "d", "--allow", "everyone"]);
        write(&world, &["d/later"]);
        owner.ok(&["sync", "d"]);
        assert_eq!(outsider.names(), ["d/b"]);

        rename(owner, "d", "e");
        owner
            .run(&["sync", "e"])
            .fails_with("has the contents of d/");
        write(&world, &["e/last"]);
        owner.ok(&["sync", "e", "--as", "d"]);
        assert_eq!(outsider.names(), ["d/b"]);
    }
}

#[test]
fn the_list_of_one_working_directory_is_not_that_of_another() {
    let (world, outsider) = with_group(&[]);
    write(&world, &["a/secret", "b/open"]);
    inside(&world.owner, "a").ok(&["add", ".", "--allow", "hr"]);
    inside(&world.owner, "b").ok(&["add", "."]);
    inside(&world.owner, "b").ok(&["add", ".", "--allow", "everyone"]);
    write(&world, &["a/new"]);
    inside(&world.owner, "a").ok(&["sync", "."]);
    assert_eq!(outsider.names(), ["open"]);
}

#[test]
fn a_restricted_file_in_an_open_folder_stays_restricted() {
    for flags in [&[][..], &["--isolated"]] {
        let (world, outsider) = with_group(flags);
        let owner = &world.owner;
        write(&world, &["d/a", "d/b", "d/secret"]);
        owner.ok(&["add", "d/secret", "--allow", "hr"]);
        owner.ok(&["add", "d/a", "d/b"]);
        // An outsider who has the folder is refused, or finds the file already stored.
        assert_eq!(outsider.run(&["sync", "d"]).status, 2 * flags.len() as i32);
        assert_eq!(outsider.names(), ["d/a", "d/b"]);

        rename(owner, "d/secret", "d/renamed");
        owner.ok(&["sync", "d"]);
        rename(owner, "d/renamed", "away");
        owner.ok(&["sync", "d"]);
        rename(owner, "away", "d/renamed");
        owner.ok(&["sync", "d"]);
        delete(owner, &["d/renamed"]);
        world.write("d/edited", "d/secret, and more");
        asks_for_force(owner, &["sync", "d"], &["d/renamed"]);
        assert_eq!(outsider.names(), ["d/a", "d/b"]);
    }
}

#[test]
fn namesakes_keep_their_own_lists() {
    let world = World::local();
    let [ann, bob] = ["ann", "bob"].map(|it| inside(&world.member(it, &["--role", "writer"]), it));
    write(&world, &["ann/pay.txt", "bob/pay.txt", "pay.txt"]);
    ann.ok(&["add", "pay.txt", "--allow", "ann"]);
    bob.ok(&["add", "pay.txt", "--allow", "bob"]);
    ann.ok(&["acl", "set", "pay.txt", "everyone"]);
    world.write("bob/pay.txt", "a raise");
    bob.ok(&["add", "pay.txt"]);
    assert_eq!(ann.names(), ["pay.txt"]);
    assert_eq!(ann.ok(&["get", "pay.txt"]).stdout, "ann/pay.txt");
    assert_eq!(bob.ok(&["get", "pay.txt~2"]).stdout, "a raise");

    bob.ok(&["acl", "set", "pay.txt~2", "bob,owner"]);
    world
        .owner
        .run(&["add", "pay.txt"])
        .fails_with("could replace pay.txt or pay.txt~2");
}

#[test]
fn acl_set_takes_a_folder_and_warns_of_a_lockout() {
    let (world, outsider) = with_group(&[]);
    let owner = &world.owner;
    write(&world, &["d/a", "d/sub/b", "other"]);
    owner.ok(&["add", "d", "other"]);
    owner.ok(&["acl", "set", "d/sub", "bob,owner"]);
    assert_eq!(owner.ok(&["acl", "set", "d/", "hr"]).stderr, "");
    write(&world, &["d/sub/new"]);
    owner.ok(&["sync", "d"]);
    assert_eq!(outsider.names(), ["other"]);
    owner.ok(&["acl", "set", "d", "everyone"]);
    write(&world, &["d/newer", "mine/x"]);
    owner.ok(&["sync", "d"]);
    assert_eq!(outsider.names().len(), 5);

    for args in [
        &["acl", "set", "other", "hr"][..],
        &["add", "mine", "--allow", "hr"],
    ] {
        let ran = outsider.ok(args);
        assert!(
            ran.stderr.contains("you will not be able to read"),
            "{ran:?}"
        );
    }
    // A writer who is locked out still keeps their folder up to date.
    world.write("mine/x", "edited");
    outsider.ok(&["sync", "mine"]);
    assert_eq!(owner.ok(&["get", "mine/x"]).stdout, "edited");
    assert_eq!(outsider.names().len(), 4);
}

#[test]
fn an_outsiders_list_opens_nothing_in_a_restricted_folder() {
    for flags in [&[][..], &["--isolated"]] {
        let (world, outsider) = with_group(flags);
        let (owner, bob) = (&world.owner, inside(&outsider, "bob"));
        let ann = world.member("ann", &["--role", "writer", "--group", "hr"]);
        write(&world, &["d/a", "bob/d/sub/b", "bob/d/ours/c"]);
        owner.ok(&["add", "d", "--allow", "hr"]);
        bob.ok(&["add", "d/sub", "--allow", "everyone"]);
        bob.ok(&["add", "d/ours", "--allow", "bob,owner"]);
        write(&world, &["d/sub/pay", "bob/d/sub/more"]);
        owner.ok(&["add", "d"]);
        bob.ok(&["add", "d/sub"]);
        write(&world, &["d/ours/pay"]);
        owner.run(&["add", "d"]).fails_with("--allow");

        // Nor does it if it knows the path, and the group's list does not.
        write(&world, &["shared/d/open"]);
        inside(&outsider, "shared").ok(&["add", "d", "--allow", "everyone"]);
        write(&world, &["shared/d/bonus"]);
        inside(&ann, "shared").ok(&["add", "d/bonus"]);
        assert_eq!(bob.names(), ["d/open", "d/ours/c", "d/sub/b", "d/sub/more"]);

        // A member of the group can open part of its folder, for the others too.
        write(&world, &["d/news/first", "ann/d/news/second"]);
        owner.ok(&["add", "d/news", "--allow", "everyone"]);
        inside(&ann, "ann").ok(&["add", "d/news"]);
        assert_eq!(bob.names()[..2], ["d/news/first", "d/news/second"]);
    }
}
