//! One conformance suite for all three schemes at full strength, and what is special to each.
#![allow(clippy::unwrap_used)] // The helpers of a test fail it by panicking.

use std::fs;

use blindgrep_server::transcript::Record;
use blindgrep_tests::{Found, Model, User, World, files_under, random_text, seeded, shapes};

/// The shortest length class, which halves the work of the slow schemes.
const SHORT: [&str; 2] = ["--length-class", "8"];

/// Searches under one scheme.
struct Under<'a>(&'a str);

impl Under<'_> {
    fn args<'a>(&'a self, args: &[&'a str]) -> Vec<&'a str> {
        [&["--scheme", self.0], &SHORT[..], args].concat()
    }

    #[track_caller]
    fn hits(&self, user: &User, args: &[&str]) -> Vec<Found> {
        user.hits(&self.args(args))
    }

    #[track_caller]
    fn count(&self, user: &User, args: &[&str]) -> usize {
        user.count(&self.args(args))
    }

    #[track_caller]
    fn refuses(&self, user: &User, args: &[&str], cause: &str) {
        let args = [&["count"], &self.args(args)[..]].concat();
        user.run(&args).fails_with(cause);
    }
}

const TFHE: Under = Under("tfhe");

fn routes(calls: &[Record]) -> Vec<&str> {
    calls.iter().map(|call| &*call.route).collect()
}

/// Returns the calls of a default search. The command `merge` must leave one segment.
fn conforms(scheme: &str, merge: &[&str]) -> Vec<Record> {
    let (world, under) = (World::served(), Under(scheme));
    let (owner, server, rng) = (&world.owner, world.server(), &mut seeded(5));
    let reader = world.member("reader", &[]);
    // Two pages of text, so that a lookup has something to choose between.
    let mut model = Model::default();
    for (name, bytes) in [("docs/a", 1100), ("docs/b", 400), ("docs/empty", 0)] {
        model.0.insert(name.into(), random_text(rng, bytes));
    }
    model.0.insert("docs/z".into(), "aaa\nbcd Жé語".into());
    model.0.insert("secret".into(), random_text(rng, 400));
    model
        .0
        .iter()
        .for_each(|(name, text)| world.write(name, text));
    owner.ok(&["add", "secret", "--allow", "owner"]);
    owner.ok(&["add", "docs"]);
    owner.ok(merge);

    // Absent, rare and frequent patterns, of 1 to 8 bytes, look alike.
    let mut views = Vec::new();
    for (pattern, hits) in [("dx", 0..1), (" жÉ語", 1..3), ("b", 100..400)] {
        let mut expected = model.scan(pattern, false);
        assert!(hits.contains(&expected.len()), "{}", expected.len());
        expected.truncate(10);
        let calls = server.watch(|| assert_eq!(under.hits(owner, &[pattern]), expected));
        let is_private = |call: &Record| !matches!(&*call.route, "PutKey" | "Download");
        let calls: Vec<_> = calls.into_iter().filter(is_private).collect();
        views.push(shapes(&calls));
    }
    assert!(views.iter().all(|view| *view == views[0]), "{views:#?}");
    assert_eq!(views[0][0].scheme, scheme);
    assert_eq!(under.count(owner, &["aa"]), model.scan("aa", false).len());

    // The reader's device knows only the state before these changes.
    reader.names();
    owner.ok(&["rm", "docs/b"]);
    model.0.remove("docs/b");
    let later = Model(
        [("docs/z", "ab"), ("later", "Ab\nab ab")]
            .map(|(a, b)| (a.into(), b.into()))
            .into(),
    );
    world.add(&later);
    model.0.extend(later.0);
    assert!(model.0.remove("secret").unwrap().contains("ab"));
    assert_eq!(under.count(&reader, &["ab"]), model.scan("ab", false).len());
    assert_eq!(
        under.hits(&reader, &["-s", "--all", "Ab"]),
        model.scan("Ab", true)
    );
    views.remove(0)
}

#[test]
fn rlwe_conforms() {
    assert_eq!(routes(&conforms("rlwe", &["compact"])), ["Lookup"; 4]);
}

#[test]
fn both_conform_with_a_tree() {
    for scheme in ["rlwe", "paillier"] {
        let calls = conforms(scheme, &["compact", "--index", "tree"]);
        assert_eq!(routes(&calls), ["Lookup"; 2]);
    }
}

#[test]
fn paillier_conforms() {
    assert_eq!(routes(&conforms("paillier", &["compact"])), ["Lookup"; 4]);
}

#[test]
#[cfg_attr(not(feature = "tfhe"), ignore = "needs --features tfhe")]
fn tfhe_conforms() {
    let calls = conforms("tfhe", &["add", "--one-round", "docs"]);
    assert_eq!(routes(&calls), ["Search", "Lookup"]);
}

