//! Compression of the text in single pages: zstd, with one dictionary for the table.

use zstd::bulk::{Compressor, Decompressor};
use zstd::dict::DecoderDictionary;
use zstd::zstd_safe::{CParameter, find_frame_compressed_size};

/// The largest dictionary. Every device downloads it, and every search reads it.
pub(super) const MAX_DICTIONARY_BYTES: usize = 96 << 10;
/// A dictionary takes at most this share of the text.
const TEXT_PER_DICTIONARY_BYTE: usize = 128;
/// Bytes that are studied for each byte of the dictionary.
const SAMPLING: usize = 24;
const LEVEL: i32 = 5;

const IN_MEMORY: &str = "zstd fails only for want of memory";

/// Trains a dictionary on pieces of `sample_len` bytes. It is empty if zstd finds nothing to keep.
pub(super) fn train(text: &[u8], sample_len: usize) -> Vec<u8> {
    let size = MAX_DICTIONARY_BYTES.min(text.len() / TEXT_PER_DICTIONARY_BYTE);
    let every = (text.len() / (size * SAMPLING).max(1)).max(1);
    let samples: Vec<_> = text.chunks(sample_len).step_by(every).collect();
    zstd::dict::from_samples(&samples, size).unwrap_or_default()
}

pub(super) struct Packer(Compressor<'static>);

impl Packer {
    pub(super) fn new(dictionary: &[u8]) -> Self {
        let mut compressor = Compressor::with_dictionary(LEVEL, dictionary).expect(IN_MEMORY);
        // The directory says both.
        for flag in [CParameter::DictIdFlag, CParameter::ContentSizeFlag] {
            compressor.set_parameter(flag(false)).expect(IN_MEMORY);
        }
        Self(compressor)
    }

    /// One frame.
    pub(super) fn pack(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.0.compress(bytes).expect(IN_MEMORY)
    }
}

pub(super) struct Unpacker(DecoderDictionary<'static>);

impl Unpacker {
    /// `None` if `dictionary` is malformed.
    pub(super) fn new(dictionary: &[u8]) -> Option<Self> {
        // Preparing a malformed one would panic.
        Decompressor::with_dictionary(dictionary).ok()?;
        Some(Self(DecoderDictionary::copy(dictionary)))
    }

    /// Fills `out` from the frame that starts `padded`, unless that holds more or less.
    pub(super) fn unpack(&self, padded: &[u8], out: &mut [u8]) -> Option<()> {
        let frame = padded.get(..find_frame_compressed_size(padded).ok()?)?;
        let mut decompressor = Decompressor::with_prepared_dictionary(&self.0).ok()?;
        (decompressor.decompress_to_buffer(frame, out).ok()? == out.len()).then_some(())
    }
}
