//! Comparing a file with the document that it replaces.

use super::input::Input;
use crate::{
    Encoding, FileNotice, Result,
    files::extract,
    segment::{Digest, File, Payload},
    snapshot::{FileId, Snapshot},
};

pub(super) enum Verdict {
    Unchanged,
    /// Only the access list differs.
    Relisted,
    Store {
        file: Box<File>,
        audience: u32,
    },
    /// Already stored, where this writer cannot see it. It is reported like any new file.
    Hidden,
}

pub(super) struct Intake<'a> {
    pub snapshot: &'a Snapshot,
    /// Each segment's table of digests.
    pub digests: Vec<Payload>,
    /// Whether the user said who may read.
    pub is_access_asked: bool,
    pub encoding: Option<Encoding>,
}

impl Intake<'_> {
    pub fn digest(&self, file: FileId) -> Result<Digest> {
        Digest::read(&self.digests[file.segment], file.place)
    }

    pub fn judge(&self, input: &Input, bytes: Vec<u8>) -> Result<(Verdict, Option<FileNotice>)> {
        let (snapshot, name, access) = (self.snapshot, input.name(), &input.access);
        let content = *blake3::hash(&bytes).as_bytes();
        let old = input.replaces;
        let same_keys = old.filter(|&old| snapshot.access(old).audience == access.audience);
        let old_digest = same_keys.map(|old| self.digest(old)).transpose()?;
        let kept = || match old.is_some_and(|old| snapshot.access(old) == *access) {
            true => Verdict::Unchanged,
            false => Verdict::Relisted,
        };
        // Another encoding may read other text from the same bytes.
        if self.encoding.is_none() && old_digest.is_some_and(|old| old.content == content) {
            return Ok((kept(), None));
        }

        let extraction = extract(name.as_bytes(), &bytes, self.encoding);
        let mut file = File::new(name.clone(), bytes, content, extraction.body);
        if old_digest == Some(file.digest) {
            return Ok((kept(), None));
        }
        // Storing it again under another list would open it, which nobody has asked for.
        let is_copy = |other| {
            (!self.is_access_asked || snapshot.access(other) == *access)
                && self.digest(other).is_ok_and(|it| it.content == content)
        };
        if old.is_none() && snapshot.live_namesakes(name.as_bytes()).any(is_copy) {
            return Ok((Verdict::Hidden, extraction.notice));
        }
        let next_generation = snapshot.view.head.generation() + 1;
        file.since = old.map_or(next_generation, |old| snapshot.since(old));
        (file.list, file.source) = (access.list.clone(), input.source.clone());
        let audience = access.audience;
        let file = Box::new(file);
        Ok((Verdict::Store { file, audience }, extraction.notice))
    }
}
