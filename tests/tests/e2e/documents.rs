//! Sheets, slides and members, text from the user's own programs, and what cannot be searched.

use blindgrep_tests::{
    User, World, copy_folder,
    documents::{pdf, zip},
};
use serde_json::json;

const PICTURE: &[u8] = b"\x89PNG\0\0";

fn link(kind: &str, target: &str) -> Vec<u8> {
    let link = format!("<Relationship Id='a' Type='x/relationships/{kind}' Target='{target}'/>");
    format!("<Relationships>{link}</Relationships>").into()
}

fn workbook() -> Vec<u8> {
    let sheet = b"<worksheet><sheetData><row r='14'><c r='A14' t='inlineStr'>\
        <is><t>gutter</t></is></c><c r='B14'><v>120</v></c></row></sheetData></worksheet>";
    let sheets = b"<workbook><sheets><sheet name='Costs' r:id='a'/></sheets></workbook>";
    zip(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", sheets),
        (
            "xl/_rels/workbook.xml.rels",
            &link("worksheet", "worksheets/a.xml"),
        ),
        ("xl/worksheets/a.xml", sheet),
    ])
}

fn slides() -> Vec<u8> {
    zip(&[
        ("ppt/presentation.xml", b"<presentation/>"),
        ("ppt/slides/slide1.xml", b"<p><t>title</t></p>"),
        ("ppt/slides/slide2.xml", b"<p><t>gutter plan</t></p>"),
    ])
}

#[test]
fn hits_name_the_sheet_and_row_or_the_slide() {
    let world = World::local();
    world.write("a.zip", zip(&[("a", b"first"), ("b.xlsx", &workbook())]));
    world.write("c.pptx", slides());
    world.owner.ok(&["add", "a.zip"]);
    world.owner.ok(&["add", "c.pptx"]);
    // Merging rewrites the catalogue.
    world.owner.ok(&["compact"]);
    assert_eq!(
        world.owner.ok(&["search", "gutter"]).stdout,
        "a.zip#b.xlsx:sheet Costs, row 14:gutter\t120\nc.pptx:slide 2:gutter plan\n"
    );
    let hits = world.owner.ok(&["search", "--json", "gutter"]).json();
    assert_eq!(
        [&hits[0]["sheet"], &hits[0]["row"]],
        [&json!("Costs"), &json!(14)]
    );
    assert_eq!(
        [&hits[1]["slide"], &hits[1]["page"]],
        [&json!(2), &json!(null)]
    );
}

#[test]
fn members_are_documents_of_their_archive() {
    let (world, genome) = (World::served(), b">r\nGATTACA\n");
    let inner = zip(&[("g.fa", genome), ("n.txt", b"fuse two")]);
    let archive = zip(&[
        ("d/m.md", b"fuse one"),
        ("in.zip", &inner),
        ("p.png", PICTURE),
    ]);
    world.write("a.zip", &archive);
    let owner = &world.owner;
    assert!(
        owner
            .ok(&["add", "a.zip"])
            .stderr
            .contains("a.zip#p.png: not searchable: PNG image")
    );
    let names = [
        "a.zip#d/m.md",
        "a.zip#in.zip#g.fa#r",
        "a.zip#in.zip#n.txt",
        "a.zip#p.png",
    ];
    assert_eq!(owner.names(), names);
    assert_eq!(
        owner.ok(&["ls", "a.zip#in.zip"]).stdout,
        names[1..3].join("\n") + "\n"
    );
    assert_eq!(owner.ok(&["ls", "--json"]).json()[0]["size"], 8);

    let get = |name: &str| owner.library().get(&name.into()).unwrap().bytes;
    assert_eq!(get("a.zip"), archive);
    assert_eq!(get("a.zip#in.zip"), inner);
    assert_eq!(get("a.zip#in.zip#g.fa#r"), genome);
    assert_eq!(get("a.zip#p.png"), PICTURE);
    assert_eq!(
        owner.ok(&["get", "--text", "a.zip#d/m.md"]).stdout,
        "fuse one"
    );
    owner
        .run(&["get", "a.zip#in.zip#none"])
        .fails_with("no such document");
    assert!(
        owner
            .ok(&["search", "--bed", "TTAC"])
            .stdout
            .starts_with("r\t2\t6")
    );

    let selected = |glob| owner.ok(&["search", "-l", "-g", glob, "fuse"]).stdout;
    assert_eq!(selected("*.zip"), "a.zip#d/m.md\na.zip#in.zip#n.txt\n");
    for glob in ["n.txt", "*.txt", "in.zip", "!*.md"] {
        assert_eq!(selected(glob), "a.zip#in.zip#n.txt\n", "{glob}");
    }
    for member in names {
        owner.run(&["rm", member]).fails_with("name the whole file");
    }
    owner.ok(&["rm", "a.zip"]);
    assert!(owner.names().is_empty());
}

