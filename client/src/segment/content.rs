//! Files in memory, on their way into a segment or out of one.

use blindgrep_index::{TextDirectory, TextPage};
use zeroize::Zeroizing;

use super::{Catalogue, Kind, Notes, Payload, Tables, blob};
use crate::{
    Error, Name, Result, Tampering,
    files::{Body, Extraction, Form, READER_VERSION, Reading},
    head::{ListRecord, SourceRecord, Stamp},
    net::Remote,
};

pub(crate) struct File {
    pub name: Name,
    pub list: ListRecord,
    pub source: SourceRecord,
    pub stamp: Stamp,
    /// The generation at which this name was first added.
    pub since: u64,
    pub digest: Digest,
    /// The version of the readers that gave its text.
    pub reader: u32,
    pub notes: Notes,
    pub documents: Vec<Document>,
    /// `None` if the file is the text of its one document.
    pub original: Option<Original>,
}

pub(crate) struct Document {
    /// `#ID` for a sequence record or a member, else empty.
    pub suffix: Vec<u8>,
    pub text: Vec<u8>,
    pub form: Form,
}

pub(crate) struct Original {
    pub size: u32,
    pub packed: Vec<u8>,
}

/// Tells whether a file, or the text read from it, has changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Digest {
    pub content: [u8; 32],
    /// Zero for a file that is its own text.
    text: [u8; 8],
}

impl Digest {
    const BYTES: usize = 40;

    fn of_text(reading: &Reading) -> [u8; 8] {
        let (mut hasher, mut digest) = (blake3::Hasher::new(), [0; 8]);
        if !reading.verbatim {
            (reading.parts.iter()).for_each(|part| _ = hasher.update(part.text.as_bytes()));
            hasher.finalize_xof().fill(&mut digest);
        }
        digest
    }

    pub fn has_text_of(self, reading: &Reading) -> bool {
        self.text == Self::of_text(reading)
    }

    pub(super) fn to_bytes(self) -> impl Iterator<Item = u8> {
        self.content.into_iter().chain(self.text)
    }

    /// A file's entry in the plaintext of the digests table.
    pub fn read(table: &[u8], file: usize) -> Result<Self> {
        let read = || {
            let (&content, rest) = table.get(file * Self::BYTES..)?.split_first_chunk()?;
            let text = *rest.first_chunk()?;
            Some(Self { content, text })
        };
        Ok(read().ok_or(Tampering::Malformed("table of digests"))?)
    }
}

impl File {
    /// `content` is the hash of `bytes`, and `reading` what was read from them.
    pub fn new(
        name: Name,
        bytes: Vec<u8>,
        content: [u8; 32],
        reading: Reading,
        notes: Notes,
    ) -> Self {
        let mut file = Self {
            name,
            list: ListRecord::default(),
            source: SourceRecord::default(),
            stamp: Stamp::default(),
            since: 0,
            digest: Digest {
                content,
                text: Digest::of_text(&reading),
            },
            reader: READER_VERSION,
            notes,
            documents: Vec::new(),
            original: None,
        };
        let extracted = match Extraction::from(reading).body {
            Body::Verbatim => {
                file.documents.push(Document {
                    suffix: Vec::new(),
                    text: bytes,
                    form: Form::Lines,
                });
                return file;
            }
            Body::Documents(extracted) => extracted,
            Body::Unsearchable => Vec::new(),
        };
        for document in extracted {
            file.documents.push(Document {
                suffix: (document.record).map_or_else(Vec::new, |id| format!("#{id}").into()),
                text: document.text.into_bytes(),
                form: document.form,
            });
        }
        file.original = Some(Original {
            size: bytes.len() as u32,
            packed: blob::pack(&bytes),
        });
        file
    }

    /// The bytes that the file takes in the text and originals tables.
    pub fn weight(&self) -> usize {
        let text: usize = self.documents.iter().map(|it| it.text.len() + 1).sum();
        text + self.original.as_ref().map_or(0, |it| it.packed.len())
    }

    /// The file as it was added, checked against its digest.
    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        let bytes = match &self.original {
            Some(original) => blob::unpack(&original.packed, "original file")?,
            None => self.documents.pop().map(|it| it.text).unwrap_or_default(),
        };
        if blake3::hash(&bytes) != self.digest.content {
            return Err(Tampering::Malformed("original file").into());
        }
        Ok(bytes)
    }
}

/// Downloads and opens one table, if the segment has it.
fn download(remote: &Remote, tables: &Tables, kind: Kind) -> Result<Vec<Payload>> {
    let mut pages = Vec::new();
    if let Some(table) = tables.find(kind) {
        pages.resize(table.pages as usize, Payload::default());
        let number_at = table.numbering();
        remote.download(&[&table], |_, first, sealed| {
            for (position, page) in (first..).zip(table.open_pages(first, sealed)?) {
                pages[number_at(position) as usize] = page;
            }
            Ok(())
        })?;
    }
    Ok(pages)
}

fn joined(pages: Vec<Payload>) -> Payload {
    let pages: Vec<&[u8]> = pages.iter().map(|page| page.as_slice()).collect();
    Zeroizing::new(pages.concat())
}

/// Downloads a segment's files: those at `places` in its catalogue, with the catalogue's lists.
pub(crate) fn read_files(
    remote: &Remote,
    tables: &Tables,
    catalogue: &Catalogue,
    places: &[usize],
) -> Result<Vec<File>> {
    const WHAT: &str = "text table";
    let directory = joined(download(remote, tables, Kind::TextDirectory)?);
    let directory =
        TextDirectory::decode(&blob::unpack(&directory, WHAT)?).map_err(Error::malformed(WHAT))?;
    let mut text = Vec::new();
    for (number, page) in (0..directory.page_count()).zip(download(remote, tables, Kind::Text)?) {
        let page = TextPage::parse(&directory, number, &page).map_err(Error::malformed(WHAT))?;
        text.extend_from_slice(page.own());
    }
    if text.len() != catalogue.text_len() as usize {
        return Err(Tampering::Malformed(WHAT).into());
    }
    let originals = joined(download(remote, tables, Kind::Originals)?);
    let digests = joined(download(remote, tables, Kind::Digests)?);

    let document = |index| {
        let span = catalogue.text(index);
        Document {
            suffix: catalogue.suffix(index).to_vec(),
            text: text[span.start as usize..span.end as usize].to_vec(),
            form: catalogue.form(index),
        }
    };
    let file = |&place: &usize| {
        let original = catalogue.original(place).map(|span| {
            let packed = originals
                .get(span)
                .ok_or(Tampering::Malformed("original file"))?;
            let (size, packed) = (catalogue.size(place), packed.to_vec());
            Ok::<_, Error>(Original { size, packed })
        });
        Ok(File {
            name: catalogue.name(place).into(),
            list: catalogue.list(place).clone(),
            source: catalogue.source(place).clone(),
            stamp: catalogue.stamp(place),
            since: catalogue.since(place),
            digest: Digest::read(&digests, place)?,
            reader: catalogue.reader(place),
            notes: catalogue.notes(place).clone(),
            documents: catalogue.documents(place).map(document).collect(),
            original: original.transpose()?,
        })
    };
    places.iter().map(file).collect()
}
