//! Deleting groups, and keeping an admin in each.

use blindgrep_tests::World;

#[test]
fn deleting_a_group_opens_nothing() {
    for flags in [&[][..], &["--isolated"]] {
        let world = World::local();
        let owner = &world.owner;
        owner.ok(&[&["group", "create", "hr"], flags].concat());
        owner.ok(&["group", "add", "hr", "owner"]);
        let ann = world.member("ann", &["--group", "hr", "--role", "writer"]);
        world.write("pay/a", "salary");
        owner.ok(&["add", "pay", "--allow", "hr"]);
        ann.run(&["group", "delete", "hr"]).fails_with("admin role");
        if flags.is_empty() {
            assert!(
                owner
                    .ok(&["group", "delete", "hr"])
                    .stderr
                    .contains("acl set")
            );
        } else {
            owner.run(&["group", "delete", "hr"]).fails_with("--force");
            owner.ok(&["group", "delete", "hr", "--force"]);
        }
        assert_eq!(owner.ok(&["group", "list"]).stdout, "");
        owner.ok(&["group", "create", "hr"]);
        owner.ok(&["group", "add", "hr", "ann"]);
        world.write("pay/b", "bonus");
        for user in [owner, &ann] {
            user.run(&["sync", "pay"]);
            user.ok(&["compact"]);
            assert!(ann.names().is_empty(), "{flags:?}");
        }
        owner.ok(&["acl", "set", "pay", "owner,ann"]);
        if !flags.is_empty() {
            // The device remembers that the folder was isolated, until it is told otherwise.
            owner.run(&["sync", "pay"]).fails_with("--allow");
            owner.ok(&["add", "pay", "--allow", "owner,ann"]);
        }
        owner.ok(&["sync", "pay"]);
        assert_eq!(ann.names(), ["pay/a", "pay/b"]);
    }
}

#[test]
fn an_isolated_group_keeps_an_admin_unless_forced() {
    let world = World::local();
    let owner = &world.owner;
    owner.ok(&["group", "create", "hr", "--isolated"]);
    let ann = world.member("ann", &["--group", "hr"]);
    let boss = world.member("boss", &["--role", "admin"]);
    let [ann_key, owner_key] = [&ann, owner].map(|it| it.ok(&["id"]).stdout);
    for ran in [
        owner.run(&["group", "remove", "hr", "owner"]),
        boss.run(&["member", "remove", "owner"]),
        boss.run(&[
            "member",
            "add",
            "owner",
            owner_key.trim(),
            "--role",
            "writer",
        ]),
    ] {
        ran.fails_with("without an admin");
    }
    boss.run(&["group", "delete", "hr"])
        .fails_with("only a member");
    boss.ok(&["member", "remove", "owner", "--force"]);
    boss.ok(&["member", "add", "ann", ann_key.trim(), "--role", "admin"]);
    ann.ok(&["group", "add", "hr", "boss"]);
    ann.ok(&["group", "remove", "hr", "ann"]);
    ann.ok(&["member", "remove", "boss", "--force"]);
    ann.ok(&["group", "delete", "hr"]);
    assert_eq!(ann.ok(&["group", "list"]).stdout, "");
}
