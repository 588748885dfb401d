//! The codec of the server's routes: Protocol Buffers, with a bound on what decoding may allocate.
//!
//! Two bytes on the wire can become a hundred in memory, so a bound on size alone is not enough.

use prost::{Message, bytes::Buf};
use tonic::{
    Status,
    codec::{self, DecodeBuf, Decoder},
};
use tonic_prost::{ProstCodec, ProstDecoder, ProstEncoder};

/// The most length-delimited fields in a message and its direct children.
const MAX_FIELDS: usize = 1 << 17;

/// The deepest level at which a message of the protocol has a repeated field.
const LAST_LEVEL: u32 = 1;

pub(crate) struct Codec<T, U>(ProstCodec<T, U>);

impl<T, U> Default for Codec<T, U> {
    fn default() -> Self {
        Self(ProstCodec::default())
    }
}

impl<T: Message + 'static, U: Message + Default + 'static> codec::Codec for Codec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Bounded<U>;

    fn encoder(&mut self) -> Self::Encoder {
        self.0.encoder()
    }

    fn decoder(&mut self) -> Self::Decoder {
        Bounded(self.0.decoder())
    }
}

pub(crate) struct Bounded<U>(ProstDecoder<U>);

impl<U: Message + Default> Decoder for Bounded<U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        // The buffer is contiguous, so its first chunk is the whole message.
        if count_fields(message.chunk(), 0) > MAX_FIELDS {
            return Err(Status::invalid_argument(format!(
                "too many fields in a message: the limit is {MAX_FIELDS}"
            )));
        }
        let decoded = self.0.decode(message);
        decoded.map_err(|status| Status::invalid_argument(status.message()))
    }
}

/// Takes every field for a message. Ciphertext stops parsing as one within a few bytes.
fn count_fields(mut message: &[u8], level: u32) -> usize {
    let mut count = 0;
    while let Some(field) = next_delimited(&mut message) {
        count += 1;
        if level < LAST_LEVEL {
            count += count_fields(field, level + 1);
        }
    }
    count
}

/// Skips to the next length-delimited field. `None` at the end, or where decoding would fail.
fn next_delimited<'a>(message: &mut &'a [u8]) -> Option<&'a [u8]> {
    let varint = |bytes: &mut &[u8]| prost::encoding::decode_varint(bytes).ok();
    loop {
        let key = varint(message).filter(|key| key >> 3 != 0)?;
        let skipped = match key & 7 {
            0 => varint(message).map(|_| 0)?,
            1 => 8,
            2 => {
                let length = varint(message)?.try_into().ok()?;
                return message.split_off(..length);
            }
            3 | 4 => 0,
            5 => 4,
            _ => return None,
        };
        message.split_off(..skipped)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1;

    #[test]
    fn repeated_fields_are_counted_past_every_other_kind() {
        let batch = v1::Batch {
            tables: vec![v1::TableId::default(); 5],
            block_bits: 3,
            queries: vec![vec![0xff; 9].into(); 2],
        };
        let request = v1::LookupRequest {
            generation: u64::MAX,
            batches: vec![batch; 3],
            ..Default::default()
        };
        // Unknown fields: an empty group, and fixed ones of 8 and 4 bytes.
        let mut bytes = [&[0x7b, 0x7c, 0x79][..], &[7; 8], &[0x7d], &[7; 4]].concat();
        bytes.extend(request.encode_to_vec());
        assert_eq!(v1::LookupRequest::decode(&bytes[..]).unwrap(), request);
        assert_eq!(count_fields(&bytes, 0), 3 * (1 + 5 + 2));
    }
}
