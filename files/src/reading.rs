//! What reading a file gives.

use crate::{Body, Extracted, Extraction, FileNotice, Form, Places, normalize};

/// The text of a file and of the files inside it, and what could not be read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// Whether the bytes are already the text: UTF-8 in NFC, without a byte-order mark. There are
    /// then no `parts`.
    pub verbatim: bool,
    /// The searchable documents.
    pub parts: Vec<Part>,
    /// The name and size of each member and attachment, at every level.
    pub members: Vec<(String, u64)>,
    /// What the file's owner should know. If nothing is searchable, the first says why.
    pub notices: Vec<FileNotice>,
}

/// One searchable document of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    /// The member, attachment or sequence record, unique in its file. The document is named
    /// `FILE#NAME`.
    pub name: Option<String>,
    /// The text, in NFC.
    pub text: String,
    /// How a place in the text is named.
    pub places: Places,
}

impl Reading {
    pub(crate) fn of(text: String, places: Places) -> Self {
        let name = None;
        Self::of_parts(vec![Part { name, text, places }])
    }

    pub(crate) fn of_parts(parts: Vec<Part>) -> Self {
        Self {
            parts,
            ..Self::default()
        }
    }

    /// Lines that a parser made. Escapes may have hidden loose accents in them.
    pub(crate) fn of_lines(text: String) -> Self {
        Self::of(normalize::clean(text.into()).into_owned(), Places::Lines)
    }

    pub(crate) fn refused(why: FileNotice) -> Self {
        Self::default().noting(Some(why))
    }

    /// Whether the file has any searchable document.
    pub fn is_searchable(&self) -> bool {
        self.verbatim || !self.parts.is_empty()
    }

    pub(crate) fn noting(mut self, notice: Option<FileNotice>) -> Self {
        self.notices.extend(notice);
        self
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.append(other);
        self
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.parts.append(&mut other.parts);
        self.members.append(&mut other.members);
        self.notices.append(&mut other.notices);
    }

    /// For `bytes` that will not be at hand as the stored file is.
    pub(crate) fn with_text_of(mut self, bytes: impl Into<Vec<u8>>) -> Self {
        if std::mem::take(&mut self.verbatim) {
            let text = String::from_utf8(bytes.into()).expect("verbatim bytes are UTF-8");
            return Self::of(text, Places::Lines).and(self);
        }
        self
    }

    /// Names everything as the contents of `member`, which has `size` bytes if it could be unpacked.
    pub(crate) fn inside(mut self, member: &str, size: Option<usize>) -> Self {
        for (inner, _) in &mut self.members {
            *inner = format!("{member}#{inner}");
        }
        self.members
            .extend(size.map(|size| (member.into(), size as u64)));
        for part in &mut self.parts {
            let inner = part.name.take();
            part.name = Some(inner.map_or_else(|| member.into(), |it| format!("{member}#{it}")));
        }
        let within = |notice| match notice {
            FileNotice::InMember {
                member: inner,
                notice,
            } => {
                let member = format!("{member}#{inner}");
                FileNotice::InMember { member, notice }
            }
            notice => FileNotice::InMember {
                member: member.into(),
                notice: Box::new(notice),
            },
        };
        self.notices = self.notices.into_iter().map(within).collect();
        self
    }
}

impl From<Reading> for Extraction {
    fn from(mut reading: Reading) -> Self {
        let document = |part: Part| Extracted {
            record: part.name,
            text: part.text,
            form: match part.places {
                Places::Lines | Places::Sheets(_) => Form::Lines,
                Places::Bases => Form::Bases,
                Places::Pages(starts) | Places::Slides(starts) => Form::Pages(starts),
            },
        };
        let notice = match reading.notices.len() {
            0 | 1 => reading.notices.pop(),
            _ => Some(FileNotice::Several(reading.notices)),
        };
        let body = match reading.parts.is_empty() {
            true if reading.verbatim => Body::Verbatim,
            true => Body::Unsearchable,
            false => Body::Documents(reading.parts.into_iter().map(document).collect()),
        };
        Self { body, notice }
    }
}
