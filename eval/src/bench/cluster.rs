//! One, two and three nodes of one core each, over an S3-compatible store on loopback.

use std::{fs, net::SocketAddr};

use anyhow::Result;
use tempfile::TempDir;

use super::{
    Bench, Row,
    bucket::{self, Buckets},
    machine, process,
    product::{Device, Searches, Server},
    seeded,
};
use crate::units::Unit;

/// Two nodes wait for the slower core, so their times scatter more than one node's.
const SEARCHES_PER_RUN: usize = 3;

struct Bucket {
    store: Buckets,
    folder: TempDir,
}

/// Nodes that know each other, and the searches that were sent to the first.
struct Cluster {
    nodes: Vec<Server>,
    device: Device,
    searches: Searches,
}

impl Bucket {
    fn start(bench: &Bench) -> Result<Self> {
        let folder = bench.scratch()?;
        let root = folder.path().join("buckets");
        fs::create_dir_all(root.join("bench"))?;
        let store = Buckets::start(bench, &root)?;
        Ok(Self { store, folder })
    }

    /// Starts nodes and waits until they know each other.
    fn serve(&self, bench: &Bench, count: usize) -> Result<Cluster> {
        let addresses = process::free_addresses(count)?;
        let addresses: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
        let nodes = addresses.iter().enumerate().map(|(number, address)| {
            let cache = self.folder.path().join(format!("node-{number}-of-{count}"));
            let mut command = Server::command(&bench.program, &cache, address);
            command.args(["--threads", "1", "--storage", "s3://bench/store"]);
            command.args(["--peers", &addresses.join(",")]);
            command.envs(bucket::variables(self.store.address));
            // Left to itself, a scheduler may run two nodes that wake each other on one core.
            machine::pinned(number, || Server::start(&mut command))
        });
        let nodes = nodes.collect::<Result<Vec<_>>>()?;
        for node in &nodes {
            process::wait_until("the peers", || Ok(node.metric("nodes")? == count as f64))?;
        }
        let device = Device {
            program: bench.program.clone(),
            home: self.folder.path().join("home"),
            store: nodes[0].store(),
            variables: Vec::new(),
        };
        Ok(Cluster {
            nodes,
            device,
            searches: Searches::default(),
        })
    }
}

impl Cluster {
    /// The highest value that a metric has on any node.
    fn most(&self, metric: &str) -> Result<f64> {
        let mut values = self.nodes.iter().map(|node| node.metric(metric));
        values.try_fold(0f64, |most, value| Ok(most.max(value?)))
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let bucket = Bucket::start(bench)?;
    let words = bench
        .docs
        .sample_words(&mut seeded(), SEARCHES_PER_RUN * bench.runs(), |_| true)?;
    let one = bucket.serve(bench, 1)?;
    one.device.init(&[])?;
    one.device.add(&bench.docs.root, &[])?;
    let mut clusters = [one, bucket.serve(bench, 2)?, bucket.serve(bench, 3)?];
    for cluster in &clusters {
        cluster.device.warm_up(&words[0])?;
    }
    // They take turns, since the speed of a shared machine drifts.
    for word in &words {
        for cluster in &mut clusters {
            cluster.searches.0.push(cluster.device.search(word)?);
        }
    }
    let [one, two, three] = &clusters;
    let changed = |cluster: &Cluster| {
        let count = cluster.searches.differences(&one.searches);
        Row::check("… answers that changed", count)
    };
    bench.add(Row::time(
        "default search, one node of one core",
        one.searches.seconds(),
    ));
    bench.add(Row::time(
        "… the node's part",
        one.searches.server_seconds(),
    ));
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
    let single = 1.0 / one.searches.server_seconds().median;
    bench.add(row.relative_to("one node", single).at_least(1.5));
    bench.add(changed(two));
    for (name, metric) in [
        (
            "scanned by the busiest of three nodes",
            "scanned_bytes_total",
        ),
        ("held by the fullest of three nodes", "held_bytes"),
    ] {
        let row = Row::bytes(name, three.most(metric)?);
        bench.add(row.relative_to("one node", one.most(metric)?).at_most(0.45));
    }
    let traffic = Row::bytes("… the client's traffic", three.searches.bytes());
    bench.add(traffic.relative_to("one node", one.searches.bytes().median));
    bench.add(changed(three));
    Ok(())
}
