//! The identity file.

use std::{path::PathBuf, sync::Arc};

use blindgrep_crypto::{identity, secret::SecretKey};
use zeroize::Zeroizing;

use super::{Home, disk, past};
use crate::{Error, Identity, Passphrase, Result, identity::Past, token};

const OPEN_PREFIX: &str = "bgsecret1";
const LOCKED_PREFIX: &str = "bglocked1";
const HEADING: &str = "# A blindgrep identity. Keep it secret, and keep a copy.\n";

fn find(text: &str, prefix: &str) -> Option<Zeroizing<Vec<u8>>> {
    text.lines().find_map(|line| token::decode(prefix, line))
}

impl Home {
    /// The one file to back up.
    pub fn identity_path(&self) -> PathBuf {
        self.path.join("identity.key")
    }

    pub(super) fn identity_text(&self) -> Result<Zeroizing<String>> {
        let path = self.identity_path();
        let bytes = Zeroizing::new(disk::read(&path)?.ok_or(Error::NoIdentity(path))?);
        Ok(Zeroizing::new(
            str::from_utf8(&bytes).unwrap_or_default().to_owned(),
        ))
    }

    /// Reads the identity. Fails with [`Error::PassphraseNeeded`] if it has one and none is given.
    pub fn identity(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        let (path, text) = (self.identity_path(), self.identity_text()?);
        let seed = find(&text, OPEN_PREFIX).and_then(|seed| SecretKey::from_slice(&seed));
        let key = match (seed, find(&text, LOCKED_PREFIX), passphrase) {
            (Some(seed), ..) => identity::Identity::from_seed(seed),
            (None, Some(locked), Some(passphrase)) => {
                identity::Identity::unlock(&locked, passphrase.0.as_bytes())
                    .map_err(|_| Error::WrongPassphrase(path.clone()))?
            }
            (None, Some(_), None) => return Err(Error::PassphraseNeeded(path)),
            (None, None, _) => return Err(Error::DamagedIdentity(path)),
        };
        let past = past::read(&key, &text).ok_or(Error::DamagedIdentity(path))?;
        Ok(Identity(Arc::new(key), Arc::new(past)))
    }

    /// Reads the identity, or makes one, protected by `passphrase` if that is given.
    pub fn identity_or_create(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        match self.identity(passphrase) {
            Err(Error::NoIdentity(path)) => {
                let fresh = generate(Past::default());
                if disk::create(&path, contents(&fresh, passphrase).as_bytes())? {
                    Ok(fresh)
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
        let _lock = self.lock_identity()?;
        let contents = contents(&self.identity(current)?, new);
        disk::replace(&self.identity_path(), contents.as_bytes())
    }

    /// Gives the identity a new key under the same passphrase. The file keeps the earlier keys.
    pub(crate) fn replace_key(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        let _lock = self.lock_identity()?;
        let Identity(old, past) = self.identity(passphrase)?;
        let fresh = generate(Past {
            keys: [&[old], &past.keys[..]].concat(),
            invitations: past.invitations.clone(),
            settled: Vec::new(),
        });
        let is_open = find(&self.identity_text()?, OPEN_PREFIX).is_some();
        let contents = contents(&fresh, passphrase.filter(|_| !is_open));
        disk::replace(&self.identity_path(), contents.as_bytes())?;
        Ok(fresh)
    }

    /// What another process needs to [`redeem`](Self::redeem) `identity` without its passphrase,
    /// if it has one. It holds the secret key.
    pub fn ticket(&self, identity: &Identity) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let (locked, seed) = (
            find(&self.identity_text()?, LOCKED_PREFIX),
            identity.0.seed(),
        );
        let ticket = locked.map(|it| [&blake3::hash(&it).as_bytes()[..], seed.expose()].concat());
        Ok(ticket.map(Zeroizing::new))
    }

    /// The identity, unless its key or its passphrase has changed since `ticket` was made.
    pub fn redeem(&self, ticket: &[u8]) -> Option<Identity> {
        let (text, (hash, seed)) = (
            self.identity_text().ok()?,
            ticket.split_first_chunk::<32>()?,
        );
        (blake3::hash(&find(&text, LOCKED_PREFIX)?) == *hash).then_some(())?;
        let key = identity::Identity::from_seed(SecretKey::from_slice(seed)?);
        let past = past::read(&key, &text)?;
        Some(Identity(Arc::new(key), Arc::new(past)))
    }
}

fn generate(past: Past) -> Identity {
    let key = identity::Identity::from_seed(SecretKey::generate());
    Identity(Arc::new(key), Arc::new(past))
}

fn contents(Identity(key, past): &Identity, passphrase: Option<&Passphrase>) -> Zeroizing<String> {
    let line = match passphrase {
        Some(passphrase) => token::encode(LOCKED_PREFIX, &key.lock(passphrase.0.as_bytes())),
        None => token::encode(OPEN_PREFIX, key.seed().expose()),
    };
    Zeroizing::new([HEADING, &line, "\n", &past::line(key, past)].concat())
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
