//! The stored bytes of format version 1, as `docs/index.md` describes them.

use blindgrep_index::*;

use crate::support::*;

/// Compares with hexadecimal, in which spaces only help the reader.
#[track_caller]
pub fn assert_bytes(actual: &[u8], expected: &[&str]) {
    let actual: String = actual.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(actual, expected.concat().replace(' ', ""));
}

#[test]
fn text_table_is_pinned() {
    let (pages, directory) = text_table(&join(["Hi\nthis line is too long", "x"]), 23).unwrap();
    assert_bytes(
        pages.as_bytes(),
        &[
            // First line, bytes before, bytes after, flags, text.
            "01000000 00 04 02 48690a74686973206c696e65 20697320",
            "02000000 02 00 01 6e65 20697320746f6f206c6f6e67ff 00",
            "01000000 00 00 00 78ff 0000000000000000000000000000",
        ],
    );
    // Version, pages, a column of one plane with the pages' lengths, another that says which end
    // within a line, and an empty dictionary.
    assert_bytes(
        &directory.encode(),
        &["01 03000000 01 0c0d02 01 010000 00000000"],
    );
}

/// Put together byte by byte, so that it does not depend on the encoder.
#[test]
fn a_compressed_text_page_is_pinned() {
    // One page of 41 bytes, and a dictionary of raw content.
    let directory = [&[1, 1, 0, 0, 0, 1, 41, 1, 0, 8, 0, 0, 0][..], b"unneeded"].concat();
    let directory = TextDirectory::decode(&directory).unwrap();
    let page = [
        &[1, 0, 0, 0, 0, 0, 0][..],
        // The frame's magic number and header.
        &[0x28, 0xb5, 0x2f, 0xfd, 0, 0],
        // A block of one byte 40 times, a last block of one raw byte, and padding.
        &[0x42, 0x01, 0, b'a', 0x09, 0, 0, SEPARATOR, 0, 0],
    ];
    let page = TextPage::parse(&directory, 0, &page.concat()).unwrap();
    assert_eq!(page.own(), join(["a".repeat(40)]));
}

#[test]
fn suffix_table_is_pinned() {
    let array = SuffixArray::build(&join(["alfalfa$"])).unwrap();
    // 7 6 3 0 5 2 4 1 8, four bits each.
    let (pages, _) = suffix_table(&array, 16);
    assert_bytes(pages.as_bytes(), &["6703251408 0000000000000000000000"]);
}

#[test]
fn step_table_is_pinned() {
    let segment = Segment::build(join(["abracadabra abracadabra", "cadabra"]), 2, 16);
    assert_bytes(
        segment.steps.as_bytes(),
        &[
            "23481819c4b2c430960e3d9900000000",
            "0290130bc7c03e006163563486913900",
            "63981c38cbe108000000000000000000",
        ],
    );
    let encoded = segment.directory.encode();
    let (head, rest) = encoded.split_at(8);
    let (codes, columns) = rest.split_at(20 * 72);
    // Version, stride, text length, most tokens in a page.
    assert_bytes(head, &["01 02 20000000 0a00"]);
    assert_bytes(
        columns,
        &[
            "03000000 01 0c0c06", // Pages, and the keys in each.
            "02 619e62 204102",   // Words " a", "a\xFF" and "da", as differences.
            "01 101e12",          // Their values of `next`.
        ],
    );
    // The code lengths, as how often each repeats.
    let runs: Vec<String> = codes
        .chunk_by(u8::eq)
        .map(|run| format!("{}x{}", run.len(), run[0]))
        .collect();
    assert_eq!(
        runs.join(" "),
        [
            "18x7 14x6 1x5 39x6 ".repeat(2),
            "16x7 56x6 ".repeat(14),
            "18x7 47x6 1x5 6x6 ".into(),
            "16x7 56x6 ".repeat(2),
            "1x7 1x6 15x7 55x6".into()
        ]
        .concat()
    );
}
