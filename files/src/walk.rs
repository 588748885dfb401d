//! Lists the files under some paths, by ripgrep's rules, and counts what that leaves out.

use std::fs::{self, DirEntry};
use std::path::{Path, PathBuf};
use std::{fmt, io, ops};

use ignore::{IncrementalIgnore, WalkBuilder};

use super::document_name;

/// What to take beyond the files that ripgrep would search by default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WalkOptions {
    /// Take hidden files and folders.
    pub hidden: bool,
    /// Disregard `.gitignore`, `.ignore` and `.rgignore`.
    pub no_ignore: bool,
    /// Follow symbolic links inside folders.
    pub follow_links: bool,
}

/// The result of [`walk`].
#[derive(Debug, Default)]
pub struct Walk {
    /// The regular files, sorted by name, each name once.
    pub files: Vec<FoundFile>,
    /// What the rules left out.
    pub left_out: LeftOut,
    /// Inner entries that could not be listed. Nothing at or under them is known to be gone.
    pub unreadable: Vec<(PathBuf, io::Error)>,
}

/// A regular file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundFile {
    /// Where to read it.
    pub path: PathBuf,
    /// Its [`document_name`].
    pub name: Vec<u8>,
    /// Its size in bytes when it was listed.
    pub len: u64,
}

/// A folder that was entered.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FoundFolder {
    /// Its [`document_name`].
    pub name: Vec<u8>,
    /// Whether no file or folder in it was taken.
    pub is_empty: bool,
}

/// How many entries were left out, by reason. A folder is not entered, so it counts once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftOut {
    /// Hidden files and folders.
    pub hidden: usize,
    /// Files and folders that an ignore file names.
    pub ignored: usize,
    /// Symbolic links that were not followed, or that form a loop.
    pub links: usize,
    /// Pipes, sockets and devices.
    pub special: usize,
    /// The store, the key folder and paths into them.
    pub own: usize,
}

impl LeftOut {
    /// The number left out for any reason.
    pub fn total(&self) -> usize {
        self.hidden + self.ignored + self.links + self.special + self.own
    }
}

impl ops::AddAssign for LeftOut {
    fn add_assign(&mut self, other: Self) {
        self.hidden += other.hidden;
        self.ignored += other.ignored;
        self.links += other.links;
        self.special += other.special;
        self.own += other.own;
    }
}

/// Lists the reasons that apply, such as `2 hidden, 1 symbolic link`.
impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reasons = [
            (self.hidden, "hidden", ""),
            (self.ignored, "ignored", ""),
            (self.links, "symbolic link", "s"),
            (self.special, "special file", "s"),
            (self.own, "in the store or key folder", ""),
        ];
        let mut separator = "";
        for (count, reason, plural) in reasons.into_iter().filter(|reason| reason.0 > 0) {
            let ending = if count == 1 { "" } else { plural };
            write!(f, "{separator}{count} {reason}{ending}")?;
            separator = ", ";
        }
        if self.total() == 0 {
            f.write_str("nothing")?;
        }
        Ok(())
    }
}

/// A path given to [`walk`] is missing or unreadable.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {cause}", path.display())]
#[non_exhaustive]
pub struct WalkError {
    /// The path as given.
    pub path: PathBuf,
    /// Why it cannot be read.
    pub cause: io::Error,
}

/// Lists the files at and under `roots`. A root is taken even if it is hidden, ignored or a link.
/// Nothing in a folder of `never` is taken, however it is reached.
pub fn walk(
    roots: &[PathBuf],
    options: &WalkOptions,
    never: &[PathBuf],
) -> Result<Walk, WalkError> {
    Ok(walk_with_folders(roots, options, never)?.0)
}

/// Like [`walk`], and also lists the folders.
pub fn walk_with_folders(
    roots: &[PathBuf],
    options: &WalkOptions,
    never: &[PathBuf],
) -> Result<(Walk, Vec<FoundFolder>), WalkError> {
    // A folder that does not exist holds nothing to leave out.
    let never: Vec<_> = never.iter().flat_map(fs::canonicalize).collect();
    let (mut found, mut folders) = (Walk::default(), Vec::new());
    for root in roots {
        let mut walker = Walker {
            root,
            rules: ignore_rules(root, options),
            options,
            never: &never,
            open_folders: Vec::new(),
            found: &mut found,
            folders: &mut folders,
        };
        walker.visit_root().map_err(|cause| WalkError {
            path: root.clone(),
            cause,
        })?;
    }
    found.files.sort_by(|a, b| a.name.cmp(&b.name));
    found.files.dedup_by(|a, b| a.name == b.name);
    Ok((found, folders))
}

