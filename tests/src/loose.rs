//! The loose folding and its pages, for the property tests and the fuzz targets.

use std::sync::LazyLock;

use blindgrep_index::{
    FoldedText, LooseText, Pages, SEPARATOR, TREE_DEPTH, TextDirectory, TextPage, loose_text_table,
    sure_term,
};

use crate::decoders::Decoder;

const PAYLOAD: usize = 1280;
const SAMPLE: &str =
    "Crème  \r\n bru\u{ad}le\u{301}e, Straße ﷺ ﾊﾞｽ \\u0438\\u0306 \\ud83e\\udd80 \\u00 ";

static TABLE: LazyLock<(Pages, TextDirectory)> = LazyLock::new(|| {
    let text = [SAMPLE.repeat(30).as_bytes(), &[SEPARATOR]].concat();
    loose_text_table(&text, &FoldedText::loose(&text).unwrap(), PAYLOAD).unwrap()
});

/// Takes its input as a text to fold, as a loose page and as the directory of such pages.
pub const LOOSE: Decoder = Decoder {
    decode: |bytes| {
        LooseText::new(bytes);
        check_folding(&String::from_utf8_lossy(bytes));
        let directory = TextDirectory::decode(bytes);
        reads(&TABLE.1, bytes)
            | directory.is_ok_and(|it| reads(&it, TABLE.0.page(0)))
            | str::from_utf8(bytes).is_ok()
    },
    samples: || vec![SAMPLE.into(), TABLE.0.page(0).to_vec(), TABLE.1.encode()],
};

fn reads(directory: &TextDirectory, page: &[u8]) -> bool {
    let Ok(page) = TextPage::parse(directory, 0, page) else {
        return false;
    };
    for offset in page.range().rev().take(40) {
        let Some(folded) = page.loosely_from(offset, TREE_DEPTH) else {
            return false;
        };
        let places = folded.places_of(b"", offset as usize);
        places.for_each(|at| _ = folded.real(at..folded.as_bytes().len()));
    }
    true
}

/// Puts the end of a page within `text`, and compares that page's view with the whole text's.
fn check_folding(text: &str) {
    let text = ".".repeat(850) + text + &".".repeat(400);
    let whole = LooseText::new(text.as_bytes());
    let folded = str::from_utf8(whole.as_bytes()).unwrap();
    assert!(!folded.contains("  "));
    let literal = &text[text.ceil_char_boundary(852)..text.floor_char_boundary(870)];
    assert!(folded.contains(str::from_utf8(&sure_term(literal)).unwrap()));

    let stored = [text.as_bytes(), &[SEPARATOR]].concat();
    let indexed = FoldedText::loose(&stored).unwrap();
    let (pages, directory) = loose_text_table(&stored, &indexed, PAYLOAD).unwrap();
    let page = TextPage::parse(&directory, 0, pages.page(0)).unwrap();
    let end = whole.bytes_before(page.range().end as usize);
    for at in end.saturating_sub(TREE_DEPTH)..end {
        let term = &whole.as_bytes()[at..folded.len().min(at + TREE_DEPTH)];
        let real = whole.real(at..at + term.len());
        let near = page.loosely_from(real.start as u32, term.len()).unwrap();
        let is_it = |it: usize| {
            it + term.len() <= near.as_bytes().len() && near.real(it..it + term.len()) == real
        };
        assert!(near.places_of(term, real.start).any(is_it));
    }
}