#[test]
fn a_search_that_finds_nothing_counts_what_it_could_not_search() {
    let world = World::local();
    let scan = b"600 0 0 800 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G ID a EI";
    world.write("a.pdf", pdf(&[b"BT /F 9 Tf (cover) Tj ET", scan]));
    world.write("b.png", PICTURE);
    world.write("c.zip", zip(&[("d", b"text"), ("e.png", PICTURE)]));
    let owner = &world.owner;
    owner.ok(&["add", "."]);
    let all = "2 documents are not searchable, and 1 more in part";
    for command in [&["search"][..], &["search", "-l"], &["count"]] {
        let run = |pattern| owner.run(&[command, &[pattern]].concat()).stderr;
        assert!(run("gravel").contains(all), "{}", run("gravel"));
        assert_eq!(run("cover"), "");
    }
    let scoped = owner.run(&["search", "-g", "*.zip", "gravel"]).stderr;
    assert!(
        scoped.contains("1 document is not searchable ("),
        "{scoped}"
    );
    assert_eq!(
        owner.ok(&["ls", "--unsearchable"]).stdout,
        "a.pdf\nb.png\nc.zip#e.png\n"
    );
    let listed = owner.ok(&["ls", "--unsearchable", "--json"]).json();
    assert!(
        listed[0]["gap"]
            .as_str()
            .unwrap()
            .starts_with("page 2 of 2")
    );
    assert_eq!(
        [&listed[0]["searchable"], &listed[2]["searchable"]],
        [true, false]
    );
}

#[test]
fn a_hidden_document_is_not_counted() {
    let world = World::served();
    let reader = world.member("reader", &[]);
    world.write("b.png", PICTURE);
    world.owner.ok(&["add", "b.png", "--allow", "owner"]);
    assert_eq!(reader.run(&["search", "gravel"]).stderr, "");
}

#[test]
fn sync_reads_again_what_the_release_read_less_well() {
    let world = World::local();
    let old = world.path().join("old");
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/v1-readings");
    copy_folder(fixture.as_ref(), &old);
    // What `tests/fixtures/make-readings` stored.
    world.write("d/letter.rtf", r"{\rtf1 new \b text}");
    world.write("d/plain.txt", "plain");
    world.write("d/page.html", "<html><p>page");
    world.write("d/picture.png", PICTURE);
    world.write("d/named.txt", b"caf\xe9");
    let owner = User {
        home: old.join("owner"),
        files: world.owner.files.clone(),
        store: old.join("store").display().to_string(),
        variables: Default::default(),
    };
    assert_eq!(owner.count(&["new text"]), 0);
    assert_eq!(
        owner.ok(&["sync", "d", "--dry-run"]).stdout,
        "update d/letter.rtf\n"
    );
    owner.ok(&["sync", "d"]);
    assert_eq!([owner.count(&["new text"]), owner.count(&["cafй"])], [1, 1]);
    assert!(owner.ok(&["sync", "d"]).stderr.contains("5 unchanged"));
    assert_eq!(
        owner.ok(&["ls", "--unsearchable"]).stdout,
        "d/picture.png\n"
    );
}

#[cfg(unix)]
mod pre {
    use std::{fs, os::unix::fs::PermissionsExt, process::Command};

    use super::*;

    fn script(world: &World, body: &str) {
        world.write("pre", format!("#!/bin/sh\necho \"$1\" >>calls\n{body}\n"));
        fs::set_permissions(
            world.owner.files.join("pre"),
            fs::Permissions::from_mode(0o700),
        )
        .unwrap();
    }

