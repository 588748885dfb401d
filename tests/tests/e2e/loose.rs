//! Loose collections at the command line: what they find, converting them, and what the server sees.

use blindgrep_tests::{World, documents::zip};

fn loose_world() -> World {
    let world = World::served();
    world.owner.ok(&["compact", "--loose"]);
    world
}

#[test]
fn what_people_type_finds_what_programs_write() {
    let cases = [
        ("creme brulee", "Crème brûlée"),
        ("tenant's \"agent\"", "tenant’s “agent”"),
        ("clause 14", "clause\u{a0}14"),
        ("KR-204", "ＫＲ－２０４"),
        ("izmir", "İZMİR"),
        ("Uferstrasse", "Uferstraße"),
        ("у мосту", r"\u0443 \u043c\u043e\u0441\u0442\u0443"),
        ("pages 3-4", "pa\u{ad}ges 3–4"),
    ];
    let world = loose_world();
    let lines = cases.map(|(_, real)| format!("é {real} é\n"));
    world.write("a.txt", lines.concat() + "a wrapped\r\n   line");
    let paragraph = "<p><t>the landlord’s\u{a0}key</t></p>";
    world.write(
        "b.docx",
        zip(&[("word/document.xml", paragraph.as_bytes())]),
    );
    world.owner.ok(&["add", "a.txt", "b.docx"]);

    let marked = |pattern| {
        let shown = world
            .owner
            .ok(&["search", "--color=always", pattern])
            .stdout;
        let (before, _) = shown.rsplit_once("\x1b[0m").unwrap();
        let (_, styled) = before.rsplit_once("\x1b[").unwrap();
        styled.split_once('m').unwrap().1.to_owned()
    };
    for (number, (pattern, real)) in cases.into_iter().enumerate() {
        let hits = world.owner.hits(&[pattern]);
        let found = Vec::from_iter(hits.iter().map(|it| (it.line, it.offset, &*it.text)));
        let offset = lines[..number].concat().len() as u64 + 3;
        assert_eq!(
            found,
            [(number as u64 + 1, offset, lines[number].trim_end())]
        );
        assert_eq!(marked(pattern), real);
    }
    assert_eq!(marked("wrapped line"), "wrapped");
    assert_eq!(marked("landlord's key"), "landlord’s key");

    for (args, count) in [
        (&["-s", "creme"][..], 0),
        (&["-s", "Crème"], 1),
        (&["-E", "cr.me brulee"], 0),
        (&["-E", r"u04\d+"], 6),
        (&["-s", "\u{ad}"], 1),
        (&["-w", "brulee"], 1),
        (&["-w", "brul"], 0),
        (&["-x", "e creme  brulee e"], 1),
        (&["-x", "line"], 1),
        (&["-x", "a wrapped line"], 0),
        (&["-S", "creme"], 1),
        (&["-S", "Creme"], 0),
    ] {
        assert_eq!(world.owner.count(args), count, "{args:?}");
    }
    (world.owner.run(&["search", "\u{ad}"])).fails_with("-s finds it");

    world.write("list", "Creme Brulee\n\u{ad}\nwrapped line\n");
    world.owner.ok(&["add", "list"]);
    let mentions = world.owner.ok(&["match", "--dictionary", "list", "a.txt"]);
    let wrapped = lines.concat().len() + 2;
    let expected = format!("a.txt:1:3:Creme Brulee\na.txt:9:{wrapped}:wrapped line\n");
    assert_eq!(mentions.stdout, expected);
}

#[test]
fn init_chooses_and_does_not_convert() {
    let world = World::local();
    let is_loose = |store| {
        world
            .owner
            .ok(&["status", "--json", "--store", store])
            .json()[0]["loose"]
            == true
    };
    world.owner.ok(&["init", "exact"]);
    world.owner.ok(&["init", "loose", "--loose"]);
    world.owner.ok(&["init", "loose"]);
    assert!(is_loose("loose") && !is_loose("exact"));
    (world.owner.run(&["init", "exact", "--loose"])).fails_with("compact --loose");
    (world.owner.run(&["init", "loose", "--exact"])).fails_with("compact --exact");
}

/// The owner cannot convert the segment of a group that they have left.
#[test]
fn a_segment_that_awaits_conversion_is_searched_like_the_rest() {
    if blindgrep_tests::is_shuffled() {
        return;
    }
    let world = World::served();
    let (owner, bob) = (&world.owner, world.member("bob", &["--role", "admin"]));
    bob.ok(&["group", "create", "board", "--isolated"]);
    world.write("open", "café");
    world.write("secret", "a café and a cafe");
    owner.ok(&["add", "open"]);
    bob.ok(&["add", "secret", "--allow", "board"]);
    let unconverted =
        || bob.ok(&["status", "--json"]).json()[0]["storage"]["unconverted_segments"].clone();

    for (flag, offsets) in [("--loose", &[0, 2, 14][..]), ("--exact", &[14])] {
        owner.ok(&["compact", flag]);
        for left in [1, 0] {
            let hits = bob.hits(&["cafe"]);
            assert_eq!(Vec::from_iter(hits.iter().map(|it| it.offset)), offsets);
            assert_eq!(bob.count(&["cafe"]), offsets.len());
            assert_eq!(unconverted(), left);
            bob.ok(&["compact"]);
        }
    }
}

#[test]
fn loose_searches_look_like_exact_ones_whatever_they_find() {
    let filler = "plain  filler téxt\n".repeat(400);
    let worlds = [World::served(), loose_world()].map(|world| {
        world.write(
            "kept",
            format!("{filler}crème\n   brûlée \\u00e9\n{filler}"),
        );
        world.write("removed", "crème brûlée\n".repeat(600));
        world.owner.ok(&["add", "kept", "removed"]);
        world.owner.ok(&["search", "plain"]);
        world
    });
    let [exact, loose] = &worlds;
    let rounds = |world: &World, args: &[&str]| {
        let calls = world.shapes_of(|| assert!(world.owner.run(args).status < 2));
        let batches = calls
            .iter()
            .map(|it| it.batches.iter().map(|it| it.queries).sum());
        (Vec::<usize>::from_iter(batches), calls)
    };
    // The third is longer than the length class as it is typed.
    let patterns = ["absent", "text plain", "CRÈME     BRÛLÉE"];
    for command in [&["search"][..], &["count"], &["search", "--positions"]] {
        let seen = |world, pattern| rounds(world, &[command, &[pattern]].concat());
        let [absent, frequent, rare] = patterns.map(|it| seen(loose, it));
        assert!(absent == frequent && absent == rare, "{command:?}");
        assert_eq!(absent.0, seen(exact, "absent").0, "{command:?}");
    }
    // The term of the first loses its start, and the second has none.
    let long = rounds(loose, &["search", "17 bytes and more"]);
    assert!(rounds(loose, &["search", "-s", "Face of 17 bytes!"]) == long);
    assert!(rounds(loose, &["search", "--strict", "-s", "\t"]) == rounds(loose, &["search", "a"]));

    loose.owner.ok(&["rm", "removed"]);
    assert_eq!(loose.owner.count(&["creme brulee"]), 1);
    assert_eq!(loose.owner.hits(&["creme brulee"]).len(), 1);
}
