//! The text that a browser shows of an HTML page.

use std::sync::LazyLock;

use html5gum::{DefaultEmitter, Token, Tokenizer};

use super::typeset::Typesetter;
use super::{Encoding, FileType, fixed_regex};

const HEAD_BYTES: usize = 4096;

/// Whether the file is a page: by its name, or because it opens as only a page does.
pub(super) fn is_page(named: FileType, bytes: &[u8]) -> bool {
    static OPENING: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
        fixed_regex(r"(?is-u)\A(\s|<\?xml[^>]*>|<!--.*?-->)*<(!doctype\s+html|html)[\s>]")
    });
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let opens_as_page = || head.trim_ascii_start().starts_with(b"<") && OPENING.is_match(head);
    named == FileType::Html || (named != FileType::Source && opens_as_page())
}

/// The encoding that a page states. Valid UTF-8 wins, for editors convert and leave the statement.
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
                    separate(&tag.name, &mut page);
                }
            }
            (Token::EndTag(tag), None) => {
                preformatted &= *tag.name != b"pre";
                separate(&tag.name, &mut page);
            }
            (Token::String(text), None) if preformatted => {
                page.preformatted(&String::from_utf8_lossy(&text))
            }
            (Token::String(text), None) => page.words(&String::from_utf8_lossy(&text)),
            _ => {}
        }
    }
    page.finish()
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
