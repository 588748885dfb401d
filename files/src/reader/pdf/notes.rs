//! What a PDF holds beside its pages' drawings: comments, form values and attached files.

use std::iter::successors;

use hayro_interpret::hayro_syntax::object::{Array, Dict, Name, Object, Stream};
use hayro_interpret::hayro_syntax::{Pdf, page::Page};

use crate::typeset::Typesetter;
use crate::{Budget, FileNotice, html};

const HIDDEN: u32 = 1 << 1;
const PASSWORD: u32 = 1 << 13;
/// Bounds the walks through parents and children, which may form loops.
const MAX_ANCESTORS: usize = 32;
const MAX_NODES: usize = 100_000;

pub(super) struct Note {
    text: String,
    /// Whether the page may show this text already.
    drawn: bool,
}

impl Note {
    pub fn undrawn(text: String) -> Self {
        Self { text, drawn: false }
    }
}

pub(super) fn of_page(page: &Page, budget: &mut Budget) -> Result<Vec<Note>, FileNotice> {
    let mut notes = Vec::new();
    let annotations = page.raw().get::<Array>("Annots").unwrap_or_default();
    for note in annotations.iter::<Dict>().filter_map(|it| note(&it)) {
        budget.spend(note.text.len() as u64)?;
        notes.push(note);
    }
    Ok(notes)
}

fn note(annotation: &Dict) -> Option<Note> {
    if annotation.get::<u32>("F").unwrap_or(0) & HIDDEN != 0 {
        return None;
    }
    let kind = annotation.get::<Name>("Subtype")?;
    let text = match kind.as_str() {
        // A pop-up repeats its parent.
        "Link" | "Popup" => return None,
        "Widget" => field_value(annotation)?,
        _ => text_entry(annotation, "Contents")
            .filter(|text| !text.trim().is_empty())
            .or_else(|| Some(html::visible_text(&text_entry(annotation, "RC")?)))?,
    };
    let drawn = matches!(kind.as_str(), "Widget" | "FreeText") && annotation.contains_key("AP");
    Some(Note { text, drawn })
}

fn field_value(widget: &Dict) -> Option<String> {
    let lineage = || successors(Some(widget.clone()), |it| it.get("Parent")).take(MAX_ANCESTORS);
    if lineage().find_map(|it| it.get::<u32>("Ff")).unwrap_or(0) & PASSWORD != 0 {
        return None;
    }
    let values = match lineage().find_map(|it| it.get::<Object>("V"))? {
        Object::Array(choices) => choices.iter::<Object>().filter_map(text_of).collect(),
        value => vec![text_of(value)?],
    };
    // A choice may be stored as a code, beside the label that is shown for it.
    let options = lineage()
        .find_map(|it| it.get::<Array>("Opt"))
        .unwrap_or_default();
    let label = |value: String| {
        let label = options.iter::<Array>().find_map(|pair| {
            let mut pair = pair.iter::<Object>().filter_map(text_of);
            pair.next().filter(|code| *code == value).and(pair.next())
        });
        label.unwrap_or(value)
    };
    Some(values.into_iter().map(label).collect::<Vec<_>>().join("\n"))
}

/// Adds a line for each paragraph of the notes that `page` does not show yet.
pub(super) fn append(notes: &[Note], page: &mut String) {
    let mut lines = String::new();
    for note in notes {
        for paragraph in note.text.split(['\r', '\n']) {
            let mut line = Typesetter::default();
            line.words(paragraph);
            let line = line.finish();
            if !(note.drawn && page.contains(line.trim_end())) {
                lines.push_str(&line);
            }
        }
    }
    page.push_str(&lines);
}

/// The name and contents of each file that is attached to the document or pinned to a page.
pub(super) fn attached_files(pdf: &Pdf) -> impl Iterator<Item = (String, Vec<u8>)> {
    let catalogue = pdf.xref().get::<Dict>(pdf.xref().root_id());
    let root = catalogue.and_then(|it| it.get::<Dict>("Names")?.get::<Dict>("EmbeddedFiles"));
    let (mut nodes, mut files) = (Vec::from_iter(root), Vec::new());
    let mut visited = 0;
    while let Some(node) = nodes.pop().filter(|_| visited < MAX_NODES) {
        let entries = |key| node.get::<Array>(key).unwrap_or_default().iter::<Object>();
        let before = nodes.len() + files.len();
        nodes.extend(entries("Kids").filter_map(Object::into_dict));
        files.extend(entries("Names").filter_map(Object::into_dict));
        visited += 1 + nodes.len() + files.len() - before;
    }
    for page in pdf.pages().iter() {
        let annotations = page.raw().get::<Array>("Annots").unwrap_or_default();
        files.extend(
            annotations
                .iter::<Dict>()
                .filter_map(|it| it.get::<Dict>("FS")),
        );
    }
    let mut seen = std::collections::HashSet::new();
    files.into_iter().filter_map(move |file| {
        let name = text_entry(&file, "UF").or_else(|| text_entry(&file, "F"));
        let stream = file.get::<Dict>("EF")?.get::<Stream>("F")?;
        seen.insert(stream.obj_id()).then_some(())?;
        let contents = stream.decoded().unwrap_or_else(|_| stream.raw_data());
        Some((name.unwrap_or_default(), contents.into_owned()))
    })
}

pub(super) fn text_entry(dictionary: &Dict, key: &str) -> Option<String> {
    text_of(dictionary.get(key)?)
}

fn text_of(object: Object) -> Option<String> {
    match object {
        Object::String(string) => Some(decode(string.as_bytes())),
        Object::Stream(stream) => Some(decode(&stream.decoded().ok()?)),
        _ => None,
    }
}

/// Text outside the drawings is in Unicode with a mark, or in PDF's own variant of Latin-1.
fn decode(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž\u{fffd}€";
    if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(bytes) {
        return encoding.decode_with_bom_removal(bytes).0.into_owned();
    }
    let letter = |&byte: &u8| {
        let special = byte
            .checked_sub(0x80)
            .and_then(|it| FROM_0X80.chars().nth(it.into()));
        special.unwrap_or(byte.into())
    };
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(letter).collect(), str::to_owned)
}
