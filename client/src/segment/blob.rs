//! Compressed byte strings: catalogues, directories and original files.

use std::io::Read;

use crate::{Error, Result, Tampering, files::MAX_FILE_BYTES};

const LEVEL: i32 = 3;

/// One zstd frame.
pub(super) fn pack(bytes: &[u8]) -> Vec<u8> {
    zstd::bulk::compress(bytes, LEVEL).expect("compressing into memory does not fail")
}

/// Reads the frame at the start of `packed`, and ignores the padding after it.
pub(crate) fn unpack(packed: &[u8], what: &'static str) -> Result<Vec<u8>> {
    let frame = zstd::Decoder::with_buffer(packed).map_err(Error::malformed(what))?;
    let mut bytes = Vec::new();
    (frame.single_frame().take(MAX_FILE_BYTES + 1))
        .read_to_end(&mut bytes)
        .map_err(Error::malformed(what))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Tampering::Malformed(what).into());
    }
    Ok(bytes)
}
