//! The paragraphs of an XML part. Each becomes a line.

use quick_xml::events::{BytesStart, Event};

use super::package::{Package, attribute};
use crate::FileNotice;
use crate::typeset::Typesetter;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// Word's markup, and the drawing markup of slides, SmartArt and charts.
    OpenXml,
    OpenDocument,
}

/// What an element means for the text.
#[derive(PartialEq)]
enum Role {
    Paragraph,
    /// Open XML keeps text in these alone. Field codes and deleted text have other elements.
    Text,
    /// Text without a paragraph around it: a comment on a slide, or a label in a chart.
    Label,
    Symbol(&'static str),
    LineBreak,
    Ruby,
    Reading,
    Frame,
    /// Stands for a whole file in another format.
    Import,
    Skipped,
    Other,
}

fn role(dialect: Dialect, local_name: &str) -> Role {
    use Dialect::*;
    match (dialect, local_name) {
        (_, "p") | (OpenDocument, "h") => Role::Paragraph,
        (_, "tab") | (OpenXml, "ptab") | (OpenDocument, "s") => Role::Symbol(" "),
        (OpenXml, "t") => Role::Text,
        (OpenXml, "text" | "v") => Role::Label,
        (OpenXml, "noBreakHyphen") => Role::Symbol("-"),
        (OpenXml, "br" | "cr") | (OpenDocument, "line-break") => Role::LineBreak,
        (_, "ruby") => Role::Ruby,
        (OpenXml, "rt") | (OpenDocument, "ruby-text") => Role::Reading,
        (OpenXml, "framePr") => Role::Frame,
        (OpenXml, "altChunk") => Role::Import,
        // A fallback repeats its text box for older programs.
        (OpenXml, "Fallback" | "moveFrom" | "numCache") => Role::Skipped,
        (OpenDocument, "tracked-changes" | "note-citation" | "binary-data") => Role::Skipped,
        _ => Role::Other,
    }
}

struct Paragraphs<'a> {
    dialect: Dialect,
    text: &'a mut String,
    open: Vec<Typesetter>,
    in_text: bool,
    in_reading: bool,
    /// Word keeps a drop cap in a paragraph of its own, before the rest of its word.
    in_drop_cap: bool,
    drop_cap: Option<Typesetter>,
}

/// Appends the paragraphs of one part. A note or text box comes out before the paragraph that
/// holds it, so that it does not split a sentence.
pub(super) fn append(
    package: &mut Package,
    part: &str,
    dialect: Dialect,
    text: &mut String,
) -> Result<(), FileNotice> {
    let xml = package.text(part)?;
    let mut events = quick_xml::Reader::from_str(&xml);
    events.config_mut().expand_empty_elements = true;
    let mut paragraphs = Paragraphs {
        dialect,
        text,
        open: Vec::new(),
        in_text: dialect == Dialect::OpenDocument,
        in_reading: false,
        in_drop_cap: false,
        drop_cap: None,
    };
    let format = package.format;
    let damaged = |error| FileNotice::damaged(format, error);
    loop {
        match events.read_event().map_err(damaged)? {
            Event::Start(tag) => match role(dialect, tag.local_name().into_inner()) {
                _ if is_slide_number(&tag) => {
                    _ = events.read_to_end(tag.name()).map_err(damaged)?
                }
                Role::Skipped => _ = events.read_to_end(tag.name()).map_err(damaged)?,
                Role::Import => {
                    let outcome = import(package, part, &tag, paragraphs.text);
                    package.tolerate("imported text", outcome)?;
                }
                role => paragraphs.start(role, &tag),
            },
            Event::End(tag) => paragraphs.end(tag.local_name().into_inner()),
            Event::Eof => break,
            event => paragraphs.write(&characters(&event).map_err(damaged)?),
        }
    }
    let unfinished = paragraphs.drop_cap.into_iter().chain(paragraphs.open);
    text.extend(unfinished.map(Typesetter::finish));
    Ok(())
}

/// The text that an event adds to its element.
pub(super) fn characters(event: &Event) -> quick_xml::Result<String> {
    Ok(match event {
        Event::Text(words) => words.to_string(),
        Event::CData(words) => words.to_string(),
        Event::GeneralRef(name) => quick_xml::escape::unescape(&format!("&{};", &**name))?.into(),
        _ => String::new(),
    })
}

fn is_slide_number(tag: &BytesStart) -> bool {
    tag.local_name().into_inner() == "fld" && attribute(tag, "type").as_deref() == Some("slidenum")
}

fn import(
    package: &mut Package,
    part: &str,
    tag: &BytesStart,
    text: &mut String,
) -> Result<(), FileNotice> {
    let id = attribute(tag, "id");
    let link = (package.links(part)?.into_iter()).find(|link| Some(&link.id) == id.as_ref());
    let link = link.ok_or_else(|| package.damaged("its part is missing"))?;
    let bytes = package.bytes(&link.part)?;
    package.reader.count_members(1)?;
    let mut reading = package.reader.read_inner(&link.part, &bytes)?;
    for imported in reading.parts {
        text.extend(imported.text.lines().flat_map(|line| [line, "\n"]));
    }
    package.beside.notices.append(&mut reading.notices);
    Ok(())
}

impl Paragraphs<'_> {
    fn start(&mut self, role: Role, tag: &BytesStart) {
        match (role, self.open.last_mut()) {
            (Role::Paragraph, _) => self.open.push(self.drop_cap.take().unwrap_or_default()),
            (Role::Text, _) => self.in_text = true,
            (Role::Label, _) => {
                self.open.push(Typesetter::default());
                self.in_text = true;
            }
            (Role::Symbol(symbol), Some(paragraph)) => paragraph.words(symbol),
            (Role::LineBreak, Some(paragraph)) => paragraph.end_line(),
            (Role::Ruby, Some(paragraph)) => paragraph.start_ruby(),
            (Role::Reading, _) => self.in_reading = true,
            (Role::Frame, _) => {
                self.in_drop_cap = attribute(tag, "dropCap").is_some_and(|it| it != "none");
            }
            _ => {}
        }
    }

    fn end(&mut self, local_name: &str) {
        match role(self.dialect, local_name) {
            Role::Paragraph if self.in_drop_cap => {
                (self.drop_cap, self.in_drop_cap) = (self.open.pop(), false);
            }
            Role::Paragraph => self.text.extend(self.open.pop().map(Typesetter::finish)),
            Role::Text => self.in_text = false,
            Role::Label => {
                self.text.extend(self.open.pop().map(Typesetter::finish));
                self.in_text = false;
            }
            Role::Ruby => self
                .open
                .last_mut()
                .into_iter()
                .for_each(Typesetter::end_ruby),
            Role::Reading => self.in_reading = false,
            _ => {}
        }
    }

    fn write(&mut self, words: &str) {
        match self.open.last_mut().filter(|_| self.in_text) {
            Some(paragraph) if self.in_reading => paragraph.reading(words),
            Some(paragraph) => paragraph.words(words),
            None => {}
        }
    }
}
