//! Ed25519 signatures, bound to what they are for.

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};

use crate::secret::SecretKey;

/// What is being signed. A signature for one purpose is invalid for every other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// A call to the server.
    Request,
    /// The list of admins.
    AdminSet,
    /// The list of members.
    Roster,
    /// The list of segments.
    Manifest,
}

impl Purpose {
    fn digest(self, message: &[u8]) -> [u8; 32] {
        let context = match self {
            Self::Request => "blindgrep v1 request",
            Self::AdminSet => "blindgrep v1 admin set",
            Self::Roster => "blindgrep v1 roster",
            Self::Manifest => "blindgrep v1 manifest",
        };
        blake3::derive_key(context, message)
    }
}

/// The signature is malformed, or was not made by that key over that message.
#[derive(Debug, thiserror::Error)]
#[error("the signature is not valid")]
pub struct BadSignature;

/// Checks that `signer`, a public key, signed `message` for `purpose`.
pub fn verify(
    signer: &[u8],
    purpose: Purpose,
    message: &[u8],
    signature: &[u8],
) -> Result<(), BadSignature> {
    let key = VerifyingKey::try_from(signer).map_err(|_| BadSignature)?;
    let signature = Signature::from_slice(signature).map_err(|_| BadSignature)?;
    key.verify_strict(&purpose.digest(message), &signature)
        .map_err(|_| BadSignature)
}

/// A secret signing key, wiped on drop.
#[derive(Clone)]
pub struct SigningSecret(SigningKey);

impl SigningSecret {
    /// The key that `seed` determines.
    pub fn from_seed(seed: &SecretKey) -> Self {
        Self(SigningKey::from_bytes(seed.expose()))
    }

    /// The public key.
    pub fn public(&self) -> [u8; 32] {
        self.0.verifying_key().to_bytes()
    }

    /// Signs `message` for `purpose`.
    pub fn sign(&self, purpose: Purpose, message: &[u8]) -> [u8; 64] {
        self.0.sign(&purpose.digest(message)).to_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_holds_for_one_key_purpose_and_message() {
        let secret = SigningSecret::from_seed(&SecretKey::generate());
        let other = SigningSecret::from_seed(&SecretKey::generate()).public();
        let signature = secret.sign(Purpose::Roster, b"body");
        assert!(verify(&secret.public(), Purpose::Roster, b"body", &signature).is_ok());
        assert!(verify(&secret.public(), Purpose::Manifest, b"body", &signature).is_err());
        assert!(verify(&secret.public(), Purpose::Roster, b"bodY", &signature).is_err());
        assert!(verify(&other, Purpose::Roster, b"body", &signature).is_err());
        assert!(verify(b"short", Purpose::Roster, b"body", &signature).is_err());
    }
}
