//! The String B-tree, against plain scans of the text.

use std::ops::Range;

use blindgrep_index::*;
use rand::prelude::*;

use crate::formats::assert_bytes;
use crate::support::*;

/// A tree as a client sees it: a decoded directory, and pages.
struct Stored {
    text: Vec<u8>,
    payload: usize,
    directory: TreeDirectory,
    inner: Option<Pages>,
    pages: Vec<Vec<u8>>,
    leaves: Vec<Leaf>,
}

impl Stored {
    fn build(text: Vec<u8>, payload: usize, max_kept_leaves: u32) -> Self {
        let suffixes = SuffixArray::build(&text).expect("the text is valid");
        let tree = Tree::build(&text, suffixes, payload, max_kept_leaves).expect("so is the rest");
        let directory = TreeDirectory::decode(&tree.directory().encode()).expect("it was encoded");
        assert_eq!(&directory, tree.directory());
        let is_small = directory.leaf_count() <= max_kept_leaves;
        assert_eq!(directory.keeps_inner_pages(), is_small);
        assert_eq!(tree.inner_pages().is_none(), is_small);
        let mut pages = vec![vec![0xAA; payload]; directory.leaf_count() as usize + 1];
        // Backwards, since any order must do.
        for (number, page) in pages.iter_mut().enumerate().rev() {
            tree.write_leaf(number as u32, page);
        }
        assert_eq!(pages.pop(), Some(vec![0; payload]));
        let read = |page: &Vec<u8>| directory.leaf(page).expect("the leaf is intact");
        Self {
            leaves: pages.iter().map(read).collect(),
            inner: tree.inner_pages().cloned(),
            text,
            payload,
            directory,
            pages,
        }
    }

    fn leaf_of(&self, pattern: &[u8], end: End) -> usize {
        let number = self.directory.inner_page_of(pattern, end);
        let page = self.inner.as_ref().map(|pages| pages.page(number));
        let leaf = self.directory.leaf_of(pattern, end, number, page);
        leaf.expect("the page is intact") as usize
    }

    /// The rows that blind search gives, and their offsets in row order.
    fn search(&self, pattern: &[u8]) -> (Range<u32>, Vec<u32>) {
        let [first, last] = [End::First, End::Last].map(|end| self.leaf_of(pattern, end));
        let rows = self.leaves[first].find(pattern).start..self.leaves[last].find(pattern).end;
        let leaves = self.leaves[first..=last].iter();
        let offsets: Vec<u32> = leaves.flat_map(|it| it.offsets(&rows)).copied().collect();
        assert_eq!(offsets.len(), rows.len());
        let occurs = || self.text[offsets[0] as usize..].starts_with(head(pattern));
        assert!(first == last || occurs(), "only a hit spans two leaves");
        (rows, offsets)
    }

    #[track_caller]
    fn assert_agrees_with_a_scan(&self, pattern: &[u8]) {
        let (_, mut offsets) = self.search(pattern);
        let expected = scan(&self.text, head(pattern));
        offsets.sort_unstable();
        // Other rows may stand in for none, since the text gives every one of them away.
        assert!(offsets == expected || expected.is_empty(), "{pattern:?}");
    }

    /// The text at the first and last row of each leaf.
    fn edges(&self) -> impl Iterator<Item = &[u8]> {
        let offsets = self.leaves.iter().map(|leaf| leaf.offsets(&leaf.rows()));
        let edges = offsets.flat_map(|it| it.first().into_iter().chain(it.last()));
        edges.map(|&offset| document_from(&self.text, offset as usize))
    }

    fn stored_bytes(&self) -> usize {
        self.pages.len() * self.payload + self.directory.encode().len()
    }
}

fn head(pattern: &[u8]) -> &[u8] {
    &pattern[..pattern.len().min(TREE_DEPTH)]
}

fn document_from(text: &[u8], offset: usize) -> &[u8] {
    let mut documents = text[offset..].split(|&byte| byte == SEPARATOR);
    documents.next().unwrap_or_default()
}

/// Documents that share prefixes of about the tree's depth, and end around it.
fn deep_text(rng: &mut StdRng) -> Vec<u8> {
    let stem: Vec<u8> = (0..70).map(|_| rng.random_range(b'a'..=b'b')).collect();
    join((0..rng.random_range(1..60)).map(|_| {
        let mut document = stem[..rng.random_range(61..=67)].to_vec();
        document.extend((0..rng.random_range(0..3)).map(|_| rng.random_range(b'a'..=b'c')));
        document
    }))
}

