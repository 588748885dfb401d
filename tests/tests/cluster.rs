//! Three nodes over a real S3-protocol server, driven by the real command line.
//!
//! The ignored tests need `s3s-fs`: see docs/deployment.md.
#![allow(clippy::unwrap_used)] // The helpers of a test fail it by panicking.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, BufRead, BufReader, Read, Write},
    net::TcpListener,
    path::Path,
    process::{Command, Stdio},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::SystemTime,
};

use blindgrep_tests::{
    Cluster, Found, Model, ObjectStore, Ran, Server, User, World, binary, eventually, files_under,
    random_text, seeded,
};

/// A collection with a few documents, on a cluster.
struct Site {
    cluster: Cluster,
    model: Model,
    /// Its directory store is moved into the bucket.
    world: World,
}

impl Site {
    fn new(args: &[&str]) -> Self {
        let (world, mut rng) = (World::local(), seeded(9));
        let documents = (0..4).map(|it| (format!("d{it}"), random_text(&mut rng, 5000)));
        let model = Model(documents.collect());
        world.add(&model);
        let args = [&["--import", &world.owner.store], args].concat();
        Self {
            cluster: Cluster::start(&world.path().join("cluster"), &args),
            model,
            world,
        }
    }

    fn through(&self, node: usize) -> User {
        User {
            store: format!("http://{}/default", self.cluster.nodes[node].address),
            ..self.world.owner.clone()
        }
    }

    fn each(&self, metric: &str) -> Vec<u64> {
        let nodes = self.cluster.nodes.iter();
        nodes.map(|node| node.metric(metric)).collect()
    }

    /// The nodes, from the one that has scanned most to the one that has scanned least.
    fn busiest(&self) -> [usize; 3] {
        check(&self.through(0), &self.model, 0);
        let (passes, mut nodes) = (self.each("passes_total"), [0, 1, 2]);
        nodes.sort_by_key(|&node| u64::MAX - passes[node]);
        nodes
    }
}

