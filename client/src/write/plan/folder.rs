//! The folders that documents came from. A path is sealed for the device that it means something
//! on, so other members do not learn it.

use std::{
    collections::HashMap,
    fs, io,
    path::{Path, PathBuf},
};

use blindgrep_crypto::{
    seal::{open_message, seal_message},
    secret::SecretKey,
};
use prost::Message;

use crate::{Name, device::Device, head::SourceRecord, snapshot::Snapshot};

/// What a source seals.
#[derive(Message)]
struct Sealed {
    #[prost(bytes, tag = "1")]
    name: Vec<u8>,
    #[prost(bytes, tag = "2")]
    path: Vec<u8>,
    #[prost(bool, tag = "3")]
    is_whole: bool,
}

/// The document `name/x` is the file `path/x`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Folder {
    /// Absolute, and without links.
    pub path: Name,
    pub name: Name,
    /// Whether the folder itself was added, and not just some files in it.
    pub is_whole: bool,
}

/// This device's folders in one collection.
pub(super) struct Folders {
    /// That of the present identity key, then those of the earlier ones.
    keys: Vec<SecretKey>,
    collection: [u8; 16],
    me: u32,
    by_source: HashMap<SourceRecord, Option<Folder>>,
    sources: HashMap<Folder, SourceRecord>,
}

/// The absolute path, in which only the last part may be a link. A link such as `current` is the
/// same folder wherever it points today.
pub(super) fn anchored(path: &Path) -> io::Result<PathBuf> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(last)) => Ok(fs::canonicalize(Path::new(".").join(parent))?.join(last)),
        _ => fs::canonicalize(path),
    }
}

fn resolved(anchor: &Name) -> Name {
    let path = fs::canonicalize(anchor.to_path()).ok();
    (path.filter(|it| it.is_dir())).map_or_else(|| anchor.clone(), |it| Name::from_path(&it))
}

impl Folders {
    pub fn open(device: &Device, snapshot: &Snapshot) -> Self {
        let home = device.home.path();
        let home = Name::from_path(&fs::canonicalize(home).unwrap_or_else(|_| home.to_owned()));
        let identities = [&device.identity.0]
            .into_iter()
            .chain(&device.identity.1.keys);
        let keys =
            identities.map(|it| it.seed().derive("blindgrep v2 source key", home.as_bytes()));
        let mut folders = Self {
            keys: keys.collect(),
            collection: *snapshot.view.head.collection_id(),
            me: snapshot.view.me.id,
            by_source: HashMap::new(),
            sources: HashMap::new(),
        };
        for source in snapshot.live_files().map(|file| snapshot.source(file)) {
            if !folders.by_source.contains_key(source) {
                let folder = folders.unseal(source);
                (folders.sources).extend(folder.clone().map(|it| (it, source.clone())));
                folders.by_source.insert(source.clone(), folder);
            }
        }
        folders
    }

    fn unseal(&self, source: &SourceRecord) -> Option<Folder> {
        let open = |key| open_message(key, &self.collection, &source.folder).ok();
        let plaintext = self.keys.iter().find_map(open)?;
        let sealed = Sealed::decode(plaintext.as_slice()).ok()?;
        Some(Folder {
            path: resolved(&sealed.path.into()),
            name: sealed.name.into(),
            is_whole: sealed.is_whole,
        })
    }

    /// The folder, if it is on this device.
    pub fn get(&self, source: &SourceRecord) -> Option<&Folder> {
        self.by_source.get(source)?.as_ref()
    }

    /// The folders that were added whole, outer ones before those inside them.
    pub fn whole(&self) -> Vec<(Folder, SourceRecord)> {
        let whole = self.sources.iter().filter(|it| it.0.is_whole);
        let mut whole: Vec<_> = whole.map(|(a, b)| (a.clone(), b.clone())).collect();
        whole.sort_by(|a, b| a.0.cmp(&b.0));
        whole
    }

    /// The source of files that are read from `anchor` and stored under `name`.
    pub fn source(&mut self, name: &Name, anchor: &Name, is_whole: bool) -> SourceRecord {
        let folder = Folder {
            path: resolved(anchor),
            name: name.clone(),
            is_whole,
        };
        let source = self.sources.entry(folder).or_insert_with(|| {
            let sealed = Sealed {
                name: name.as_bytes().to_vec(),
                path: anchor.as_bytes().to_vec(),
                is_whole,
            };
            let sealed = seal_message(&self.keys[0], &self.collection, &sealed.encode_to_vec());
            SourceRecord {
                author: self.me,
                folder: sealed.into(),
            }
        });
        source.clone()
    }
}
