use std::collections::HashMap;

use blindgrep_index::{fold_case, fold_char};
use rand::prelude::*;

#[test]
fn characters_fold_alike_exactly_when_unicode_and_their_lengths_agree() {
    assert_eq!(unicode_case_mapping::UNICODE_VERSION, (16, 0, 0));
    let class = |character: char| {
        let folded = unicode_case_mapping::case_folded(character);
        (
            folded.map_or(character.into(), u32::from),
            character.len_utf8(),
        )
    };
    let mut representatives = HashMap::new();
    let mut exceptions = Vec::new();
    for character in '\0'..=char::MAX {
        let folded = fold_char(character);
        assert_eq!(class(folded), class(character));
        if class(character).0 != u32::from(character) {
            assert_eq!(
                *representatives.entry(class(character)).or_insert(folded),
                folded
            );
            assert_eq!(fold_char(folded), folded);
        }
        if class(character).0 != u32::from(folded) {
            exceptions.push(format!("{:04X}", u32::from(character)));
        }
    }
    // `docs/index.md` lists these.
    assert_eq!(
        exceptions.join(" "),
        "017F 023A 023E 1C80 1C81 1C82 1C83 1C84 1C85 1C86 1C87 1E9E 1FBE 1FD3 1FE3 2126 212A \
         212B 2C62 2C64 2C6D 2C6E 2C6F 2C70 2C7E 2C7F A78D A7AA A7AB A7AC A7AD A7AE A7B0 A7B1 \
         A7B2 A7C5 A7CB A7DC"
    );
}

#[test]
fn folds_words_of_several_scripts() {
    let mut text = "Hello, ҐАНОК ΟΔΌΣ οδός Straße İı \u{212A}"
        .as_bytes()
        .to_vec();
    fold_case(&mut text);
    assert_eq!(text, "hello, ґанок οδόσ οδόσ straße İı \u{212A}".as_bytes());
}

#[test]
fn folding_bytes_agrees_with_folding_characters() {
    let characters = ["A", "z", "É", "Σ", "Ⱥ", "Ａ", "𐐀", "PLAIN ASCII WORDS "].map(str::as_bytes);
    let not_utf8: [&[u8]; 5] = [b"\xFF", b"\x80", b"\xC3", b"\xF0\x90", b"\xC1\x81"];
    let pieces = [&characters[..], &not_utf8].concat();
    let rng = &mut StdRng::seed_from_u64(0);
    for len in 0..400 {
        let chosen = (0..len).flat_map(|_| pieces[rng.random_range(..pieces.len())]);
        let mut bytes: Vec<u8> = chosen.copied().collect();
        let mut expected = Vec::new();
        for chunk in bytes.utf8_chunks() {
            expected.extend(
                chunk
                    .valid()
                    .chars()
                    .map(fold_char)
                    .collect::<String>()
                    .bytes(),
            );
            expected.extend(chunk.invalid());
        }
        fold_case(&mut bytes);
        assert_eq!(bytes, expected);
    }
}
