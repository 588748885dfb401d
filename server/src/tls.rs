//! The server's certificate.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use rustls::pki_types::{CertificateDer, pem::PemObject};
use tonic::transport::Identity;
use zeroize::Zeroizing;

use crate::{Config, ServerError, Tls};

/// A certificate chain and its private key, in PEM.
pub struct Certificate {
    pub chain: Vec<u8>,
    pub key: Zeroizing<Vec<u8>>,
    /// The SHA-256 of the first certificate's DER, in hex.
    pub fingerprint: String,
}

impl Certificate {
    /// The certificate that `config` asks for, if it asks for one.
    pub fn load(config: &Config) -> Result<Option<Self>, ServerError> {
        let folder = config.dir.join("tls");
        let generated = (folder.join("certificate.pem"), folder.join("key.pem"));
        let (chain, key) = match &config.tls {
            Tls::LoopbackOnly | Tls::Off => return Ok(None),
            Tls::Files { certificate, key } => (certificate, key),
            Tls::Generated => {
                if !folder.exists() {
                    generate(&folder)?;
                }
                (&generated.0, &generated.1)
            }
        };
        let read = |path: &Path| fs::read(path).map_err(ServerError::file(path));
        let (chain, key) = (read(chain)?, Zeroizing::new(read(key)?));
        let first = CertificateDer::from_pem_slice(&chain);
        let first = first.map_err(|error| ServerError::Tls(error.into()))?;
        Ok(Some(Self {
            fingerprint: hex::encode(ring::digest::digest(&ring::digest::SHA256, &first)),
            chain,
            key,
        }))
    }

    pub fn identity(&self) -> Identity {
        Identity::from_pem(&self.chain, &*self.key)
    }
}

/// Makes the folder whole or not at all, since clients pin what is in it.
fn generate(folder: &Path) -> Result<(), ServerError> {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]);
    let made = made.map_err(|error| ServerError::Tls(error.into()))?;
    let key = Zeroizing::new(made.signing_key.serialize_pem());
    let draft = folder.with_extension(format!("{}.tmp", std::process::id()));
    let write = || {
        fs::create_dir_all(&draft)?;
        write_private(&draft.join("key.pem"), &key)?;
        write_private(&draft.join("certificate.pem"), &made.cert.pem())?;
        fs::rename(&draft, folder)
    };
    match write() {
        Ok(()) => Ok(()),
        Err(error) => {
            let _ = fs::remove_dir_all(&draft);
            // Another process may have come first.
            let exists = folder.exists().then_some(());
            exists.ok_or_else(|| ServerError::file(folder)(error))
        }
    }
}

fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create(true).truncate(true).open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}
