//! Decompression within limits.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::GzDecoder;

use super::{FileNotice, MAX_FILE_BYTES};

const MAX_EXPANSION: u64 = 200;
/// Small files are often very repetitive, and cannot do much harm.
const ALWAYS_ALLOWED: u64 = 64 << 20;
const MAX_GZIP_LAYERS: usize = 3;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// How many bytes a file may still unpack to.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    limit: u64,
    left: u64,
}

impl Budget {
    pub(super) fn for_file(len: usize) -> Self {
        Self::new((len as u64 * MAX_EXPANSION).clamp(ALWAYS_ALLOWED, MAX_FILE_BYTES))
    }

    pub(super) fn new(limit: u64) -> Self {
        Self { limit, left: limit }
    }

    pub(super) fn left(self) -> u64 {
        self.left
    }

    pub(super) fn spend(&mut self, len: u64) -> Result<(), FileNotice> {
        let limit = self.limit;
        let left = self.left.checked_sub(len);
        self.left = left.ok_or(FileNotice::ExpansionLimit { limit })?;
        Ok(())
    }

    /// Appends what `reader` unpacks to `out`, and stops as soon as that is too much.
    pub(super) fn read(
        &mut self,
        format: &'static str,
        reader: impl Read,
        out: &mut Vec<u8>,
    ) -> Result<(), FileNotice> {
        let len = reader.take(self.left + 1).read_to_end(out);
        self.spend(len.map_err(|error| FileNotice::damaged(format, error))? as u64)
    }
}

/// Removes the layers of gzip around `bytes`, if any. Each layer gets the whole budget.
pub(super) fn gunzip(bytes: &[u8], budget: Budget) -> Result<Cow<'_, [u8]>, FileNotice> {
    let mut contents = Cow::Borrowed(bytes);
    let mut layers = 0;
    while contents.starts_with(GZIP_MAGIC) {
        layers += 1;
        if layers > MAX_GZIP_LAYERS {
            let limit = MAX_GZIP_LAYERS;
            return Err(FileNotice::NestingLimit { limit });
        }
        contents = Cow::Owned(gunzip_layer(&contents, budget)?);
    }
    Ok(contents)
}

/// Joins the members, of which bgzip writes many, and like gzip ignores padding after the last.
fn gunzip_layer(mut packed: &[u8], mut budget: Budget) -> Result<Vec<u8>, FileNotice> {
    const STEP: u64 = 1 << 20;
    let (packed_len, mut unpacked) = (packed.len(), Vec::new());
    while packed.starts_with(GZIP_MAGIC) {
        let mut member = GzDecoder::new(&mut packed);
        loop {
            let before = unpacked.len();
            budget.read("gzip", member.by_ref().take(STEP), &mut unpacked)?;
            if unpacked.len() == before {
                break;
            }
            // Every prefix must keep to the limit too, so a large bomb fails as soon as a small one.
            Budget::for_file(packed_len - member.get_ref().len()).spend(unpacked.len() as u64)?;
        }
    }
    Ok(unpacked)
}
