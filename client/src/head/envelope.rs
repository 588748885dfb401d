//! Messages encrypted for a set of members.

use blindgrep_crypto::{
    identity::{Identity, PublicIdentity},
    seal::{open_message, padme, seal_message},
    secret::SecretKey,
};
use blindgrep_proto::v1;
use bytes::Bytes;
use prost::Message;
use zeroize::Zeroizing;

use crate::{Error, Result, Tampering};

/// Hides the first few removals and list changes entirely.
const SMALLEST_PLAINTEXT: u32 = 512;

/// What an envelope holds. It opens as nothing else.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Names,
    Section { audience: u32 },
}

impl Content {
    fn context(self, collection: &[u8; 16]) -> Vec<u8> {
        match self {
            Self::Names => [&collection[..], b"names"].concat(),
            Self::Section { audience } => {
                [&collection[..], b"section", &audience.to_le_bytes()].concat()
            }
        }
    }
}

fn hint(recipient: &PublicIdentity) -> &[u8] {
    &recipient.wrapping[..8]
}

pub(crate) fn is_wrapped_for(envelope: &v1::Envelope, member: &PublicIdentity) -> bool {
    (envelope.keys.iter()).any(|key| key.recipient == hint(member))
}

/// Seals under a fresh key, so that nobody left out of `recipients` reads this or anything later.
pub(super) fn seal<'a>(
    collection: &[u8; 16],
    content: Content,
    message: &impl Message,
    recipients: impl Iterator<Item = &'a PublicIdentity>,
) -> Result<v1::Envelope> {
    let context = content.context(collection);
    let length = message.encoded_len() + prost::length_delimiter_len(message.encoded_len());
    let padded = padme((length as u32).max(SMALLEST_PLAINTEXT)) as usize;
    let mut plaintext = Zeroizing::new(vec![0; padded]);
    message
        .encode_length_delimited(&mut plaintext.as_mut_slice())
        .expect("the buffer was sized for the message");

    let key = SecretKey::generate();
    let keys = recipients.map(|recipient| {
        let wrapped =
            (recipient.wrap_key(&context, &key)).map_err(|_| Error::BadToken("public key"))?;
        Ok(v1::WrappedKey {
            recipient: Bytes::copy_from_slice(hint(recipient)),
            wrapped: wrapped.into(),
        })
    });
    Ok(v1::Envelope {
        keys: keys.collect::<Result<_>>()?,
        ciphertext: seal_message(&key, &context, &plaintext).into(),
    })
}

pub(super) fn open<M: Message + Default>(
    collection: &[u8; 16],
    content: Content,
    envelope: Option<&v1::Envelope>,
    identity: &Identity,
) -> Result<M> {
    let context = content.context(collection);
    let opened = envelope.and_then(|envelope| {
        let key = (envelope.keys.iter())
            .filter(|key| key.recipient == hint(identity.public()))
            .find_map(|key| identity.unwrap_key(&context, &key.wrapped).ok())?;
        let plaintext = open_message(&key, &context, &envelope.ciphertext).ok()?;
        M::decode_length_delimited(plaintext.as_slice()).ok()
    });
    Ok(opened.ok_or(Tampering::Malformed("key envelope"))?)
}
