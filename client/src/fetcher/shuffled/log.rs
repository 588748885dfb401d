//! A segment's read log, as this device knows it: which positions the store has been asked for.
//!
//! Each entry is sealed for its place and for the hash of the entry before it. So the store can
//! withhold the end of the log, but cannot change, reorder or splice it.

use std::collections::HashMap;

use blindgrep_crypto::{
    seal::{open_message, seal_message},
    secret::SecretKey,
};
use blindgrep_proto::v1;
use bytes::Bytes;
use prost::Message;

use crate::{Result, Tampering, home::ReadFiles, segment::Tables, table::Table};

/// One round's batches. Its size follows from their sizes alone.
#[derive(Message)]
pub(super) struct Entry {
    #[prost(message, repeated, tag = "1")]
    pub batches: Vec<LoggedBatch>,
}

#[derive(Message)]
pub(super) struct LoggedBatch {
    #[prost(uint32, tag = "1")]
    pub table: u32,
    /// Ascending.
    #[prost(fixed32, repeated, tag = "2")]
    pub positions: Vec<u32>,
}

/// What has been read of one table.
#[derive(Default)]
pub(super) struct TableReads {
    /// Every batch, end to end.
    pub positions: Vec<u32>,
    /// Where each batch ends.
    pub batch_ends: Vec<usize>,
    /// Where each position stands in `positions`.
    pub places: HashMap<u32, usize>,
}

pub(super) struct ReadLog {
    pub files: ReadFiles,
    segment: Bytes,
    key: SecretKey,
    entries: u64,
    last_hash: blake3::Hash,
    /// How much of the device's file those entries take.
    file_bytes: u64,
    tables: HashMap<u32, TableReads>,
    /// The store has shown that it holds the log up to here.
    is_checked: bool,
}

impl ReadLog {
    /// An empty log, before [`load`](Self::load).
    pub fn new(tables: &Tables, files: ReadFiles) -> Self {
        Self {
            files,
            segment: Bytes::copy_from_slice(&tables.id),
            key: tables.key.derive("blindgrep v2 read log", &tables.id),
            entries: 0,
            last_hash: blake3::Hash::from_bytes([0; 32]),
            file_bytes: 0,
            tables: HashMap::new(),
            is_checked: false,
        }
    }

    pub fn reads(&mut self, table: u32) -> &TableReads {
        self.tables.entry(table).or_default()
    }

    /// Takes in what this device's other searches have recorded. From a damaged entry on, the log
    /// comes from the store again.
    pub fn load(&mut self) -> Result<()> {
        let file = self.files.log();
        let records = file.read(self.file_bytes, file.len()?.saturating_sub(self.file_bytes))?;
        let mut rest = &records[..];
        while let Some((len, record)) = rest.split_first_chunk()
            && let Some((sealed, next)) = record.split_at_checked(u32::from_le_bytes(*len) as usize)
            && self.take_in(sealed).is_some()
        {
            rest = next;
        }
        Ok(())
    }

    /// Whether this device has kept blocks of `table` that the log does not name.
    pub fn is_behind_cache(&mut self, table: &Table) -> Result<bool> {
        let kept = self.files.blocks(table.id.number)?.len()? as usize / table.block_bytes();
        Ok(kept > self.reads(table.id.number).positions.len())
    }

    fn context(&self) -> Vec<u8> {
        [&self.entries.to_le_bytes()[..], self.last_hash.as_bytes()].concat()
    }

    /// `None` unless `sealed` is the log's next entry.
    fn take_in(&mut self, sealed: &[u8]) -> Option<()> {
        let plaintext = open_message(&self.key, &self.context(), sealed).ok()?;
        for LoggedBatch { table, positions } in Entry::decode(&plaintext[..]).ok()?.batches {
            let reads = self.tables.entry(table).or_default();
            reads
                .places
                .extend(positions.iter().copied().zip(reads.positions.len()..));
            reads.positions.extend(positions);
            reads.batch_ends.push(reads.positions.len());
        }
        self.entries += 1;
        self.last_hash = blake3::hash(sealed);
        self.file_bytes += 4 + sealed.len() as u64;
        Some(())
    }

    /// Asks the store to make `entry` the next one, or without batches just to show what is new.
    pub fn propose(&self, entry: &Entry) -> v1::LogEntry {
        let seal = || seal_message(&self.key, &self.context(), &entry.encode_to_vec()).into();
        let previous = || Bytes::copy_from_slice(self.last_hash.as_bytes());
        v1::LogEntry {
            segment: self.segment.clone(),
            place: self.entries,
            sealed: (!entry.batches.is_empty()).then(seal).unwrap_or_default(),
            previous: (self.entries > 0 && !self.is_checked)
                .then(previous)
                .unwrap_or_default(),
        }
    }

    /// Adds entries that the store holds, and records them durably.
    pub fn extend(&mut self, entries: &[Bytes]) -> Result<()> {
        let (offset, mut records) = (self.file_bytes, Vec::new());
        for sealed in entries {
            self.take_in(sealed).ok_or(Tampering::ReadLog)?;
            records.extend((sealed.len() as u32).to_le_bytes());
            records.extend_from_slice(sealed);
        }
        if !records.is_empty() {
            self.files.log().write_from(offset, &records)?;
            self.files.log().make_durable()?;
        }
        self.is_checked = true;
        Ok(())
    }
}