#[test]
fn paillier_announces_its_time_and_refuses_weak_settings() {
    let (world, under) = (World::local(), Under("paillier"));
    world.write("a", "banana");
    world.owner.ok(&["add", "a"]);
    let args = under.args(&["--paillier-bits", "2048", "ana"]);
    let ran = world.owner.ok(&[&["count"], &args[..]].concat());
    assert_eq!(ran.stdout, "2\n");
    assert!(
        ran.stderr
            .starts_with("blindgrep: this search should take about")
    );
    for bits in ["1024", "2047"] {
        under.refuses(&world.owner, &["--paillier-bits", bits, "a"], "too weak");
    }
    let too_short = ["count", "--scheme", "paillier", "--length-class", "4", "a"];
    world.owner.run(&too_short).fails_with("length class");
}

#[test]
#[cfg_attr(feature = "tfhe", ignore = "needs a build without tfhe")]
fn without_the_feature_tfhe_says_how_to_get_it() {
    let world = World::local();
    world.write("a", "text");
    TFHE.refuses(&world.owner, &["text"], "--features tfhe");
    let added = world.owner.run(&["add", "--one-round", "a"]);
    added.fails_with("--features tfhe");
}

#[test]
#[cfg_attr(not(feature = "tfhe"), ignore = "needs --features tfhe")]
fn tfhe_refuses_too_much_text_before_storing_any() {
    let world = World::served();
    let (owner, server) = (&world.owner, world.server());
    let ascii: String = (' '..='~').collect();
    world.write("prose", ascii.repeat(200));
    world.write("more-prose", ascii.repeat(200));
    world.write("dna", "acgt".repeat(300_000));
    let refuses = |names: &[&str]| {
        let args = [&["add", "--one-round"], names].concat();
        let calls = server.watch(|| owner.run(&args).fails_with("MB on the server"));
        assert!(!routes(&calls).contains(&"Upload"));
    };
    refuses(&["dna"]);
    refuses(&["prose", "more-prose"]);
    owner.ok(&["add", "prose"]);
    owner.ok(&["add", "--one-round", "--dry-run", "prose"]);
    TFHE.refuses(owner, &["a"], "needs `add --one-round`");
    refuses(&["more-prose"]);
    owner.ok(&["add", "dna"]);
    TFHE.refuses(owner, &["a"], "MB on the server");
}

#[test]
#[cfg_attr(not(feature = "tfhe"), ignore = "needs --features tfhe")]
fn a_wrong_tfhe_answer_retires_the_index_until_it_is_rebuilt() {
    let world = World::served();
    let (owner, server) = (&world.owner, world.server());
    world.write("g.fa", ">g\nAACGGTT\nTTACCG\n");
    owner.ok(&["add", "--one-round", "g.fa"]);
    let again = server.watch(|| drop(owner.ok(&["add", "--one-round", "g.fa"])));
    assert!(!routes(&again).contains(&"Upload"));
    owner.ok(&["check"]);
    TFHE.refuses(owner, &[&"a".repeat(257)], "at most 256 bytes");

    // Every entry of the encrypted index changes, and the server cannot tell.
    let mut parts = files_under(&server.data()).into_iter();
    let index = parts
        .find(|it| it.to_string_lossy().ends_with("-17-0"))
        .unwrap();
    let mut bytes = fs::read(&index).unwrap();
    bytes[100..100_000]
        .iter_mut()
        .for_each(|byte| *byte ^= 0x88);
    fs::write(index, bytes).unwrap();
    owner.run(&["check"]).fails_with("tampering");
    let calls = server.watch(|| {
        let ran = owner.run(&[&["search"], &TFHE.args(&["cgg"])[..]].concat());
        assert_eq!((ran.status, &*ran.stdout), (2, ""));
        assert!(ran.stderr.contains("tampering"), "{}", ran.stderr);
    });
    assert_eq!(routes(&calls), ["Search", "PutKey", "Lookup"]);
    let calls = server.watch(|| TFHE.refuses(owner, &["cgg"], "run `compact`"));
    assert!(!routes(&calls).contains(&"Search"));

    owner.ok(&["compact"]);
    let calls = server.watch(|| assert_eq!(TFHE.count(owner, &["--both-strands", "cggt"]), 2));
    assert_eq!(routes(&calls), ["Search"]);

    // More text than the index covers is not scanned in its place.
    world.write("larger", "cggt\n".repeat(1000));
    owner.ok(&["add", "larger"]);
    TFHE.refuses(owner, &["cggt"], "needs `add --one-round`");
}
