//! The real client and the real server, joined by pipes.
//!
//! No network adds noise to the timing, which favours the adversary.

use std::{
    cell::RefCell,
    fs::{self, File},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, mpsc},
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result, ensure};
use blindgrep_client::{
    AddOptions, Client, Collection, Connector, CreateOptions, Home, Identity, IndexKind, Layout,
    Limit, Query, Store,
};
use blindgrep_server::{
    Config, Embedded,
    transcript::{self, Record},
};
use tempfile::TempDir;
use tokio::{
    io::{self, BufReader, DuplexStream},
    runtime::{Builder, Runtime},
};

use super::{
    view::{Call, Shape, View, Watched},
    wear::Wear,
};

pub const PIPE_BYTES: usize = 1 << 20;

/// When the latest connection was opened and closed, in microseconds since 1970.
type Lifetime = Arc<Mutex<Option<mpsc::Receiver<(u64, u64)>>>>;

/// Puts the collection in the state that is to be watched, under new keys.
type Rewrite = Box<dyn Fn(&Collection) -> blindgrep_client::Result<()>>;

pub struct Product {
    pub collection: Collection,
    pub index: IndexKind,
    pub layout: Layout,
    pub rewrite: Rewrite,
    wear: RefCell<Wear>,
    pub runtime: Runtime,
    identity: Identity,
    lifetime: Lifetime,
    transcript: PathBuf,
    pub folder: TempDir,
}

fn now_micros() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_micros() as u64
}

/// What the command line asks for, with or without `--all`.
pub fn query(pattern: &str, all: bool) -> Query {
    Query::literal(pattern).limit(if all { Limit::All } else { Limit::Lines(10) })
}

/// Passes bytes both ways until one side hangs up.
async fn relay(client: DuplexStream, server: DuplexStream) {
    let ((from_client, mut to_client), (from_server, mut to_server)) =
        (io::split(client), io::split(server));
    let mut from_client = BufReader::with_capacity(PIPE_BYTES / 4, from_client);
    let mut from_server = BufReader::with_capacity(PIPE_BYTES / 4, from_server);
    tokio::select! {
        _ = io::copy_buf(&mut from_client, &mut to_server) => {}
        _ = io::copy_buf(&mut from_server, &mut to_client) => {}
    }
}

fn client(home: Home, identity: Identity, connector: Connector) -> Client {
    Client::new(home, identity).serve_directories_with(move |_| Ok(connector.clone()))
}

impl Product {
    /// Indexes `corpus` into a temporary store.
    pub fn start(corpus: &Path, index: IndexKind, layout: Layout) -> Result<Self> {
        let folder = TempDir::with_prefix("blindgrep-audit-")?;
        let (store, transcript) = (
            folder.path().join("store"),
            folder.path().join("transcript"),
        );
        fs::create_dir(&store)?;
        let mut config = Config::new(&store);
        config.transcript = Some(transcript.clone());
        config.transcript_ciphertexts = true;
        let server = Embedded::start(config)?;

        // The transcript has no record of connections, which a server can time all the same.
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_time()
            .build()?;
        let (lifetime, handle) = (Lifetime::default(), runtime.handle().clone());
        let latest = lifetime.clone();
        let connector = Connector::new(move || {
            let (opened, (sender, receiver)) = (now_micros(), mpsc::channel());
            *latest.lock().expect("no holder panics") = Some(receiver);
            let ((client, near), far) = (io::duplex(PIPE_BYTES), server.connect());
            handle.spawn(async move {
                relay(near, far).await;
                sender.send((opened, now_micros()))
            });
            client
        });

        let home = Home::at(folder.path().join("home"));
        let identity = home.identity_or_create(None)?;
        let client = client(home, identity.clone(), connector);
        let collection = client.create(
            &Store::directory(store)?,
            &CreateOptions::default().index(index).layout(layout),
        )?;
        let mut options = AddOptions::default();
        (options.hidden, options.no_ignore) = (true, true);
        collection.add(&[corpus.to_owned()], &options)?;
        let segments = collection.status()?.storage.map(|storage| storage.segments);
        ensure!(
            segments == Some(1),
            "the audit needs a corpus that fits one segment"
        );
        let product = Self {
            collection,
            index,
            layout,
            rewrite: Box::new(Collection::compact),
            wear: RefCell::default(),
            runtime,
            identity,
            lifetime,
            transcript,
            folder,
        };
        product.warm_up()?;
        Ok(product)
    }

