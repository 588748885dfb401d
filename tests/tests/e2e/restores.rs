//! A store that goes back to a backup, and on from there.

use std::path::{Path, PathBuf};

use blindgrep_tests::{User, World, copy_folder, files_under};

use crate::model;

const ROLLED_BACK: &str = "rolled the collection back";

pub struct Backup {
    copy: PathBuf,
    store: PathBuf,
}

impl Backup {
    pub fn of(world: &World) -> Self {
        Self::named(world, "backup")
    }

    fn named(world: &World, name: &str) -> Self {
        let (copy, store) = (world.path().join(name), (&world.owner.store).into());
        let backup = Self { copy, store };
        copy_folder(&backup.store, &backup.copy);
        backup
    }

    pub fn restore(&self) {
        copy_folder(&self.copy, &self.store);
    }
}

fn create_groups(admin: &User, prefix: &str, count: usize) {
    for number in 0..count {
        admin.ok(&["group", "create", &format!("{prefix}{number}")]);
    }
}

#[test]
fn later_changes_do_not_hide_that_a_removal_was_undone() {
    // With 40 changes, the state that the owner saw is no longer in the head itself.
    for changes in [1, 2, 40] {
        let world = World::local();
        let second = world.member("second", &["--role", "admin"]);
        let eve = world.member("eve", &[]);
        let backup = Backup::of(&world);
        world.owner.ok(&["member", "remove", "eve"]);
        backup.restore();
        create_groups(&second, "g", changes);

        world.write("plan", "not for eve");
        world.owner.run(&["add", "plan"]).fails_with(ROLLED_BACK);
        world.owner.run(&["count", "eve"]).fails_with(ROLLED_BACK);
        assert_eq!(eve.count(&["eve"]), 0);
    }
}

#[test]
fn later_changes_do_not_hide_that_a_list_was_widened_again() {
    let world = World::local();
    let writer = world.member("writer", &["--role", "writer"]);
    world.add(&model(&[("a", "text"), ("b", "text"), ("c", "text")]));
    let backup = Backup::of(&world);
    world.owner.ok(&["acl", "set", "a", "owner"]);
    backup.restore();
    writer.ok(&["rm", "b"]);
    writer.ok(&["rm", "c"]);
    world.owner.run(&["ls"]).fails_with(ROLLED_BACK);
}

#[test]
fn a_device_that_was_long_away_checks_the_history() {
    let world = World::local();
    let (away, longer) = (world.member("away", &[]), world.member("longer", &[]));
    world.add(&model(&[("a", "text")]));
    create_groups(&world.owner, "g", 40);
    assert_eq!(away.count(&["text"]), 1);

    let history = Path::new(&world.owner.store).join("collections/default/history");
    let mut nodes = files_under(&history);
    nodes.retain(|file| !file.ends_with(".lock"));
    assert_eq!(nodes.len(), 2, "one of rosters, and one of manifests");
    std::fs::remove_file(&nodes[0]).unwrap();
    longer.run(&["count", "text"]).fails_with("history/");
    longer.ok(&["forget"]);
    assert_eq!(longer.count(&["text"]), 1);
}

#[test]
fn an_invitation_refuses_a_state_from_before_it() {
    let world = World::local();
    let second = world.member("second", &["--role", "admin"]);
    world.member("eve", &[]);
    let backup = Backup::of(&world);
    world.owner.ok(&["member", "remove", "eve"]);
    let new = world.stranger("new");
    let key = new.ok(&["id"]).stdout;
    let invite = |admin: &User| admin.ok(&["member", "add", "new", key.trim()]).stdout;
    let first = invite(&world.owner);

    backup.restore();
    let again = invite(&second);
    for changes in [0, 3] {
        create_groups(&second, "g", changes);
        (new.run(&["join", first.trim()])).fails_with("before this invitation");
        new.run(&["ls"]).fails_with("`join`");
    }
    new.ok(&["join", again.trim()]);
}

#[test]
fn forget_says_which_removals_were_lost() {
    for forgets_first in [false, true] {
        let world = World::local();
        let owner = &world.owner;
        owner.ok(&["group", "create", "hr", "--isolated"]);
        let second = world.member("second", &["--role", "admin"]);
        world.member("eve", &["--group", "hr"]);
        world.member("ann", &["--group", "hr"]);
        let bob = world
            .member("bob", &["--role", "writer"])
            .ok(&["id"])
            .stdout;
        let backup = Backup::of(&world);
        owner.ok(&["member", "remove", "eve"]);
        owner.ok(&["group", "remove", "hr", "ann"]);
        owner.ok(&["member", "add", "bob", bob.trim(), "--role", "reader"]);

        let mut said = String::new();
        if forgets_first {
            said += &owner.ok(&["forget"]).stderr;
        }
        backup.restore();
        let newcomer = world.stranger("newcomer").ok(&["id"]).stdout;
        second.ok(&["member", "add", "newcomer", newcomer.trim()]);
        said += &owner
            .ok(&[if forgets_first { "ls" } else { "forget" }])
            .stderr;
        let repairs = [
            "`member remove eve`",
            "`group remove hr ann`",
            "`member add bob KEY --role reader`",
        ];
        assert!(repairs.iter().all(|it| said.contains(it)), "{said}");
        assert_eq!(said.lines().count(), 1 + repairs.len(), "{said}");
        assert_eq!(owner.ok(&["ls"]).stderr, "");

        // Without a restore nothing was lost, whatever others have granted since.
        second.ok(&["member", "add", "bob", bob.trim(), "--role", "admin"]);
        assert_eq!(owner.ok(&["forget"]).stderr.lines().count(), 1);
        assert_eq!(owner.ok(&["ls"]).stderr, "");
    }
}

#[test]
fn a_store_that_changes_its_story_after_forget_hides_no_lost_removal() {
    for goes_back in [true, false] {
        let world = World::local();
        let owner = &world.owner;
        let state = |name: &str| Backup::named(&world, name);
        world.member("eve", &[]);
        let early = state("early");
        world.member("mallory", &[]);
        let both = state("both");
        owner.ok(&["member", "remove", "mallory"]);
        let late = state("late");
        owner.ok(&["member", "remove", "eve"]);

        if goes_back { late } else { early }.restore();
        let said = owner.ok(&["forget"]).stderr;
        assert!(
            said.contains("remove eve") && !said.contains("mallory"),
            "{said}"
        );
        if !goes_back {
            assert_eq!(owner.ok(&["ls"]).stderr, "");
        }
        both.restore();
        let said = owner.ok(&["ls"]).stderr;
        assert!(
            said.contains("remove mallory") && !said.contains("eve"),
            "{said}"
        );
        assert_eq!(owner.ok(&["ls"]).stderr, "");
        let said = owner.ok(&["forget"]).stderr;
        assert!(
            said.contains("remove mallory") && said.contains("remove eve"),
            "{said}"
        );
    }
}
