//! Secrets that the first server to start makes, and every later one reads.

use zeroize::Zeroizing;

use super::Storage;
use crate::error::{Outcome, Refusal};

/// Its files are readable by their owner alone.
pub const FOLDER: &str = "secrets/";

/// A generated certificate and its private key, in PEM.
pub const CERTIFICATE: &str = "secrets/tls.pem";

/// What the nodes of a cluster know each other by.
pub const CLUSTER: &str = "secrets/cluster";

/// More than any secret needs, so that a growing buffer leaves no copy behind.
const CAPACITY: usize = 4096;

pub type Secret = Zeroizing<Vec<u8>>;

/// The secret at `key`, which is `fresh` if there was none.
pub fn settle(storage: &dyn Storage, key: &str, fresh: Secret) -> Outcome<Secret> {
    let mut stored = Zeroizing::new(Vec::with_capacity(CAPACITY));
    if !storage.read(key, &mut stored)? {
        // Another process may come first, so what counts is what is read back.
        storage.create(key, &[bytes::Bytes::from_owner(fresh)])?;
        if !storage.read(key, &mut stored)? {
            return Err(Refusal::Damaged(key.to_owned()));
        }
    }
    Ok(stored)
}
