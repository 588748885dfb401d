//! Comparing a file with the document that it replaces.

use std::mem;

use super::{
    input::Input,
    reader::{Earlier, Reader},
};
use crate::{
    FileNotice, Result,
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
    pub reader: Reader,
}

impl Intake<'_> {
    pub fn digest(&self, file: FileId) -> Result<Digest> {
        Digest::read(&self.digests[file.segment], file.place)
    }

    pub fn judge(&self, input: &Input, bytes: Vec<u8>) -> Result<(Verdict, Vec<FileNotice>)> {
        let (snapshot, name, access) = (self.snapshot, input.name(), &input.access);
        let content = *blake3::hash(&bytes).as_bytes();
        let old = input.replaces;
        let old_digest = old.map(|old| self.digest(old)).transpose()?;
        let same_bytes = old.zip(old_digest).filter(|(_, it)| it.content == content);
        let earlier = same_bytes.map(|(old, digest)| Earlier {
            version: snapshot.catalogue(old).reader(old.place),
            notes: snapshot.catalogue(old).notes(old.place),
            digest,
        });
        let same_keys = old.is_some_and(|old| snapshot.access(old).audience == access.audience);
        let keepable = earlier.filter(|_| same_keys);
        let kept = || match old.is_some_and(|old| snapshot.access(old) == *access) {
            true => Verdict::Unchanged,
            false => Verdict::Relisted,
        };
        if keepable.is_some_and(|it| self.reader.would_repeat(input, it)) {
            return Ok((kept(), Vec::new()));
        }

        let (mut reading, notes) = self.reader.read(input, &bytes, earlier);
        let mut notices = mem::take(&mut reading.notices);
        let has_failed = |it: &FileNotice| matches!(it, FileNotice::PreprocessorFailed { .. });
        // Losing the text is no gain, and nor is a reason alone, which the release did not note.
        let gains_nothing = |it: Earlier| {
            (it.digest.has_text_of(&reading) && notes.tell_the_same_as(it.notes))
                || (!reading.is_searchable() && notes.preprocessor.is_none())
        };
        if keepable.is_some_and(|it| gains_nothing(it) || notices.iter().any(has_failed)) {
            notices.retain(has_failed);
            return Ok((kept(), notices));
        }
        let old_notes = old.map(|old| snapshot.catalogue(old).notes(old.place));
        if old_notes.is_some_and(|it| it.preprocessor.is_some()) && notes.preprocessor.is_none() {
            notices.push(FileNotice::PreprocessorOmitted);
        }
        let mut file = File::new(name.clone(), bytes, content, reading, notes);
        // Storing it again under another list would open it, which nobody has asked for.
        let is_copy = |other| {
            (!self.is_access_asked || snapshot.access(other) == *access)
                && self.digest(other).is_ok_and(|it| it.content == content)
        };
        if old.is_none() && snapshot.live_namesakes(name.as_bytes()).any(is_copy) {
            return Ok((Verdict::Hidden, notices));
        }
        let next_generation = snapshot.view.head.generation() + 1;
        file.since = old.map_or(next_generation, |old| snapshot.since(old));
        (file.list, file.source) = (access.list.clone(), input.source.clone());
        let (file, audience) = (Box::new(file), access.audience);
        Ok((Verdict::Store { file, audience }, notices))
    }
}
