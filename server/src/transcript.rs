//! What the server sees of each call, as the lines of a JSON Lines file.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Write},
    path::Path,
    sync::Mutex,
};

use blindgrep_proto::v1;
use serde::{Deserialize, Serialize};

use crate::{ServerError, tasks::lock};

/// One call. It is in the file before the call's last reply is sent.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Record {
    /// The version of this record's format: 1.
    pub format: u32,
    /// Such as `Lookup`.
    pub route: String,
    /// The public key that the caller claimed, in hex.
    pub caller: String,
    /// The collection's name.
    pub collection: String,
    /// The gRPC status, such as `OK` or `PERMISSION_DENIED`.
    pub status: String,
    /// When the server had the request, in microseconds since 1970.
    pub start_micros: u64,
    /// When it had the last reply.
    pub end_micros: u64,
    /// The encoded size of the request's messages.
    pub request_bytes: u64,
    /// The encoded size of the replies, without progress reports.
    pub response_bytes: u64,
    /// The scheme of a lookup or a key, such as `rlwe`. Otherwise empty.
    pub scheme: String,
    /// The hash that names the evaluation key, in hex. Otherwise empty.
    pub key_id: String,
    /// The tables of an upload or a download.
    pub tables: Vec<Table>,
    /// The batches of a lookup.
    pub batches: Vec<Batch>,
    /// A lookup's encrypted answers in hex, if ciphertexts are recorded.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<String>,
    /// The batches of a `Read`, even if it was refused.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub positions: Vec<Positions>,
    /// What an `Append` offered.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<LogEntry>,
}

/// Names a table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// The segment's id, in hex.
    pub segment: String,
    /// The table's number in its segment.
    pub number: u32,
}

/// Lookups in one stack of tables.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Batch {
    /// The stack.
    pub tables: Vec<Table>,
    /// Each lookup returns `2^block_bits` pages.
    pub block_bits: u32,
    /// The number of lookups.
    pub queries: usize,
    /// The encrypted queries in hex, if ciphertexts are recorded.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ciphertexts: Vec<String>,
    /// Set if each lookup addresses a pile of the stack.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deal: Option<Deal>,
}

/// How a stack is dealt into piles.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deal {
    /// The piles in a way.
    pub width: u32,
    /// What shuffles the deal, in hex. It is random, or empty for a deal in order.
    pub seed: String,
    /// The pile of the first lookup.
    pub first: u32,
}

/// Reads in one table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Positions {
    /// The table.
    pub table: Table,
    /// The pages in a block.
    pub block_pages: u32,
    /// The numbers of the blocks.
    pub blocks: Vec<u32>,
}

/// An entry for a segment's read log.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// The segment's id, in hex.
    pub segment: String,
    /// Its place in the log, from 0.
    pub place: u64,
    /// Its size, or 0 if the log was only read.
    pub bytes: usize,
}

/// Reads every record of a transcript file.
pub fn read(path: impl AsRef<Path>) -> io::Result<Vec<Record>> {
    let lines = BufReader::new(File::open(path)?).lines();
    lines
        .map(|line| Ok(serde_json::from_str(&line?)?))
        .collect()
}

impl Table {
    pub(crate) fn of(id: &v1::TableId) -> Self {
        Self {
            segment: hex::encode(&id.segment),
            number: id.number,
        }
    }
}

/// An open transcript file.
pub(crate) struct Writer {
    file: Mutex<File>,
    pub ciphertexts: bool,
}

impl Writer {
    pub fn open(path: &Path, ciphertexts: bool) -> Result<Self, ServerError> {
        let file = File::options().create(true).append(true).open(path);
        Ok(Self {
            file: Mutex::new(file.map_err(ServerError::file(path))?),
            ciphertexts,
        })
    }

    pub fn append(&self, record: &Record) -> io::Result<()> {
        let mut line = serde_json::to_vec(record)?;
        line.push(b'\n');
        // One write, so that the lines of several processes do not mix.
        lock(&self.file).write_all(&line)
    }
}
