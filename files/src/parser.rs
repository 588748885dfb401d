//! The document parsers, and where each of them runs.

use super::{Budget, FileNotice, FileType, Form, guard, html, isolate, mail, office, pdf};

/// Mail and HTML do not unpack, so a short input cannot keep their parsers busy. They come in such
/// numbers that a process for each would take longer than the parsing.
const HARMLESS_MARKUP_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Parser {
    Docx,
    Html,
    Mail,
    Odt,
    /// A ZIP archive whose name does not say what it is.
    Office,
    Pdf,
}

/// What a parser read.
#[derive(Debug, PartialEq)]
pub(super) struct Parsed {
    pub text: String,
    pub form: Form,
    pub unread_pages: usize,
}

pub(super) type Outcome = Result<Parsed, FileNotice>;

impl Parsed {
    pub(super) fn lines(text: String) -> Self {
        Self {
            text,
            form: Form::Lines,
            unread_pages: 0,
        }
    }
}

impl Parser {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Docx => "DOCX",
            Self::Html => "HTML",
            Self::Mail => "mail",
            Self::Odt => "ODT",
            Self::Office => "office",
            Self::Pdf => "PDF",
        }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        use Parser::*;
        let all = [Docx, Html, Mail, Odt, Office, Pdf];
        all.into_iter().find(|parser| parser.name() == name)
    }

    /// Parses in a child process where that is needed and possible.
    pub(super) fn parse(self, bytes: &[u8], budget: Budget) -> Outcome {
        let harmless =
            matches!(self, Self::Html | Self::Mail) && bytes.len() <= HARMLESS_MARKUP_BYTES;
        if !harmless && let Some(outcome) = isolate::parse(self, bytes, budget) {
            return outcome;
        }
        guard::with_deep_stack(|| self.parse_here(bytes, budget))
    }

    /// Needs a deep stack.
    pub(super) fn parse_here(self, bytes: &[u8], budget: Budget) -> Outcome {
        let text = match self {
            Self::Pdf => return pdf::read(bytes, budget),
            Self::Docx => office::read(FileType::Docx, bytes, budget)?,
            Self::Odt => office::read(FileType::Odt, bytes, budget)?,
            Self::Office => office::read(FileType::Other, bytes, budget)?,
            Self::Html => html::visible_text(&String::from_utf8_lossy(bytes)),
            Self::Mail => mail::read(bytes)?,
        };
        // Escapes may have hidden loose accents.
        let text = super::normalize::clean(text.into()).into_owned();
        Ok(Parsed::lines(text))
    }
}
