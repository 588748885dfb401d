//! This device's key for private lookups in one collection.

use blindgrep_crypto::{
    identity::Identity,
    paillier::PaillierClient,
    pir::PirClient,
    rlwe::RlweClient,
    seal::{open_message, seal_message},
    secret::SecretKey,
};
use blindgrep_proto::v1;
use bytes::Bytes;
use zeroize::Zeroizing;

use crate::{Error, Result, home::LocalState, net::Remote};

/// A scheme that looks up stored pages, with its parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    Rlwe,
    Paillier { modulus_bits: u32 },
}

impl Method {
    pub(super) fn scheme(self) -> v1::Scheme {
        match self {
            Self::Rlwe => v1::Scheme::Rlwe,
            Self::Paillier { .. } => v1::Scheme::Paillier,
        }
    }

    fn file_name(self) -> String {
        match self {
            Self::Rlwe => "rlwe".to_owned(),
            Self::Paillier { modulus_bits } => format!("paillier-{modulus_bits}"),
        }
    }

    fn generate_secret(self) -> Result<Zeroizing<Vec<u8>>> {
        Ok(match self {
            Self::Rlwe => Zeroizing::new(SecretKey::generate().expose().to_vec()),
            Self::Paillier { modulus_bits } => {
                (PaillierClient::generate(modulus_bits).map_err(Error::lookup)?).to_secret_bytes()
            }
        })
    }

    fn client(self, secret: &[u8]) -> Option<Box<dyn PirClient>> {
        Some(match self {
            Self::Rlwe => Box::new(RlweClient::new(&SecretKey::from_slice(secret)?)),
            Self::Paillier { .. } => Box::new(PaillierClient::from_secret_bytes(secret).ok()?),
        })
    }
}

pub(super) struct LookupKey {
    pub client: Box<dyn PirClient>,
    /// The hash of the evaluation key.
    pub id: Bytes,
}

impl LookupKey {
    /// The key that this device keeps, or else a new one, which is sent to the server.
    pub fn obtain(
        method: Method,
        identity: &Identity,
        local: &LocalState,
        remote: &Remote,
    ) -> Result<Self> {
        let name = method.file_name();
        // Sealed under the identity, so that its passphrase protects this key too.
        let sealing = identity.seed().derive("blindgrep v1 lookup key file", &[]);
        let kept = local.lookup_key(&name).and_then(|sealed| {
            let record = open_message(&sealing, name.as_bytes(), &sealed).ok()?;
            let (id, secret) = record.split_first_chunk::<32>()?;
            let (client, id) = (method.client(secret)?, Bytes::copy_from_slice(id));
            Some(Self { client, id })
        });
        if let Some(key) = kept {
            return Ok(key);
        }
        let secret = method.generate_secret()?;
        let client = method.client(&secret).expect("a new secret is valid");
        let public = client.evaluation_key();
        let id = Bytes::copy_from_slice(blake3::hash(&public).as_bytes());
        remote.put_key(method.scheme(), public.into())?;
        let record = Zeroizing::new([&id[..], &secret].concat());
        local.keep_lookup_key(&name, &seal_message(&sealing, name.as_bytes(), &record));
        Ok(Self { client, id })
    }
}
