//! What the identity file holds once its key has been replaced.
//!
//! The earlier keys stay, since a collection that this device does not know may still need one.
//! They are sealed under the present key, so its passphrase covers them.

use std::{collections::BTreeMap, fs::File, sync::Arc};

use blindgrep_crypto::{
    identity,
    seal::{open_message, seal_message},
    secret::SecretKey,
};
use prost::Message;
use zeroize::{Zeroize, Zeroizing};

use super::{Home, disk};
use crate::{Error, Identity, Result, identity::Past, token};

pub(super) const PREFIX: &str = "bgpast1";

#[derive(Message)]
#[prost(skip_debug)]
struct Record {
    #[prost(bytes, repeated, tag = "1")]
    seeds: Vec<Vec<u8>>,
    #[prost(btree_map = "string, string", tag = "2")]
    invitations: BTreeMap<String, String>,
    #[prost(string, repeated, tag = "3")]
    settled: Vec<String>,
}

impl Drop for Record {
    fn drop(&mut self) {
        self.seeds.zeroize();
    }
}

impl std::fmt::Debug for Record {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Record(..)")
    }
}

fn sealing_key(key: &identity::Identity) -> SecretKey {
    key.seed().derive("blindgrep v2 earlier keys", &[])
}

/// The line for the identity file, which is empty if the key is the first.
pub(super) fn line(key: &identity::Identity, past: &Past) -> String {
    if past.keys.is_empty() {
        return String::new();
    }
    let record = Record {
        seeds: (past.keys.iter().map(|it| it.seed().expose().to_vec())).collect(),
        invitations: past.invitations.clone(),
        settled: past.settled.clone(),
    };
    let sealed = seal_message(
        &sealing_key(key),
        &[],
        &Zeroizing::new(record.encode_to_vec()),
    );
    format!("{}\n", *token::encode(PREFIX, &sealed))
}

/// Like the key's own line, it may have been indented on its way through a backup.
fn is_line(line: &str) -> bool {
    line.trim_start().starts_with(PREFIX)
}

/// Returns `None` if the identity file's `text` has a line that `key` does not open.
pub(super) fn read(key: &identity::Identity, text: &str) -> Option<Past> {
    let Some(line) = text.lines().find(|line| is_line(line)) else {
        return Some(Past::default());
    };
    let plaintext = open_message(&sealing_key(key), &[], &token::decode(PREFIX, line)?).ok()?;
    let record = Record::decode(plaintext.as_slice()).ok()?;
    let keys = record.seeds.iter().map(|seed| {
        let seed = SecretKey::from_slice(seed)?;
        Some(Arc::new(identity::Identity::from_seed(seed)))
    });
    Some(Past {
        keys: keys.collect::<Option<_>>()?,
        invitations: record.invitations.clone(),
        settled: record.settled.clone(),
    })
}

impl Home {
    /// Held from reading the identity file to replacing it, or a new key could be overwritten.
    pub(super) fn lock_identity(&self) -> Result<File> {
        let path = self.path.join("identity.lock");
        let file = disk::create_folder(&self.path).and_then(|()| File::create(&path));
        (file.and_then(|it| it.lock().map(|()| it))).map_err(Error::at(&path))
    }

    /// Changes what the file holds beside the key of `identity`.
    pub(crate) fn edit_past(
        &self,
        identity: &Identity,
        edit: impl FnOnce(&mut Past),
    ) -> Result<()> {
        let (_lock, text) = (self.lock_identity()?, self.identity_text()?);
        let replaced = || Error::BadOptions("the key was replaced again meanwhile".to_owned());
        let past = read(&identity.0, &text).filter(|it| !it.keys.is_empty());
        let mut past = past.ok_or_else(replaced)?;
        edit(&mut past);
        let line = line(&identity.0, &past);
        let others = text.lines().filter(|line| !is_line(line));
        let lines: Vec<&str> = others.chain([line.as_str()]).collect();
        disk::replace(
            &self.identity_path(),
            Zeroizing::new(lines.join("\n")).as_bytes(),
        )
    }
}