    /// Makes every page unread again, as a user does with `compact`.
    pub fn renew(&self) -> Result<()> {
        (self.rewrite)(&self.collection)?;
        self.warm_up()
    }

    /// A device's first search also sends its key and fills its caches, whatever the pattern.
    fn warm_up(&self) -> Result<()> {
        self.wear.replace(Wear::none(&self.store_folder())?);
        File::create(&self.transcript)?;
        for _ in 0..2 {
            self.collection.search(&query("warm", false))?;
        }
        for record in transcript::read(&self.transcript)? {
            self.call(&record)?;
        }
        ensure!(
            !self.wear.borrow().is_worn,
            "a few searches read all of this corpus: the shuffled layout needs 100 KB or more"
        );
        Ok(())
    }

    /// Deletes the store's read logs, so that a new device finds every page unread.
    pub fn drop_logs(&self) -> Result<()> {
        let logs = self.store_folder().join("collections/default/reads");
        if logs.exists() {
            fs::remove_dir_all(logs)?;
        }
        Ok(())
    }

    pub fn store_folder(&self) -> PathBuf {
        self.folder.path().join("store")
    }

    /// The collection as the owner's new device in `home` sees it through `connector`.
    pub fn open_elsewhere(&self, home: &Path, connector: Connector) -> Result<Collection> {
        let client = client(Home::at(home), self.identity.clone(), connector);
        Ok(client.open(self.collection.store())?)
    }

    /// What the server sees of `ask`, and the number of hits that it gives.
    pub fn watch_while(
        &self,
        ask: impl FnOnce(&Collection) -> blindgrep_client::Result<usize>,
    ) -> Result<(View, usize)> {
        if self.wear.borrow().is_worn {
            self.renew()?;
        }
        File::create(&self.transcript)?;
        let hits = ask(&self.collection)?;
        let lifetime = self.lifetime.lock().expect("no holder panics").take();
        let lifetime = lifetime.context("the client did not connect")?;
        let lifetime = lifetime.recv_timeout(Duration::from_secs(10));
        let (mut silent_since, closed) = lifetime.context("the client did not hang up")?;

        let mut view = View::default();
        let gap = |from: u64, to: u64| to.saturating_sub(from) as f64 / 1e6;
        for record in transcript::read(&self.transcript)? {
            view.gaps.push(gap(silent_since, record.start_micros));
            silent_since = record.end_micros;
            view.calls.push(self.call(&record)?);
        }
        view.gaps.push(gap(silent_since, closed));
        Ok((view, hits))
    }

    fn call(&self, record: &Record) -> Result<Call> {
        let (route, status) = (&record.route, &record.status);
        if !matches!(&**route, "Append" | "Read") {
            return other_call(record);
        }
        // Without the segment, which is another after each renewal.
        let reads = record.positions.iter();
        let sizes = Vec::from_iter(reads.clone().map(|it| (it.table.number, it.blocks.len())));
        let entries = Vec::from_iter(record.entries.iter().map(|it| it.bytes));
        let batches = reads.map(|it| self.wear.borrow_mut().note(it));
        Ok(Call::of_reads(
            format!("{route} {status} {sizes:?} {entries:?}"),
            batches.collect::<Result<_>>()?,
            record.response_bytes,
        ))
    }
}

impl Watched for Product {
    fn watch(&self, pattern: &str, all: bool) -> Result<(View, usize)> {
        self.watch_while(|collection| Ok(collection.search(&query(pattern, all))?.hits.len()))
    }
}

fn other_call(record: &Record) -> Result<Call> {
    let Record {
        route,
        status,
        key_id,
        tables,
        batches,
        ..
    } = record;
    let stacks: Vec<_> = batches
        .iter()
        .map(|it| (&it.tables, it.block_bits, it.queries))
        .collect();
    let queries = batches.iter().flat_map(|batch| &batch.ciphertexts);
    Ok(Call {
        shape: Shape {
            target: format!("{route} {status} {key_id} {tables:?} {stacks:?}"),
            lookups: batches.iter().map(|batch| batch.queries).sum(),
            bytes_up: record.request_bytes,
            bytes_down: record.response_bytes,
        },
        queries: queries.map(hex::decode).collect::<Result<_, _>>()?,
        batches: Vec::new(),
    })
}
