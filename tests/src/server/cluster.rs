//! Three `blindgrep serve` processes over an `s3s-fs` process, all on loopback.

use std::{
    env, fs,
    io::{Read, Write},
    net::{Ipv4Addr, TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use crate::Server;

/// When this variable is set, every [`Server`] is one node of a [`Cluster`].
pub(crate) const SWITCH: &str = "BLINDGREP_TEST_CLUSTER";

const ACCESS_KEY: &str = "test-access";
const SECRET_KEY: &str = "test-secret";

/// An `s3s-fs` process. It is killed when dropped.
pub struct ObjectStore {
    child: Child,
    root: PathBuf,
    address: String,
}

impl ObjectStore {
    /// Serves the folders in `root` as buckets, and makes one named `data`.
    pub fn start(root: &Path) -> Self {
        fs::create_dir_all(root.join("data")).unwrap();
        let address = free_address();
        Self {
            child: Self::spawn(root, &address),
            root: root.to_owned(),
            address,
        }
    }

    fn spawn(root: &Path, address: &str) -> Child {
        let (host, port) = address.split_once(':').unwrap();
        let child = Command::new("s3s-fs")
            .args(["--host", host, "--port", port])
            .args(["--access-key", ACCESS_KEY, "--secret-key", SECRET_KEY])
            .arg(root)
            .env_clear()
            .envs(env::var_os("PATH").map(|path| ("PATH", path)))
            .stdout(Stdio::null())
            .spawn()
            .expect("run `cargo install s3s-fs@0.14.1 --features binary --locked`");
        eventually("s3s-fs", || TcpStream::connect(address).is_ok());
        child
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        // It may have been killed before.
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }

    /// Starts it again at the same address.
    pub fn restart(&mut self) {
        self.kill();
        self.child = Self::spawn(&self.root, &self.address);
    }

    /// The variables that lead a server to this store and nowhere else.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        vec![
            ("AWS_ENDPOINT_URL", format!("http://{}", self.address)),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY.to_owned()),
            ("AWS_SECRET_ACCESS_KEY", SECRET_KEY.to_owned()),
        ]
    }
}

impl Drop for ObjectStore {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Nodes over one bucket.
pub struct Cluster {
    /// They know each other once [`start`](Self::start) returns.
    pub nodes: Vec<Server>,
    /// Its bucket is the folder `data`, laid out like a single server's.
    pub store: ObjectStore,
}

impl Cluster {
    /// Starts three nodes with further arguments for `serve`. The first one's folder is `folder`.
    pub fn start(folder: &Path, args: &[&str]) -> Self {
        let store = ObjectStore::start(folder);
        let addresses = [(); 3].map(|()| free_address());
        let peers = addresses.join(",");
        let own = [
            "--dir",
            "cache",
            "--storage",
            "s3://data",
            "--peers",
            &peers,
        ];
        let mut args = [&own, args].concat();
        if !args.contains(&"--metrics") {
            args.extend(["--metrics", "127.0.0.1:0"]);
        }
        let folders = [folder, &folder.join("second"), &folder.join("third")];
        let start = |(folder, address): (&Path, &String)| {
            Server::listen(folder, &args, store.variables(), address)
        };
        let nodes = folders.into_iter().zip(&addresses).map(start).collect();
        let cluster = Self { nodes, store };
        cluster.await_all();
        cluster
    }

    /// Waits until every node counts all three.
    pub fn await_all(&self) {
        for node in &self.nodes {
            eventually("the nodes to meet", || node.metric("nodes") == 3);
        }
    }
}

impl Server {
    /// The value of `blindgrep_NAME`. The server must have been started with `--metrics`.
    pub fn metric(&self, name: &str) -> u64 {
        let address = self.metrics.as_ref().unwrap();
        let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut page).unwrap();
        let start = format!("blindgrep_{name} ");
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        value.expect(name).parse().unwrap()
    }
}

/// On Linux each has a loopback host to itself, so no other test takes its port while it is down.
fn free_address() -> String {
    let host = if cfg!(target_os = "linux") {
        Ipv4Addr::new(127, rand::random_range(1..255), rand::random(), 1)
    } else {
        Ipv4Addr::LOCALHOST
    };
    let listener = TcpListener::bind((host, 0)).unwrap();
    listener.local_addr().unwrap().to_string()
}

/// Waits up to a minute for something that happens by itself.
#[track_caller]
pub fn eventually(what: &str, holds: impl Fn() -> bool) {
    for _ in 0..3000 {
        if holds() {
            return;
        }
        thread::sleep(Duration::from_millis(20));
    }
    panic!("waited in vain for {what}");
}
