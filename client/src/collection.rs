//! Everything that can be done with an open collection. The work is in the modules that it calls.

use std::{
    fmt,
    ops::ControlFlow,
    path::{Path, PathBuf},
    time::Duration,
};

use crate::{
    AddOptions, Beat, Changes, Checked, CompactOptions, Count, Dictionary, Download, Entry,
    Explanation, Exported, Goal, Group, Invitation, Matching, Member, Name, PublicKey, Query,
    Result, Results, Role, Status, Store, device::Device, read, search, team, write,
};

/// A collection of documents on a server. Several threads may use it at once.
pub struct Collection {
    pub(crate) device: Device,
}

impl Collection {
    /// Where the collection is kept.
    pub fn store(&self) -> &Store {
        self.device.store()
    }

    /// Adds files and folders. A file replaces the one of its name, unless it is unchanged.
    ///
    /// Each finished segment is committed, so adding again resumes after an interruption.
    pub fn add(&self, paths: &[PathBuf], options: &AddOptions) -> Result<Changes> {
        write::add(&self.device, paths, options)
    }

    /// Like [`add`](Self::add), and removes the documents that came from `folder` and whose files
    /// are gone. If that looks like a mistake, it fails with
    /// [`Error::WouldRemove`](crate::Error::WouldRemove) and changes nothing.
    pub fn sync(&self, folder: &Path, options: &AddOptions) -> Result<Changes> {
        self.sync_all(&[folder.to_owned()], options)
    }

    /// [`sync`](Self::sync) for several folders at once.
    pub fn sync_all(&self, folders: &[PathBuf], options: &AddOptions) -> Result<Changes> {
        write::sync(&self.device, folders, options)
    }

    /// Syncs `folders` now, and again at the end of each `interval` in which they have changed,
    /// until `report` breaks. It is called once in every interval.
    ///
    /// A server that is down and a removal that looks like a mistake are reported and tried again.
    /// Tampering and lost access end the watch.
    pub fn watch(
        &self,
        folders: &[PathBuf],
        options: &AddOptions,
        interval: Duration,
        report: impl FnMut(Beat) -> ControlFlow<()>,
    ) -> Result<()> {
        write::watch(&self.device, folders, options, interval, report)
    }

    /// Adds `bytes` as the file `name`.
    pub fn put(&self, name: &Name, bytes: &[u8], options: &AddOptions) -> Result<Changes> {
        write::put(&self.device, name, bytes, options)
    }

