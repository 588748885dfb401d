//! The text that a browser shows of an HTML page.

use std::sync::LazyLock;

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::typeset::Typesetter;
use super::{Encoding, FileType, fixed_regex};

const HEAD_BYTES: usize = 4096;

/// Whether the file is a page: by its name, or because it opens as only a page does and is no
/// template.
pub(super) fn is_page(named: FileType, bytes: &[u8]) -> bool {
    static OPENING: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
        fixed_regex(r"(?is-u)\A(\s|<\?xml[^>]*>|<!--.*?-->)*<(!doctype\s+html|html)[\s>]")
    });
    static PLACEHOLDER: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
        fixed_regex(r"(?-u)<\?php\s|<%[=@\s]|\{%-?\s|\{\{\s*[#.]?[\w.]+\s*(\||\}\})")
    });
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let opens_as_page = || head.trim_ascii_start().starts_with(b"<") && OPENING.is_match(head);
    match named {
        FileType::Html => true,
        FileType::Source | FileType::Text => false,
        _ => opens_as_page() && !PLACEHOLDER.is_match(bytes),
    }
}

/// The encoding that a page or an XML file states. Valid UTF-8 wins, for editors convert and leave the statement.
pub(super) fn declared_encoding(bytes: &[u8]) -> Option<Encoding> {
    static DECLARATION: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
        fixed_regex(r#"(?i-u)<(?:meta\s[^>]*charset|\?xml\s[^>]*encoding)\s*=\s*["']?([\w-]+)"#)
    });
    let found = DECLARATION.captures(&bytes[..bytes.len().min(HEAD_BYTES)])?;
    let declared = encoding_rs::Encoding::for_label_no_replacement(&found[1])?;
    let legacy = declared.output_encoding() != encoding_rs::UTF_8;
    let applies = declared == encoding_rs::ISO_2022_JP || str::from_utf8(bytes).is_err();
    (legacy && applies).then_some(Encoding(declared))
}

/// One line for each block of the page, with entities decoded.
pub(super) fn visible_text(html: &str) -> String {
    // XHTML may close these in their start tag, which the tokenizer would read as never closed.
    static EMPTY_RAW_ELEMENT: LazyLock<regex::bytes::Regex> =
        LazyLock::new(|| fixed_regex(r"(?-u)<(script|style|title|textarea|iframe)(\s[^<>]*)?/>"));
    let html = EMPTY_RAW_ELEMENT.replace_all(html.as_bytes(), b"");
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(true);

    let mut page = Typesetter::default();
    let mut hidden: Option<(Vec<u8>, usize)> = None;
    let mut preformatted = false;
    // Inside `<rt>` a ruby's reading, and inside `<rp>` brackets that stand in for ruby.
    let (mut in_reading, mut in_brackets) = (false, false);
    // A drop cap may be a block of its own, which floats beside the rest of its word.
    let mut after_drop_cap = false;
    for Ok(token) in Tokenizer::new_with_emitter(&*html, emitter) {
        match (token, &mut hidden) {
            (Token::StartTag(tag), Some((name, depth)))
                if *tag.name == *name && !tag.self_closing =>
            {
                *depth += 1
            }
            (Token::EndTag(tag), Some((name, 1))) if *tag.name == *name => hidden = None,
            (Token::EndTag(tag), Some((name, depth))) if *tag.name == *name => *depth -= 1,
            (_, Some(_)) => {}
            (Token::StartTag(tag), None) => {
                let marked = tag.attributes.contains_key(b"hidden".as_slice());
                if is_invisible(&tag.name, marked) && !tag.self_closing {
                    hidden = Some((tag.name.to_vec(), 1));
                } else {
                    preformatted |= *tag.name == b"pre";
                    match &tag.name[..] {
                        b"ruby" => page.start_ruby(),
                        b"rt" | b"rp" | b"rb" => {
                            (in_reading, in_brackets) = (*tag.name == b"rt", *tag.name == b"rp");
                        }
                        _ if after_drop_cap && page.has_only_an_initial() => {}
                        name => separate(name, &mut page),
                    }
                    after_drop_cap |= is_drop_cap(&tag);
                    if let Some(letter) = pictured_initial(&tag) {
                        page.words(letter);
                    }
                }
            }
            (Token::EndTag(tag), None) => {
                preformatted &= *tag.name != b"pre";
                if matches!(&tag.name[..], b"ruby" | b"rt" | b"rp" | b"p") {
                    (in_reading, in_brackets) = (false, false);
                }
                match &tag.name[..] {
                    b"ruby" => page.end_ruby(),
                    _ if after_drop_cap && page.has_only_an_initial() => {}
                    name => separate(name, &mut page),
                }
            }
            (Token::String(_), None) if in_brackets => {}
            (Token::String(text), None) if in_reading => {
                page.reading(&String::from_utf8_lossy(&text))
            }
            (Token::String(text), None)
                if after_drop_cap && text.contains(&b'\n') && text.trim_ascii().is_empty() => {}
            (Token::String(text), None) if preformatted => {
                page.preformatted(&String::from_utf8_lossy(&text))
            }
            (Token::String(text), None) => {
                page.words(&String::from_utf8_lossy(&text));
                after_drop_cap &= page.has_only_an_initial();
            }
            _ => {}
        }
    }
    page.finish()
}

fn attribute<'a>(tag: &'a StartTag<()>, name: &str) -> &'a [u8] {
    (tag.attributes.get(name.as_bytes())).map_or(&[], |value| value)
}

fn is_drop_cap(tag: &StartTag<()>) -> bool {
    static HINT: LazyLock<regex::bytes::Regex> =
        LazyLock::new(|| fixed_regex(r"(?i-u)drop.?cap|initial|lettrine|float\s*:\s*left"));
    HINT.is_match(attribute(tag, "class")) || HINT.is_match(attribute(tag, "style"))
}

/// The letter that an ornamented drop cap shows.
fn pictured_initial(tag: &StartTag<()>) -> Option<&str> {
    let letter = str::from_utf8(attribute(tag, "alt")).ok()?;
    (letter.chars().count() == 1 && letter.starts_with(char::is_uppercase)).then_some(letter)
}

fn is_invisible(element: &[u8], marked_hidden: bool) -> bool {
    match element {
        b"script" | b"style" | b"template" | b"noscript" | b"iframe" | b"noembed" => true,
        // Only elements that need an end tag: without a tree, the others would never end.
        b"div" | b"span" | b"section" => marked_hidden,
        _ => false,
    }
}

fn separate(element: &[u8], page: &mut Typesetter) {
    const BLOCKS: &str = "address article aside blockquote body br caption center dd details \
        dialog div dl dt fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hr legend \
        li main nav ol option p pre section summary table textarea title tr ul";
    static NAMES: LazyLock<Vec<&[u8]>> =
        LazyLock::new(|| BLOCKS.split(' ').map(str::as_bytes).collect());
    if NAMES.binary_search(&element).is_ok() {
        page.end_line();
    } else if matches!(element, b"td" | b"th" | b"button") {
        page.words(" ");
    }
}
