//! The names and places of a segment's files and documents.
//!
//! A file holds one document, one for each sequence record or member, or none if it is not searchable.

use std::{collections::HashMap, hash::Hash, ops::Range, sync::LazyLock};

use bytes::Bytes;
use prost::Message;

use super::{File, Notes};
use crate::{
    Error, Result, Tampering,
    files::{Form, Places},
    head::{ListRecord, SourceRecord, Stamp},
};

/// The stored form. It is kept in columns, which compress well and decode without a fuss.
///
/// A column that is newer than format 1 may be empty, and then every file has its default.
#[derive(Message)]
struct Columns {
    #[prost(bytes = "bytes", tag = "1")]
    names: Bytes,
    #[prost(uint32, repeated, tag = "2")]
    name_lengths: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    document_counts: Vec<u32>,
    /// The compressed original's length, or 0 for a file that is its own text.
    #[prost(uint32, repeated, tag = "4")]
    original_lengths: Vec<u32>,
    /// The size of a file that has an original, else 0.
    #[prost(uint32, repeated, tag = "5")]
    original_sizes: Vec<u32>,
    /// Places in `lists`.
    #[prost(uint32, repeated, tag = "6")]
    file_lists: Vec<u32>,
    #[prost(message, repeated, tag = "7")]
    lists: Vec<ListRecord>,
    /// The generation at which each file's name was first added.
    #[prost(uint64, repeated, tag = "8")]
    since: Vec<u64>,
    #[prost(sfixed64, repeated, tag = "25")]
    times: Vec<i64>,
    #[prost(uint32, repeated, tag = "26")]
    modes: Vec<u32>,
    /// Places in `sources`.
    #[prost(uint32, repeated, tag = "14")]
    file_sources: Vec<u32>,
    #[prost(message, repeated, tag = "15")]
    sources: Vec<SourceRecord>,
    /// The version of the readers that gave each file's text.
    #[prost(uint32, repeated, tag = "20")]
    readers: Vec<u32>,
    /// The files that have notes, in order, and those notes.
    #[prost(uint32, repeated, tag = "21")]
    noted_files: Vec<u32>,
    #[prost(message, repeated, tag = "22")]
    notes: Vec<Notes>,

    // The rest has one entry for each document.
    #[prost(uint32, repeated, tag = "9")]
    text_lengths: Vec<u32>,
    /// `#ID` for a record or a member, else nothing.
    #[prost(bytes, tag = "10")]
    suffixes: Vec<u8>,
    #[prost(uint32, repeated, tag = "11")]
    suffix_lengths: Vec<u32>,
    /// 0 for lines, 1 for bases, and 2 + n for n pages.
    #[prost(uint32, repeated, tag = "12")]
    forms: Vec<u32>,
    #[prost(uint32, repeated, tag = "13")]
    page_starts: Vec<u32>,
}

const LINES: u32 = 0;
const BASES: u32 = 1;
const PAGES: u32 = 2;

/// Consecutive ranges, from their lengths.
struct Spans(Vec<u32>);

impl Spans {
    fn new(lengths: impl ExactSizeIterator<Item = u32>) -> Option<Self> {
        let (mut bounds, mut end) = (Vec::with_capacity(lengths.len() + 1), 0u32);
        bounds.push(end);
        for length in lengths {
            end = end.checked_add(length)?;
            bounds.push(end);
        }
        Some(Self(bounds))
    }

    fn get(&self, index: usize) -> Range<usize> {
        self.0[index] as usize..self.0[index + 1] as usize
    }

    fn total(&self) -> usize {
        self.0[self.0.len() - 1] as usize
    }

    /// The range that holds `position`.
    fn holding(&self, position: usize) -> Option<usize> {
        let after = self.0.partition_point(|&bound| bound as usize <= position);
        (after < self.0.len()).then(|| after - 1)
    }
}

pub(crate) struct Catalogue {
    columns: Columns,
    names: Spans,
    documents: Spans,
    originals: Spans,
    /// Each with its separator.
    texts: Spans,
    suffixes: Spans,
    pages: Spans,
}

/// A column of values that many files share: each file's place, and each value once.
fn shared<'a, T: Clone + Eq + Hash + 'a>(
    values: impl Iterator<Item = &'a T>,
) -> (Vec<u32>, Vec<T>) {
    let (mut known, mut distinct) = (HashMap::new(), Vec::new());
    let places = values.map(|value| {
        *known.entry(value).or_insert_with(|| {
            distinct.push(value.clone());
            distinct.len() as u32 - 1
        })
    });
    (places.collect(), distinct)
}

