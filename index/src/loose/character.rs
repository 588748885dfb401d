//! What one character folds to, whatever stands beside it.

use std::sync::OnceLock;

use unicode_case_mapping::{to_lowercase, to_uppercase};
use unicode_normalization::UnicodeNormalization;

/// Characters are worked out this many at a time, when the first of them is met.
const BLOCK: usize = 64;

struct Block {
    text: String,
    bounds: [u16; BLOCK + 1],
}

static BLOCKS: [OnceLock<Box<Block>>; (char::MAX as usize + 1) / BLOCK] =
    [const { OnceLock::new() }; _];

/// One space for white space, and nothing for what a loose search ignores.
pub(super) fn folded(character: char) -> &'static str {
    let (number, place) = (character as usize / BLOCK, character as usize % BLOCK);
    let block = BLOCKS[number].get_or_init(|| {
        let (mut text, mut bounds) = (String::new(), [0; BLOCK + 1]);
        for place in 0..BLOCK {
            text.extend(char::from_u32((number * BLOCK + place) as u32).map(work_out));
            bounds[place + 1] = text.len() as u16;
        }
        Box::new(Block { text, bounds })
    });
    &block.text[block.bounds[place].into()..block.bounds[place + 1].into()]
}

fn work_out(character: char) -> String {
    if let Some(plain) = as_typed(character) {
        return plain.to_owned();
    }
    let parts: Vec<char> = [character].into_iter().nfkd().collect();
    if let [' ', _, ..] = parts[..] {
        // An accent that stands alone decomposes to a space and a mark, but is no white space.
        return character.into();
    }
    let (mut text, mut base) = (String::new(), None);
    for part in parts {
        if is_ignored(part) && !base.is_some_and(|base| makes_a_letter(base, part))
            || base.is_some_and(|base| is_ignored_after(base, part))
        {
            continue;
        }
        for lower in without_case(part) {
            base = Some(lower);
            match as_typed(lower) {
                Some(plain) => text.push_str(plain),
                None => text.push(lower),
            }
        }
    }
    text.nfc().collect()
}

/// Full case folding. The way through the capitals also takes the dotless `ı` to `i`.
fn without_case(character: char) -> impl Iterator<Item = char> {
    fn mapped<const N: usize>(from: char, mut to: [u32; N]) -> impl Iterator<Item = char> {
        // All zeros stand for the character itself.
        if to[0] == 0 {
            to[0] = from.into();
        }
        let len = 1 + to[1..].iter().take_while(|&&it| it != 0).count();
        to.into_iter().take(len).filter_map(char::from_u32)
    }
    let lower = |it| mapped(it, to_lowercase(it));
    let upper = |it| mapped(it, to_uppercase(it));
    lower(character).flat_map(upper).flat_map(lower)
}

/// What people type for characters that Unicode does not decompose, or not to that.
fn as_typed(character: char) -> Option<&'static str> {
    Some(match character {
        '\t'..='\r' | '\u{85}' | '\u{1680}' | '\u{2028}' | '\u{2029}' => " ",
        '‘' | '’' | '‚' | '‛' | '‹' | '›' | '′' | '‵' | 'ʹ' | 'ʻ' | 'ʼ' | '´' | '׳' => {
            "'"
        }
        '“' | '”' | '„' | '‟' | '«' | '»' | '″' | '‶' | 'ʺ' | '〝' | '〞' | '〟' | '״' => {
            "\""
        }
        '\u{2010}'..='\u{2015}' | '\u{2043}' | '\u{2212}' | '\u{2E3A}' | '\u{2E3B}' | '־' => "-",
        '\u{2044}' | '\u{2215}' => "/",
        'æ' => "ae",
        'œ' => "oe",
        'ø' => "o",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ł' => "l",
        'ŧ' => "t",
        _ => return None,
    })
}

/// Accents, vowel points that are mostly left unwritten, and characters that do not show.
fn is_ignored(character: char) -> bool {
    matches!(
        character as u32,
        // But for the stroke of `≠`, and the iota that case folding makes a letter.
        0x0300..=0x0337 | 0x0339..=0x0344 | 0x0346..=0x036F
        | 0x0483..=0x0487 | 0x1AB0..=0x1AFF | 0x1DC0..=0x1DFF | 0xFE20..=0xFE2F
        // Hebrew
        | 0x0591..=0x05BD | 0x05BF | 0x05C1 | 0x05C2 | 0x05C4 | 0x05C5 | 0x05C7
        // Arabic, with the stroke that stretches a word
        | 0x0610..=0x061A | 0x0640 | 0x064B..=0x0652 | 0x0670 | 0x06D6..=0x06DC | 0x06DF..=0x06E4
        // Soft hyphens, joiners, marks of direction and selectors of variants
        | 0x00AD | 0x061C | 0x180B..=0x180F | 0x200B..=0x200F | 0x202A..=0x202E
        | 0x2060..=0x206F | 0xFE00..=0xFE0F | 0xFEFF | 0xE0100..=0xE01EF
    )
}

/// Whether a character that is made of these two is a letter of its own, as `й` and `ї` are.
fn makes_a_letter(base: char, mark: char) -> bool {
    let is_optional = matches!((base, mark), ('е', '\u{308}') | ('е' | 'и', '\u{300}'));
    ('\u{400}'..='\u{4FF}').contains(&base) && !is_optional
}

/// The iota under a Greek vowel, and the hamza or madda on an alef.
fn is_ignored_after(base: char, mark: char) -> bool {
    mark == '\u{345}' || matches!((base, mark), ('\u{627}', '\u{653}'..='\u{655}'))
}
