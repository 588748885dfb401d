//! The secret that nodes know each other by, and the messages sealed with it.

use blindgrep_crypto::secret::random_bytes;
use blindgrep_proto::v1::NodeMessage;
use bytes::Bytes;
use prost::Message;
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use zeroize::Zeroizing;

use crate::{
    error::{Outcome, Refusal},
    storage::{Storage, format, secrets},
};

pub const SALT_BYTES: usize = 16;

pub struct Secret(Zeroizing<[u8; 32]>);

/// Where a message stands in an exchange. It opens nowhere else.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Request,
    Reply { request_salt: &'a [u8], number: u64 },
}

impl Secret {
    /// Reads it from the shared storage, where the first node puts it. Blocks.
    pub fn settle(storage: &dyn Storage) -> Outcome<Self> {
        let random = Zeroizing::new(random_bytes::<32>());
        let fresh = [&format::SECRET.header()[..], &random[..]].concat();
        let stored = secrets::settle(storage, secrets::CLUSTER, fresh.into())?;
        let bytes = format::SECRET.body(secrets::CLUSTER, &stored)?.try_into();
        let bytes = bytes.map_err(|_| Refusal::Damaged(secrets::CLUSTER.to_owned()))?;
        Ok(Self(Zeroizing::new(bytes)))
    }

    pub fn seal(&self, place: Place, message: &impl Message) -> NodeMessage {
        let salt = random_bytes::<SALT_BYTES>();
        let mut bytes = Vec::with_capacity(message.encoded_len() + AES_256_GCM.tag_len());
        message.encode_raw(&mut bytes);
        let (key, nonce) = self.key(place, &salt);
        let sealed = key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes);
        sealed.expect("a message is far below the cipher's limit");
        NodeMessage {
            salt: Bytes::copy_from_slice(&salt),
            ciphertext: bytes.into(),
        }
    }

    pub fn open<M: Message + Default>(&self, place: Place, message: NodeMessage) -> Option<M> {
        let (key, nonce) = self.key(place, message.salt[..].try_into().ok()?);
        let mut bytes = Vec::from(message.ciphertext);
        let length = key
            .open_in_place(nonce, Aad::empty(), &mut bytes)
            .ok()?
            .len();
        M::decode(Bytes::from(bytes).slice(..length)).ok()
    }

    /// Each salt gives a new key, so the nonce can be fixed.
    fn key(&self, place: Place, salt: &[u8; SALT_BYTES]) -> (LessSafeKey, Nonce) {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        hasher.update(salt);
        if let Place::Reply {
            request_salt,
            number,
        } = place
        {
            hasher.update(request_salt).update(&number.to_le_bytes());
        }
        let key = UnboundKey::new(&AES_256_GCM, Zeroizing::new(hasher.finalize()).as_bytes());
        let key = LessSafeKey::new(key.expect("a hash has the length of a key"));
        (key, Nonce::assume_unique_for_key([0; 12]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_opens_only_with_its_secret_and_in_its_place() {
        let [ours, theirs] = [1, 2].map(|byte| Secret(Zeroizing::new([byte; 32])));
        let reply = |request_salt, number| Place::Reply {
            request_salt,
            number,
        };
        let sealed = ours.seal(reply(b"a", 0), &"text".to_owned());
        let open = |secret: &Secret, place| secret.open::<String>(place, sealed.clone());
        assert_eq!(open(&ours, reply(b"a", 0)).unwrap(), "text");
        assert_eq!(open(&theirs, reply(b"a", 0)), None);
        for place in [Place::Request, reply(b"b", 0), reply(b"a", 1)] {
            assert_eq!(open(&ours, place), None);
        }
    }
}