    #[test]
    fn its_output_is_indexed_and_kept_and_the_original_is_stored() {
        let world = World::local();
        let owner = &world.owner;
        world.write("d/a.rot", "uryyb");
        world.write("d/b.txt", "uryyb");
        script(&world, "tr a-z n-za-m");
        let sync = ["sync", "d", "--pre", "./pre", "--pre-glob", "*.rot"];
        owner.ok(&["sync", "d"]);
        assert!(owner.ok(&sync).stderr.contains("1 updated"));
        assert!(owner.ok(&sync).stderr.contains("2 unchanged"));
        assert!(owner.ok(&["sync", "d"]).stderr.contains("2 unchanged"));
        assert_eq!(
            fs::read_to_string(owner.files.join("calls")).unwrap(),
            "d/a.rot\n"
        );
        assert_eq!(owner.ok(&["search", "hello"]).stdout, "d/a.rot:1:hello\n");
        assert_eq!(owner.ok(&["get", "d/a.rot"]).stdout, "uryyb");

        // A program that fails takes nothing away.
        script(&world, "echo no licence >&2; exit 3");
        let fails_saying = |words| {
            let ran = owner.run(&sync);
            assert!(ran.status == 2 && ran.stderr.contains(words), "{ran:?}");
        };
        fails_saying("no licence");
        assert_eq!(owner.count(&["hello"]), 1);
        world.write("d/a.rot", "changed");
        assert!(
            owner
                .ok(&["sync", "d"])
                .stderr
                .contains("was read with --pre before")
        );
        world.write("d/c.rot", "stored all the same");
        fails_saying("d/c.rot: --pre failed");
        assert_eq!(owner.count(&["all the same"]), 1);
        owner
            .run(&["add", "d", "--pre", "cat -n"])
            .fails_with("without arguments");
    }

    fn recipe(name: &str) -> String {
        format!("{}/../examples/pre/{name}", env!("CARGO_MANIFEST_DIR"))
    }

    #[test]
    #[ignore = "needs tesseract and poppler-utils"]
    fn the_recipe_for_scans() {
        let world = World::local();
        let letter =
            b"BT /F 20 Tf 24 TL 70 700 Td (Please follow the gravel) ' (lane to the mill) ' ET";
        world.write("letter.pdf", pdf(&[b"", letter]));
        let mut draw = Command::new("pdftoppm");
        draw.args(["-png", "-f", "2", "-singlefile", "letter.pdf", "photo"]);
        assert!(
            draw.current_dir(&world.owner.files)
                .status()
                .unwrap()
                .success()
        );
        (world.owner).ok(&["add", "letter.pdf", "photo.png", "--pre", &recipe("ocr")]);
        let text = "Please follow the gravel lane to the mill";
        assert_eq!(
            world.owner.ok(&["search", "gravel lane"]).stdout,
            format!("letter.pdf:page 2:{text}\nphoto.png:1:{text}\n")
        );
    }

    #[test]
    #[ignore = "needs catdoc"]
    fn the_recipe_for_legacy_word_files() {
        use std::io::{Cursor, Write};

        // The header of Word 97, with the flag for UTF-16 and where the text starts and ends.
        let text: Vec<u8> = "Kündigung im April\r"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let mut stream = vec![0; 4096];
        stream[..12].copy_from_slice(b"\xec\xa5\xc1\0\0\0\x09\x04\0\0\0\x10");
        stream[24..28].copy_from_slice(&1024u32.to_le_bytes());
        stream[28..32].copy_from_slice(&(1024 + text.len() as u32).to_le_bytes());
        stream[1024..][..text.len()].copy_from_slice(&text);
        let empty = Cursor::new(Vec::new());
        let mut file = cfb::CompoundFile::create_with_version(cfb::Version::V3, empty).unwrap();
        file.create_stream("WordDocument")
            .unwrap()
            .write_all(&stream)
            .unwrap();

        let world = World::local();
        world.write("a.doc", file.into_inner().into_inner());
        assert!(
            world
                .owner
                .ok(&["add", "a.doc"])
                .stderr
                .contains("legacy Word document")
        );
        world.owner.ok(&["add", "a.doc", "--pre", &recipe("doc")]);
        assert_eq!(
            world.owner.ok(&["search", "kündigung"]).stdout,
            "a.doc:1:Kündigung im April\n"
        );
    }
}
