//! The server's certificate.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use rustls::pki_types::{CertificateDer, pem::PemObject};
use tonic::transport::Identity;
use zeroize::Zeroizing;

use crate::{
    Config, ServerError, Tls,
    storage::{
        Storage,
        secrets::{self, Secret},
    },
};

const MAX_PEM_BYTES: usize = 1 << 20;

/// A certificate chain and its private key.
pub struct Certificate {
    pub identity: Identity,
    /// The SHA-256 of the first certificate's DER, in hex.
    pub fingerprint: String,
}

impl Certificate {
    /// The certificate that `config` asks for, if it asks for one. Blocks.
    pub fn load(config: &Config, storage: &dyn Storage) -> Result<Option<Self>, ServerError> {
        let read = |path: &Path| {
            let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_PEM_BYTES + 1));
            let most = MAX_PEM_BYTES as u64 + 1;
            match File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)) {
                Ok(..=MAX_PEM_BYTES) => Ok(bytes),
                Ok(_) => Err(io::Error::other(
                    "it is too large for a certificate or a key",
                )),
                Err(error) => Err(error),
            }
            .map_err(ServerError::file(path))
        };
        let (chain, key) = match &config.tls {
            Tls::LoopbackOnly | Tls::Off => return Ok(None),
            Tls::Files { certificate, key } => (read(certificate)?, read(key)?),
            Tls::Generated => {
                let both = secrets::settle(storage, secrets::CERTIFICATE, generate()?);
                let both = both.map_err(|refusal| config.storage_error(&refusal))?;
                (both.clone(), both)
            }
        };
        let first = CertificateDer::from_pem_slice(&chain);
        let first = first.map_err(|error| ServerError::Tls(error.into()))?;
        Ok(Some(Self {
            fingerprint: hex::encode(ring::digest::digest(&ring::digest::SHA256, &first)),
            identity: Identity::from_pem(&*chain, &*key),
        }))
    }
}

/// A self-signed certificate and then its key, in PEM.
fn generate() -> Result<Secret, ServerError> {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]);
    let made = made.map_err(|error| ServerError::Tls(error.into()))?;
    let key = Zeroizing::new(made.signing_key.serialize_pem());
    Ok([made.cert.pem().as_bytes(), key.as_bytes()].concat().into())
}
