//! A small seeded audit, without the experiments that depend on timing.

#![cfg(test)]

use std::{fs, path::Path, process::Command};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::Value;

/// Lines of made-up words, a few of which are very frequent.
fn write_corpus(folder: &Path, files: usize) {
    let mut random = StdRng::seed_from_u64(7);
    let mut word = |_| (0..7).map(|_| random.random_range('a'..='z')).collect();
    let words: Vec<String> = (0..500).map(&mut word).collect();
    for file in 0..files {
        let mut text = String::new();
        for place in 1..=1500 {
            text += &words[500f64.powf(random.random()) as usize - 1];
            text.push(if place % 9 == 0 { '\n' } else { ' ' });
        }
        fs::write(folder.join(format!("{file}.txt")), text).unwrap();
    }
}

fn audit(corpus: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_blindgrep-eval"));
    command.arg("audit").arg(corpus);
    command
}

#[test]
fn the_product_leaks_nothing_where_the_control_leaks() {
    passes(["--index", "fm"], 4, 48);
}

#[test]
fn nor_does_it_with_a_tree() {
    passes(["--index", "tree"], 4, 48);
}

#[test]
fn nor_in_the_shuffled_layout() {
    // So much text that its tables last for some searches, but not for all.
    passes(["--layout", "shuffled"], 24, 49);
}

fn passes(product: [&str; 2], files: usize, experiments: usize) {
    let (corpus, out) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    write_corpus(corpus.path(), files);
    let options = "--trials 12 --tamperings 1 --seed 1 --alpha 1e-5 --no-timing --out";
    let output = audit(corpus.path())
        .args(product)
        .args(options.split(' '))
        .arg(out.path())
        .output()
        .unwrap();
    let printed = [output.stdout, output.stderr].concat();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&printed)
    );

    let read = |name| fs::read_to_string(out.path().join(name)).unwrap();
    let report: Value = serde_json::from_str(&read("audit.json")).unwrap();
    let findings = report["findings"].as_array().unwrap();
    assert_eq!(findings.len(), experiments);
    for finding in findings {
        assert_eq!(finding["control"]["leaks"], true, "{finding}");
        assert!(
            finding["verdict"] == "measured" || finding["product"]["leaks"] == false,
            "{finding}"
        );
        // Two answers may hold the same page. Every other attack must have been felt.
        let may_be_harmless = ["answers swapped", "an earlier round replayed"].map(Value::from);
        if finding["group"] == "tampering" && !may_be_harmless.contains(&finding["name"]) {
            assert!(
                finding["note"]
                    .as_str()
                    .unwrap()
                    .starts_with("Reported: 1."),
                "{finding}"
            );
        }
    }
    let page = read("audit.html");
    assert!(page.contains("<svg") && !page.contains("src=") && !page.contains("href="));
}

#[test]
fn a_folder_without_text_is_an_error() {
    let corpus = tempfile::tempdir().unwrap();
    let output = audit(corpus.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("holds no text"));
}
