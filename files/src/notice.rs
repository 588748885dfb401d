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
    /// The file is named like FASTA or FASTQ and starts like it, but breaks the format.
    #[error("not well-formed FASTA or FASTQ; searched as plain text")]
    MalformedSequences,
    /// Some pages of a PDF are missing from its text.
    #[error("{failed} of {total} PDF pages could not be read; the rest are searchable")]
    PagesUnread {
        /// Pages that failed to parse.
        failed: usize,
        /// Pages in the file.
        total: usize,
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
        !matches!(
            self,
            Self::EncodingGuessed(_)
                | Self::Utf8Overridden(_)
                | Self::StrayBytes { .. }
                | Self::MalformedSequences
                | Self::PagesUnread { .. }
        )
    }

    pub(super) fn damaged(format: &'static str, cause: impl ToString) -> Self {
        // A parser may quote the file, which must not be able to drive the terminal.
        let cause = cause.to_string().replace(char::is_control, " ");
        Self::Damaged { format, cause }
    }
}
