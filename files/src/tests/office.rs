use super::fixtures::{utf16, zip};
use super::*;

pub const WORD_BODY: &str = "<w:body>\
    <w:p><w:pPr><w:framePr w:dropCap='drop'/></w:pPr><w:r><w:t>O</w:t></w:r></w:p>\
    <w:p><w:r><w:t>nce left</w:t><w:ptab/><w:t>right</w:t></w:r></w:p><w:p>\
    <w:ruby><w:rt><w:t>とうきょう</w:t></w:rt><w:rubyBase><w:t>東京</w:t></w:rubyBase></w:ruby>\
    <w:ruby><w:rt><w:t>だいがく</w:t></w:rt><w:rubyBase><w:t>大学</w:t></w:rubyBase></w:ruby></w:p>\
    <w:altChunk r:id='chunk'/><w:p><w:t>end</w:t></w:p></w:body>";

pub const SHEET: &str = "<worksheet><sheetData>\
    <row r='2'><c r='B2' t='s'><v>0</v></c><c r='D2'><v>0.30000000000000004</v></c></row>\
    <row r='4'><c r='A4' s='1'><v>46084</v></c><c r='B4' s='2'><v>1234.5</v></c>\
    <c r='C4' s='3'><v>0.15</v></c><c r='D4' s='4'><v>501</v></c><c r='E4' t='b'><v>1</v></c></row>\
    </sheetData></worksheet>";

fn links(links: &[(&str, &str, &str)]) -> String {
    let link = |(id, kind, target): &(&str, &str, &str)| {
        format!("<Relationship Id='{id}' Type='http://example.org/{kind}' Target='{target}'/>")
    };
    format!(
        "<Relationships>{}</Relationships>",
        links.iter().map(link).collect::<String>()
    )
}

fn paragraph(text: &str) -> String {
    format!("<a:p><a:r><a:t>{text}</a:t></a:r><a:fld type='slidenum'><a:t>7</a:t></a:fld></a:p>")
}

fn only_part(bytes: &[u8]) -> (String, Places) {
    let reading = read(b"a", bytes, None);
    assert_eq!(reading.notices, []);
    let [part] = reading.parts.try_into().unwrap();
    (part.text, part.places)
}

#[test]
fn word_gives_drop_caps_ruby_diagrams_and_imported_text() {
    let docx = |chunk| {
        zip(&[
            ("word/document.xml", WORD_BODY),
            (
                "word/_rels/document.xml.rels",
                &links(&[("chunk", "aFChunk", "/c.htm")]),
            ),
            (chunk, "<p>imported</p>"),
            ("word/diagrams/data1.xml", &paragraph("diagram")),
        ])
    };
    let text = "Once left right\n東京大学\nとうきょうだいがく\nimported\nend\ndiagram\n";
    assert_eq!(text_of("a.docx", &docx("c.htm")), text);
    assert!(summary("a.docx", &docx("elsewhere"))[1].contains("c.htm is missing"));
}

#[test]
fn html_gives_drop_caps_and_ruby() {
    let page = "<div class='dropcap'>O</div>\n<p>nce<p><img alt='T'>wice<p>I<p>am\
        <p><ruby>東京<rp>(<rt>とうきょう<rp>)</ruby>の<ruby>大学<rt>だいがく</rt></ruby>";
    let text = "Once\nTwice\nI\nam\n東京の大学\nとうきょう だいがく\n";
    assert_eq!(text_of("a.html", page.as_bytes()), text);
}

pub fn pptx() -> Vec<u8> {
    let slides = links(&[
        ("a", "slide", "slides/slide1.xml"),
        ("b", "slide", "slides/slide2.xml"),
    ]);
    zip(&[
        (
            "ppt/presentation.xml",
            "<p:sldId id='9' r:id='b'/><p:sldId id='8' r:id='a'/>",
        ),
        ("ppt/_rels/presentation.xml.rels", &slides),
        ("ppt/slides/slide1.xml", &paragraph("last")),
        ("ppt/slides/slide2.xml", &paragraph("first")),
        (
            "ppt/slides/_rels/slide2.xml.rels",
            &links(&[("a", "notesSlide", "../n/1.xml")]),
        ),
        ("ppt/n/1.xml", &paragraph("note")),
    ])
}

#[test]
fn slides_come_in_their_order_with_their_notes() {
    assert_eq!(
        only_part(&pptx()),
        ("first\nnote\nlast\n".into(), Places::Slides(vec![0, 11]))
    );
}

