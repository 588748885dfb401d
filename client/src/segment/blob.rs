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
    let mut frame = frame.single_frame().take(MAX_FILE_BYTES + 1);
    // Given room for all that the frame declares, zstd needs no buffer of its own.
    let declared = zstd::zstd_safe::get_frame_content_size(packed)
        .ok()
        .flatten();
    let mut bytes = vec![0; declared.unwrap_or(0).min(MAX_FILE_BYTES) as usize];
    (frame.read_exact(&mut bytes))
        .and_then(|()| frame.read_to_end(&mut bytes))
        .map_err(Error::malformed(what))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Tampering::Malformed(what).into());
    }
    Ok(bytes)
}
