//! What the catalogue keeps of how a file was read. Most files have none of it.

use prost::Message;

use crate::{
    FileNotice,
    files::{Places, Reading},
};

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Notes {
    /// The files inside this one, at every level, in the order of their names.
    #[prost(message, repeated, tag = "1")]
    members: Vec<Member>,
    #[prost(message, repeated, tag = "2")]
    pub gaps: Vec<Gap>,
    /// For the documents that are slides or sheets, in their order.
    #[prost(message, repeated, tag = "3")]
    layouts: Vec<Layout>,
    /// The encoding that the user named, which a later reading keeps to.
    #[prost(string, optional, tag = "4")]
    pub encoding: Option<String>,
    /// A hash of the user's program, if that gave the text.
    #[prost(fixed64, optional, tag = "5")]
    pub preprocessor: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Member {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(uint64, tag = "2")]
    pub size: u64,
}

/// Text that a reader can see and a search cannot.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Gap {
    /// `#MEMBER`, or nothing if it is the file's own.
    #[prost(bytes, tag = "1")]
    pub suffix: Vec<u8>,
    #[prost(string, tag = "2")]
    pub why: String,
    /// Whether all of that member's text is missing.
    #[prost(bool, tag = "3")]
    pub is_whole: bool,
}

/// Slides are stored as pages, and sheets as lines.
#[derive(Clone, PartialEq, Message)]
struct Layout {
    /// Counted from the file's first document.
    #[prost(uint32, tag = "1")]
    document: u32,
    #[prost(string, repeated, tag = "2")]
    sheets: Vec<String>,
    #[prost(uint32, repeated, tag = "3")]
    first_lines: Vec<u32>,
}

impl Notes {
    pub fn of(reading: &Reading) -> Self {
        let mut notes = Self::default();
        for (document, part) in (0..).zip(&reading.parts) {
            let (sheets, first_lines) = match &part.places {
                Places::Slides(_) => Default::default(),
                Places::Sheets(sheets) => sheets.iter().cloned().unzip(),
                _ => continue,
            };
            notes.layouts.push(Layout {
                document,
                sheets,
                first_lines,
            });
        }
        let members = reading.members.iter().cloned();
        notes.members = members.map(|(name, size)| Member { name, size }).collect();
        notes.members.sort_by(|a, b| a.name.cmp(&b.name));

        for notice in reading.notices.iter().filter(|it| it.is_gap()) {
            let (suffix, notice) = match notice {
                // A file without any text is one gap, however many members it has.
                FileNotice::InMember { .. } if !reading.is_searchable() => continue,
                FileNotice::InMember { member, notice } => (format!("#{member}").into(), &**notice),
                notice => (Vec::new(), notice),
            };
            let (why, is_whole) = (notice.to_string(), notice.is_unsearchable());
            notes.gaps.push(Gap {
                suffix,
                why,
                is_whole,
            });
        }
        notes.gaps.sort_by(|a, b| a.suffix.cmp(&b.suffix));
        notes.gaps.dedup_by(|next, gap| {
            if next.suffix == gap.suffix {
                gap.why = format!("{}; {}", gap.why, next.why);
                gap.is_whole |= next.is_whole;
            }
            next.suffix == gap.suffix
        });
        notes
    }

    /// Whether they differ in no more than how the same text was come by.
    pub fn tell_the_same_as(&self, other: &Self) -> bool {
        (&self.members, &self.gaps, &self.layouts, self.preprocessor)
            == (
                &other.members,
                &other.gaps,
                &other.layouts,
                other.preprocessor,
            )
    }

    pub fn has_members(&self) -> bool {
        !self.members.is_empty()
    }

    /// The member that `suffix` names, or that holds the sequence record which it names.
    pub fn member(&self, suffix: &[u8]) -> Option<&Member> {
        let name = suffix.strip_prefix(b"#")?;
        let mut ends = [name.len()]
            .into_iter()
            .chain(memchr::memrchr_iter(b'#', name));
        let place =
            |end| (self.members).binary_search_by(|it| it.name.as_bytes().cmp(&name[..end]));
        ends.find_map(|end| self.members.get(place(end).ok()?))
    }

    pub fn gap(&self, suffix: &[u8]) -> Option<&Gap> {
        let place = self.gaps.binary_search_by(|it| it.suffix[..].cmp(suffix));
        self.gaps.get(place.ok()?)
    }

    /// The places of the file's `document`th document, which are `stored` in a simpler form.
    pub(super) fn places(&self, document: usize, stored: Places) -> Places {
        let place = (self.layouts).binary_search_by_key(&document, |it| it.document as usize);
        match (place.map(|it| &self.layouts[it]), stored) {
            (Ok(_), Places::Pages(starts)) => Places::Slides(starts),
            (Ok(it), _) => Places::Sheets(
                it.sheets
                    .iter()
                    .cloned()
                    .zip(it.first_lines.clone())
                    .collect(),
            ),
            (Err(_), stored) => stored,
        }
    }
}
