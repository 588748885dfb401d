//! The three further tables of a segment that can be searched in one round.
//!
//! The server computes on two of them, so those are not sealed. The third is, and holds their hashes.

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_index::{SEPARATOR, fold_case};
use blindgrep_proto::{MAX_PAGE_BYTES, v1};
use bytes::Bytes;
use zeroize::Zeroizing;

use super::{Built, File, Kind, Payload, Segment, Table, Tables};
use crate::{
    Result, Tampering,
    net::Remote,
    one_round::{Cipher, Symbols},
};

const UNSEALED: [Kind; 2] = [Kind::OneRoundKeys, Kind::OneRoundIndex];

/// The text that a segment of `files` indexes.
pub(crate) fn folded_text<'a>(files: impl IntoIterator<Item = &'a File>) -> Payload {
    let documents = files.into_iter().flat_map(|file| &file.documents);
    let pieces = documents.flat_map(|it| [&it.text[..], &[SEPARATOR]]);
    let mut text = Zeroizing::new(pieces.collect::<Vec<_>>().concat());
    fold_case(&mut text);
    text
}

/// The start of the summary's plaintext: the symbols, then a hash of each unsealed table.
fn fields(summary: &[u8]) -> Result<(&Symbols, &[[u8; 32]])> {
    match summary.as_chunks().0 {
        [symbols, hashes @ ..] if hashes.len() >= UNSEALED.len() => Ok((symbols, hashes)),
        _ => Err(Tampering::Malformed("one-round index").into()),
    }
}

impl Table {
    pub fn is_sealed(&self) -> bool {
        UNSEALED.iter().all(|&kind| self.id.number != kind as u32)
    }
}

impl Tables {
    pub fn has_one_round(&self) -> bool {
        self.find(Kind::OneRoundSummary).is_some()
    }

    /// The evaluation keys and the encrypted index.
    pub fn one_round_ids(&self) -> Result<Vec<v1::TableId>> {
        let ids = UNSEALED.iter().map(|&kind| Ok(self.get(kind)?.id));
        ids.collect()
    }

    /// Downloads the unsealed tables, compares them with their hashes, and returns them.
    pub fn check_one_round(&self, remote: &Remote) -> Result<Vec<Table>> {
        let Some(summary) = self.find(Kind::OneRoundSummary) else {
            return Ok(Vec::new());
        };
        let (keys, index) = (self.get(UNSEALED[0])?, self.get(UNSEALED[1])?);
        let (mut hashers, mut sealed) = (UNSEALED.map(|_| blake3::Hasher::new()), Vec::new());
        remote.download(&[&keys, &index, &summary], |table, _, pages| {
            match hashers.get_mut(table) {
                Some(hasher) => _ = hasher.update(pages),
                None => sealed.extend_from_slice(pages),
            }
            Ok(())
        })?;
        let summary = summary.open_all(&sealed)?;
        let mut pairs = hashers.iter().zip(fields(&summary)?.1);
        match pairs.all(|(hasher, hash)| hasher.finalize() == *hash) {
            true => Ok(vec![keys, index]),
            false => Err(Tampering::Page.into()),
        }
    }
}

impl Segment {
    /// `summary` is the plaintext of that table.
    pub fn cipher(&self, summary: &[u8]) -> Result<Cipher> {
        let text_len = self.catalogue.text_len();
        Cipher::open(&self.tables.key, fields(summary)?.0, text_len)
    }
}

impl Built {
    /// Encrypts and uploads the further tables. `folded` is the segment's [`folded_text`].
    pub fn add_one_round(&mut self, remote: &Remote, folded: &[u8]) -> Result<()> {
        let (symbols, unsealed) = Cipher::encrypt(&self.tables.key, folded)?;
        let mut summary = Zeroizing::new(Vec::with_capacity(3 * symbols.len()));
        summary.extend(symbols);
        for (kind, bytes) in UNSEALED.into_iter().zip(unsealed) {
            summary.extend(blake3::hash(&bytes).as_bytes());
            let shape = v1::Table {
                number: kind as u32,
                page_bytes: MAX_PAGE_BYTES,
                pages: bytes.len() as u32 / MAX_PAGE_BYTES,
            };
            let id = self.tables.table(&shape).id;
            let parts = (0..).zip(bytes.chunks((PART_PAGES * MAX_PAGE_BYTES) as usize));
            remote.upload(parts.map(|(part, pages)| v1::UploadRequest {
                proof: None,
                table: Some(id.clone()),
                part,
                page_bytes: shape.page_bytes,
                pages: Bytes::copy_from_slice(pages),
            }))?;
            self.tables.shapes.push(shape);
        }
        let table = self.tables.sized_for(Kind::OneRoundSummary, summary.len());
        let mut sealed = Vec::new();
        let parts = table.seal(&summary);
        remote.upload(parts.inspect(|part| sealed.extend_from_slice(&part.pages)))?;
        self.tables.shapes.push(table.shape());
        self.worth_caching.push((table.id, sealed));
        Ok(())
    }
}