/// Compares a search with a plain scan.
#[track_caller]
fn check(user: &User, model: &Model, seed: u64) {
    let pattern = model.sample(&mut seeded(seed), 12);
    let (expected, hits) = (model.scan(&pattern, false), user.hits(&["--", &pattern]));
    assert_eq!(hits.len(), expected.len().min(10), "{pattern:?}");
    for hit in hits {
        let is_same = |it: &Found| (&it.doc, it.offset) == (&hit.doc, hit.offset);
        assert!(expected.iter().any(is_same), "{hit:?}");
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_directory_moves_into_a_bucket_and_costs_its_client_the_same() {
    let mut site = Site::new(&[]);
    let cost = |user: &User| {
        check(user, &site.model, 1);
        let stats = user.ok(&["search", "--stats", "ab"]).stats();
        ["rounds", "bytes_up", "bytes_down"].map(|name| stats[name].clone())
    };
    let alone = cost(&site.world.owner);
    for node in 0..3 {
        assert_eq!(cost(&site.through(node)), alone);
    }
    assert!(site.each("peer_scans_total").iter().sum::<u64>() > 0);

    // The flag may stay in a node's command line: the bucket's newer state wins.
    site.through(1).ok(&["rm", "d0"]);
    site.cluster.nodes[0].restart();
    assert_eq!(site.through(0).names(), ["d1", "d2", "d3"]);
    site.through(0).ok(&["check"]);

    let (other, variables) = (World::local(), site.cluster.store.variables());
    let args = ["--storage", "s3://data", "--import", &other.owner.store];
    refused(&args, &variables).fails_with("another collection named default");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_tree_is_searched_through_every_node_in_either_layout() {
    let site = Site::new(&[]);
    let search_everywhere = || {
        for node in 0..3 {
            let user = site.through(node);
            check(&user, &site.model, node as u64);
            assert_eq!(user.count(&["ab"]), site.model.scan("ab", false).len());
            assert_eq!(user.count(&["abq"]), 0);
        }
    };
    site.through(0).ok(&["compact", "--index", "tree"]);
    search_everywhere();
    let stats = site.through(1).ok(&["search", "--stats", "ab"]).stats();
    assert_eq!(stats["rounds"], 2);
    assert!(site.each("peer_scans_total").iter().sum::<u64>() > 0);

    site.through(1).ok(&["compact", "--layout", "shuffled"]);
    search_everywhere();
    // The nodes share one log, so none is asked for what another was.
    let calls = site.cluster.nodes.iter().flat_map(Server::transcript);
    let (mut seen, batches) = (HashSet::new(), calls.flat_map(|call| call.positions));
    for batch in batches {
        assert!((batch.blocks.iter()).all(|&it| seen.insert((batch.table.clone(), it))));
    }
    assert!(seen.len() > 10);
}

#[test]
#[ignore = "needs s3s-fs"]
fn history_moves_into_a_bucket_and_goes_on_there() {
    let world = World::local();
    let mut devices = [world.member("away", &[]), world.owner.clone()];
    let create = |admin: &User, number| drop(admin.ok(&["group", "create", &format!("g{number}")]));
    (0..35).for_each(|number| create(&world.owner, number));
    let import = ["--import", &world.owner.store];
    let cluster = Cluster::start(&world.path().join("cluster"), &import);
    for (device, node) in devices.iter_mut().zip(&cluster.nodes) {
        device.store = format!("http://{}/default", node.address);
    }
    let [away, owner] = &devices;
    assert_eq!(away.ok(&["group", "list"]).stdout.lines().count(), 35);
    (35..70).for_each(|number| create(owner, number));
    assert_eq!(away.ok(&["group", "list"]).stdout.lines().count(), 70);
}

#[test]
#[ignore = "needs s3s-fs"]
fn searches_stay_right_while_nodes_die_and_return() {
    let mut site = Site::new(&[]);
    let [first, second, survivor] = site.busiest();
    let (user, model) = (site.through(survivor), site.model.clone());
    let (done, wanted) = (AtomicUsize::new(0), AtomicUsize::new(100));
    thread::scope(|scope| {
        let searcher = scope.spawn(|| {
            while done.load(Relaxed) < wanted.load(Relaxed) {
                check(&user, &model, done.load(Relaxed) as u64);
                done.fetch_add(1, Relaxed);
            }
        });
        let let_searches_pass = || {
            let goal = done.load(Relaxed) + 2;
            eventually("searches", || {
                searcher.is_finished() || done.load(Relaxed) >= goal
            });
        };
        let_searches_pass();
        site.cluster.nodes[first].kill();
        check(&site.through(second), &model, 1);
        let_searches_pass();
        site.cluster.nodes[second].kill();
        let_searches_pass();
        for node in [first, second] {
            site.cluster.nodes[node].restart();
            check(&site.through(node), &model, 2);
        }
        site.cluster.await_all();
        let_searches_pass();
        wanted.store(0, Relaxed);
    });
    let scans = || site.cluster.nodes[first].metric("peer_scans_total");
    let before = scans();
    eventually("the node to get its share back", || {
        check(&user, &model, 3);
        scans() > before
    });
}

#[cfg(unix)]
#[test]
#[ignore = "needs s3s-fs"]
fn a_frozen_node_is_passed_over() {
    let site = Site::new(&[]);
    let [frozen, other, _] = site.busiest();
    let signal = |name: &str| {
        let command = format!("kill -{name} {}", site.cluster.nodes[frozen].id());
        assert!(
            Command::new("sh")
                .args(["-c", &command])
                .status()
                .unwrap()
                .success()
        );
    };
    signal("STOP");
    check(&site.through(other), &site.model, 1);
    eventually("two nodes", || {
        site.cluster.nodes[other].metric("nodes") == 2
    });
    signal("CONT");
    site.cluster.await_all();
}

#[test]
#[ignore = "needs s3s-fs"]
fn writers_through_different_nodes_lose_nothing() {
    let site = Site::new(&[]);
    thread::scope(|scope| {
        for node in 0..3 {
            let (user, world) = (site.through(node), &site.world);
            scope.spawn(move || {
                for name in (0..4).map(|it| format!("n{node}-{it}")) {
                    world.write(&name, "needle");
                    user.ok(&["add", &name]);
                }
            });
        }
    });
    for node in 0..3 {
        assert_eq!(site.through(node).count(&["needle"]), 12);
    }
    site.through(0).ok(&["check"]);
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_outage_of_the_object_store_is_clear_and_passes() {
    let mut site = Site::new(&["--storage-patience", "1"]);
    site.world.write("late", "needle");
    site.cluster.store.kill();
    let failed = site.through(0).run(&["add", "late"]);
    failed.fails_with("object store is unreachable");
    assert!(site.cluster.nodes[0].log().contains("refused"));

    site.cluster.store.restart();
    site.through(1).ok(&["add", "late"]);
    for node in 0..3 {
        assert_eq!(site.through(node).count(&["needle"]), 1);
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn what_does_not_fit_in_memory_is_copied_to_disk_and_erased_with_its_segment() {
    let mut site = Site::new(&["--memory-budget", "0", "--upload-lifetime", "6"]);
    check(&site.through(0), &site.model, 1);
    assert!(site.each("copied_bytes").iter().sum::<u64>() > 0);
    let folder = site.world.path().join("cluster");
    let parts = || -> Vec<_> {
        let is_part = |path: &Path| path.components().any(|it| it.as_os_str() == "parts");
        files_under(&folder)
            .into_iter()
            .filter(|it| is_part(it) && !it.ends_with(".lock"))
            .collect()
    };
    let old = parts();
    site.through(1).ok(&["rm", "d0"]);
    site.through(1).ok(&["compact"]);
    eventually("every copy to go", || {
        parts().iter().all(|it| !old.contains(it))
    });
    site.model.0.remove("d0");
    check(&site.through(2), &site.model, 2);
}

#[test]
#[ignore = "needs s3s-fs"]
fn garbage_is_found_past_the_first_page_of_a_listing() {
    let (world, folder) = (World::local(), tempfile::tempdir().unwrap());
    let store = ObjectStore::start(folder.path());
    let parts = folder.path().join("data/x/y/collections/default/parts");
    fs::create_dir_all(&parts).unwrap();
    for index in 0..1100 {
        let part = File::create(parts.join(format!("{}-0-{index}", "ab".repeat(16))));
        part.unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
    }
    let args = [
        "--dir",
        "cache",
        "--storage",
        "s3://data/x/y",
        "--import",
        &world.owner.store,
    ];
    let _server = Server::listen(folder.path(), &args, store.variables(), "127.0.0.1:0");
    // The second sweep is a quarter of an hour away.
    eventually("the first sweep", || files_under(&parts).is_empty());

    let mut variables = store.variables();
    variables.push(("AWS_SECRET_ACCESS_KEY", "wrong".to_owned()));
    refused(&["--storage", "s3://data"], &variables).fails_with("403");
}

/// A `serve` whose whole environment is `variables`.
fn serve(dir: &Path, listen: &str, variables: &[(&str, String)]) -> Command {
    let mut command = Command::new(binary());
    command
        .args(["serve", "--listen", listen, "--dir"])
        .arg(dir);
    command.env_clear().envs(variables.iter().cloned());
    command
}

/// Runs a `serve` that must not start.
fn refused(args: &[&str], variables: &[(&str, String)]) -> Ran {
    // If it starts after all, it finds its port taken and fails for that reason instead.
    let (dir, taken) = (
        tempfile::tempdir().unwrap(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let listen = taken.local_addr().unwrap().to_string();
    let mut command = serve(dir.path(), &listen, variables);
    command.args(["--log", "off"]).args(args);
    command.output().unwrap().into()
}

/// The variables that lead to a mock store, which takes any credentials.
fn mock_variables(endpoint: String) -> [(&'static str, String); 3] {
    [
        ("AWS_ENDPOINT_URL", endpoint),
        ("AWS_ACCESS_KEY_ID", "access".to_owned()),
        ("AWS_SECRET_ACCESS_KEY", "secret".to_owned()),
    ]
}

/// An HTTP server that says 200 to everything. Returns its URL and the request lines so far.
fn agreeable_server() -> (String, Arc<Mutex<Vec<String>>>) {
    const BODY: &str = "<ListBucketResult></ListBucketResult>";
    let (listener, requests) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::default());
    let url = format!("http://{}", listener.local_addr().unwrap());
    let seen: Arc<Mutex<Vec<String>>> = Arc::clone(&requests);
    thread::spawn(move || {
        for stream in listener.incoming().take(50) {
            let mut stream = BufReader::new(stream.unwrap());
            let lines = stream.by_ref().lines().map(Result::unwrap);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let length = head
                .iter()
                .find_map(|line| line.strip_prefix("content-length: "));
            let length = length.map_or(0, |it| it.parse().unwrap());
            io::copy(&mut stream.by_ref().take(length), &mut io::sink()).unwrap();
            let is_delete = head[0].starts_with("POST");
            let body = if is_delete {
                "<DeleteResult><Deleted><Key>x</Key></Deleted></DeleteResult>"
            } else {
                BODY
            };
            seen.lock().unwrap().push(head[0].clone());
            let reply = format!(
                "HTTP/1.1 200 OK\r\netag: \"1\"\r\nlast-modified: Thu, 01 Jan 2026 00:00:00 GMT\r\n\
                 connection: close\r\ncontent-length: {}\r\n\r\n{body}",
                body.len()
            );
            stream.get_mut().write_all(reply.as_bytes()).unwrap();
        }
    });
    (url, requests)
}

#[test]
fn a_store_that_ignores_conditions_is_refused() {
    let variables = mock_variables(agreeable_server().0);
    refused(&["--storage", "s3://data"], &variables).fails_with("ignores conditional writes");
}

#[test]
fn a_start_says_that_it_waits_for_a_silent_store() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", silent.local_addr().unwrap());
    let dir = tempfile::tempdir().unwrap();
    let mut server = serve(dir.path(), "127.0.0.1:0", &mock_variables(endpoint))
        .args(["--storage", "s3://data"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // Without the notice, this is the error that ends the server when its request times out.
    let first = BufReader::new(server.stderr.take().unwrap()).lines().next();
    server.kill().unwrap();
    server.wait().unwrap();
    let first = first.unwrap().unwrap();
    assert!(first.contains("waiting for the bucket"), "{first}");
}

#[test]
fn the_metadata_service_is_asked_only_with_the_flag() {
    let (url, requests) = agreeable_server();
    let variables = [
        ("AWS_ENDPOINT_URL", url.clone()),
        ("AWS_METADATA_ENDPOINT", url),
    ];
    refused(&["--storage", "s3://data"], &variables).fails_with("--instance-credentials");
    assert!(requests.lock().unwrap().is_empty());
    refused(
        &["--storage", "s3://data", "--instance-credentials"],
        &variables,
    );
    assert!(requests.lock().unwrap()[0].contains("/latest/api/token"));
}