pub fn epub(encrypted: &str) -> Vec<u8> {
    let contents = "<item id='a' href='a%20b.xhtml' media-type='application/xhtml+xml'/>\
        <item id='c' href='c.xhtml' media-type='application/xhtml+xml'/>\
        <itemref idref='c'/><itemref idref='a'/>";
    zip(&[
        ("mimetype", "application/epub+zip"),
        (
            "META-INF/container.xml",
            "<rootfile full-path='book/all.opf'/>",
        ),
        (
            "META-INF/encryption.xml",
            &format!("<CipherReference URI='{encrypted}'/>"),
        ),
        ("book/all.opf", contents),
        ("book/a b.xhtml", "<p>second</p>"),
        ("book/c.xhtml", "<h1>first</h1>"),
    ])
}

#[test]
fn a_book_gives_its_chapters_in_order() {
    assert_eq!(text_of("a", &epub("book/font.otf")), "first\nsecond\n");
    assert!(summary("a", &epub("book/c.xhtml"))[0].contains("copy protection"));
}

pub fn xlsx(sheet: &str) -> Vec<u8> {
    let workbook = "<workbook><sheets><sheet name='Empty' r:id='a'/><sheet name='Costs' r:id='b'/>\
        </sheets></workbook>";
    let sheets = links(&[
        ("a", "worksheet", "worksheets/a.xml"),
        ("b", "worksheet", "worksheets/b.xml"),
    ]);
    let styles = "<styleSheet><numFmts><numFmt numFmtId='164' formatCode='00000'/></numFmts>\
        <cellXfs><xf numFmtId='0'/><xf numFmtId='14'/><xf numFmtId='4'/><xf numFmtId='9'/>\
        <xf numFmtId='164'/></cellXfs></styleSheet>";
    zip(&[
        (
            "_rels/.rels",
            &*links(&[("a", "relationships/officeDocument", "xl/workbook.xml")]),
        ),
        ("xl/workbook.xml", workbook),
        ("xl/_rels/workbook.xml.rels", &sheets),
        ("xl/styles.xml", styles),
        (
            "xl/sharedStrings.xml",
            "<sst><si><t>Gutter\r\ncleaning</t></si></sst>",
        ),
        (
            "xl/worksheets/a.xml",
            "<worksheet><sheetData></sheetData></worksheet>",
        ),
        ("xl/worksheets/b.xml", sheet),
        (
            "xl/worksheets/_rels/b.xml.rels",
            &links(&[("a", "comments", "../c.xml")]),
        ),
        (
            "xl/c.xml",
            "<comment ref='B2'><text><t>too dear</t></text></comment>",
        ),
    ])
}

#[test]
fn each_row_of_a_sheet_is_a_line() {
    let text = "Empty\nCosts\n\nGutter cleaning\t0.3\ttoo dear\n\n\
        2026-03-03\t1234.5 (1,234.50)\t0.15 (15%)\t00501\tTRUE\n";
    let sheets = vec![("Empty".into(), 1), ("Costs".into(), 2)];
    assert_eq!(
        only_part(&xlsx(SHEET)),
        (text.into(), Places::Sheets(sheets))
    );
}

#[test]
fn the_binary_workbooks_are_read_likewise() {
    let expected = (
        "S\n\nhi\n".to_owned(),
        Places::Sheets(vec![("S".into(), 1)]),
    );
    let record =
        |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &[data.len() as u8, 0], data].concat();
    let start = |kind| record(0x809, &[0, 6, kind, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let (sheet_at_37, end) = (record(0x85, b"\x25\0\0\0\0\0\x01\0S"), record(0x0a, b""));
    let cell = record(0x204, b"\x01\0\0\0\0\0\x02\0\0hi");
    let records = [start(5), sheet_at_37, end.clone(), start(16), cell, end].concat();
    assert_eq!(
        only_part(&fixtures::compound(&[("Workbook", records)])),
        expected
    );

    let record = |kind: &[u8], data: &[u8]| [kind, &[data.len() as u8], data].concat();
    let string = |text: &str| [&[text.len() as u8, 0, 0, 0][..], &utf16(text)].concat();
    let listed = record(
        b"\x9c\x01",
        &[vec![0; 8], string("a"), string("S")].concat(),
    );
    let workbook = [listed, record(b"\x90\x01", b""), record(b"\x84\x01", b"")].concat();
    let sheet = [
        record(b"\x94\x01", &[0; 16]),
        record(b"\x91\x01", b""),
        record(b"\0", b"\x01\0\0\0"),
        record(b"\x06", &[vec![0; 8], string("hi")].concat()),
        record(b"\x92\x01", b""),
    ];
    let xlsb = zip(&[
        ("xl/workbook.bin", workbook),
        (
            "xl/_rels/workbook.bin.rels",
            links(&[("a", "worksheet", "worksheets/a.bin")]).into(),
        ),
        ("xl/worksheets/a.bin", sheet.concat()),
    ]);
    assert_eq!(only_part(&xlsb), expected);
}
