//! Listing, summarising and verifying a collection.

use std::collections::BTreeMap;

use super::part::files_under;
use crate::{
    Cost, IndexKind, Layout, Name, Reads, Result, Role, Stage,
    device::Device,
    fetcher,
    files::Attributes,
    net::Remote,
    search::{self, Kept},
    segment::Table,
    snapshot::{FileId, Snapshot},
    tfhe,
};

/// A readable document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// Its name.
    pub name: Name,
    /// The size of the original file or member in bytes, or of a sequence record in bases.
    pub size: u64,
    /// False for a file or member that is stored but has no text.
    pub searchable: bool,
    /// The file's time and mode, unless it came from memory or was last added in format 1.
    pub attributes: Option<Attributes>,
    /// What keeps all or part of it from being searched, in words for the user.
    pub gap: Option<String>,
}

/// A summary of a collection.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// This member's name.
    pub member: String,
    /// This member's role.
    pub role: Role,
    /// The documents that this member may read.
    pub documents: u64,
    /// Those of them that have no text.
    pub unsearchable: u64,
    /// The size of their original files.
    pub bytes: u64,
    /// The kind of index that new segments get.
    pub index: IndexKind,
    /// The layout that new segments get.
    pub layout: Layout,
    /// Whether searches are [loose](crate::CreateOptions::loose).
    pub is_loose: bool,
    /// How much has been read, if any segment is shuffled.
    pub reads: Option<Reads>,
    /// Whether searches are [strict](crate::Query::strict) by default on this device.
    pub is_strict: bool,
    /// Over 4 MiB of text has been removed but not yet erased. Until
    /// [`compact`](crate::Collection::compact), a search can then show the server its number of hits.
    pub needs_compacting: bool,
    /// For admins only, since these figures also cover hidden documents.
    pub storage: Option<Storage>,
}

/// The segments whose keys a member holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Storage {
    /// How many there are.
    pub segments: u64,
    /// How many of them are small, and scanned by the client.
    pub small_segments: u64,
    /// How many of them have another kind of index, layout or folding, until they are compacted.
    pub unconverted_segments: u64,
    /// What they take on the server.
    pub stored_bytes: u64,
    /// The text and originals of removed files that they still hold.
    pub removed_bytes: u64,
    /// The cost of a default search.
    pub search: Cost,
}

/// What [`Collection::check`](crate::Collection::check) verified.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Checked {
    /// Segments.
    pub segments: u64,
    /// Pages.
    pub pages: u64,
    /// Their size.
    pub bytes: u64,
}

fn entries(snapshot: &Snapshot) -> Vec<Entry> {
    entries_of(snapshot, snapshot.readable_files().collect())
}

fn entries_of(snapshot: &Snapshot, mut files: Vec<FileId>) -> Vec<Entry> {
    files.sort_by_key(|&file| snapshot.name(file));
    let mut entries = Vec::with_capacity(files.len());
    for file in files {
        add_entries(snapshot, file, &mut entries);
    }
    entries
}

/// Adds a file's documents, and then its members that have no text.
fn add_entries(snapshot: &Snapshot, file: FileId, entries: &mut Vec<Entry>) {
    let (catalogue, name) = (snapshot.catalogue(file), snapshot.shown_name(file));
    let (documents, notes) = (catalogue.documents(file.place), catalogue.notes(file.place));
    let entry = |suffix: &[u8], searchable| Entry {
        name: [name.as_bytes(), suffix].concat().into(),
        size: match suffix {
            [] => catalogue.size(file.place).into(),
            _ => notes.member(suffix).map_or(0, |it| it.size),
        },
        searchable,
        attributes: snapshot.stamp(file).attributes(),
        gap: notes.gap(suffix).map(|it| it.why.clone()),
    };
    if documents.is_empty() {
        let mut entry = entry(b"", false);
        // The release noted no reasons.
        entry.gap.get_or_insert_with(|| "not searchable".to_owned());
        return entries.push(entry);
    }
    let mut unlisted: BTreeMap<_, _> = notes.gaps.iter().map(|it| (&*it.suffix, it)).collect();
    for document in documents {
        let mut entry = entry(catalogue.suffix(document), true);
        if catalogue.is_sequence(document) {
            entry.size = catalogue.text(document).len() as u64;
        }
        unlisted.remove(catalogue.suffix(document));
        entries.push(entry);
    }
    entries.extend(
        unlisted
            .into_values()
            .map(|gap| entry(&gap.suffix, !gap.is_whole)),
    );
}

