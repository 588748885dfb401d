//! Turning files into an uploaded segment.

use std::sync::Mutex;

use blindgrep_index::{FoldedText, SEPARATOR, SuffixArray, loose_text_table};
use blindgrep_proto::v1;
use bytes::Bytes;

use super::{Catalogue, File, Kind, SMALL_SEGMENTS_BYTES, Tables, blob, tables::PAYLOAD_BYTES};
use crate::{
    Result, Stage,
    event::Events,
    head::{SegmentRecord, View},
    home::LocalState,
    index::{FillPage, IndexKind, TableWriter, unindexable},
    lock::locked,
    net::Remote,
    table::{Table, copy_page},
    threads::both,
};

/// A segment that is on the server, and that no manifest names yet.
pub(crate) struct Built {
    pub tables: Tables,
    /// Sealed tables that this device would otherwise download again.
    worth_caching: Vec<(v1::TableId, Vec<u8>)>,
}

/// Uploads tables from several threads.
struct Sender<'a> {
    remote: &'a Remote,
    events: &'a Events,
    tables: &'a Tables,
    /// Each table sent, with its sealed pages if they are worth caching.
    sent: Mutex<Vec<(Table, Vec<u8>)>>,
}

/// Whether this device keeps a table that it has sent.
#[derive(PartialEq)]
enum Keep {
    Yes,
    No,
}

/// Uploads `table`, and returns the sealed pages that are kept.
fn send(
    remote: &Remote,
    table: &Table,
    pages: u32,
    fill: &FillPage,
    keep: Keep,
) -> Result<Vec<u8>> {
    let (mut sealed, mut next) = (Vec::new(), 0);
    remote.upload(table.pages, |part| {
        let request = table.seal_part(part, |number, page| {
            if number < pages {
                fill(number, page);
            }
        });
        if keep == Keep::Yes && part == next {
            sealed.extend_from_slice(&request.pages);
            next += 1;
        }
        request
    })?;
    Ok(sealed)
}

fn pages_for(plaintext: &[u8]) -> u32 {
    plaintext.len().div_ceil(PAYLOAD_BYTES) as u32
}

impl Sender<'_> {
    /// About how many a segment has.
    const TABLES: u64 = 8;

    fn send_pages(&self, number: u32, pages: u32, fill: &FillPage, keep: Keep) -> Result<()> {
        let table = self.tables.sized_for(number, pages);
        let sealed = send(self.remote, &table, pages, fill, keep)?;
        let mut sent = locked(&self.sent);
        sent.push((table, sealed));
        let done = Self::TABLES.min(sent.len() as u64);
        self.events.progress(Stage::Indexing, done, Self::TABLES);
        Ok(())
    }

    fn send(&self, number: impl Into<u32>, plaintext: &[u8], keep: Keep) -> Result<()> {
        let fill = |number, page: &mut [u8]| copy_page(plaintext, number, page);
        self.send_pages(number.into(), pages_for(plaintext), &fill, keep)
    }
}

impl TableWriter for Sender<'_> {
    fn payload_bytes(&self) -> usize {
        PAYLOAD_BYTES
    }

    fn write(&self, number: u32, pages: u32, fill: &FillPage) -> Result<()> {
        self.send_pages(number, pages, fill, Keep::No)
    }
}

