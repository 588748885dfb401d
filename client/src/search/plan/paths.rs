//! The names that a search is confined to.

use std::collections::HashSet;

use crate::{Error, Name, Query, Result, snapshot::Snapshot};

pub struct Paths {
    /// Each as it was given, with the composed names that it stands for.
    given: Vec<(Name, Vec<Name>)>,
    all: HashSet<Name>,
}

/// `path` and, as seen from `folder`, its absolute or relative form.
fn spellings(path: &Name, folder: Option<&Name>) -> Vec<Name> {
    let other = folder.and_then(|folder| {
        if path.as_bytes().starts_with(b"/") {
            return path.moved(folder, &"".into());
        }
        let (mut folder, mut rest) = (folder.clone(), path.as_bytes());
        while rest == b".." || rest.starts_with(b"../") {
            (folder, rest) = (folder.parent()?, rest.get(3..).unwrap_or_default());
        }
        Name::from(rest).moved(&"".into(), &folder)
    });
    let both = other.iter().chain([path]);
    both.map(Name::composed).collect()
}

/// The document, the members and their folders that hold it, its file and the file's folders.
fn holders<'a>([document, file]: &'a [Name; 2]) -> impl Iterator<Item = Name> + 'a {
    let bytes = document.as_bytes();
    let ends = (file.as_bytes().len()..=bytes.len()).rev();
    let ends = ends.filter(|&end| matches!(bytes.get(end), None | Some(b'#' | b'/')));
    (ends.map(|end| Name::from(&bytes[..end]))).chain(file.folders())
}

impl Paths {
    /// `None` if the query names no path.
    pub fn new(query: &Query) -> Option<Self> {
        let folder = query.selection.working_folder.as_ref();
        let paths = query.selection.paths.iter();
        let given: Vec<_> = paths
            .map(|it| (it.clone(), spellings(it, folder)))
            .collect();
        let all = given.iter().flat_map(|it| it.1.clone()).collect();
        (!given.is_empty()).then_some(Self { given, all })
    }

    /// The innermost path at or above a document, given its composed name and that of its file.
    pub fn holding(&self, names: &[Name; 2]) -> Option<Name> {
        holders(names).find(|it| self.all.contains(it))
    }

    /// Fails for the first path that has nothing which this member may read.
    pub fn check(&self, snapshot: &Snapshot) -> Result<()> {
        let mut used = HashSet::new();
        let has_inner = self.all.iter().any(|it| it.as_bytes().contains(&b'#'));
        for file in snapshot.readable_files() {
            let name = snapshot.shown_name(file).composed();
            let documents = (snapshot.catalogue(file).documents(file.place)).filter(|_| has_inner);
            let inner = documents.map(|it| snapshot.document_name(file, it).composed());
            for document in inner.chain([name.clone()]) {
                used.extend(holders(&[document, name.clone()]).filter(|it| self.all.contains(it)));
            }
        }
        let is_empty = snapshot.readable_files().next().is_none();
        let exists = |name: &Name| {
            used.contains(name)
                || (name.is_empty() && is_empty)
                || snapshot.keeps_folder_under(name)
                || snapshot.resolve(name).is_ok()
        };
        match self.given.iter().find(|it| !it.1.iter().any(exists)) {
            Some((path, _)) => Err(Error::NoSuchDocument(path.or_dot())),
            None => Ok(()),
        }
    }
}
