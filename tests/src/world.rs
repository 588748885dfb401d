//! A scratch folder with a store and its owner.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use blindgrep_server::transcript::Record;
use tempfile::TempDir;

use crate::{Model, Server, User, bucket, shapes};

/// An initialised collection. Everything is removed when this is dropped.
///
/// `BLINDGREP_TEST_INDEX` and `BLINDGREP_TEST_LAYOUT` go to `init`. With `BLINDGREP_TEST_BUCKET`,
/// every world is in that bucket and has no server.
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
        if let Some(store) = bucket::new_store() {
            return Self::init(store, None, folder);
        }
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
        let directory = || folder.path().join("store").display().to_string();
        Self::init(bucket::new_store().unwrap_or_else(directory), None, folder)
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
            variables: if store.starts_with("s3:") {
                bucket::variables()
            } else {
                Vec::new()
            },
            store,
        };
        let flag = |name: &str| {
            let value = env::var(format!("BLINDGREP_TEST_{}", name.to_uppercase())).ok()?;
            Some(format!("--{name}={value}"))
        };
        let flags = [flag("index"), flag("layout")];
        let mut args = vec!["init", &owner.store];
        args.extend(flags.iter().flatten().map(String::as_str));
        owner.ok(&args);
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

    /// Another device of the owner's, which has only the key.
    pub fn device(&self, name: &str) -> User {
        let (user, key) = (self.stranger(name), "identity.key");
        fs::create_dir_all(&user.home).unwrap();
        fs::copy(self.owner.home.join(key), user.home.join(key)).unwrap();
        user
    }

    /// A [member](Self::member) or, if the suite is shuffled and so has none, a device.
    pub fn member_or_device(&self, name: &str, args: &[&str]) -> User {
        match is_shuffled() {
            true => self.device(name),
            false => self.member(name, args),
        }
    }

    /// The [`shapes`] of the calls that `work` makes, as if no page had been read before.
    ///
    /// A shuffled table gets fewer reads once most of it has been read, whatever the pattern.
    pub fn shapes_of(&self, work: impl FnOnce()) -> Vec<Record> {
        self.forget_reads();
        shapes(&self.server().watch(work))
    }

    /// Deletes the server's read logs, and all that the owner's device knows of them.
    pub fn forget_reads(&self) {
        let folders = [self.server().data(), self.owner.home.clone()];
        for file in folders.iter().flat_map(|folder| files_under(folder)) {
            if file.iter().any(|part| part == "reads") {
                fs::remove_file(file).unwrap();
            }
        }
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

/// Whether the environment puts every [`World`] in the shuffled layout.
pub fn is_shuffled() -> bool {
    env::var("BLINDGREP_TEST_LAYOUT").is_ok_and(|it| it == "shuffled")
        || env::var_os("BLINDGREP_TEST_BUCKET").is_some()
}

/// The route that fetches pages in the suite's layout.
pub fn pages_route() -> &'static str {
    if is_shuffled() { "Read" } else { "Lookup" }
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
