//! What the user is told about a file.

use super::{Encoding, MAX_FILE_BYTES};

/// Something the user should know about how a file was read. The message does not name the file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FileNotice {
    /// The file does not state its encoding.
    #[error("encoding guessed as {0}; use --encoding if that is wrong")]
    EncodingGuessed(Encoding),
    /// The user named another encoding for a file that looks like UTF-8.
    #[error("read as {0} as asked, although it is valid UTF-8")]
    Utf8Overridden(Encoding),
    /// Some bytes mean nothing in the file's encoding. The rest is searchable.
    #[error("replaced {count} stray {} not valid in {encoding}", if *.count == 1 { "byte" } else { "bytes" })]
    StrayBytes {
        /// How many were replaced.
        count: usize,
        /// The encoding of the rest.
        encoding: Encoding,
    },
    /// The file is named like FASTA, FASTQ or GenBank and looks like it, but breaks the format.
    #[error("not well-formed FASTA, FASTQ or GenBank; searched as plain text")]
    MalformedSequences,
    /// Some pages of a PDF are missing from its text.
    #[error("{failed} of {total} PDF pages could not be read; the rest are searchable")]
    PagesUnread {
        /// Pages that failed to parse.
        failed: usize,
        /// Pages in the file.
        total: usize,
    },
    /// Some pages of a PDF show pictures, and no text beyond a stamp.
    #[error("{} {} of {total} {} only pictures (perhaps scanned), which are not searchable",
        if .pages.len() == 1 { "page" } else { "pages" }, ranges(.pages),
        if .pages.len() == 1 { "has" } else { "have" })]
    PicturePages {
        /// Their numbers, from 1.
        pages: Vec<usize>,
        /// Pages in the file.
        total: usize,
    },
    /// A sheet, a slide, a chapter or the end of an archive is missing from the text.
    #[error("part of the {format} file could not be read ({cause}); the rest is searchable")]
    PartlyRead {
        /// The format's usual name.
        format: &'static str,
        /// What the parser found.
        cause: String,
    },
    /// A notice about a member of an archive or an attachment.
    #[error("{}: {notice}", printable(.member))]
    InMember {
        /// The member's name within the file.
        member: String,
        /// What there is to know about it.
        notice: Box<FileNotice>,
    },
    /// More than one notice, where there is room for one.
    #[error("{}", summary(.0))]
    Several(Vec<FileNotice>),
    /// The user's [`Preprocessor`](crate::Preprocessor) gave no usable text, so the file was read
    /// as if there were none.
    #[error("--pre failed ({cause})")]
    PreprocessorFailed {
        /// Its exit status and its last complaint.
        cause: String,
    },
    /// The text that this replaces came from a [`Preprocessor`](crate::Preprocessor).
    #[error("was read with --pre before, and is now read without it")]
    PreprocessorOmitted,
    /// The user's [`Preprocessor`](crate::Preprocessor) found no text.
    #[error("not searchable: --pre printed no text")]
    NothingPrinted,
    /// The file is in a known format, for which there is no reader.
    #[error("not searchable: {format}")]
    Unsupported {
        /// What the file is, such as `PNG image`.
        format: &'static str,
    },
    /// An archive is empty, or none of its members is searchable.
    #[error("not searchable: the {format} archive holds no text")]
    NoTextInside {
        /// The format's usual name.
        format: &'static str,
    },
    /// The file is neither text nor a known document format.
    #[error("not searchable: binary file")]
    Binary,
    /// A PDF without text.
    #[error("not searchable: the PDF has no text (it may be scanned)")]
    ScannedPdf,
    /// The document needs a password.
    #[error("not searchable: the {format} file is locked with a password")]
    Locked {
        /// The format's usual name.
        format: &'static str,
    },
    /// The file does not parse.
    #[error("not searchable: damaged {format} file ({cause})")]
    Damaged {
        /// The format's usual name.
        format: &'static str,
        /// What the parser found.
        cause: String,
    },
    /// A parser gave up without naming a cause.
    #[error("not searchable: the file could not be parsed")]
    ReaderFailed,
    /// The file or its text is over [`MAX_FILE_BYTES`].
    #[error("not searchable: over the size limit of {} GiB", MAX_FILE_BYTES >> 30)]
    TooLarge,
    /// The file unpacks to more than a file of its size may.
    #[error("not searchable: unpacks to over {} MiB, past the limit on expansion", .limit >> 20)]
    ExpansionLimit {
        /// The most bytes that this file may unpack to.
        limit: u64,
    },
    /// The file has too many layers of packing.
    #[error("not searchable: nested deeper than the limit of {limit} levels")]
    NestingLimit {
        /// The most levels allowed.
        limit: usize,
    },
    /// The file has more FASTA or FASTQ records than one file may.
    #[error("not searchable: over the limit of {limit} records; split the file")]
    RecordLimit {
        /// The most records allowed.
        limit: usize,
    },
    /// The file has more members and attachments, at all levels together, than one file may.
    #[error("not searchable: over the limit of {limit} members; split the file")]
    MemberLimit {
        /// The most members allowed.
        limit: usize,
    },
    /// The parser was stopped for taking too long.
    #[error("not searchable: parsing took over {seconds} s, the time limit for its size")]
    TimeLimit {
        /// The processor time allowed.
        seconds: u64,
    },
    /// The parser ran out of heap or stack.
    #[error("not searchable: parsing ran out of memory (the limit for its size is {} MiB)", .limit >> 20)]
    MemoryLimit {
        /// The bytes allowed.
        limit: u64,
    },
}

