//! PPTX: each slide with its diagrams, charts, notes and comments.

use super::package::Package;
use super::paragraphs::{self, Dialect};
use crate::{FileNotice, Places, Reading, normalize};

pub(super) const MAIN_PART: &str = "ppt/presentation.xml";
const LINKED_TEXT: [&str; 4] = ["diagramData", "chart", "notesSlide", "comments"];

pub(super) fn read(package: &mut Package) -> Result<Reading, FileNotice> {
    // The names of the parts do not follow the order of the slides.
    let (ids, links) = (
        package.list(MAIN_PART, "sldId", [":id"])?,
        package.links(MAIN_PART)?,
    );
    let part = |[id]: &[String; 1]| Some(links.iter().find(|link| link.id == *id)?.part.clone());
    let mut slides: Vec<String> = ids.iter().filter_map(part).collect();
    if slides.len() < ids.len().max(1) {
        slides = package.parts_starting("ppt/slides/slide");
    }
    let (mut text, mut starts) = (String::new(), Vec::new());
    for (number, part) in (1..).zip(slides) {
        starts.push(u32::try_from(text.len()).map_err(|_| FileNotice::TooLarge)?);
        let mut slide = String::new();
        let outcome = append_slide(package, &part, &mut slide);
        package.tolerate(&format!("slide {number}"), outcome)?;
        text.push_str(&normalize::clean(slide.into()));
    }
    if text.is_empty() && !starts.is_empty() {
        let format = "PPTX file whose slides have no text";
        return Err(FileNotice::Unsupported { format });
    }
    package.read_embedded("ppt/embeddings/");
    Ok(Reading::of(text, Places::Slides(starts)))
}

fn append_slide(package: &mut Package, part: &str, text: &mut String) -> Result<(), FileNotice> {
    paragraphs::append(package, part, Dialect::OpenXml, text)?;
    let links = package.links(part)?;
    for kind in LINKED_TEXT {
        for link in links.iter().filter(|link| link.kind == kind) {
            paragraphs::append(package, &link.part, Dialect::OpenXml, text)?;
        }
    }
    Ok(())
}