fn ignore_rules(root: &Path, options: &WalkOptions) -> IncrementalIgnore {
    // The builder takes a bare `-` for standard input.
    let mut builder = WalkBuilder::new(if root == "-" { Path::new("./-") } else { root });
    builder.standard_filters(!options.no_ignore).hidden(false);
    if !options.no_ignore {
        builder.add_custom_ignore_filename(".rgignore");
    }
    builder
        .build_matchers()
        .pop()
        .expect("there is one matcher for each root")
}

/// Maildir starts the name of each folder but the inbox with a dot, and does not mean to hide it.
fn is_hidden(entry: &DirEntry) -> bool {
    #[cfg(windows)]
    if (entry.metadata())
        .is_ok_and(|it| std::os::windows::fs::MetadataExt::file_attributes(&it) & 2 != 0)
    {
        return true;
    }
    let is_mail_folder = |path: PathBuf| {
        let holds = |folder| path.join(folder).is_dir();
        let beside_inbox = path.with_file_name("cur").is_dir();
        (beside_inbox && (holds("cur") || holds("new"))) || (holds("cur") && holds("new"))
    };
    entry.file_name().as_encoded_bytes().starts_with(b".") && !is_mail_folder(entry.path())
}

/// Walks one root. The `ignore` crate's own walker does not say what it skips.
struct Walker<'a> {
    root: &'a Path,
    rules: IncrementalIgnore,
    options: &'a WalkOptions,
    never: &'a [PathBuf],
    /// The canonical paths of the folders being listed, to notice a link back to one.
    open_folders: Vec<PathBuf>,
    found: &'a mut Walk,
    folders: &'a mut Vec<FoundFolder>,
}

impl Walker<'_> {
    fn visit_root(&mut self) -> io::Result<()> {
        let metadata = fs::metadata(self.root)?;
        if metadata.is_file() {
            fs::File::open(self.root)?;
        } else if !metadata.is_dir() {
            // The pipe behind `/dev/stdin` has no canonical path.
            self.found.left_out.special += 1;
            return Ok(());
        }
        self.take(
            self.root.to_owned(),
            fs::canonicalize(self.root)?,
            &metadata,
        )
    }

    fn take(
        &mut self,
        path: PathBuf,
        canonical: PathBuf,
        metadata: &fs::Metadata,
    ) -> io::Result<()> {
        if self.never.iter().any(|own| canonical.starts_with(own)) {
            self.found.left_out.own += 1;
        } else if metadata.is_file() {
            let (name, len) = (document_name(&path), metadata.len());
            self.found.files.push(FoundFile { path, name, len });
        } else if !metadata.is_dir() {
            self.found.left_out.special += 1;
        } else if self.open_folders.contains(&canonical) {
            self.found.left_out.links += 1;
        } else {
            let entries = fs::read_dir(&path)?.collect::<io::Result<Vec<_>>>()?;
            self.open_folders.push(canonical.clone());
            let before = (self.found.files.len(), self.folders.len());
            for entry in entries {
                if let Err(error) = self.visit_entry(&entry, &canonical) {
                    self.found.unreadable.push((entry.path(), error));
                }
            }
            self.open_folders.pop();
            self.folders.push(FoundFolder {
                name: document_name(&path),
                is_empty: before == (self.found.files.len(), self.folders.len()),
            });
        }
        Ok(())
    }

    fn visit_entry(&mut self, entry: &DirEntry, canonical_parent: &Path) -> io::Result<()> {
        let (path, file_name, kind) = (entry.path(), entry.file_name(), entry.file_type()?);
        let is_dir =
            kind.is_dir() || (kind.is_symlink() && self.options.follow_links && path.is_dir());
        let relative = path.strip_prefix(self.root).unwrap_or(&path);
        let rule = self.rules.matched(relative, is_dir);
        let hidden = !self.options.hidden && is_hidden(entry);
        if rule.is_ignore() || (hidden && !rule.is_whitelist()) {
            if hidden {
                self.found.left_out.hidden += 1;
            } else {
                self.found.left_out.ignored += 1;
            }
        } else if !kind.is_symlink() {
            self.take(path, canonical_parent.join(file_name), &entry.metadata()?)?;
        } else if self.options.follow_links {
            let (canonical, metadata) = (fs::canonicalize(&path)?, fs::metadata(&path)?);
            self.take(path, canonical, &metadata)?;
        } else {
            self.found.left_out.links += 1;
        }
        Ok(())
    }
}