impl FileNotice {
    /// Whether none of the file can be searched.
    pub fn is_unsearchable(&self) -> bool {
        match self {
            Self::Several(notices) => notices.iter().any(Self::is_unsearchable),
            Self::InMember { .. } | Self::PagesUnread { .. } => false,
            Self::PicturePages { .. } | Self::PartlyRead { .. } => false,
            Self::PreprocessorFailed { .. } => false,
            _ => self.is_gap(),
        }
    }

    /// Whether something that a reader can see is missing from the text.
    pub fn is_gap(&self) -> bool {
        match self {
            Self::Several(notices) => notices.iter().any(Self::is_gap),
            Self::InMember { notice, .. } => notice.is_gap(),
            Self::EncodingGuessed(_) | Self::Utf8Overridden(_) => false,
            Self::StrayBytes { .. } | Self::MalformedSequences => false,
            Self::PreprocessorOmitted => false,
            _ => true,
        }
    }

    /// Whether a limit was passed that all members of a file share.
    pub(super) fn is_shared_limit(&self) -> bool {
        matches!(self, Self::ExpansionLimit { .. } | Self::MemberLimit { .. })
    }

    pub(super) fn damaged(format: &'static str, cause: impl ToString) -> Self {
        let cause = printable(&cause.to_string());
        Self::Damaged { format, cause }
    }

    pub(super) fn preprocessor_failed(cause: impl ToString) -> Self {
        let cause = printable(&cause.to_string());
        Self::PreprocessorFailed { cause }
    }

    pub(super) fn partly_read(format: &'static str, cause: impl ToString) -> Self {
        let cause = printable(&cause.to_string());
        Self::PartlyRead { format, cause }
    }
}

/// A notice may quote the file, which must not be able to drive the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Such as `2-4, 7`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let runs = numbers.chunk_by(|a, b| a + 1 == *b);
    runs.map(range).collect::<Vec<_>>().join(", ")
}

fn summary(notices: &[FileNotice]) -> String {
    const SHOWN: usize = 3;
    let mut shown: Vec<_> = notices
        .iter()
        .take(SHOWN)
        .map(ToString::to_string)
        .collect();
    if notices.len() > SHOWN {
        shown.push(format!("and {} more", notices.len() - SHOWN));
    }
    shown.join("; ")
}
