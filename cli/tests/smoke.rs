//! The binary runs the main job. Having a test here also makes Cargo build the binary for `tests/`.

use std::{fs, process::Command};

#[test]
fn try_finds_a_word_and_cleans_up() {
    let (input, scratch) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    fs::write(input.path().join("a.txt"), "hay\nmore Needle hay\n").unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_blindgrep"))
        .args(["try", "a.txt", "needle"])
        .current_dir(input.path())
        .env("TMPDIR", scratch.path())
        .output()
        .unwrap();
    assert_eq!(output.stdout, b"a.txt:2:more Needle hay\n");
    assert!(String::from_utf8_lossy(&output.stderr).contains("What the server saw"));
    assert!(output.status.success());
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);
}
