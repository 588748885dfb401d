//! `completions` and `man`.

use std::process::Command;

use blindgrep_tests::{World, files_under};

#[test]
fn bash_completes_commands_and_options() {
    let world = World::local();
    world.write("script", world.owner.ok(&["completions", "bash"]).stdout);
    let completed = Command::new("bash")
        .arg("-c")
        .arg(
            r#"source ./script
            COMP_WORDS=(blindgrep sea) COMP_CWORD=1; _blindgrep blindgrep sea blindgrep
            echo "${COMPREPLY[@]}"
            COMP_WORDS=(blindgrep search --lim) COMP_CWORD=2; _blindgrep blindgrep --lim search
            echo "${COMPREPLY[@]}""#,
        )
        .current_dir(&world.owner.files)
        .output()
        .unwrap();
    assert_eq!(
        String::from_utf8_lossy(&completed.stdout),
        "search\n--limit\n"
    );
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        assert!(
            world
                .owner
                .ok(&["completions", shell])
                .stdout
                .contains("length-class")
        );
    }
}

#[test]
fn every_command_has_a_manual_page() {
    let world = World::local();
    let owner = &world.owner;
    assert!(owner.ok(&["man"]).stdout.contains(r"blindgrep\-search(1)"));
    assert!(
        owner
            .ok(&["man", "member", "add"])
            .stdout
            .contains(r"\-\-role")
    );
    owner
        .run(&["man", "serach"])
        .fails_with("no command serach");
    let search = owner.ok(&["man", "search"]).stdout;
    assert!(search.contains(".SH EXAMPLES") && !search.contains(".SH ENVIRONMENT"));
    assert!(owner.ok(&["man"]).stdout.contains(".SH ENVIRONMENT"));
    owner.ok(&["man", "--dir", "pages"]);
    let pages = files_under(&owner.files);
    for page in ["blindgrep.1", "blindgrep-ui.1", "blindgrep-acl-set.1"] {
        assert!(
            pages.contains(&owner.files.join("pages").join(page)),
            "{page}"
        );
    }
}
