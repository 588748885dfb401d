//! Chooses the parser for a file and for each file inside it, and keeps the limits that they share.
//!
//! The modules here are those that call back: their formats hold further files.

mod archive;
pub(crate) mod isolate;
mod mail;
mod office;
pub(crate) mod pdf;

use std::borrow::Cow;

use crate::unpack::Compression;
use crate::{
    Budget, Encoding, FileNotice, FileType, MAX_FILE_BYTES, Places, Reading, encoding, format,
    guard, html, normalize, rtf, sequences,
};

/// Mail, HTML and RTF do not unpack, so a short input cannot keep their parsers busy. They come in
/// such numbers that a process for each would take longer than the parsing.
const HARMLESS_MARKUP_BYTES: usize = 256 << 10;
const MAX_COMPRESSION_LAYERS: usize = 3;
/// Compression, archives and attachments each count as a level.
const MAX_DEPTH: usize = 8;
const MAX_MEMBERS: usize = 100_000;

/// The state of reading one file, with all that is inside it.
#[derive(Clone)]
pub(crate) struct Reader {
    pub budget: Budget,
    pub encoding: Option<Encoding>,
    pub depth: usize,
    members: usize,
    /// Whether this is the place to run any parser: a child process, or else a deep stack.
    confined: bool,
    /// Set on meeting a parser that must be confined. The whole file is then read again there, so
    /// that all of its parsers share one process and its limits.
    gave_up: bool,
    /// The member whose bytes are asked for, named from the current level. Others are passed over.
    pub wanted: Option<String>,
    pub found: Option<Vec<u8>>,
}

impl Reader {
    pub fn new(budget: Budget, encoding: Option<Encoding>) -> Self {
        Self {
            budget,
            encoding,
            depth: 0,
            members: 0,
            confined: false,
            gave_up: false,
            wanted: None,
            found: None,
        }
    }

    /// Reads a whole file, in a child process where that is needed and possible.
    pub fn read_file(&mut self, name: &[u8], bytes: &[u8]) -> Reading {
        let reading = guard::catch_panic(|| {
            check_size(bytes.len())?;
            // Genomes and logs come in gzip, and need no child.
            let contents = self.unpack(bytes, |it| it == Compression::Gzip)?;
            let untried = self.clone();
            let mut reading = self.read(name, &contents);
            if self.gave_up {
                *self = untried;
                reading = isolate::read(self, name, &contents)
                    .unwrap_or_else(|| self.read_confined(name, &contents));
            }
            let reading = match contents {
                Cow::Owned(unpacked) => reading?.with_text_of(unpacked),
                Cow::Borrowed(_) => reading?,
            };
            check_size(reading.parts.iter().map(|part| part.text.len()).sum())?;
            Ok(reading)
        });
        (reading.unwrap_or(Err(FileNotice::ReaderFailed))).unwrap_or_else(Reading::refused)
    }

    pub fn read_confined(&mut self, name: &[u8], bytes: &[u8]) -> Result<Reading, FileNotice> {
        self.confined = true;
        guard::with_deep_stack(|| self.read(name, bytes))
    }

    /// Reads a file that lies inside another, one level down.
    pub fn read_inner(&mut self, name: &str, bytes: &[u8]) -> Result<Reading, FileNotice> {
        let depth = self.depth;
        let reading = guard::catch_panic(|| {
            self.descend()?;
            Ok(self.read(name.as_bytes(), bytes)?.with_text_of(bytes))
        });
        self.depth = depth;
        reading.unwrap_or(Err(FileNotice::ReaderFailed))
    }

    /// Reads a member or an attachment, which the user can ask for by `name`.
    pub fn read_member(&mut self, name: &str, bytes: &[u8]) -> Result<Reading, FileNotice> {
        let Some(wanted) = self.wanted.take() else {
            return self.read_inner(name, bytes);
        };
        if wanted == name {
            self.found = Some(bytes.to_vec());
        } else if let Some(inner) = wanted
            .strip_prefix(name)
            .and_then(|it| it.strip_prefix('#'))
        {
            self.wanted = Some(inner.into());
            self.read_inner(name, bytes).ok();
        }
        self.wanted = Some(wanted);
        Ok(Reading::default())
    }

    pub fn count_members(&mut self, count: usize) -> Result<(), FileNotice> {
        self.members += count;
        if self.members > MAX_MEMBERS {
            return Err(FileNotice::MemberLimit { limit: MAX_MEMBERS });
        }
        Ok(())
    }

    pub fn descend(&mut self) -> Result<(), FileNotice> {
        if self.depth >= MAX_DEPTH {
            return Err(FileNotice::NestingLimit { limit: MAX_DEPTH });
        }
        self.depth += 1;
        Ok(())
    }