fn storage(device: &Device, remote: &Remote, snapshot: &Snapshot) -> Result<Storage> {
    let segments = || snapshot.segments.iter();
    let chosen = (
        IndexKind::chosen_in(&snapshot.view)?,
        snapshot.view.layout()?,
        snapshot.view.folding(),
    );
    let tables = segments().map(|state| &state.segment.tables);
    let unconverted = tables.filter(|it| (it.index, it.layout, it.folding) != chosen);
    Ok(Storage {
        segments: segments().count() as u64,
        small_segments: segments().filter(|state| state.is_small).count() as u64,
        unconverted_segments: unconverted.count() as u64,
        stored_bytes: segments()
            .map(|state| state.segment.tables.stored_bytes())
            .sum(),
        removed_bytes: segments().map(|state| state.weights().1).sum(),
        search: search::default_cost(device, remote, snapshot)?,
    })
}

pub(crate) fn list(device: &Device) -> Result<Vec<Entry>> {
    let snapshot = device.snapshot(&device.connect()?)?;
    Ok(entries(&snapshot))
}

pub(crate) fn list_under(device: &Device, path: &Name) -> Result<Vec<Entry>> {
    let snapshot = device.snapshot(&device.connect()?)?;
    let path = &snapshot.spelled(path);
    let chosen = files_under(&snapshot, std::slice::from_ref(path))?;
    let files = snapshot.readable_files().filter(|it| chosen.contains(it));
    let mut entries = entries_of(&snapshot, files.collect());
    if let Ok((file, _)) = snapshot.resolve(path)
        && snapshot.shown_name(file) != *path
    {
        let inner = [path.as_bytes(), b"#"].concat();
        entries.retain(|it| it.name.is_under(path) || it.name.as_bytes().starts_with(&inner));
    }
    Ok(entries)
}

pub(crate) fn status(device: &Device) -> Result<Status> {
    let remote = device.connect()?;
    device.with_snapshot(&remote, |snapshot| {
        snapshot.load_directories(&remote)?;
        let (me, entries) = (&snapshot.view.me, entries(&snapshot));
        let sizes = snapshot
            .readable_files()
            .map(|it| snapshot.catalogue(it).size(it.place));
        Ok(Status {
            member: me.name.clone(),
            role: me.role,
            documents: entries.len() as u64,
            unsearchable: entries.iter().filter(|entry| !entry.searchable).count() as u64,
            bytes: sizes.map(u64::from).sum(),
            index: IndexKind::chosen_in(&snapshot.view)?,
            layout: snapshot.view.layout()?,
            is_loose: snapshot.view.settings().is_loose,
            reads: (snapshot.has_shuffled_segments())
                .then(|| fetcher::reads(device, &remote, &snapshot))
                .transpose()?,
            is_strict: snapshot.local.is_strict()?,
            needs_compacting: !Kept::of(&snapshot).removed,
            storage: (me.role == Role::Admin)
                .then(|| storage(device, &remote, &snapshot))
                .transpose()?,
        })
    })
}

pub(crate) fn check(device: &Device) -> Result<Checked> {
    let remote = device.connect()?;
    device.with_snapshot(&remote, |snapshot| {
        snapshot.load_directories(&remote)?;
        let segments = || snapshot.segments.iter().map(|state| &state.segment.tables);
        let total = segments().map(|tables| tables.stored_bytes()).sum();
        let mut checked = Checked::default();
        for segment in segments() {
            for table in tfhe::check_tables(&remote, segment)? {
                checked.pages += u64::from(table.pages);
                checked.bytes += table.stored_bytes();
            }
            let tables = segment.shapes.iter().map(|it| segment.table(it));
            let tables: Vec<Table> = tables.filter(tfhe::is_sealed).collect();
            remote.download(
                &tables.iter().collect::<Vec<_>>(),
                |index, first, sealed| {
                    checked.pages += tables[index].open_pages(first, sealed)?.len() as u64;
                    checked.bytes += sealed.len() as u64;
                    (device.events).progress(Stage::Downloading, checked.bytes, total);
                    Ok(())
                },
            )?;
            checked.segments += 1;
        }
        Ok(checked)
    })
}
