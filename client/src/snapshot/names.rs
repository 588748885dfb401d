//! From names to files and back.
//!
//! A writer may add a name that a file hidden from them already has. Someone who can read both
//! sees the older under that name and the newer as `NAME~2`.

use std::{collections::BTreeSet, ops::Range};

use super::{FileId, Snapshot};
use crate::{Error, Name, Result, segment::Member};

impl Snapshot {
    /// The name under which the file was added.
    pub fn name(&self, file: FileId) -> &[u8] {
        self.catalogue(file).name(file.place)
    }

    /// The files added as `name`, hidden ones too.
    pub fn live_namesakes(&self, name: &[u8]) -> impl Iterator<Item = FileId> {
        (self.segments.iter().enumerate()).flat_map(move |(segment, state)| {
            let places = state
                .catalogue()
                .named(name)
                .filter(|&it| state.is_live(it));
            places.map(move |place| FileId { segment, place })
        })
    }

    /// The readable files added as `name`, oldest first.
    fn namesakes(&self, name: &[u8]) -> Vec<FileId> {
        let readable = self.live_namesakes(name).filter(|&it| self.is_readable(it));
        let mut files: Vec<FileId> = readable.collect();
        files.sort_by_key(|&file| self.since(file));
        files
    }

    /// The readable file that is shown under the name that it was added as.
    fn oldest(&self, name: &[u8]) -> Option<FileId> {
        self.namesakes(name).first().copied()
    }

    /// The name of a readable file, which no other readable file has.
    pub fn shown_name(&self, file: FileId) -> Name {
        let name = self.name(file);
        let older = self.namesakes(name).iter().position(|&it| it == file);
        let numbered = (2u64..).map(|number| [name, format!("~{number}").as_bytes()].concat());
        let mut free = numbered.filter(|name| self.oldest(name).is_none());
        let renamed = older.and_then(|older| free.nth(older.checked_sub(1)?));
        renamed.map_or_else(|| name.into(), Name::from)
    }

    /// The name of one of a readable file's documents.
    pub fn document_name(&self, file: FileId, document: usize) -> Name {
        let (name, suffix) = (self.shown_name(file), self.catalogue(file).suffix(document));
        match suffix {
            [] => name,
            _ => [name.as_bytes(), suffix].concat().into(),
        }
    }

    /// How the readable document, file or folder that reads like `name` is spelled: its accents may
    /// be stored apart from their letters. `name` itself, if something has just that or nothing fits.
    pub fn spelled(&self, name: &Name) -> Name {
        if name.as_bytes().is_ascii() {
            return name.clone();
        }
        let is_divider = |byte: &u8| matches!(byte, b'/' | b'#');
        let dividers = name.as_bytes().iter().filter(|it| is_divider(it)).count();
        let (composed, mut alike) = (name.composed(), BTreeSet::new());
        let is_inner = name.as_bytes().contains(&b'#');
        for file in self.readable_files() {
            let documents = (self.catalogue(file).documents(file.place)).filter(|_| is_inner);
            let inner = documents.map(|it| self.document_name(file, it));
            for whole in inner.chain([self.shown_name(file)]) {
                let bytes = whole.as_bytes();
                let end = (0..bytes.len())
                    .filter(|&at| is_divider(&bytes[at]))
                    .nth(dividers);
                let start = Name::from(&bytes[..end.unwrap_or(bytes.len())]);
                alike.extend(Some(start).filter(|it| it.composed() == composed));
            }
        }
        (alike.get(name).or(alike.first()).unwrap_or(name)).clone()
    }

    fn shown_as(&self, name: &[u8]) -> Option<FileId> {
        self.oldest(name).or_else(|| {
            let namesakes = self.namesakes(&name[..memchr::memrchr(b'~', name)?]);
            (namesakes.into_iter()).find(|&file| self.shown_name(file).as_bytes() == name)
        })
    }

    /// The readable file called `name`, or the file and the rest of `name` if that is one of its
    /// records or members.
    fn split<'a>(&self, name: &'a Name) -> Result<(FileId, &'a [u8])> {
        let bytes = name.as_bytes();
        let part = |at: usize| {
            let (file, suffix) = (self.shown_as(&bytes[..at])?, &bytes[at..]);
            let notes = self.catalogue(file).notes(file.place);
            let is_member =
                (notes.member(suffix)).is_some_and(|it| it.name.len() + 1 == suffix.len());
            let is_known = is_member || notes.gap(suffix).is_some();
            (is_known || self.document(file, suffix).is_some()).then_some((file, suffix))
        };
        (self.shown_as(bytes).map(|file| (file, &[][..])))
            .or_else(|| memchr::memchr_iter(b'#', bytes).find_map(part))
            .ok_or_else(|| Error::NoSuchDocument(name.clone()))
    }

    fn document(&self, file: FileId, suffix: &[u8]) -> Option<usize> {
        let catalogue = self.catalogue(file);
        (catalogue.documents(file.place)).find(|&it| catalogue.suffix(it) == suffix)
    }

    /// The readable file that `name` is or lies in, and those of its documents that it stands for.
    pub fn resolve(&self, name: &Name) -> Result<(FileId, Range<usize>)> {
        let (file, suffix) = self.split(name)?;
        let documents = match suffix {
            [] => self.catalogue(file).documents(file.place),
            _ => self.document(file, suffix).map_or(0..0, |it| it..it + 1),
        };
        Ok((file, documents))
    }

    /// The readable file that `name` is or lies in, and the member if that holds its bytes.
    pub fn holder(&self, name: &Name) -> Result<(FileId, Option<&Member>)> {
        let (file, suffix) = self.split(name)?;
        let notes = self.catalogue(file).notes(file.place);
        let member = notes.member(suffix);
        let is_packed = member.is_none_or(|it| it.name.len() + 1 < suffix.len());
        if !suffix.is_empty() && is_packed && self.document(file, suffix).is_none() {
            let (record, file) = (name.clone(), self.shown_name(file));
            return Err(Error::PartOfFile { record, file });
        }
        Ok((file, member))
    }

    /// The readable file called `name`. Naming a member, or one of several records, is an error.
    pub fn whole_file(&self, name: &Name) -> Result<FileId> {
        let (file, suffix) = self.split(name)?;
        let catalogue = self.catalogue(file);
        let has_parts =
            catalogue.documents(file.place).len() > 1 || catalogue.notes(file.place).has_members();
        if has_parts && !suffix.is_empty() {
            let (record, file) = (name.clone(), self.shown_name(file));
            return Err(Error::PartOfFile { record, file });
        }
        Ok(file)
    }
}