impl Catalogue {
    pub(super) fn encode(files: &[File]) -> Vec<u8> {
        let names = Vec::from_iter(files.iter().map(|it| it.name.as_bytes()));
        let mut columns = Columns {
            names: names.concat().into(),
            ..Columns::default()
        };
        (columns.file_lists, columns.lists) = shared(files.iter().map(|it| &it.list));
        (columns.file_sources, columns.sources) = shared(files.iter().map(|it| &it.source));
        for file in files {
            columns.name_lengths.push(file.name.as_bytes().len() as u32);
            columns.document_counts.push(file.documents.len() as u32);
            let original = file.original.as_ref();
            (columns.original_lengths).push(original.map_or(0, |it| it.packed.len() as u32));
            (columns.original_sizes).push(original.map_or(0, |it| it.size));
            columns.times.push(file.stamp.modified);
            columns.modes.push(file.stamp.mode);
            if file.notes != Notes::default() {
                columns.noted_files.push(columns.since.len() as u32);
                columns.notes.push(file.notes.clone());
            }
            columns.since.push(file.since);
            columns.readers.push(file.reader);
            for document in &file.documents {
                columns.text_lengths.push(document.text.len() as u32);
                columns.suffixes.extend_from_slice(&document.suffix);
                columns.suffix_lengths.push(document.suffix.len() as u32);
                columns.forms.push(match &document.form {
                    Form::Lines => LINES,
                    Form::Bases => BASES,
                    Form::Pages(starts) => {
                        columns.page_starts.extend(starts);
                        PAGES + starts.len() as u32
                    }
                });
            }
        }
        columns.encode_to_vec()
    }

    pub fn decode(bytes: Bytes) -> Result<Self> {
        let columns = Columns::decode(bytes).map_err(Error::malformed("catalogue"))?;
        let catalogue = Self::index(columns).filter(Self::is_consistent);
        Ok(catalogue.ok_or(Tampering::Malformed("catalogue"))?)
    }

    fn index(mut columns: Columns) -> Option<Self> {
        if columns.sources.is_empty() {
            columns.sources.push(SourceRecord::default());
            columns.file_sources.resize(columns.name_lengths.len(), 0);
        }
        let spans = |lengths: &[u32]| Spans::new(lengths.iter().copied());
        Some(Self {
            names: spans(&columns.name_lengths)?,
            documents: spans(&columns.document_counts)?,
            originals: spans(&columns.original_lengths)?,
            texts: Spans::new(columns.text_lengths.iter().map(|it| it.saturating_add(1)))?,
            suffixes: spans(&columns.suffix_lengths)?,
            pages: Spans::new(columns.forms.iter().map(|it| it.saturating_sub(PAGES)))?,
            columns,
        })
    }

    /// Whether every accessor can index without checking.
    fn is_consistent(&self) -> bool {
        let columns = &self.columns;
        let per_file = [
            columns.document_counts.len(),
            columns.original_lengths.len(),
            columns.original_sizes.len(),
            columns.file_lists.len(),
            columns.since.len(),
            columns.file_sources.len(),
        ];
        let per_document = [
            columns.text_lengths.len(),
            columns.suffix_lengths.len(),
            columns.forms.len(),
        ];
        let is_recoverable =
            |file| self.original(file).is_some() || self.documents(file).len() == 1;
        per_file.iter().all(|&count| count == self.files().len())
            && (per_document.iter()).all(|&count| count == self.documents.total())
            && self.names.total() == columns.names.len()
            && self.suffixes.total() == columns.suffixes.len()
            && self.pages.total() == columns.page_starts.len()
            && (columns.file_lists.iter()).all(|&list| (list as usize) < columns.lists.len())
            && (columns.file_sources.iter()).all(|&it| (it as usize) < columns.sources.len())
            && self.files().all(is_recoverable)
    }

    /// The files, in the order of their names.
    pub fn files(&self) -> Range<usize> {
        0..self.columns.name_lengths.len()
    }

    pub fn name(&self, file: usize) -> &[u8] {
        &self.columns.names[self.names.get(file)]
    }

