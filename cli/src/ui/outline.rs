//! Where a document's pages, slides or sheets start, for the viewer.

use blindgrep_client::{escape_controls, files::Places};
use serde::Serialize;

/// `page/api.js` describes each field.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Outline {
    sections: Vec<Section>,
    has_rows: bool,
}

#[derive(Serialize)]
struct Section {
    title: String,
    offset: usize,
}

impl Outline {
    pub fn new(places: &Places, text: &[u8]) -> Self {
        let numbered = |noun: &str, starts: &[u32]| {
            let section = |(number, &start): (u32, &u32)| Section {
                title: format!("{noun} {number}"),
                offset: start as usize,
            };
            (1..).zip(starts).map(section).collect()
        };
        let sections = match places {
            Places::Pages(starts) => numbered("Page", starts),
            Places::Slides(starts) => numbered("Slide", starts),
            Places::Sheets(sheets) => {
                let mut lines = text.split_inclusive(|&byte| byte == b'\n');
                let (mut offset, mut next) = (0, 1);
                let section = |(name, first): &(String, u32)| {
                    let skipped = lines.by_ref().take(first.saturating_sub(next) as usize);
                    offset += skipped.map(<[u8]>::len).sum::<usize>();
                    next = next.max(*first);
                    let title = format!("Sheet {}", escape_controls(name));
                    Section { title, offset }
                };
                sheets.iter().map(section).collect()
            }
            _ => Vec::new(),
        };
        let has_rows = matches!(places, Places::Sheets(_));
        Self { sections, has_rows }
    }
}
