//! One, two and three nodes of one thread each, over an S3-compatible store on loopback.

use std::{
    fs,
    net::{SocketAddr, TcpStream},
    process::Stdio,
};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::{
    Bench, Missing, Row,
    process::{self, Daemon},
    product::{Device, Searches, Server, bare_command},
    seeded,
};
use crate::units::Unit;

/// The throwaway store's access key, and its secret too.
const CREDENTIAL: &str = "benchmark";

struct Bucket {
    _process: Daemon,
    address: SocketAddr,
    folder: TempDir,
}

/// What the nodes of one cluster did for the same searches.
struct Trial {
    searches: Searches,
    /// By the node that did the most.
    scanned_bytes: f64,
    held_bytes: f64,
}

impl Bucket {
    fn start(bench: &Bench) -> Result<Self> {
        let program = bench.peers.s3s_fs.as_ref().ok_or(Missing("--s3s-fs"))?;
        let (folder, address) = (bench.scratch()?, process::free_addresses(1)?[0]);
        let root = folder.path().join("buckets");
        fs::create_dir_all(root.join("bench"))?;
        let mut command = bare_command(program);
        command.args(["--host", "127.0.0.1", "--port", &address.port().to_string()]);
        command
            .args(["--access-key", CREDENTIAL, "--secret-key", CREDENTIAL])
            .arg(root);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut process = Daemon(command.spawn().context("cannot start s3s-fs")?);
        process::wait_until("s3s-fs", || {
            ensure!(process.0.try_wait()?.is_none(), "s3s-fs ended");
            Ok(TcpStream::connect(address).is_ok())
        })?;
        Ok(Self {
            _process: process,
            address,
            folder,
        })
    }

    /// Starts nodes and waits until they know each other. The device talks to the first.
    fn serve(&self, bench: &Bench, count: usize) -> Result<(Vec<Server>, Device)> {
        let addresses = process::free_addresses(count)?;
        let addresses: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
        let nodes = addresses.iter().enumerate().map(|(number, address)| {
            let cache = self.folder.path().join(format!("node-{number}-of-{count}"));
            let mut command = Server::command(&bench.program, &cache, address);
            command.args(["--threads", "1", "--storage", "s3://bench/store"]);
            command.args(["--peers", &addresses.join(",")]);
            command.env("AWS_ENDPOINT_URL", format!("http://{}", self.address));
            command
                .env("AWS_ACCESS_KEY_ID", CREDENTIAL)
                .env("AWS_SECRET_ACCESS_KEY", CREDENTIAL);
            Server::start(command.env("AWS_REGION", "us-east-1"))
        });
        let nodes = nodes.collect::<Result<Vec<_>>>()?;
        for node in &nodes {
            process::wait_until("the peers", || Ok(node.metric("nodes")? == count as f64))?;
        }
        let device = Device {
            program: bench.program.clone(),
            home: self.folder.path().join("home"),
            store: nodes[0].store(),
        };
        Ok((nodes, device))
    }
}

impl Trial {
    fn run(nodes: &[Server], device: &Device, words: &[String]) -> Result<Self> {
        let searches = device.warm_searches(words)?;
        let most = |name| {
            nodes
                .iter()
                .try_fold(0f64, |most, it| Ok(most.max(it.metric(name)?)))
        };
        let (scanned, held): (Result<_>, Result<_>) =
            (most("scanned_bytes_total"), most("held_bytes"));
        Ok(Self {
            searches,
            scanned_bytes: scanned?,
            held_bytes: held?,
        })
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let bucket = Bucket::start(bench)?;
    let words = bench
        .docs
        .sample_words(&mut seeded(), bench.runs(), |_| true)?;
    let (nodes, device) = bucket.serve(bench, 1)?;
    device.init()?;
    device.add(&bench.docs.root)?;
    let one = Trial::run(&nodes, &device, &words)?;
    drop(nodes);
    bench.add(Row::time(
        "default search, one node of one thread",
        one.searches.seconds(),
    ));
    bench.add(Row::time(
        "… the node's part",
        one.searches.server_seconds(),
    ));
    let with = |count| {
        let (nodes, device) = bucket.serve(bench, count)?;
        Trial::run(&nodes, &device, &words)
    };
    let changed = |trial: &Trial| {
        Row::check(
            "… answers that changed",
            trial.searches.differences(&one.searches),
        )
    };

    if let Some(two) = bench.attempt("two nodes", || with(2)) {
        bench.add(Row::time(
            "default search, two such nodes",
            two.searches.seconds(),
        ));
        let rate = two.searches.spread(|run| 1e3 / run.stats.server_ms);
        let row = Row::new(
            "… searches in a second of the nodes' time",
            Unit::PerSecond,
            rate,
        );
        bench.add(
            row.relative_to("one node", 1.0 / one.searches.server_seconds().median)
                .at_least(1.5),
        );
        bench.add(changed(&two));
    }
    let three = with(3)?;
    let scanned = Row::bytes("scanned by the busiest of three nodes", three.scanned_bytes);
    bench.add(
        scanned
            .relative_to("one node", one.scanned_bytes)
            .at_most(0.45),
    );
    let held = Row::bytes("held by the fullest of three nodes", three.held_bytes);
    bench.add(held.relative_to("one node", one.held_bytes).at_most(0.45));
    let traffic = Row::bytes("… the client's traffic", three.searches.bytes());
    bench.add(traffic.relative_to("one node", one.searches.bytes().median));
    bench.add(changed(&three));
    Ok(())
}
