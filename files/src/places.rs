//! How a reader names a place in a document.

use std::fmt;

/// How a place in a document's text is named.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Places {
    /// By line.
    Lines,
    /// By base: the text is one sequence, in ASCII, without line breaks.
    Bases,
    /// By page: holds the offset at which each page starts. An empty page shares the next one's.
    Pages(Vec<u32>),
    /// By slide, like pages.
    Slides(Vec<u32>),
    /// By sheet and row: holds each sheet's name and the line, from 1, that starts it. That line
    /// has the name, and the line `n` further on has row `n`.
    Sheets(Vec<(String, u32)>),
}

/// A place in a document whose line numbers mean nothing to its reader.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// The page of a PDF, from 1.
    Page(u32),
    /// The slide of a presentation, from 1.
    Slide(u32),
    /// A row of a workbook.
    Row {
        /// The sheet's name.
        sheet: String,
        /// From 1. Row 0 holds the sheet's name and its text boxes.
        row: u32,
    },
}

impl Places {
    /// The place of an offset in the text. A row is known only by the number of its `line`.
    pub fn at(&self, offset: u64, line: Option<u64>) -> Option<Place> {
        let number = |starts: &[u32]| starts.partition_point(|&it| u64::from(it) <= offset) as u32;
        match self {
            Self::Lines | Self::Bases => None,
            Self::Pages(starts) => Some(Place::Page(number(starts))),
            Self::Slides(starts) => Some(Place::Slide(number(starts))),
            Self::Sheets(sheets) => {
                let line = u32::try_from(line?).ok()?;
                let (sheet, first) = sheets.iter().rfind(|(_, first)| *first <= line)?;
                let (sheet, row) = (sheet.clone(), line - first);
                Some(Place::Row { sheet, row })
            }
        }
    }
}

impl Place {
    /// The number, if this is a page.
    pub fn page(&self) -> Option<u32> {
        match *self {
            Self::Page(page) => Some(page),
            _ => None,
        }
    }
}

/// Such as `page 3`, `slide 2` or `sheet Costs, row 14`.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Page(page) => write!(f, "page {page}"),
            Self::Slide(slide) => write!(f, "slide {slide}"),
            Self::Row { sheet, row: 0 } => write!(f, "sheet {sheet}"),
            Self::Row { sheet, row } => write!(f, "sheet {sheet}, row {row}"),
        }
    }
}
