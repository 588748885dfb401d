//! Finds out whether a bucket does what commits, read logs and reads by position rely on.

use std::sync::atomic::Ordering::Relaxed;

use blindgrep_crypto::secret::random_bytes;

use super::S3;
use crate::{
    error::{Outcome, Refusal, require},
    storage::{Reading, Span, Storage},
};

const FOLDER: &str = "probes";

/// What the probe's object holds in the end.
const CONTENT: &[u8] = b"probe";

impl S3 {
    /// Tries every right that the server needs, on an object of its own.
    pub(super) fn probe(&self) -> Outcome<()> {
        let name = hex::encode(random_bytes::<16>());
        // First, since some stores make a bucket that is written to, even a misspelt one.
        self.list(FOLDER, &name)?;
        let key = format!("{FOLDER}/{name}");
        let tried = self.try_conditions(&key);
        if let Err(Refusal::Bucket(_)) = tried {
            return tried;
        }
        let tried = tried.and_then(|()| self.try_range(key));
        let tried = tried.and(self.delete(FOLDER, &[name]));
        tried.map_err(|refusal| Refusal::Bucket(refusal.cause()))
    }

    /// Tries both kinds of conditional write where they must succeed and where they must fail.
    fn try_conditions(&self, key: &str) -> Outcome<()> {
        const IGNORES: &str = "it ignores conditional writes (If-Match and If-None-Match), \
                               so two writers could overwrite each other";
        require(
            self.swap(key, None, vec![1])?,
            "it refuses to create a new object under If-None-Match",
        )?;
        let Reading::Changed(_, first) = self.read_if_changed(key, None)? else {
            return Err(Refusal::Invalid(
                "it does not show an object that was just written",
            ));
        };
        require(!self.swap(key, None, vec![2])?, IGNORES)?;
        if !self.swap(key, Some(&first), CONTENT.to_vec())? {
            self.unquotes_tags.store(true, Relaxed);
            require(
                self.swap(key, Some(&first), CONTENT.to_vec())?,
                "it refuses If-Match with an object's own ETag, quoted or not",
            )?;
        }
        require(!self.swap(key, Some(&first), vec![4])?, IGNORES)
    }

    fn try_range(&self, key: String) -> Outcome<()> {
        let mut read = None;
        let tried = self.read_many(&[Span::within(key, 1..3)], &mut |_, found| {
            read = found;
            Ok(true)
        });
        let failed = |why| Refusal::Bucket(format!("it does not honour ranged GETs: {why}"));
        tried.map_err(|refusal| failed(refusal.cause()))?;
        let is_right = read.as_deref() == Some(&CONTENT[1..3]);
        (is_right.then_some(())).ok_or_else(|| failed("it sent other bytes".to_owned()))
    }
}