#[test]
fn searches_agree_with_a_scan_at_every_edge() {
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let text = [random_text, deep_text][seed as usize % 2](rng);
        let tree = Stored::build(text, rng.random_range(72..160), rng.random_range(0..60));
        let mut starts: Vec<&[u8]> = tree.edges().collect();
        starts.shuffle(rng);
        starts.truncate(24);
        starts.extend(tree.text.split(|&byte| byte == SEPARATOR).take(6));
        for start in starts {
            let any = rng.random_range(0..=start.len());
            for len in [1, 2, any, 63, 64, 65, start.len()] {
                let mut pattern = start[..len.min(start.len())].to_vec();
                tree.assert_agrees_with_a_scan(&[&pattern[..], b"a"].concat());
                if pattern.is_empty() {
                    continue;
                }
                tree.assert_agrees_with_a_scan(&pattern);
                let changed = rng.random_range(..pattern.len());
                pattern[changed] ^= 1 << rng.random_range(0..3);
                tree.assert_agrees_with_a_scan(&pattern);
            }
        }
    }
}

#[test]
fn fillers_and_separators_get_no_rows() {
    let tree = Stored::build(join(["ab", "ab", "c"].repeat(200)), 72, 0);
    for pattern in [&b""[..], b"ab\xff", b"\xff", b"b\xffa"] {
        assert!(tree.search(pattern).0.is_empty());
    }
    for text in [Vec::new(), join(["", ""])] {
        assert!(Stored::build(text, 72, 1).search(b"a").0.is_empty());
    }
}

/// The text is longer than one parallel task.
#[test]
fn leaves_tile_the_suffix_array_and_are_as_full_as_promised() {
    let rng = &mut StdRng::seed_from_u64(1);
    let text = prose(rng, 1_100_000);
    let suffixes = SuffixArray::build(&text).unwrap();
    let tree = Stored::build(text, PRODUCT_PAYLOAD, 0);
    let leaves = tree.leaves.iter();
    let offsets: Vec<u32> = leaves
        .flat_map(|it| it.offsets(&(0..u32::MAX)))
        .copied()
        .collect();
    let documents = tree.text.iter().filter(|&&it| it == SEPARATOR).count();
    assert!(offsets == suffixes.as_slice()[..tree.text.len() - documents]);

    assert_eq!(leaves_holding(40, PRODUCT_PAYLOAD), 2);
    for rows in [1, 149, 150, 298, 299, 640, 10_240] {
        for run in (tree.leaves).windows(leaves_holding(rows, PRODUCT_PAYLOAD) as usize) {
            let after_first = run[0].rows().end..run[run.len() - 1].rows().end;
            assert!(after_first.len() as u64 >= rows);
        }
    }
    for row in [0, (1 << 20) - 1, 1 << 20, offsets.len() - 1] {
        let start = document_from(&tree.text, offsets[row] as usize);
        for len in [1, 9, 64] {
            tree.assert_agrees_with_a_scan(&start[..start.len().min(len)]);
        }
    }
}

#[test]
fn repeats_take_no_more_room_than_other_text() {
    const LEN: usize = 1_000_000;
    let rng = &mut StdRng::seed_from_u64(2);
    let mut letters =
        |len| -> Vec<u8> { (0..len).map(|_| rng.random_range(b'a'..=b'z')).collect() };
    let plain = Stored::build(join([letters(LEN)]), PRODUCT_PAYLOAD, u32::MAX).stored_bytes();
    let (file, footer) = (letters(99), letters(4096));
    let mails = (0..200).map(|_| [letters(903), footer.clone()].concat());
    for (text, pattern, hits) in [
        (join([vec![b'a'; LEN]]), &[b'a'; 64][..], LEN - 63),
        (join(vec![&file; 10_000]), &file[50..], 10_000),
        (join(mails), &footer[100..164], 200),
    ] {
        let tree = Stored::build(text, PRODUCT_PAYLOAD, u32::MAX);
        assert!(tree.stored_bytes() <= plain);
        assert_eq!(tree.search(pattern).0.len(), hits);
    }
}

#[test]
fn one_text_page_confirms_any_row_and_still_gives_its_line() {
    // The longer text is compressed.
    for len in [60_000, 800_000] {
        let folded = FoldedText::new(&prose(&mut StdRng::seed_from_u64(3), len)).unwrap();
        let documents = folded.split(|&byte| byte == SEPARATOR);
        let mut text = join(documents.map(|it| str::from_utf8(it).unwrap().to_uppercase()));
        text.pop();
        let (pages, directory) = tree_text_table(&text, 384).unwrap();
        for number in 0..pages.count() {
            let page = TextPage::parse(&directory, number, pages.page(number)).unwrap();
            for offset in [page.range().start, page.range().end - 1] {
                let mut pattern = head(&folded[offset as usize..]).to_vec();
                assert!(page.agrees_with(offset, &pattern));
                *pattern.last_mut().unwrap() ^= 1;
                assert!(!page.agrees_with(offset, &pattern));
                let line = page.line_at(offset);
                let rest = &text[line.start as usize..];
                assert!(rest.starts_with(line.bytes) && str::from_utf8(line.bytes).is_ok());
                let is_whole = [b'\n', SEPARATOR].contains(&rest[line.bytes.len()]);
                assert_eq!(line.cut_after, !is_whole);
            }
            assert!(!page.agrees_with(page.range().end, b""));
        }
    }
    assert_eq!(
        tree_text_table(&[], 383).unwrap_err(),
        IndexError::TreePayload(383)
    );
}

