//! Turning files into an uploaded segment.

use std::{
    panic,
    sync::{Mutex, PoisonError},
    thread,
};

use blindgrep_index::{
    Pages, SEPARATOR, SuffixArray, fold_case, step_table, suffix_table, text_table,
};
use blindgrep_proto::v1;
use bytes::Bytes;

use super::{
    Catalogue, File, Kind, SMALL_SEGMENTS_BYTES, Table, Tables, blob, tables::PAYLOAD_BYTES,
};
use crate::{
    Error, Result, Stage, event::Events, head::SegmentRecord, home::LocalState, net::Remote,
};

/// Pattern bytes taken by each step of a search.
pub(crate) const DEFAULT_STRIDE: usize = 4;

/// A segment that is on the server, and that no manifest names yet.
pub(crate) struct Built {
    pub tables: Tables,
    /// Sealed tables that this device would otherwise download again.
    pub(super) worth_caching: Vec<(v1::TableId, Vec<u8>)>,
}

/// Uploads tables from several threads.
struct Sender<'a> {
    remote: &'a Remote,
    events: &'a Events,
    tables: &'a Tables,
    text_len: u64,
    /// Each table sent, with its sealed pages if they are worth caching.
    sent: Mutex<Vec<(Table, Vec<u8>)>>,
}

impl Sender<'_> {
    /// Every kind but the originals, which a segment may lack.
    const TABLES: u64 = 8;

    fn send(&self, kind: Kind, plaintext: &[u8]) -> Result<()> {
        let table = self.tables.sized_for(kind, plaintext.len());
        let is_cached = match kind {
            Kind::Steps | Kind::Originals => false,
            Kind::Text => self.text_len <= SMALL_SEGMENTS_BYTES,
            _ => true,
        };
        let mut sealed = Vec::new();
        self.remote.upload(table.seal(plaintext).inspect(|part| {
            if is_cached {
                sealed.extend_from_slice(&part.pages);
            }
        }))?;
        self.note(table, sealed);
        Ok(())
    }

    fn send_suffixes(&self, pages: &Pages) -> Result<()> {
        let half = pages.count().div_ceil(2) as usize * PAYLOAD_BYTES;
        for (parity, kind) in [Kind::EvenSuffixes, Kind::OddSuffixes]
            .into_iter()
            .enumerate()
        {
            let table = self.tables.sized_for(kind, half);
            let plaintext = &pages.as_bytes()[parity * PAYLOAD_BYTES..];
            self.remote.upload(table.seal_every(2, plaintext))?;
            self.note(table, Vec::new());
        }
        Ok(())
    }

    fn note(&self, table: Table, sealed: Vec<u8>) {
        let mut sent = self.sent.lock().unwrap_or_else(PoisonError::into_inner);
        sent.push((table, sealed));
        let done = Self::TABLES.min(sent.len() as u64);
        self.events.progress(Stage::Indexing, done, Self::TABLES);
    }
}

/// Runs both at once. They wait on the network, so they stay off `rayon`'s threads.
fn both<T>(
    side: impl FnOnce() -> Result<()> + Send,
    main: impl FnOnce() -> Result<T>,
) -> Result<T> {
    thread::scope(|scope| {
        let side = scope.spawn(side);
        let result = main();
        (side.join()).unwrap_or_else(|cause| panic::resume_unwind(cause))?;
        result
    })
}

fn unindexable(error: blindgrep_index::IndexError) -> Error {
    Error::BadOptions(format!("cannot index the text: {error}"))
}

impl Built {
    /// Indexes, seals and uploads `files`, which are sorted by name.
    pub fn upload(
        remote: &Remote,
        events: &Events,
        collection: &[u8; 16],
        files: Vec<File>,
        stride: usize,
    ) -> Result<Self> {
        let mut tables = Tables::generate(collection);
        events.progress(Stage::Indexing, 0, Sender::TABLES);

        let catalogue = Catalogue::encode(&files);
        let digests: Vec<u8> = files.iter().flat_map(|it| it.digest.to_bytes()).collect();
        let (text, originals) = concatenate(files);
        let sender = Sender {
            remote,
            events,
            tables: &tables,
            text_len: text.len() as u64,
            sent: Mutex::default(),
        };
        let mut folded = text.clone();
        fold_case(&mut folded);

        // Sorting suffixes keeps one core busy, so everything that can be sent goes meanwhile.
        let send_contents = || {
            let (pages, directory) = text_table(&text, PAYLOAD_BYTES).map_err(unindexable)?;
            drop(text);
            sender.send(Kind::Text, pages.as_bytes())?;
            sender.send(Kind::TextDirectory, &blob::pack(&directory.encode()))?;
            sender.send(Kind::Catalogue, &blob::pack(&catalogue))?;
            sender.send(Kind::Digests, &digests)?;
            if !originals.is_empty() {
                sender.send(Kind::Originals, &originals)?;
            }
            drop(originals);
            Ok(())
        };
        let sort = || SuffixArray::build(&folded).map_err(unindexable);
        let suffixes = both(send_contents, sort)?;

        let send_suffixes = || sender.send_suffixes(&suffix_table(&suffixes, PAYLOAD_BYTES).0);
        both(send_suffixes, || {
            let (pages, directory) =
                step_table(&folded, &suffixes, stride, PAYLOAD_BYTES).map_err(unindexable)?;
            sender.send(Kind::Steps, pages.as_bytes())?;
            sender.send(Kind::StepDirectory, &blob::pack(&directory.encode()))
        })?;

        let mut sent = (sender.sent.into_inner()).unwrap_or_else(PoisonError::into_inner);
        sent.sort_by_key(|(table, _)| table.id.number);
        tables.shapes = sent.iter().map(|(table, _)| table.shape()).collect();
        let cached = sent.into_iter().filter(|(_, sealed)| !sealed.is_empty());
        let worth_caching = cached.map(|(table, sealed)| (table.id, sealed)).collect();
        Ok(Self {
            tables,
            worth_caching,
        })
    }

    /// The segment's entries in a manifest: the clear one and the sealed one.
    pub fn entries(&self) -> (v1::Segment, SegmentRecord) {
        let segment = v1::Segment {
            id: Bytes::copy_from_slice(&self.tables.id),
            tables: self.tables.shapes.clone(),
        };
        let record = SegmentRecord {
            id: self.tables.id.to_vec(),
            key: self.tables.key.expose().to_vec(),
            removed: Vec::new(),
            lists: Default::default(),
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