    /// The files called `name`. There are several if a writer could not see the earlier ones.
    pub fn named(&self, name: &[u8]) -> impl Iterator<Item = usize> {
        let (mut low, mut high) = (0, self.files().end);
        while low < high {
            let middle = low.midpoint(high);
            if self.name(middle) < name {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        (low..self.files().end).take_while(move |&file| self.name(file) == name)
    }

    pub fn list(&self, file: usize) -> &ListRecord {
        &self.columns.lists[self.columns.file_lists[file] as usize]
    }

    /// What `judge` says of each file's list. It sees each different list once.
    pub fn judge_lists<T: Copy>(&self, judge: impl Fn(&ListRecord) -> T) -> Vec<T> {
        let verdicts = Vec::from_iter(self.columns.lists.iter().map(judge));
        let places = self.columns.file_lists.iter();
        places.map(|&list| verdicts[list as usize]).collect()
    }

    pub fn source(&self, file: usize) -> &SourceRecord {
        &self.columns.sources[self.columns.file_sources[file] as usize]
    }

    pub fn stamp(&self, file: usize) -> Stamp {
        let both = self
            .columns
            .times
            .get(file)
            .zip(self.columns.modes.get(file));
        both.map_or_else(Stamp::default, |(&modified, &mode)| Stamp {
            modified,
            mode,
        })
    }

    pub fn since(&self, file: usize) -> u64 {
        self.columns.since[file]
    }

    pub fn reader(&self, file: usize) -> u32 {
        self.columns.readers.get(file).copied().unwrap_or(0)
    }

    pub fn notes(&self, file: usize) -> &Notes {
        static NONE: LazyLock<Notes> = LazyLock::new(Notes::default);
        let place = self.columns.noted_files.binary_search(&(file as u32));
        (place.ok().and_then(|it| self.columns.notes.get(it))).unwrap_or(&NONE)
    }

    pub fn documents(&self, file: usize) -> Range<usize> {
        self.documents.get(file)
    }

    /// Where the file lies in the originals table, unless it is its own text.
    pub fn original(&self, file: usize) -> Option<Range<usize>> {
        Some(self.originals.get(file)).filter(|span| !span.is_empty())
    }

    /// The size of the file as it was added.
    pub fn size(&self, file: usize) -> u32 {
        match self.original(file) {
            Some(_) => self.columns.original_sizes[file],
            None => self.columns.text_lengths[self.documents(file).start],
        }
    }

    /// The bytes that the file takes in the text and originals tables.
    pub fn weight(&self, file: usize) -> usize {
        let documents = self.documents(file);
        let text = self.texts.0[documents.end] - self.texts.0[documents.start];
        text as usize + self.originals.get(file).len()
    }

    /// The length of the segment's text, separators included.
    pub fn text_len(&self) -> u32 {
        self.texts.total() as u32
    }

    /// The document that holds a text offset, or whose separator does.
    pub fn document_at(&self, offset: u32) -> Option<usize> {
        self.texts.holding(offset as usize)
    }

    pub fn file_of(&self, document: usize) -> usize {
        (self.documents.holding(document)).expect("every document belongs to a file")
    }

    /// Where the document lies in the segment's text.
    pub fn text(&self, document: usize) -> Range<u32> {
        self.texts.0[document]..self.texts.0[document + 1] - 1
    }

    pub fn suffix(&self, document: usize) -> &[u8] {
        &self.columns.suffixes[self.suffixes.get(document)]
    }

    pub fn has_only_sequences(&self) -> bool {
        self.columns.forms.iter().all(|&form| form == BASES)
    }

    pub fn is_sequence(&self, document: usize) -> bool {
        self.columns.forms[document] == BASES
    }

    /// The offsets at which the document's pages start, if it has pages.
    fn page_starts(&self, document: usize) -> &[u32] {
        &self.columns.page_starts[self.pages.get(document)]
    }

    pub fn places(&self, document: usize) -> Places {
        let stored = match self.form(document) {
            Form::Lines => Places::Lines,
            Form::Bases => Places::Bases,
            Form::Pages(starts) => Places::Pages(starts),
        };
        let file = self.file_of(document);
        (self.notes(file)).places(document - self.documents(file).start, stored)
    }

    /// The id of a sequence record, without the member that holds it.
    pub fn record(&self, document: usize) -> Option<&[u8]> {
        let suffix = self.is_sequence(document).then(|| self.suffix(document))?;
        let member = self.notes(self.file_of(document)).member(suffix);
        suffix.get(member.map_or(0, |it| 1 + it.name.len()) + 1..)
    }

    pub(super) fn form(&self, document: usize) -> Form {
        match self.columns.forms[document] {
            LINES => Form::Lines,
            BASES => Form::Bases,
            _ => Form::Pages(self.page_starts(document).to_vec()),
        }
    }
}
