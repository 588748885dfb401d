//! The loose folding, and the tables that lead from it back to the real text.

// A test that cannot set itself up has failed.
#![allow(clippy::unwrap_used)]

use blindgrep_index::{
    FoldedText, LooseText, SEPARATOR, SuffixArray, TREE_DEPTH, TextDirectory, TextPage, fold_char,
    loose_text_table, suffix_table, sure_term, whole_term,
};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

const PAYLOAD: usize = 1776;

fn folded(text: &str) -> String {
    String::from_utf8(LooseText::new(text.as_bytes()).as_bytes().to_vec()).unwrap()
}

#[test]
fn spellings_that_read_alike_fold_alike() {
    for (text, expected) in [
        ("Crème BRÛLÉE", "creme brulee"),
        ("Straße STRAẞE ſ", "strasse strasse s"),
        ("İzmir ışık", "izmir isik"),
        ("Łódź Ærø œuvre Đà Nẵng", "lodz aero oeuvre da nang"),
        ("ΟΔΥΣΣΕΎΣ ᾠδῇ", "οδυσσευσ ωδη"),
        ("ＫＲ－２０４ ﬁn x² ½ ㎏ …", "kr-204 fin x2 1/2 kg ..."),
        ("ﾊﾞｽ ﾊﾟﾝ ﾊ ⼊", "バス パン ハ 入"),
        ("“a” ‘b’ «c» п’ять пʼять", "\"a\" 'b' \"c\" п'ять п'ять"),
        ("a–b—c‑d−e", "a-b-c-d-e"),
        ("co\u{ad}op\u{200b}er\u{feff}ate", "cooperate"),
        ("a \t\r\n\u{a0}\u{200b}\u{3000}b\u{2028}c", "a b c"),
        ("ёж за\u{301}мок", "еж замок"),
        ("שָׁלוֹם", "שלום"),
        ("أَحْمـــد", "احمد"),
        (r"\u0423 \u00C9t\u00e9\u000a\ud83e\udd80", "у ete 🦀"),
        (r"\u0438\u0306 \u304b\u3099", "й が"),
        (
            r"\ud83e \u12 \U0041 \n \u005cu0041",
            r"\ud83e \u12 \u0041 \n \u0041",
        ),
    ] {
        assert_eq!(folded(text), expected);
    }
}

#[test]
fn marks_that_make_another_letter_stay() {
    for text in [
        "किताब कुतुब",
        "ไม้ ไม่",
        "がっこう ぱん",
        "й ї ў",
        "한글",
        "a ≠ b",
        "¨",
    ] {
        assert_eq!(folded(text), text);
    }
}

#[test]
fn each_byte_leads_back_to_its_source() {
    let text = "É\u{ad}  \n ß\u{200b}ж\\u00e9";
    let loose = LooseText::new(text.as_bytes());
    let sources = [0..1, 1..2, 2..3, 3..4, 4..6, 6..7, 0..3].map(|it| &text[loose.real(it)]);
    let (eszett, start) = ("ß\u{200b}", "É\u{ad}  \n ß\u{200b}");
    assert_eq!(
        sources,
        ["É\u{ad}", " ", eszett, eszett, "ж", "\\u00e9", start]
    );
}

