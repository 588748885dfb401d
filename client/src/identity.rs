//! Who the user is: a secret identity, its public key and its passphrase.

use std::{collections::BTreeMap, fmt, str::FromStr, sync::Arc};

use blindgrep_crypto::identity::{self, PublicIdentity};
use zeroize::Zeroizing;

use crate::{Error, token};

const PUBLIC_PREFIX: &str = "bgid1";

/// A member's secret keys. Get one from [`Home`](crate::Home).
#[derive(Clone, Debug)]
pub struct Identity(pub(crate) Arc<identity::Identity>, pub(crate) Arc<Past>);

/// What an identity keeps from before its key was replaced.
#[derive(Clone, Debug, Default)]
pub(crate) struct Past {
    /// The newest first.
    pub keys: Vec<Arc<identity::Identity>>,
    /// By store, an invitation to the collection as it was once it had shut an earlier key out.
    pub invitations: BTreeMap<String, String>,
    /// The stores that have been re-encrypted under the present key.
    pub settled: Vec<String>,
}

impl Identity {
    /// The key to give to an admin who is to add this identity.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(*self.0.public())
    }
}

/// A member's public key. Its text form is one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub(crate) PublicIdentity);

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = [self.0.signing, self.0.wrapping].concat();
        f.write_str(&token::encode(PUBLIC_PREFIX, &bytes))
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bytes = token::decode(PUBLIC_PREFIX, text).unwrap_or_default();
        match bytes.as_chunks() {
            (&[signing, wrapping], []) => Ok(Self(PublicIdentity { signing, wrapping })),
            _ => Err(Error::BadToken("public key")),
        }
    }
}

/// The passphrase of an identity file, wiped on drop.
#[derive(Clone)]
pub struct Passphrase(pub(crate) Zeroizing<String>);

impl From<String> for Passphrase {
    fn from(text: String) -> Self {
        // Keyboards differ in how they compose accents.
        let typed = Zeroizing::new(text);
        Self(Zeroizing::new(crate::files::normalize_pattern(&typed)))
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(..)")
    }
}
