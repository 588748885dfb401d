//! A scratch folder with a store and its owner.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use crate::{Model, Server, User};

/// An initialised collection. Everything is removed when this is dropped.
pub struct World {
    /// Who ran `init`.
    pub owner: User,
    server: Option<Server>,
    folder: TempDir,
}

impl World {
    /// A collection on a separate server process.
    pub fn served() -> Self {
        Self::served_with(&[])
    }

    /// Like [`served`](Self::served), with further arguments for `serve`.
    pub fn served_with(args: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let server = Server::start(&folder.path().join("server"), args);
        Self::init(
            format!("http://{}/test", server.address),
            Some(server),
            folder,
        )
    }

    /// A collection in a directory store.
    pub fn local() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self::init(
            folder.path().join("store").display().to_string(),
            None,
            folder,
        )
    }

    fn init(store: String, server: Option<Server>, folder: TempDir) -> Self {
        let (home, files) = (
            folder.path().join("home-owner"),
            folder.path().join("files"),
        );
        fs::create_dir(&files).unwrap();
        let owner = User {
            home,
            files,
            store,
            variables: Vec::new(),
        };
        match env::var("BLINDGREP_TEST_INDEX") {
            Ok(index) => owner.ok(&["init", &owner.store, "--index", &index]),
            Err(_) => owner.ok(&["init", &owner.store]),
        };
        Self {
            owner,
            server,
            folder,
        }
    }

    /// Gives the collection, and whatever is added to it, this kind of index.
    pub fn with_index(self, index: &str) -> Self {
        self.owner.ok(&["compact", "--index", index]);
        self
    }

    /// The scratch folder.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The server of a served world.
    pub fn server(&self) -> &Server {
        self.server.as_ref().expect("the world is served")
    }

    /// Kills the server and starts another. The owner follows it to its new port.
    pub fn restart_server(&mut self) {
        let server = self.server.as_mut().expect("the world is served");
        server.restart();
        self.owner.store = format!("http://{}/test", server.address);
    }

    /// Someone with an empty key folder, the same files and the same store.
    pub fn stranger(&self, name: &str) -> User {
        User {
            home: self.path().join(format!("home-{name}")),
            ..self.owner.clone()
        }
    }

    /// Makes a member who has joined. `args` go to `member add`.
    pub fn member(&self, name: &str, args: &[&str]) -> User {
        let user = self.stranger(name);
        let key = user.ok(&["id"]).stdout;
        let invitation = self
            .owner
            .ok(&[&["member", "add", name, key.trim()], args].concat());
        user.ok(&["join", invitation.stdout.trim()]);
        user
    }

    /// Writes a file in the working directory.
    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.owner.files.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// Writes the model's documents, and adds them with one `add`.
    pub fn add(&self, model: &Model) {
        model
            .0
            .iter()
            .for_each(|(name, text)| self.write(name, text));
        let names = model.0.keys().map(String::as_str);
        self.owner
            .ok(&["add"].into_iter().chain(names).collect::<Vec<_>>());
    }
}

/// Every file below `folder`, sorted.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.path() {
            path if path.is_dir() => files.extend(files_under(&path)),
            path => files.push(path),
        }
    }
    files.sort();
    files
}

/// Makes `to` a copy of `from`, whatever it held before.
pub fn copy_folder(from: &Path, to: &Path) {
    (files_under(to).iter()).for_each(|file| fs::remove_file(file).unwrap());
    for file in files_under(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
}