/// A change here changes what stored indexes mean, and needs another `LOOSE_VERSION`.
#[test]
fn the_folding_of_every_character_is_pinned() {
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    for character in '\0'..=char::MAX {
        let result = folded(character.encode_utf8(&mut [0; 4]));
        for byte in result.bytes().chain([SEPARATOR]) {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
        assert!(result.len() <= 33, "{character:?}");
        assert_eq!(result == " ", character.is_whitespace(), "{character:?}");
        assert!(result == " " || result.trim() == result, "{character:?}");
        // Regular expressions rely on this when they ignore case.
        let simple = unicode_case_mapping::case_folded(character);
        for other in simple.and_then(|it| char::from_u32(it.get())).into_iter() {
            assert_eq!(folded(&other.to_string()), result, "{character:?}");
            assert_eq!(folded(&fold_char(character).to_string()), result);
        }
    }
    assert_eq!(hash, 18_130_563_111_072_267_132);
}

/// Mostly text whose folding is of another length, with runs that are longer than a page.
fn tricky(rng: &mut StdRng, bytes: usize) -> String {
    let parts = [
        "a", "F", "u", "0", "4", "\\", " ", " ", "\n", "é", "ß", "Ж", "ﷺ", "ﾊ", "ﾞ", "\u{ad}", "कि",
        "\u{a0}", "\\u0443", "\\u0438", "\\u0306", "\\u0020", "\\ud83e", "\\udd80", "word",
    ];
    let mut text = String::new();
    while text.len() < bytes {
        let part = parts.choose(rng).unwrap();
        text += &part.repeat(if rng.random_ratio(1, 400) { 1500 } else { 1 });
    }
    text
}

#[test]
fn the_page_of_any_row_folds_like_the_whole_text() {
    let rng = &mut StdRng::seed_from_u64(1);
    let documents = [0, 30_000, 5, 30_000].map(|bytes| tricky(rng, bytes).into_bytes());
    let text = [documents.join(&SEPARATOR), vec![SEPARATOR]].concat();
    let (whole, indexed) = (LooseText::new(&text), FoldedText::loose(&text).unwrap());
    let (pages, directory) = loose_text_table(&text, &indexed, PAYLOAD).unwrap();
    let directory = TextDirectory::decode(&directory.encode()).unwrap();
    let pages = (0..).zip(pages.as_bytes().chunks(PAYLOAD));
    let pages = Vec::from_iter(pages.map(|it| TextPage::parse(&directory, it.0, it.1).unwrap()));
    assert_eq!(
        Vec::from_iter(pages.iter().map(TextPage::own)).concat(),
        text
    );

    let suffixes = SuffixArray::of(&indexed).unwrap();
    let ((table, layout), mut stored) = (suffix_table(&suffixes, PAYLOAD), Vec::new());
    for (number, page) in (0..).zip(table.as_bytes().chunks(PAYLOAD)) {
        layout.read(number, page, 0..u32::MAX, &mut stored).unwrap();
    }
    assert_eq!(stored.len(), directory.indexed_len() as usize);
    let bytes = whole.as_bytes();
    let rows = suffixes
        .as_slice()
        .iter()
        .map(|&it| it as usize)
        .zip(stored);
    for (at, offset) in rows.filter(|it| it.0 < bytes.len()) {
        let term = &bytes[at..bytes.len().min(at + TREE_DEPTH)];
        let real = whole.real(at..at + term.len());
        assert_eq!(offset as usize, real.start);
        let page = &pages[directory.page_of(offset) as usize];
        let folded = page.loosely_from(offset, term.len()).unwrap();
        let mut places = folded.places_of(term, real.start);
        let is_it = |it: usize| {
            it + term.len() <= folded.as_bytes().len() && folded.real(it..it + term.len()) == real
        };
        assert!(places.any(is_it), "{offset}");
        let spoiled = [&term[..term.len() - 1], b"#"].concat();
        assert!(page.agrees_with(offset, term));
        assert!(term.len() < TREE_DEPTH || !page.agrees_with(offset, &spoiled));
    }
}

#[test]
fn a_literal_has_its_terms_within_it() {
    let rng = &mut StdRng::seed_from_u64(2);
    let mut missed_in_knots = 0;
    for _ in 0..3000 {
        let text = tricky(rng, 24);
        let terminated = [text.as_bytes(), &[SEPARATOR]].concat();
        let indexed = FoldedText::loose(&terminated).unwrap();
        let (_, directory) = loose_text_table(&terminated, &indexed, PAYLOAD).unwrap();
        let (loose, most) = (LooseText::new(text.as_bytes()), text.len().min(40));
        for _ in 0..20 {
            let [a, b] = [0; 2].map(|_| text.floor_char_boundary(rng.random_range(0..=most)));
            let range = a.min(b)..a.max(b);
            let is_within = |term: &[u8]| {
                let stands_at = |at| {
                    (loose.places_of(term, at)).any(|it| it + term.len() <= loose.as_bytes().len())
                };
                term.is_empty() || range.clone().any(stands_at)
            };
            let literal = &text[range.clone()];
            assert!(is_within(&sure_term(literal)), "{literal:?} in {text:?}");
            if !is_within(&whole_term(literal)) {
                assert!(
                    !directory.knotted_pages().is_empty(),
                    "{literal:?} in {text:?}"
                );
                missed_in_knots += 1;
            }
        }
    }
    assert!(missed_in_knots > 1000);
}
