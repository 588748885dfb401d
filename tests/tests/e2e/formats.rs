//! A store of each format version opens whole. `tests/fixtures/make` wrote them.

use std::{fs, path::Path};

use blindgrep_tests::{User, copy_folder};

#[test]
fn version_1_opens_and_can_be_changed() {
    opens_and_can_be_changed("v1");
}

#[test]
fn version_2_with_a_tree_opens_and_can_be_changed() {
    opens_and_can_be_changed("v2-tree");
}

/// Its log holds the batches of one search. It has no member but its owner.
#[test]
fn version_2_in_the_shuffled_layout_opens_and_can_be_changed() {
    opens_and_can_be_changed("v2-shuffled");
}

#[test]
fn version_2_of_a_loose_collection_opens_and_can_be_changed() {
    opens_and_can_be_changed("v2-loose");
}

fn opens_and_can_be_changed(fixture: &str) {
    let fixture = (Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")).join(fixture);
    let scratch = tempfile::tempdir().unwrap();
    copy_folder(&fixture, scratch.path());
    let user = |name| User {
        home: scratch.path().join(name),
        files: scratch.path().to_owned(),
        store: "store".to_owned(),
        variables: Vec::new(),
    };
    let (owner, reader) = (user("owner"), user("reader"));
    let is_team = !fixture.ends_with("v2-shuffled");
    if is_team {
        let invitation = fs::read_to_string(scratch.path().join("invitation")).unwrap();
        fs::write(scratch.path().join("phrase"), "fixture").unwrap();
        reader.ok(&["passphrase", "--remove", "--passphrase-file", "phrase"]);
        reader.ok(&["join", invitation.trim(), "--store", "store"]);
    }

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
        if is_team {
            assert_eq!(
                reader.names(),
                ["binary", "genes.fa#one", "plain.txt", "utf16.txt"]
            );
        }
        if fixture.ends_with("v2-loose") {
            let shown = owner
                .ok(&["search", "--all", "--json", "-o", "creme brulee"])
                .json();
            let offsets = shown.iter().map(|hit| hit["offset"].as_u64().unwrap());
            assert!(offsets.eq((0..200).map(|it| it * 22)));
            assert_eq!(owner.count(&["-s", "00fb"]), 200);
        }
        owner.ok(&["compact"]);
    }
}
