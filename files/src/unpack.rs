//! Decompression within limits.

use std::io::Read;

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;

use super::{FileNotice, MAX_FILE_BYTES};

const MAX_EXPANSION: u64 = 200;
/// Small files are often very repetitive, and cannot do much harm.
const ALWAYS_ALLOWED: u64 = 64 << 20;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// How many bytes a file may still unpack to, over all its layers and members.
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

    pub(super) fn limit(self) -> u64 {
        self.limit
    }

    pub(super) fn refusal(self) -> FileNotice {
        FileNotice::ExpansionLimit { limit: self.limit }
    }

    /// Asking for too much leaves nothing, so that the next attachment cannot try again.
    pub(super) fn spend(&mut self, len: u64) -> Result<(), FileNotice> {
        let left = self.left.checked_sub(len);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(self.refusal())
    }

    /// Appends what `reader` unpacks to `out`, and stops as soon as that is too much.
    pub(super) fn read(
        &mut self,
        format: &'static str,
        reader: impl Read,
        out: &mut Vec<u8>,
    ) -> Result<(), FileNotice> {
        let before = out.len();
        let outcome = reader.take(self.left + 1).read_to_end(out);
        // What a damaged stream gave before it failed was work too.
        self.spend((out.len() - before) as u64)?;
        (outcome.map(drop)).map_err(|error| FileNotice::damaged(format, error))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    Bzip2,
    Gzip,
    Xz,
    Zstd,
}

impl Compression {
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a frame to be skipped, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', block @ ..]
                if block.starts_with(b"1AY&SY") || block.starts_with(b"\x17rE8P\x90") =>
            {
                Some(Self::Bzip2)
            }
            _ => None,
        }
    }

    /// Joins the streams, of which bgzip and the parallel compressors write many.
    pub(super) fn unpack(
        self,
        mut packed: &[u8],
        budget: &mut Budget,
    ) -> Result<Vec<u8>, FileNotice> {
        let mut output = Output {
            bytes: Vec::new(),
            packed_len: packed.len(),
            budget,
        };
        match self {
            Self::Bzip2 => output.drain("bzip2", MultiBzDecoder::new(packed), |it| {
                it.get_ref().len()
            })?,
            // Like gzip, this ignores padding after the last stream.
            Self::Gzip => {
                while packed.starts_with(GZIP_MAGIC) {
                    output.drain("gzip", GzDecoder::new(&mut packed), |it| it.get_ref().len())?;
                }
            }
            Self::Xz => output.drain("xz", XzReader::new(packed, true), |it| it.inner().len())?,
            Self::Zstd => {
                let damaged = |error| FileNotice::damaged("zstd", error);
                let mut decoder = zstd::Decoder::with_buffer(packed).map_err(damaged)?;
                // `zstd --long` needs more than the default.
                decoder.window_log_max(30).map_err(damaged)?;
                output.drain("zstd", decoder, |it| it.get_ref().len())?;
            }
        }
        Ok(output.bytes)
    }
}

struct Output<'a> {
    bytes: Vec<u8>,
    packed_len: usize,
    budget: &'a mut Budget,
}

impl Output<'_> {
    fn drain<D: Read>(
        &mut self,
        format: &'static str,
        mut decoder: D,
        unread: impl Fn(&D) -> usize,
    ) -> Result<(), FileNotice> {
        const STEP: u64 = 1 << 20;
        loop {
            let before = self.bytes.len();
            (self.budget).read(format, decoder.by_ref().take(STEP), &mut self.bytes)?;
            if self.bytes.len() == before {
                return Ok(());
            }
            // Every prefix must keep to the limit too, so a large bomb fails as soon as a small one.
            Budget::for_file(self.packed_len - unread(&decoder)).spend(self.bytes.len() as u64)?;
        }
    }
}
