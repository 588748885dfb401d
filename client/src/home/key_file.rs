//! The identity file.

use std::{path::PathBuf, sync::Arc};

use blindgrep_crypto::{identity, secret::SecretKey};
use zeroize::Zeroizing;

use super::{Home, disk};
use crate::{Error, Identity, Passphrase, Result, token};

const OPEN_PREFIX: &str = "bgsecret1";
const LOCKED_PREFIX: &str = "bglocked1";
const HEADING: &str = "# A blindgrep identity. Keep it secret, and keep a copy.\n";

impl Home {
    /// The one file to back up.
    pub fn identity_path(&self) -> PathBuf {
        self.path.join("identity.key")
    }

    /// Reads the identity. Fails with [`Error::PassphraseNeeded`] if it has one and none is given.
    pub fn identity(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        let path = self.identity_path();
        let Some(bytes) = disk::read(&path)?.map(Zeroizing::new) else {
            return Err(Error::NoIdentity(path));
        };
        let text = std::str::from_utf8(&bytes).unwrap_or_default();
        let find = |prefix| text.lines().find_map(|line| token::decode(prefix, line));
        let seed = find(OPEN_PREFIX).and_then(|seed| SecretKey::from_slice(&seed));
        let identity = match (seed, find(LOCKED_PREFIX), passphrase) {
            (Some(seed), ..) => identity::Identity::from_seed(seed),
            (None, Some(locked), Some(passphrase)) => {
                identity::Identity::unlock(&locked, passphrase.0.as_bytes())
                    .map_err(|_| Error::WrongPassphrase(path))?
            }
            (None, Some(_), None) => return Err(Error::PassphraseNeeded(path)),
            (None, None, _) => return Err(Error::DamagedIdentity(path)),
        };
        Ok(Identity(Arc::new(identity)))
    }

    /// Reads the identity, or makes one, protected by `passphrase` if that is given.
    pub fn identity_or_create(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        match self.identity(passphrase) {
            Err(Error::NoIdentity(path)) => {
                let fresh = identity::Identity::from_seed(SecretKey::generate());
                if disk::create(&path, contents(&fresh, passphrase).as_bytes())? {
                    Ok(Identity(Arc::new(fresh)))
                } else {
                    // Another process made one first.
                    self.identity(passphrase)
                }
            }
            other => other,
        }
    }

    /// Sets, changes or (with `new` as `None`) removes the identity file's passphrase.
    pub fn change_passphrase(
        &self,
        current: Option<&Passphrase>,
        new: Option<&Passphrase>,
    ) -> Result<()> {
        let contents = contents(&self.identity(current)?.0, new);
        disk::replace(&self.identity_path(), contents.as_bytes())
    }
}

fn contents(identity: &identity::Identity, passphrase: Option<&Passphrase>) -> Zeroizing<String> {
    let line = match passphrase {
        Some(passphrase) => token::encode(LOCKED_PREFIX, &identity.lock(passphrase.0.as_bytes())),
        None => token::encode(OPEN_PREFIX, identity.seed().expose()),
    };
    Zeroizing::new([HEADING, &line, "\n"].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_passphrase_can_be_set_and_removed() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::at(folder.path());
        assert!(matches!(home.identity(None), Err(Error::NoIdentity(_))));
        let key = home.identity_or_create(None).unwrap().public_key();

        let composed = Passphrase::from("caf\u{e9}".to_owned());
        let decomposed = Passphrase::from("cafe\u{301}".to_owned());
        let wrong = Passphrase::from("tea".to_owned());
        home.change_passphrase(None, Some(&composed)).unwrap();
        let unasked = home.identity_or_create(None);
        assert!(matches!(unasked, Err(Error::PassphraseNeeded(_))));
        let guessed = home.identity(Some(&wrong));
        assert!(matches!(guessed, Err(Error::WrongPassphrase(_))));

        home.change_passphrase(Some(&decomposed), None).unwrap();
        assert_eq!(home.identity(None).unwrap().public_key(), key);
    }

    #[test]
    fn a_damaged_file_is_never_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::at(folder.path());
        std::fs::write(home.identity_path(), "bgsecret1cut").unwrap();
        let opened = home.identity_or_create(None);
        assert!(matches!(opened, Err(Error::DamagedIdentity(_))));
        assert_eq!(
            std::fs::read(home.identity_path()).unwrap(),
            b"bgsecret1cut"
        );
    }
}
