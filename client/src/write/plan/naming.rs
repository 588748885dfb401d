//! Naming files. A file is named by its path as given, unless the collection already knows it, or
//! its folder, by another name: then it keeps that one, however the path is spelled.

use std::{
    env, fs, mem,
    path::{Path, PathBuf},
};

use super::{Planner, exactly, folder::anchored};
use crate::{
    Error, Name, Result,
    files::{FoundFile, FoundFolder},
    head::SourceRecord,
    snapshot::Whereabouts,
    write::input::{Input, Origin},
};

/// A path that the user gave.
pub(in crate::write) struct Root {
    given: PathBuf,
    pub(super) name: Name,
    /// Whether the user chose the name.
    pub(super) is_named: bool,
    pub(super) is_folder: bool,
    anchor: Name,
    /// Absolute, and for a folder without links.
    pub(super) path: Name,
    pub(super) source: SourceRecord,
    files: Vec<FoundFile>,
    folders: Vec<FoundFolder>,
    pub(super) is_empty: bool,
}

impl Root {
    /// `files` and `folders` are those that a walk of `given` found.
    pub fn new(
        given: &Path,
        name: Option<&Name>,
        files: Vec<FoundFile>,
        folders: Vec<FoundFolder>,
    ) -> Result<Self> {
        let is_folder = given.is_dir();
        let anchor = anchored(given).map_err(Error::at(given))?;
        let path = match is_folder {
            true => fs::canonicalize(given).map_err(Error::at(given))?,
            false => anchor.clone(),
        };
        let root = Self {
            given: given.to_owned(),
            name: name.cloned().unwrap_or_else(|| Name::from_path(given)),
            is_named: name.is_some(),
            is_folder,
            anchor: Name::from_path(&anchor),
            path: Name::from_path(&path),
            source: SourceRecord::default(),
            is_empty: files.is_empty(),
            files,
            folders,
        };
        match root.is_named && !(is_folder && root.name.is_empty()) {
            true => Error::unless_valid(&root.name).map(|()| root),
            false => Ok(root),
        }
    }

    /// Itself and the folders in it: each one's name and path, and whether it is empty.
    pub(super) fn inner_folders(&self) -> impl Iterator<Item = (Name, Name, bool)> {
        let given = Name::from_path(&self.given);
        self.folders.iter().filter_map(move |folder| {
            let below = |to| Name::from(&folder.name[..]).moved(&given, to);
            Some((below(&self.name)?, below(&self.path)?, folder.is_empty))
        })
    }
}

impl Planner<'_, '_> {
    pub(super) fn name_files(&mut self, mut roots: Vec<Root>) -> Result<()> {
        let mut known = self.folders.whole();
        // A folder names what is inside it, even if that is given too.
        roots.sort_by(|a, b| a.path.cmp(&b.path));
        for mut root in roots {
            // Of the folders that hold a path, the one that agrees with `given`, or the innermost.
            let by_folder = |path: &Name, given: &Name| {
                let names = (known.iter())
                    .filter_map(|(it, source)| Some((path.moved(&it.path, &it.name)?, source)));
                names
                    .max_by_key(|it| it.0 == *given)
                    .map(|(name, source)| (name, source.clone()))
            };
            let given = Name::from_path(&root.given);
            if !root.is_named {
                let name = by_folder(&root.path, &given).map(|it| it.0);
                root.name = name
                    .or_else(|| self.earlier_spelling(&root))
                    .unwrap_or(root.name);
            }
            root.source = self.source_of(&root);
            let mut renamed = None;
            for file in mem::take(&mut root.files) {
                let walked = Name::from(file.name);
                let below = |to| walked.moved(&given, to).unwrap_or_else(|| walked.clone());
                let (path, name) = (below(&root.path), below(&root.name));
                let stored = self.by_path[exactly(&self.by_path, |it| &it.0, &path)].iter();
                let stored = stored.map(|it| &self.documents[it.1]);
                let stored = (stored.max_by_key(|it| it.name == name))
                    .map(|it| (it.name.clone(), self.snapshot.source(it.file).clone()));
                let (name, source) = match stored.or_else(|| by_folder(&path, &name)) {
                    Some(other) if !root.is_named && other.0 != name => other,
                    _ => (name, root.source.clone()),
                };
                if !root.is_named && name != walked {
                    renamed.get_or_insert_with(|| format!("{walked} is stored as {name}"));
                }
                let at = Whereabouts {
                    name,
                    path: Some(path),
                    found_in: root.is_folder.then(|| root.name.clone()),
                };
                (self.plan.inputs).push(Input::new(at, file.len, Origin::Path(file.path), source));
            }
            let why = "under the name that it or its folder already has (--as gives another)";
            (self.plan.warnings).extend(renamed.map(|it| format!("{it}, {why}")));
            if root.is_folder {
                known = self.folders.whole();
            }
            self.roots.push(root);
        }
        let inputs = &mut self.plan.inputs;
        inputs.sort_by(|a, b| a.name().cmp(b.name()));
        inputs.dedup_by(|a, b| a.name() == b.name() && a.at.path == b.at.path);
        match inputs.windows(2).find(|it| it[0].name() == it[1].name()) {
            Some(pair) => Err(Error::BadOptions(format!(
                "two of these files would be stored as {}: add one by itself, with --as",
                pair[0].name()
            ))),
            None => Ok(()),
        }
    }

    fn source_of(&mut self, root: &Root) -> SourceRecord {
        // Files that are given one by one share the source of their folder.
        let parents = root.name.parent().zip(root.anchor.parent());
        match parents
            .filter(|(name, path)| root.name.moved(name, path).as_ref() == Some(&root.anchor))
        {
            Some((name, path)) if !root.is_folder => self.folders.source(&name, &path, false),
            _ => self
                .folders
                .source(&root.name, &root.anchor, root.is_folder),
        }
    }

    /// The name under which documents without a source hold this root's files, if that is its
    /// path spelled in full or from the working directory, or for `.` from a folder above.
    fn earlier_spelling(&self, root: &Root) -> Option<Name> {
        let here = Name::from_path(&env::current_dir().ok()?);
        let above = here.folders().filter(|_| root.name.is_empty());
        let relative = (above.chain([here])).filter_map(|it| root.path.moved(&it, &"".into()));
        let spellings = [root.name.clone(), root.path.clone()].into_iter();
        spellings.chain(relative).find(|spelling| {
            self.named_under(spelling).any(|at| {
                let document = &self.documents[at];
                let is_copy = |path: Name| {
                    let path = path.to_path();
                    let hash = |bytes: Vec<u8>| *blake3::hash(&bytes).as_bytes();
                    fs::metadata(&path).is_ok_and(|it| it.is_file() && it.len() == self.size(at))
                        && fs::read(path).ok().map(hash) == self.content(at)
                };
                document.is_in_reach
                    && self.snapshot.source(document.file).is_unknown()
                    && (document.name.moved(spelling, &root.path)).is_some_and(is_copy)
            })
        })
    }
}