#[test]
fn bad_arguments_are_refused() {
    let text = join(["abc"]);
    let build = |text: &[u8], sorted: &[u8], payload| {
        Tree::build(text, SuffixArray::build(sorted).unwrap(), payload, 0).unwrap_err()
    };
    assert_eq!(build(&text, &text, 71), IndexError::TreePayload(71));
    assert_eq!(build(b"abcd", &text, 72), IndexError::Unterminated);
    assert_eq!(build(&text, &[], 72), IndexError::ForeignSuffixArray);
}

#[test]
fn malformed_pages_and_directories_are_refused() {
    let tree = example();
    let changed = |bytes: &[u8], at: usize, byte: u8| {
        let mut bytes = bytes.to_vec();
        bytes[at] = byte;
        bytes
    };
    let leaf = &tree.pages[tree.pages.len() - 1];
    // The first row, the number of rows, the padding, and a page that ends early.
    for page in [
        changed(leaf, 3, 1),
        changed(leaf, 5, 1),
        changed(leaf, 71, 1),
        tree.pages[0][..40].to_vec(),
    ] {
        assert!(tree.directory.leaf(&page).is_err());
    }
    let inner = tree.inner.as_ref().unwrap().page(0);
    let descend = |page: Option<&[u8]>| tree.directory.leaf_of(b"a", End::First, 0, page);
    assert!(descend(Some(inner)).is_ok() && descend(None).is_err());
    // Sharing with no divider, too long a divider, dividers out of order, and the padding.
    for (at, byte) in [(0, 1), (2, 66), (4, b'z'), (71, 1)] {
        assert!(descend(Some(&changed(inner, at, byte))).is_err());
    }
    let encoded = tree.directory.encode();
    assert!(TreeDirectory::decode(&[&encoded[..], &[0]].concat()).is_err());
    assert!(TreeDirectory::decode(&encoded[..encoded.len() - 1]).is_err());
    // The version, the text's length, the fullest leaf, a code, and the number of leaves.
    for (at, byte) in [(0, 9), (4, 0x80), (6, 1), (7, 0), (encoded.len() - 9, 0)] {
        assert!(TreeDirectory::decode(&changed(&encoded, at, byte)).is_err());
    }
}

fn example() -> Stored {
    let documents = [
        "abracadabra abracadabra",
        "cadabra",
        "a barbaric cab driver",
    ];
    Stored::build(join(documents.repeat(2)), 72, 0)
}

#[test]
fn tree_is_pinned() {
    let tree = example();
    assert_bytes(
        &tree.pages.concat(),
        &[
            // First row, rows, and then the splits and the offsets of seven bits.
            "00000000 2e00 08443c1b7e101264b0401800910e782a00282f38801302c1c5",
            "350456915d4085152466f50e36809011dd2427b941f1b12b3c33c74876c435513d4ccbb88515010000",
            "2e000000 2e00 50413041000016c2070d000c0a00281607941d0906700300",
            "db920f710b0c1b528e92f24d85573a82136384f00c500d52527ea5675ed439f64be00444c7b4b3ac0000",
            "5c000000 0a00 b878c061005a52f76486a969681900",
            &"00".repeat(51),
        ],
    );
    // The dividers "bari" and "rb": bytes shared, bytes added, and those bytes.
    let inner = tree.inner.unwrap();
    assert_bytes(
        inner.as_bytes(),
        &["0000 0402 62617269 7262", &"00".repeat(62)],
    );
    let encoded = tree.directory.encode();
    let (head, rest) = encoded.split_at(7);
    let (codes, rest) = rest.split_at(65 * 513);
    // Version, text length, most rows in a leaf.
    assert_bytes(head, &["01 6c000000 2e00"]);
    // One inner page, over three leaves; an empty root; no kept pages.
    assert_bytes(rest, &["01000000 01 03 00000000 00000000"]);
    let digest = |sum: u32, &len: &u8| sum.wrapping_mul(31).wrapping_add(len.into());
    assert_eq!(codes.iter().fold(0, digest), 548_657_142);
}
