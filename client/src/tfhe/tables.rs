//! The three further tables of a segment that can be searched in one round.
//!
//! The server computes on two of them, so those are not sealed. The third is, and holds their hashes.

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_index::{SEPARATOR, fold_case};
use blindgrep_proto::{MAX_PAGE_BYTES, v1};
use bytes::Bytes;
use zeroize::Zeroizing;

use super::{Cipher, Symbols};
use crate::{
    Result, Tampering,
    net::Remote,
    segment::{Built, File, Segment, Tables},
    table::{Payload, Table},
};

/// The evaluation keys and the encrypted index.
pub(super) const UNSEALED: [u32; 2] = [16, 17];
pub(super) const SUMMARY: u32 = 18;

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

pub(crate) fn is_sealed(table: &Table) -> bool {
    !UNSEALED.contains(&table.id.number)
}

pub(crate) fn has_tables(tables: &Tables) -> bool {
    tables.find(SUMMARY).is_some()
}

/// Downloads the unsealed tables, compares them with their hashes, and returns them.
pub(crate) fn check_tables(remote: &Remote, tables: &Tables) -> Result<Vec<Table>> {
    let Some(summary) = tables.find(SUMMARY) else {
        return Ok(Vec::new());
    };
    let (keys, index) = (tables.get(UNSEALED[0])?, tables.get(UNSEALED[1])?);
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

/// `summary` is the plaintext of that table.
pub(super) fn cipher_of(segment: &Segment, summary: &[u8]) -> Result<Cipher> {
    let text_len = segment.catalogue.text_len();
    Cipher::open(&segment.tables.key, fields(summary)?.0, text_len)
}

/// Encrypts and uploads the further tables. `folded` is the segment's [`folded_text`].
pub(crate) fn add_tables(remote: &Remote, built: &mut Built, folded: &[u8]) -> Result<()> {
    let (symbols, unsealed) = Cipher::encrypt(&built.tables.key, folded)?;
    let mut summary = Zeroizing::new(Vec::with_capacity(3 * symbols.len()));
    summary.extend(symbols);
    for (number, bytes) in UNSEALED.into_iter().zip(unsealed) {
        summary.extend(blake3::hash(&bytes).as_bytes());
        let shape = v1::Table {
            number,
            page_bytes: MAX_PAGE_BYTES,
            pages: bytes.len() as u32 / MAX_PAGE_BYTES,
        };
        let id = built.tables.table(&shape).id;
        let parts = Vec::from_iter(bytes.chunks((PART_PAGES * MAX_PAGE_BYTES) as usize));
        remote.upload(shape.pages, |part| v1::UploadRequest {
            proof: None,
            table: Some(id.clone()),
            part,
            page_bytes: shape.page_bytes,
            pages: Bytes::copy_from_slice(parts[part as usize]),
        })?;
        built.tables.shapes.push(shape);
    }
    built.add_table(remote, SUMMARY, &summary)
}
