//! Published examples, and what the command line prints.

use blindgrep_tests::World;
use serde_json::json;

use crate::world_of;

/// What a command prints. `;` stands between its arguments.
#[track_caller]
pub fn printed(world: &World, command: &str) -> String {
    world.owner.ok(&Vec::from_iter(command.split(';'))).stdout
}

#[test]
fn the_published_examples_hold() {
    let lists: [(&str, &[u32]); 3] = [
        ("QUICK ", &[1, 2, 4, 8]),
        ("BROWN ", &[2, 3, 4, 6, 8]),
        ("FOX ", &[3, 4, 5, 7, 8, 10]),
    ];
    let text = |number| {
        lists
            .iter()
            .filter(|it| it.1.contains(&number))
            .map(|it| it.0)
            .collect()
    };
    let documents: Vec<(String, String)> = (1..=10).map(|it| (it.to_string(), text(it))).collect();
    let world = world_of(&Vec::from_iter(documents.iter().map(|it| (&*it.0, &*it.1))));
    let names = |expression| printed(&world, &format!("search;-l;--bool;{expression}"));
    assert_eq!(names("QUICK BROWN FOX"), "4\n8\n");
    assert_eq!(names("NOT (quick OR brown OR fox)"), "9\n");
    assert_eq!(names("quick NOT brown OR brown AND NOT fox"), "1\n2\n6\n");
    assert_eq!(printed(&world, "count;--bool;quick fox"), "2\n");

    let world = world_of(&[("1", "ABC"), ("2", "ABD"), ("3", "BCD")]);
    assert_eq!(printed(&world, "search;-l;--bool;BC"), "1\n3\n");
}

#[test]
fn context_is_printed_as_grep_prints_it() {
    let world = world_of(&[
        ("a", "1\nhit\n3\nhit hit\nhit\n6\n7\n8\n9\nhit"),
        ("b", "hit\r\n2\r\n"),
    ]);
    assert_eq!(
        printed(&world, "search;-C;1;hit"),
        "a-1-1\na:2:hit\na-3-3\na:4:hit hit\na:5:hit\na-6-6\n--\na-9-9\na:10:hit\n--\nb:1:hit\nb-2-2\n"
    );
    assert_eq!(
        printed(&world, "search;-C;2;-A;0;8"),
        "a-6-6\na-7-7\na:8:8\n"
    );
    assert_eq!(
        world.owner.ok(&["search", "--json", "-A", "1", "8"]).json(),
        [
            json!({"doc": "a", "offset": 24, "line": 8, "text": "8", "after": [{"line": 9, "text": "9"}]})
        ]
    );
}

#[test]
fn hits_show_their_distance_pattern_and_strand() {
    let world = world_of(&[
        ("g.fa", ">chr\nTTGATTACATTTTGTAATGTT\n"),
        ("t", "we recieve\nwe receve it\nTGTAATC\n"),
    ]);
    assert_eq!(
        printed(&world, "search;--errors;2;receive"),
        "t:1:~2:we recieve\nt:2:~1:we receve it\n"
    );
    assert_eq!(
        printed(&world, "search;--mismatches;1;--both-strands;--bed;GATTACA"),
        "chr\t2\t9\tGATTACA\t0\t+\nchr\t12\t19\tGATTACA\t1\t-\n"
    );
    world.write("patterns", "^none\r\n\r\ni.$\r\n");
    let ran = (world.owner).ok(&["search", "-Ef", "patterns", "--json", "--positions"]);
    assert_eq!(
        ran.json(),
        [json!({"doc": "t", "offset": 21, "pattern": "i.$"})]
    );
}

#[test]
fn regexes_ignore_case_as_ripgrep_does() {
    let world = world_of(&[("t", "Congreſs\nSTRAẞE\nмᲂре\nCongress [*]\n")]);
    let ran = printed(&world, "search;--positions;-E;congress|straße|МОРЕ");
    assert_eq!(ran, "t:0\nt:10\nt:19\nt:29\n");
    assert_eq!(printed(&world, "count;-s;-E;Congres+"), "1\n");
    assert_eq!(printed(&world, r"count;--wildcard;c?ng*[]x[]\*]"), "1\n");
}

#[test]
fn globs_and_ranking_choose_documents() {
    let world = world_of(&[
        ("a.md", "x"),
        ("g.fa", ">one\nXX\n>two\nXXXX\n"),
        ("src/b.md", "x x"),
        ("src/old/c.rs", "x x x"),
    ]);
    let names = |globs| printed(&world, &format!("search;--scan;-l;x;{globs}")).replace('\n', " ");
    assert_eq!(names("-g;*.md"), "a.md src/b.md ");
    assert_eq!(names("-g;src/**;-g;!old"), "src/b.md ");
    assert_eq!(names("-g;!*.md;-g;/a.md"), "a.md ");
    assert_eq!(names("-g;*.fa;-g;!*#two"), "g.fa#one ");
    assert_eq!(
        printed(&world, "search;--top;3;x"),
        "g.fa#two:4\nsrc/old/c.rs:3\ng.fa#one:2\n"
    );
}

#[test]
fn a_dictionary_is_matched_against_a_local_file() {
    let world = world_of(&[("list", "he\r\n  she \n\nhers\nhe\nÉcole\n")]);
    world.write("letter", "ushers\nthe école, he said\n");
    assert_eq!(
        printed(&world, "match;--dictionary;list;letter"),
        "letter:1:1:she\nletter:1:2:he\nletter:1:2:hers\nletter:2:8:he\nletter:2:11:École\nletter:2:19:he\n"
    );
    assert_eq!(
        printed(&world, "match;-sw;--dictionary;list;letter"),
        "letter:2:19:he\n"
    );

    world.write("list", "absent\n");
    world.owner.ok(&["add", "list"]);
    let run = |list, file| world.owner.run(&["match", "--dictionary", list, file]);
    assert_eq!(run("list", "letter").status, 1);
    run("other", "letter").fails_with("other: no such document");
    run("list", "missing").fails_with("missing: ");
    world.write("binary", [0, 159, 146, 150].repeat(100));
    run("list", "binary").fails_with("binary: not searchable");
}

#[test]
fn a_hidden_document_looks_like_none() {
    let (open, secret) = (("open", "public words\n"), ("secret", "secret words\n"));
    let worlds = [world_of(&[open]), world_of(&[open, secret])];
    worlds[1].owner.ok(&["group", "create", "inner"]);
    worlds[1].owner.ok(&["acl", "set", "secret", "inner"]);
    let members = worlds.each_ref().map(|world| world.member("reader", &[]));
    for command in [
        "search;--bool;NOT public",
        "search;--limit;1;--bool;NOT absent",
        "count;--bool;NOT absent",
        "search;--limit;1;-E;wo.ds",
        "search;--top;5;words",
        "search;--scan;-g;secret;words",
        "match;--dictionary;secret;open",
    ] {
        let args: Vec<&str> = command.split(';').collect();
        assert_eq!(members[0].run(&args), members[1].run(&args), "{command}");
    }
}
