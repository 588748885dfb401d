//! From names to files and back.
//!
//! A writer may add a name that a file hidden from them already has. Someone who can read both
//! sees the older under that name and the newer as `NAME~2`.

use super::{FileId, Snapshot};
use crate::{Error, Name, Result};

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

    fn shown_as(&self, name: &[u8]) -> Option<FileId> {
        self.oldest(name).or_else(|| {
            let namesakes = self.namesakes(&name[..memchr::memrchr(b'~', name)?]);
            (namesakes.into_iter()).find(|&file| self.shown_name(file).as_bytes() == name)
        })
    }

    /// The readable file called `name`, or the file and document if `name` is one of its records.
    pub fn resolve(&self, name: &Name) -> Result<(FileId, Option<usize>)> {
        let bytes = name.as_bytes();
        let record = |at: usize| {
            let file = self.shown_as(&bytes[..at])?;
            let catalogue = self.catalogue(file);
            let mut documents = catalogue.documents(file.place);
            let document = documents.find(|&it| catalogue.suffix(it) == &bytes[at..])?;
            Some((file, Some(document)))
        };
        (self.shown_as(bytes).map(|file| (file, None)))
            .or_else(|| memchr::memchr_iter(b'#', bytes).find_map(record))
            .ok_or_else(|| Error::NoSuchDocument(name.clone()))
    }

    /// The readable file called `name`. Naming one of several records is an error.
    pub fn whole_file(&self, name: &Name) -> Result<FileId> {
        match self.resolve(name)? {
            (file, Some(_)) if self.catalogue(file).documents(file.place).len() > 1 => {
                let (record, file) = (name.clone(), self.shown_name(file));
                Err(Error::PartOfFile { record, file })
            }
            (file, _) => Ok(file),
        }
    }
}
