//! What a user of grep expects, where there is no `rg` to compare with.

use blindgrep_tests::{World, documents::pdf};
use serde_json::json;

use crate::{commands::printed, world_of};

#[test]
fn crlf_ends_a_line_and_a_lone_cr_does_not() {
    let world = world_of(&[("t", "a lamp\r\nlamp\r\n\r\nlamp\rpost\nend\n")]);
    let lines = |args: &str| printed(&world, &format!("search;--scan;-o;{args}"));
    assert_eq!(lines("-E;lamp$"), "t:1:lamp\nt:2:lamp\n");
    assert_eq!(lines("-E;lamp.+"), "t:4:lamp\rpost\n");
    assert_eq!(lines("-E;^$"), "t:3:\n");
    assert_eq!(lines("-x;lamp"), "t:2:lamp\n");
    assert_eq!(lines("-x;--wildcard;l??p"), "t:2:lamp\n");
    assert_eq!(lines("-x;--errors;1;lump"), "t:2:~1:lamp\n");
    assert_eq!(printed(&world, r"count;-E;\r$"), "3\n");
}

#[test]
fn paths_and_globs_work_however_a_folder_was_added() {
    let world = World::local();
    for name in [
        "work/src/a.rs",
        "work/src/old/b.rs",
        "work/c.md",
        "other/d.md",
    ] {
        world.write(name, "lamp\n");
    }
    let folder = world
        .owner
        .files
        .canonicalize()
        .unwrap()
        .display()
        .to_string();
    world.owner.ok(&["add", &format!("{folder}/work"), "other"]);
    let names = |args: &str| {
        let names = printed(&world, &format!("search;-l;lamp;{args}"));
        Vec::from_iter(names.lines().map(|it| it.rsplit('/').next().unwrap())).join(" ")
    };
    assert_eq!(names("-g;src/**"), "a.rs b.rs");
    assert_eq!(names("-g;work/*.md"), "c.md");
    assert_eq!(names("-g;!src/old"), "c.md a.rs d.md");
    assert_eq!(names(&format!("-g;{folder}/work/src/*")), "a.rs");
    assert_eq!(names("."), "c.md a.rs b.rs d.md");
    assert_eq!(names("./work/src/"), "a.rs b.rs");
    assert_eq!(names("../files/work/c.md"), "c.md");
    assert_eq!(names(&format!("{folder}/other")), "d.md");
    assert_eq!(names("-g;!work;work/src/old"), "b.rs");
    (world.owner.run(&["search", "lamp", "other", "wor"])).fails_with("wor: no such document");
}

#[test]
fn a_decomposed_name_is_found_when_it_is_typed_composed() {
    let (name, other) = (
        "re\u{301}sume\u{301}s/cafe\u{301}.txt",
        "re\u{301}sume\u{301}s/b.fa",
    );
    let world = world_of(&[
        (name, "lamp\n"),
        (other, ">ge\u{300}ne\nACGT\n"),
        ("x", "lamp\n"),
    ]);
    for command in [
        "search;-l;lamp;résumés",
        "search;-l;lamp;résumés/café.txt",
        "search;-l;lamp;-g;café*",
        "search;-l;lamp;-g;cafe\u{301}*",
        "search;-l;lamp;--iglob;résumés/*.TXT",
        "ls;résumés/café.txt",
    ] {
        assert_eq!(printed(&world, command), format!("{name}\n"), "{command}");
    }
    assert_eq!(printed(&world, "get;résumés/café.txt"), "lamp\n");
    assert_eq!(printed(&world, "get;--text;résumés/b.fa#gène"), "ACGT");
    printed(&world, "export;out;résumés");
    assert!(world.owner.files.join("out").join(name).is_file());

    // Where both spellings exist, each names its own.
    world.write("new", "wick\n");
    printed(&world, "add;new;--as;résumés/café.txt");
    printed(&world, "rm;résumés/café.txt");
    assert_eq!(printed(&world, "get;résumés/café.txt"), "lamp\n");
    printed(&world, "rm;-r;résumés");
    assert_eq!(world.owner.names(), ["x"]);
}

#[test]
fn a_long_line_has_true_columns_and_counts_once() {
    let (filler, long) = ("é filler ".repeat(1500), format!("<{}>", "x".repeat(400)));
    let world = world_of(&[(
        "t",
        &format!("first\n{filler}lamp {long}{filler}lamp\nlamp\n"),
    )]);
    let (first, second) = (filler.len() + 1, 2 * filler.len() + 408);
    assert_eq!(
        printed(&world, "search;-o;--column;lamp"),
        format!("t:2:{first}:lamp\nt:2:{second}:lamp\nt:3:1:lamp\n")
    );
    assert_eq!(
        printed(&world, "search;-o;-m1;lamp"),
        "t:2:lamp\nt:2:lamp\n"
    );
    assert_eq!(printed(&world, "search;-c;lamp"), "t:2\n");
    assert_eq!(printed(&world, "search;-oE;<x+>"), format!("t:2:{long}\n"));
    assert_eq!(
        (world
            .owner
            .ok(&["search", "-o", "--column", "--json", "IRS"]))
        .json(),
        [json!({"doc": "t", "offset": 1, "line": 1, "text": "first", "column": 2, "match": "irs"})]
    );
}

#[test]
fn vimgrep_gives_numbers_for_every_kind_of_document() {
    let world = world_of(&[("g.fa", ">r\nCCGATTACA\n")]);
    world.write("p.pdf", pdf(&[b"BT /F 20 Tf 70 700 Td (a gattaca) Tj ET"]));
    world.owner.ok(&["add", "p.pdf"]);
    assert_eq!(
        printed(&world, "search;--vimgrep;gatta"),
        "g.fa#r:1:3:2:CCGATTACA\np.pdf:1:3:page 1:a gattaca\n"
    );
}

#[test]
fn smart_case_passes_over_operators() {
    let world = world_of(&[("a", "Lamp wick\n"), ("b", "lamp Wick\n")]);
    assert_eq!(printed(&world, "search;-lS;--bool;lamp AND wick"), "a\nb\n");
    assert_eq!(printed(&world, "search;-lS;--bool;Lamp AND wick"), "a\n");
}

#[test]
fn mistaken_habits_get_true_answers() {
    let world = world_of(&[("t", "a\n")]);
    for (args, answer) in [
        ("search;-v;a", "search has no -v: "),
        (
            "search;-rn;a",
            "search has no -r: folders are always searched",
        ),
        ("search;a;--include=*.rs", "has no --include: -g GLOB"),
        ("search;--files-without-match;a", "--bool 'NOT word'"),
        ("count;-P;a", "count has no -P: -E takes"),
        (
            "count;-c;a",
            "count has no -c: that is an option of `search`",
        ),
        ("search;-3;a", "-C N"),
        ("search;-t;rsut;a", "unrecognized file type: rsut"),
        ("search;-e;a;b", "b: no such document"),
    ] {
        (world.owner.run(&Vec::from_iter(args.split(';')))).fails_with(answer);
    }
    assert!(printed(&world, "search;--type-list").contains("\nrust: *.rs\n"));
    for (args, mentions) in [
        ("search;a|b", true),
        ("count;^a", true),
        ("search;-F;a|b", false),
        ("search;b.", false),
    ] {
        let ran = world.owner.run(&Vec::from_iter(args.split(';')));
        assert_eq!(
            (ran.status, ran.notices().contains("-E")),
            (1, mentions),
            "{args}"
        );
    }
}