    fn require_confinement(&mut self, required: bool) -> Result<(), FileNotice> {
        self.gave_up |= required && !self.confined;
        if self.gave_up {
            return Err(FileNotice::ReaderFailed);
        }
        Ok(())
    }

    /// Removes the layers of compression around `bytes`, for as long as they are `chosen`.
    fn unpack<'a>(
        &mut self,
        bytes: &'a [u8],
        chosen: fn(Compression) -> bool,
    ) -> Result<Cow<'a, [u8]>, FileNotice> {
        let (mut contents, mut layers) = (Cow::Borrowed(bytes), 0);
        while let Some(compression) = Compression::of(&contents).filter(|&it| chosen(it)) {
            layers += 1;
            if layers > MAX_COMPRESSION_LAYERS {
                let limit = MAX_COMPRESSION_LAYERS;
                return Err(FileNotice::NestingLimit { limit });
            }
            self.require_confinement(compression != Compression::Gzip)?;
            self.descend()?;
            contents = Cow::Owned(compression.unpack(&contents, &mut self.budget)?);
        }
        Ok(contents)
    }

    fn read(&mut self, name: &[u8], bytes: &[u8]) -> Result<Reading, FileNotice> {
        let named = FileType::of(name);
        let contents = self.unpack(bytes, |_| true)?;
        let reading = if archive::is_tar(&contents) {
            self.require_confinement(true)?;
            archive::read_tar(self, &contents)
        } else if archive::is_zip(named, &contents) {
            self.require_confinement(true)?;
            office::read_zip(self, named, &contents)
        } else if pdf::is_pdf(named, &contents) {
            self.require_confinement(true)?;
            pdf::read(self, &contents)
        } else if office::is_compound(&contents) {
            self.require_confinement(true)?;
            office::read_compound(self, named, &contents)
        } else {
            self.read_text(named, &contents).map_err(|why| match why {
                FileNotice::Binary => format::unsupported(&contents),
                why => why,
            })
        }?;
        Ok(match contents {
            Cow::Owned(unpacked) => reading.with_text_of(unpacked),
            Cow::Borrowed(_) => reading,
        })
    }

    /// Reads plain text and the formats that are written in it.
    fn read_text(&mut self, named: FileType, bytes: &[u8]) -> Result<Reading, FileNotice> {
        let is_long = bytes.len() > HARMLESS_MARKUP_BYTES;
        // RTF, and each part of a message, has its own encodings, so the file as a whole has none.
        let unmarked = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        if rtf::is_rtf(named, unmarked) {
            self.require_confinement(is_long)?;
            return Ok(Reading::of_lines(rtf::text(unmarked)));
        }
        if mail::is_mail(named, unmarked) {
            return self.read_mail(&normalize::convert_line_ends(unmarked));
        }
        let states_one = html::is_page(named, bytes) || bytes.starts_with(b"<?xml");
        let declared = || states_one.then(|| html::declared_encoding(bytes))?;
        let (text, notice) = encoding::decode(bytes, self.encoding.or_else(declared))?;
        let text = normalize::clean(text);
        let reading = if html::is_page(named, text.as_bytes()) {
            self.require_confinement(is_long)?;
            Reading::of_lines(html::visible_text(&text))
        } else if mail::is_mail(named, text.as_bytes()) {
            let forced = self.encoding.take();
            let reading = self.read_mail(text.as_bytes());
            self.encoding = forced;
            reading?
        } else if let Some(records) = sequences::records(&text, named)? {
            Reading::of_parts(records)
        } else if named == FileType::Sequences && sequences::has_header(&text) {
            return Ok(plain(text, bytes).noting(Some(FileNotice::MalformedSequences)));
        } else {
            plain(text, bytes)
        };
        Ok(reading.noting(notice))
    }

    fn read_mail(&mut self, bytes: &[u8]) -> Result<Reading, FileNotice> {
        self.require_confinement(bytes.len() > HARMLESS_MARKUP_BYTES)?;
        match self.confined {
            true => mail::read(self, bytes),
            false => guard::with_deep_stack(|| mail::read(self, bytes)),
        }
    }
}

fn plain(text: Cow<str>, bytes: &[u8]) -> Reading {
    if text.as_bytes() != bytes {
        return Reading::of(text.into_owned(), Places::Lines);
    }
    Reading {
        verbatim: true,
        ..Reading::default()
    }
}

fn check_size(len: usize) -> Result<(), FileNotice> {
    if len as u64 > MAX_FILE_BYTES {
        return Err(FileNotice::TooLarge);
    }
    Ok(())
}
