//! A member's long-term keys, all derived from one seed.

use std::fmt;

use argon2::{Algorithm, Argon2, Params, Version};
use hpke::{
    Deserializable, Kem, OpModeR, OpModeS, Serializable, aead::AesGcm256, kdf::HkdfSha256,
    kem::X25519HkdfSha256,
};
use zeroize::Zeroizing;

use crate::{
    seal::{Unauthentic, open_message, seal_message},
    secret::{SecretKey, random_bytes},
    signature::{Purpose, SigningSecret},
};

type WrappingSecret = <X25519HkdfSha256 as Kem>::PrivateKey;

const WRAP_INFO: &[u8] = b"blindgrep v1 wrapped key";
const LOCK_CONTEXT: &[u8] = b"blindgrep v1 locked identity";
const SALT_BYTES: usize = 16;

/// The secret half of an identity. Every part of it is wiped on drop.
pub struct Identity {
    seed: SecretKey,
    signing: SigningSecret,
    wrapping: WrappingSecret,
    public: PublicIdentity,
}

/// The public half of an identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicIdentity {
    /// An Ed25519 key.
    pub signing: [u8; 32],
    /// An X25519 key.
    pub wrapping: [u8; 32],
}

impl Identity {
    /// The identity that `seed` determines.
    pub fn from_seed(seed: SecretKey) -> Self {
        let signing = SigningSecret::from_seed(&seed.derive("blindgrep v1 signing key", &[]));
        let wrapping_seed = seed.derive("blindgrep v1 wrapping key", &[]);
        let (wrapping, wrapping_public) = X25519HkdfSha256::derive_keypair(wrapping_seed.expose());
        let public = PublicIdentity {
            signing: signing.public(),
            wrapping: wrapping_public.to_bytes().into(),
        };
        Self {
            seed,
            signing,
            wrapping,
            public,
        }
    }

    /// The seed, to be stored or to derive device keys from.
    pub fn seed(&self) -> &SecretKey {
        &self.seed
    }

    /// The public half.
    pub fn public(&self) -> &PublicIdentity {
        &self.public
    }

    /// Signs `message` for `purpose`.
    pub fn sign(&self, purpose: Purpose, message: &[u8]) -> [u8; 64] {
        self.signing.sign(purpose, message)
    }

    /// Reverses [`PublicIdentity::wrap_key`].
    pub fn unwrap_key(&self, context: &[u8], wrapped: &[u8]) -> Result<SecretKey, Unauthentic> {
        let (encapsulated, sealed) = wrapped.split_at_checked(32).ok_or(Unauthentic)?;
        let encapsulated = Deserializable::from_bytes(encapsulated).map_err(|_| Unauthentic)?;
        let key = hpke::single_shot_open::<AesGcm256, HkdfSha256, X25519HkdfSha256>(
            &OpModeR::Base,
            &self.wrapping,
            &encapsulated,
            WRAP_INFO,
            sealed,
            context,
        )
        .map_err(|_| Unauthentic)?;
        SecretKey::from_slice(&Zeroizing::new(key)).ok_or(Unauthentic)
    }

    /// Encrypts the seed under a passphrase.
    pub fn lock(&self, passphrase: &[u8]) -> Vec<u8> {
        let salt = random_bytes::<SALT_BYTES>();
        let key = stretch(passphrase, &salt);
        [
            &salt[..],
            &seal_message(&key, LOCK_CONTEXT, self.seed.expose()),
        ]
        .concat()
    }

    /// Reverses [`lock`](Self::lock).
    pub fn unlock(locked: &[u8], passphrase: &[u8]) -> Result<Self, Unauthentic> {
        let (salt, sealed) = locked.split_first_chunk().ok_or(Unauthentic)?;
        let seed = open_message(&stretch(passphrase, salt), LOCK_CONTEXT, sealed)?;
        let seed = SecretKey::from_slice(&seed).ok_or(Unauthentic)?;
        Ok(Self::from_seed(seed))
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Identity(..)")
    }
}

/// Nothing can be encrypted to this public key.
#[derive(Debug, thiserror::Error)]
#[error("the public key is not usable")]
pub struct UnusableKey;

impl PublicIdentity {
    /// Encrypts `key` to this identity with HPKE, bound to `context`.
    pub fn wrap_key(&self, context: &[u8], key: &SecretKey) -> Result<Vec<u8>, UnusableKey> {
        let recipient = Deserializable::from_bytes(&self.wrapping).map_err(|_| UnusableKey)?;
        let (encapsulated, sealed) = hpke::single_shot_seal::<
            AesGcm256,
            HkdfSha256,
            X25519HkdfSha256,
        >(
            &OpModeS::Base, &recipient, WRAP_INFO, key.expose(), context
        )
        .map_err(|_| UnusableKey)?;
        Ok([&encapsulated.to_bytes()[..], &sealed].concat())
    }
}

/// Argon2id with 64 MiB and three passes, on one lane.
fn stretch(passphrase: &[u8], salt: &[u8; SALT_BYTES]) -> SecretKey {
    let params = Params::new(64 << 10, 3, 1, Some(32)).expect("the parameters are in range");
    let mut key = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into(passphrase, salt, &mut *key)
        .expect("the salt and the output have valid lengths");
    SecretKey::from_slice(&*key).expect("the output has 32 bytes")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity() -> Identity {
        Identity::from_seed(SecretKey::generate())
    }

    #[test]
    fn only_the_recipient_unwraps_a_key() {
        let (alice, key) = (identity(), SecretKey::generate());
        let wrapped = alice.public().wrap_key(b"here", &key).unwrap();
        let unwrapped = alice.unwrap_key(b"here", &wrapped).unwrap();
        assert_eq!(unwrapped.expose(), key.expose());
        assert!(alice.unwrap_key(b"there", &wrapped).is_err());
        assert!(alice.unwrap_key(b"here", &wrapped[..20]).is_err());
        assert!(identity().unwrap_key(b"here", &wrapped).is_err());
    }

    #[test]
    fn a_low_order_key_is_refused() {
        let mut public = *identity().public();
        public.wrapping = [0; 32];
        assert!(public.wrap_key(b"", &SecretKey::generate()).is_err());
    }

    #[test]
    fn a_locked_identity_needs_its_passphrase() {
        let alice = identity();
        let locked = alice.lock(b"right");
        let unlocked = Identity::unlock(&locked, b"right").unwrap();
        assert_eq!(unlocked.public(), alice.public());
        assert!(Identity::unlock(&locked, b"wrong").is_err());
    }
}
