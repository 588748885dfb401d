//! EPUB: the chapters, in reading order.

use std::collections::{HashMap, HashSet};

use super::package::{Package, resolve};
use crate::{FileNotice, Reading, html};

pub(super) const MAIN_PART: &str = "META-INF/container.xml";

pub(super) fn read(package: &mut Package) -> Result<Reading, FileNotice> {
    let Some([contents]) = package
        .list(MAIN_PART, "rootfile", ["full-path"])?
        .into_iter()
        .next()
    else {
        return Err(package.damaged("it names no table of contents"));
    };
    let spine = package.list(&contents, "itemref", ["idref"])?;
    let turns: HashMap<&String, usize> = spine.iter().map(|[id]| id).zip(0..).collect();
    let mut items = package.list(&contents, "item", ["id", "href", "media-type"])?;
    // Pages outside the reading order, such as notes, come last.
    items.retain(|[id, _, kind]| {
        kind.contains("html") || (turns.contains_key(id) && kind.contains("xml"))
    });
    items.sort_by_key(|[id, ..]| turns.get(id).copied().unwrap_or(usize::MAX));

    // Fonts are often encrypted too, in books that anyone may read.
    let encrypted = package.list("META-INF/encryption.xml", "CipherReference", ["URI"]);
    let encrypted = encrypted
        .iter()
        .flatten()
        .map(|[address]| resolve("", address));
    let encrypted: HashSet<String> = encrypted.collect();
    let mut text = String::new();
    for [_, address, _] in items {
        let part = resolve(&contents, &address);
        if encrypted.contains(&part) {
            let format = "EPUB book with copy protection (DRM)";
            return Err(FileNotice::Unsupported { format });
        }
        let outcome = (package.text(&part)).map(|page| text.push_str(&html::visible_text(&page)));
        package.tolerate(&part, outcome)?;
    }
    if text.is_empty() {
        let format = "EPUB book whose pages have no text";
        return Err(FileNotice::Unsupported { format });
    }
    Ok(Reading::of_lines(text))
}