impl Built {
    /// Indexes, seals and uploads `files`, which are sorted by name, as the collection's settings say.
    pub fn upload(remote: &Remote, events: &Events, view: &View, files: Vec<File>) -> Result<Self> {
        let index = IndexKind::chosen_in(view)?;
        let (collection, is_loose) = (view.head.collection_id(), view.settings().is_loose);
        let mut tables = Tables::generate(collection, index, view.layout()?, view.folding());
        events.progress(Stage::Indexing, 0, Sender::TABLES);

        let catalogue = Catalogue::encode(&files);
        let digests: Vec<u8> = files.iter().flat_map(|it| it.digest.to_bytes()).collect();
        let (text, originals) = concatenate(files);
        let sender = Sender {
            remote,
            events,
            tables: &tables,
            sent: Mutex::default(),
        };
        let folded = match is_loose {
            true => FoldedText::loose(&text),
            false => FoldedText::new(&text),
        };
        let folded = folded.map_err(unindexable)?;

        // Sorting suffixes keeps one core busy, so everything that can be sent goes meanwhile.
        let send_contents = || {
            let is_small = text.len() as u64 <= SMALL_SEGMENTS_BYTES;
            let (pages, directory) = match is_loose {
                true => loose_text_table(&text, &folded, PAYLOAD_BYTES).map_err(unindexable)?,
                false => index.format().text_table(&text, PAYLOAD_BYTES)?,
            };
            drop(text);
            let keep = if is_small { Keep::Yes } else { Keep::No };
            sender.send(Kind::Text, pages.as_bytes(), keep)?;
            sender.send(
                Kind::TextDirectory,
                &blob::pack(&directory.encode()),
                Keep::Yes,
            )?;
            sender.send(Kind::Catalogue, &blob::pack(&catalogue), Keep::Yes)?;
            sender.send(Kind::Digests, &digests, Keep::Yes)?;
            if !originals.is_empty() {
                sender.send(Kind::Originals, &originals, Keep::No)?;
            }
            drop(originals);
            Ok(())
        };
        let sort = || SuffixArray::of(&folded).map_err(unindexable);
        let suffixes = both(send_contents, sort)?;

        let directory = index.format().build(folded, suffixes, &sender)?;
        let number = index.format().directory_table();
        sender.send(number, &blob::pack(&directory), Keep::Yes)?;

        let mut sent = std::mem::take(&mut *locked(&sender.sent));
        sent.sort_by_key(|(table, _)| table.id.number);
        tables.shapes = sent.iter().map(|(table, _)| table.shape()).collect();
        let cached = sent.into_iter().filter(|(_, sealed)| !sealed.is_empty());
        let worth_caching = cached.map(|(table, sealed)| (table.id, sealed)).collect();
        Ok(Self {
            tables,
            worth_caching,
        })
    }

    /// Uploads one more small table, which this device keeps.
    pub fn add_table(&mut self, remote: &Remote, number: u32, plaintext: &[u8]) -> Result<()> {
        let pages = pages_for(plaintext);
        let table = self.tables.sized_for(number, pages);
        let fill = |number, page: &mut [u8]| copy_page(plaintext, number, page);
        let sealed = send(remote, &table, pages, &fill, Keep::Yes)?;
        self.tables.shapes.push(table.shape());
        self.worth_caching.push((table.id, sealed));
        Ok(())
    }

    /// The segment's entries in a manifest: the clear one and the sealed one.
    pub fn entries(&self) -> (v1::Segment, SegmentRecord) {
        let segment = v1::Segment {
            id: Bytes::copy_from_slice(&self.tables.id),
            tables: self.tables.shapes.clone(),
        };
        let record = SegmentRecord {
            stamps: Default::default(),
            id: self.tables.id.to_vec(),
            key: self.tables.key.expose().to_vec(),
            removed: Vec::new(),
            lists: Default::default(),
            index: self.tables.index as u32,
            layout: self.tables.layout as u32,
            folding: self.tables.folding,
            moved: Vec::new(),
        };
        (segment, record)
    }

    /// Call after the commit, which empties the cache of segments that it does not name.
    pub fn fill_cache(&self, local: &LocalState) {
        for (table, sealed) in &self.worth_caching {
            local.keep_table(table, sealed);
        }
    }
}

/// The segment's text and the plaintext of its originals table.
fn concatenate(files: Vec<File>) -> (Vec<u8>, Vec<u8>) {
    let documents = files.iter().flat_map(|file| &file.documents);
    let mut text = Vec::with_capacity(documents.map(|it| it.text.len() + 1).sum());
    let mut originals = Vec::new();
    for file in files {
        for document in file.documents {
            text.extend_from_slice(&document.text);
            text.push(SEPARATOR);
        }
        originals.extend(file.original.map(|it| it.packed).unwrap_or_default());
    }
    (text, originals)
}
