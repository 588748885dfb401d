//! The files that people have, from `add` to `search` and back out.

use std::fs;

use blindgrep_tests::{World, files_under};

use crate::model;

#[test]
fn encodings_line_ends_and_accents_give_the_same_hits() {
    let (world, text) = (World::local(), "Перший рядок\nΟΔΟΣ café 語\nкінець\n");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let variants: [(&str, Vec<u8>); 7] = [
        ("bom", format!("\u{feff}{text}").into()),
        ("clean", text.into()),
        ("cr", text.replace('\n', "\r").into()),
        ("crlf", text.replace('\n', "\r\n").into()),
        ("decomposed", text.replace('é', "e\u{301}").into()),
        ("utf16be", utf16(u16::to_be_bytes)),
        ("utf16le", utf16(u16::to_le_bytes)),
    ];
    variants
        .iter()
        .for_each(|(name, bytes)| world.write(name, bytes));
    world.owner.ok(&["add", "."]);
    let expected: String = variants
        .iter()
        .map(|it| format!("{}:2:ΟΔΟΣ café 語\n", it.0))
        .collect();
    for pattern in ["οδος", "CAFE\u{301}", "語"] {
        assert_eq!(world.owner.ok(&["search", pattern]).stdout, expected);
    }
    assert_eq!(world.owner.ok(&["get", "utf16be"]).bytes, variants[5].1);
}

#[test]
fn naming_the_encoding_reads_a_stored_file_again() {
    let world = World::local();
    world.write("a", b"\xec\xe8\xf0");
    assert!(world.owner.ok(&["add", "a"]).stderr.contains("a: "));
    for (encoding, word) in [("koi8-r", "ЛХП"), ("windows-1251", "мир")] {
        world.owner.ok(&["add", "a", "--encoding", encoding]);
        assert_eq!(
            world.owner.ok(&["search", word]).stdout,
            format!("a:1:{word}\n")
        );
    }
}

#[test]
fn genomes_are_searched_by_base_on_both_strands() {
    let world = World::local();
    world.add(&model(&[
        ("g.fa", ">one first\nTTTTGG\natcTTT\n>two\nCCGATCCAAA\n"),
        ("text", "GATCC"),
    ]));
    assert_eq!(world.owner.names(), ["g.fa#one", "g.fa#two", "text"]);
    assert_eq!(
        world.owner.ok(&["search", "GGATC"]).stdout,
        "g.fa#one:4:TTTTGGatcTTT\n"
    );
    let bed = world
        .owner
        .ok(&["search", "--both-strands", "--bed", "GGATC"])
        .stdout;
    assert_eq!(bed, "one\t4\t9\tGGATC\t0\t+\ntwo\t2\t7\tGGATC\t0\t-\n");
    assert_eq!(world.owner.count(&["--both-strands", "GGATC"]), 2);
    assert_eq!(
        world.owner.ok(&["get", "--text", "g.fa#two"]).stdout,
        "CCGATCCAAA"
    );
    world
        .owner
        .run(&["rm", "g.fa#two"])
        .fails_with("name the whole file");
}

#[test]
fn files_without_text_are_kept_and_explained() {
    let world = World::local();
    world.write("broken.pdf", "%PDF-1.4\nnothing follows");
    world.write(
        "page.html",
        "<html><p>fish &amp; <b>chips</b><script>hidden</script>",
    );
    world.write(".hidden", "fish");
    let notices = world.owner.ok(&["add", "."]).stderr;
    assert!(
        notices.contains("broken.pdf: not searchable") && notices.contains("1 hidden"),
        "{notices}"
    );
    assert_eq!(world.owner.names(), ["broken.pdf", "page.html"]);
    assert_eq!(
        world.owner.ok(&["search", "h & c"]).stdout,
        "page.html:1:fish & chips\n"
    );
    assert_eq!(
        world.owner.ok(&["get", "broken.pdf"]).stdout,
        "%PDF-1.4\nnothing follows"
    );
}

#[test]
fn the_store_and_the_keys_are_never_added_and_export_stays_inside() {
    let world = World::local();
    world.write("a", "text");
    world.owner.ok(&["add", "..", "--hidden"]);
    assert_eq!(world.owner.names(), ["../files/a"]);
    world.owner.ok(&["export", "out/deep"]);
    let out = world.owner.files.join("out");
    assert_eq!(files_under(&out), [out.join("deep/files/a")]);
}

#[cfg(target_os = "linux")]
#[test]
fn any_name_survives_export() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let world = World::local();
    let names = [&b"d/a space"[..], b"d/line\nbreak", b"d/not \xff utf-8"].map(OsStr::from_bytes);
    names
        .iter()
        .for_each(|name| world.write(name, name.as_bytes()));
    world.owner.ok(&["add", "d"]);
    assert_eq!(world.owner.names().len(), 3);
    world.owner.ok(&["export", "out"]);
    for name in names {
        assert_eq!(
            fs::read(world.owner.files.join("out").join(name)).unwrap(),
            name.as_bytes()
        );
    }
}
