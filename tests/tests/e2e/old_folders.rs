//! Folders that were added in format 1, which recorded neither sources nor the lists of folders.

use std::path::Path;

use blindgrep_tests::{User, World, copy_folder};

use crate::folders::{asks_for_force, delete, inside, rename, write};

/// What `tests/fixtures/make-folders` stored.
const FILES: [&str; 8] = [
    "letters/d",
    "minutes/g",
    "minutes/h",
    "pay/e",
    "pay/f",
    "reports/a",
    "reports/b",
    "reports/c",
];

/// The files on disk, the owner, and a writer who is on no list.
fn old_world() -> (World, User, User) {
    let (world, fixtures) = (
        World::local(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures"),
    );
    let old = world.path().join("old");
    copy_folder(&fixtures.join("v1-folders"), &old);
    write(&world, &FILES);
    let [owner, bob] = ["owner", "bob"].map(|name| User {
        home: old.join(name),
        files: world.owner.files.clone(),
        store: old.join("store").display().to_string(),
        variables: Vec::new(),
    });
    let invitation = owner.ok(&["member", "add", "bob", bob.ok(&["id"]).stdout.trim()]);
    bob.ok(&["join", invitation.stdout.trim()]);
    (world, owner, bob)
}

#[test]
fn documents_without_a_source_go_only_with_a_folder_that_holds_their_files() {
    let (world, owner, _) = old_world();
    inside(&owner, "empty").ok(&["sync", ".", "--force"]);
    let elsewhere = inside(&owner, "elsewhere");
    inside(&elsewhere, "reports");
    asks_for_force(&elsewhere, &["sync", "reports"], &FILES[5..]);
    write(&world, &["elsewhere/reports/a"]);
    asks_for_force(&elsewhere, &["sync", "reports"], &FILES[6..]);
    assert_eq!(owner.names(), FILES);

    // A copy under another name is no reason to remove anything.
    ["a", "b", "c"]
        .iter()
        .for_each(|it| world.write(format!("copy/{it}"), format!("reports/{it}")));
    inside(&owner, "copy").ok(&["sync", "."]);
    owner.ok(&["rm", "a", "b", "c"]);
    assert_eq!(owner.names(), FILES);

    delete(&owner, &["reports/c"]);
    owner.ok(&["sync", owner.files.join("reports").to_str().unwrap()]);
    inside(&owner, "reports").ok(&["sync", "."]);
    assert_eq!(owner.names(), FILES[..7]);
    inside(&owner, "letters").ok(&["sync", "."]);
    assert_eq!(owner.names(), FILES[..7]);
}

#[test]
fn a_folder_of_restricted_documents_is_a_restricted_folder() {
    let (world, owner, bob) = old_world();
    let open = bob.names();
    bob.run(&["sync", "minutes"])
        .fails_with("isolated group board");
    bob.run(&["sync", "pay"]).fails_with("--allow");
    write(&world, &["pay/first"]);
    inside(&owner, "pay").ok(&["sync", "."]);
    rename(&owner, "pay/e", "pay/renamed");
    write(&world, &["pay/new", "minutes/new"]);
    owner.ok(&["add", "pay/new"]);
    bob.run(&["add", "minutes"])
        .fails_with("a list that you are not on");
    owner.ok(&["sync", "pay", "minutes"]);
    assert_eq!((bob.names(), owner.names().len()), (open, 11));
    bob.ok(&["sync", "reports"]);
}
