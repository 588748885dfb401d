//! A store of each format version opens whole. `tests/fixtures/make` wrote them.

use std::{fs, path::Path};

use blindgrep_tests::{User, copy_folder};

#[test]
fn version_1_opens_and_can_be_changed() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/v1");
    let scratch = tempfile::tempdir().unwrap();
    copy_folder(&fixture, scratch.path());
    let user = |name| User {
        home: scratch.path().join(name),
        files: scratch.path().to_owned(),
        store: "store".to_owned(),
        variables: Vec::new(),
    };
    let (owner, reader) = (user("owner"), user("reader"));
    let invitation = fs::read_to_string(scratch.path().join("invitation")).unwrap();
    fs::write(scratch.path().join("phrase"), "fixture").unwrap();
    reader.ok(&["passphrase", "--remove", "--passphrase-file", "phrase"]);
    reader.ok(&["join", invitation.trim(), "--store", "store"]);

    for _ in ["as stored", "compacted"] {
        owner.ok(&["check"]);
        let expected = "board.txt:1:board needle\nplain.txt:2:Needle café\nprivate.txt:1:private needle\n\
                        utf16.txt:1:needle\n";
        assert_eq!(owner.ok(&["search", "needle"]).stdout, expected);
        assert_eq!(
            owner.ok(&["search", "gatc"]).stdout,
            "genes.fa#one:2:AAGATCTT\n"
        );
        assert_eq!(
            owner.ok(&["get", "utf16.txt"]).bytes,
            b"\xff\xfen\0e\0e\0d\0l\0e\0"
        );
        assert_eq!(
            reader.names(),
            ["binary", "genes.fa#one", "plain.txt", "utf16.txt"]
        );
        owner.ok(&["compact"]);
    }
}