    /// Adds files from memory. This is much cheaper than a [`put`](Self::put) for each, since they
    /// share a segment. Of several with one name, the last counts.
    pub fn put_all<'a>(
        &self,
        files: impl IntoIterator<Item = (&'a Name, &'a [u8])>,
        options: &AddOptions,
    ) -> Result<Changes> {
        write::put_all(&self.device, files, options)
    }

    /// Removes files, all of them or none. Their pages stay on the server until they are merged.
    pub fn remove(&self, names: &[Name]) -> Result<Changes> {
        write::remove(&self.device, names)
    }

    /// Like [`remove`](Self::remove), but a name may also be a folder.
    pub fn remove_recursively(&self, names: &[Name]) -> Result<Changes> {
        write::remove_recursively(&self.device, names)
    }

    /// Merges all segments whose keys this member holds, as far as their size allows. This erases
    /// removed files from the server, and encrypts everything under keys that no former member has.
    pub fn compact(&self) -> Result<()> {
        self.compact_with(&CompactOptions::default())
    }

    /// [`compact`](Self::compact), into another kind of index or another layout.
    pub fn compact_with(&self, options: &CompactOptions) -> Result<()> {
        write::compact(&self.device, options)
    }

    /// Finds hits in the documents that this member may read.
    pub fn search(&self, query: &Query) -> Result<Results> {
        search::search(&self.device, query)
    }

    /// Counts every hit, whatever the query's limit. For a Boolean query, it counts documents.
    pub fn count(&self, query: &Query) -> Result<Count> {
        search::count(&self.device, query)
    }

    /// Names every document with a hit, in order and whatever the query's limit. Like
    /// [`Limit::All`](crate::Limit::All), this shows the server roughly how many hits there are.
    pub fn matching(&self, query: &Query) -> Result<Matching> {
        search::matching(&self.device, query)
    }

    /// The `count` documents with the most occurrences, most first and then by name. The server
    /// cannot tell this from [`matching`](Self::matching).
    pub fn top(&self, query: &Query, count: usize) -> Result<Matching> {
        search::top(&self.device, query, count)
    }

    /// Makes searches of this collection [strict](Query::strict) on this device, unless a query
    /// says otherwise. [`Status::is_strict`] tells whether they are.
    pub fn set_strict(&self, yes: bool) -> Result<()> {
        search::set_strict(&self.device, yes)
    }

    /// Plans a query without running it. The server sees no lookup.
    pub fn explain(&self, query: &Query, goal: Goal) -> Result<Explanation> {
        search::explain(&self.device, query, goal)
    }

    /// Fetches the document `name` as a list with one entry a line. White space around an entry
    /// is dropped. The server learns as much as from [`get`](Self::get).
    pub fn dictionary(&self, name: &Name) -> Result<Dictionary> {
        (self.text(name)).and_then(|it| search::dictionary(&self.device, it.bytes, it.stats))
    }

    /// The original file, byte for byte. For `FILE#MEMBER` that member, and for a sequence record
    /// the file or member that holds it.
    ///
    /// The server learns its size to within a factor of 4, and not which file it is.
    pub fn get(&self, name: &Name) -> Result<Download> {
        read::get(&self.device, name)
    }

    /// The text that a document's offsets count in, as UTF-8. It is empty if the file is not
    /// searchable. The records of a whole sequence file come one to a line.
    pub fn text(&self, name: &Name) -> Result<Download> {
        read::text(&self.device, name)
    }

    /// Restores every readable file under `folder`, with its time and mode, and the empty folders.
    /// Nothing is written outside it, and no file with other contents is overwritten.
    pub fn export(&self, folder: &Path) -> Result<Exported> {
        self.export_under(folder, &[])
    }

    /// Like [`export`](Self::export), for what lies at or under `paths`, if there are any. It
    /// downloads as much, so that the server does not see which part is wanted.
    pub fn export_under(&self, folder: &Path, paths: &[Name]) -> Result<Exported> {
        read::export(&self.device, folder, paths)
    }

    /// Like [`list`](Self::list), for the documents at or under `path`.
    pub fn list_under(&self, path: &Name) -> Result<Vec<Entry>> {
        read::list_under(&self.device, path)
    }

    /// The documents that this member may read, by name. A file's records keep their order.
    pub fn list(&self) -> Result<Vec<Entry>> {
        read::list(&self.device)
    }

    /// Summarises the collection.
    pub fn status(&self) -> Result<Status> {
        read::status(&self.device)
    }

    /// Downloads and authenticates every page of every segment whose key this member holds.
    pub fn check(&self) -> Result<Checked> {
        read::check(&self.device)
    }

    /// The members, in the order in which they were added.
    pub fn members(&self) -> Result<Vec<Member>> {
        team::members(&self.device)
    }

    /// Adds a member, as a reader unless `role` is given, and puts them in `groups`.
    ///
    /// With the name and key of an existing member, it changes their role if `role` is given, adds
    /// the groups, and returns their invitation again.
    pub fn add_member(
        &self,
        name: &str,
        key: &PublicKey,
        role: Option<Role>,
        groups: &[String],
    ) -> Result<Invitation> {
        team::add_member(&self.device, name, key, role, groups)
    }

    /// Ends a member's access to the server, and to everything added from now on.
    ///
    /// Keys that they already hold open older segments until [`compact`](Self::compact).
    pub fn remove_member(&self, name: &str) -> Result<()> {
        team::remove_member(&self.device, name, false)
    }

    /// Like [`remove_member`](Self::remove_member), even if that leaves an isolated group without
    /// an admin, or without anyone who can read it.
    pub fn force_out_member(&self, name: &str) -> Result<()> {
        team::remove_member(&self.device, name, true)
    }

    /// Gives another member a new key, and shuts out their old one. They keep their role, their
    /// lists, and their groups but for isolated ones that the caller is not in.
    pub fn replace_member_key(&self, name: &str, key: &PublicKey) -> Result<Invitation> {
        team::replace_member_key(&self.device, name, key)?;
        self.add_member(name, key, None, &[])
    }

    /// Deletes a group. Nobody gains access by that. An isolated group that holds documents takes
    /// `force`, which deletes them too.
    pub fn delete_group(&self, name: &str, force: bool) -> Result<()> {
        team::delete_group(&self.device, name, force)
    }

    /// The groups, in the order in which they were created.
    pub fn groups(&self) -> Result<Vec<Group>> {
        team::groups(&self.device)
    }

    /// Creates an empty group, for use in access lists.
    pub fn create_group(&self, name: &str) -> Result<()> {
        team::create_group(&self.device, name)
    }

    /// Creates a group whose documents only its members can decrypt.
    ///
    /// The caller is its first member, because only a member can hand on its keys.
    pub fn create_isolated_group(&self, name: &str) -> Result<()> {
        team::create_isolated_group(&self.device, name)
    }

    /// Puts a member in a group. For an isolated group, the caller must be in it.
    pub fn add_to_group(&self, group: &str, member: &str) -> Result<()> {
        team::add_to_group(&self.device, group, member)
    }

    /// Takes a member out of a group.
    pub fn remove_from_group(&self, group: &str, member: &str) -> Result<()> {
        team::remove_from_group(&self.device, group, member)
    }

    /// Who may read a document, or what is new in a folder: names of members and groups, or `everyone`.
    pub fn access_list(&self, name: &Name) -> Result<Vec<String>> {
        team::access_list(&self.device, name)
    }

    /// Replaces the access list of a document, or of a folder and all that is in it. Nothing is
    /// indexed again.
    pub fn set_access_list(&self, name: &Name, allow: &[String]) -> Result<()> {
        team::set_access_list(&self.device, name, allow)
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Collection"))
            .field("store", &self.store().to_string())
            .finish_non_exhaustive()
    }
}
