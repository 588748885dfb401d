//! Nodes in one process, over a shared directory. The end-to-end tests use a real object store.

use std::{
    fs,
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::Path,
};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::v1::Role;
use blindgrep_server::Tls;
use tokio::task::JoinSet;
use tonic::Code;

use crate::support::{Member, RLWE, Running, code, files};

pub fn free_addresses<const N: usize>() -> [SocketAddr; N] {
    // On Linux, a loopback host of their own, where no other test takes a port that is let go.
    let host = if cfg!(target_os = "linux") {
        Ipv4Addr::new(127, rand::random_range(1..255), rand::random(), 1)
    } else {
        Ipv4Addr::LOCALHOST
    };
    let listeners = [(); N].map(|()| TcpListener::bind((host, 0)).unwrap());
    listeners.map(|listener| listener.local_addr().unwrap())
}

async fn node(dir: &Path, at: SocketAddr, peers: &[SocketAddr], tls: Tls) -> Running {
    Running::start_at(at, dir, |config| {
        config.peers = peers.iter().map(ToString::to_string).collect();
        config.tls = tls;
    })
    .await
}

pub async fn nodes(dir: &Path, addresses: &[SocketAddr], tls: Tls) -> Vec<Running> {
    let mut nodes = Vec::new();
    for &at in addresses {
        nodes.push(node(dir, at, addresses, tls.clone()).await);
    }
    for node in &nodes {
        node.await_metric("nodes", addresses.len() as u64).await;
    }
    nodes
}

pub async fn each(nodes: &[Running], metric: &str) -> Vec<u64> {
    let mut values = Vec::new();
    for node in nodes {
        values.push(node.metric(metric).await);
    }
    values
}

#[tokio::test]
async fn two_nodes_halve_the_work_and_give_one_nodes_answer() {
    let dir = tempfile::tempdir().unwrap();
    let nodes = nodes(dir.path(), &free_addresses::<2>(), Tls::Generated).await;
    assert_eq!(nodes[0].fingerprint, nodes[1].fingerprint);
    let alone = Running::start(dir.path(), |_| ()).await;
    let owner = Member::new(alone.channel());
    let table = owner.add(&mut owner.found().await, 4, 4 * PART_PAGES).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let request = RLWE.request(&table, &[9000]);
    let expected = owner.lookup(request.clone()).await.unwrap();

    let authority = fs::read(dir.path().join("secrets/tls.pem")).unwrap();
    for node in &nodes {
        let member = owner.through(node.tls_channel(&authority));
        assert!(member.lookup(request.clone()).await.unwrap() == expected);
    }
    let half = alone.metric("held_bytes").await / 2;
    assert_eq!(each(&nodes, "held_bytes").await, [half; 2]);
    assert_eq!(each(&nodes, "passes_total").await, [4; 2]);
}

#[tokio::test]
async fn three_nodes_scan_each_part_once_and_give_one_nodes_answers() {
    let dir = tempfile::tempdir().unwrap();
    let nodes = nodes(dir.path(), &free_addresses::<3>(), Tls::LoopbackOnly).await;
    let alone = Running::start(dir.path(), |_| ()).await;
    let owner = Member::new(alone.channel());
    let table = owner
        .add(&mut owner.found().await, 4, 3 * PART_PAGES + 9)
        .await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let request = RLWE.request(&table, &[1, 5000, 9000, 12_290]);
    let expected = owner.lookup(request.clone()).await.unwrap();

    let member = owner.through(nodes[0].channel());
    assert!(member.lookup(request).await.unwrap() == expected);
    let passes = each(&nodes, "passes_total").await;
    assert_eq!(passes.iter().sum::<u64>(), 4);
    assert!(passes.iter().all(|&count| count <= 2));
}

#[tokio::test]
async fn two_nodes_take_one_table_each_when_each_has_one_query() {
    let dir = tempfile::tempdir().unwrap();
    let nodes = nodes(dir.path(), &free_addresses::<2>(), Tls::LoopbackOnly).await;
    let alone = Running::start(dir.path(), |_| ()).await;
    let owner = Member::new(alone.channel());
    let mut draft = owner.found().await;
    let first = owner.add(&mut draft, 4, PART_PAGES + 9).await;
    let second = owner.add(&mut draft, 4, PART_PAGES + 9).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let mut request = RLWE.request(&second, &[4100]);
    request.batches.extend(RLWE.request(&first, &[7]).batches);
    let expected = owner.lookup(request.clone()).await.unwrap();

    let member = owner.through(nodes[0].channel());
    assert!(member.lookup(request).await.unwrap() == expected);
    let half = alone.metric("held_bytes").await / 2;
    assert_eq!(each(&nodes, "held_bytes").await, [half; 2]);
    assert_eq!(each(&nodes, "peer_scans_total").await, [0, 1]);
}

#[tokio::test]
async fn two_nodes_divide_the_queries_of_a_small_table() {
    let dir = tempfile::tempdir().unwrap();
    let mut nodes = nodes(dir.path(), &free_addresses::<2>(), Tls::LoopbackOnly).await;
    let alone = Running::start(dir.path(), |_| ()).await;
    let owner = Member::new(alone.channel());
    let table = owner.add(&mut owner.found().await, 4, PART_PAGES + 9).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let request = RLWE.request(&table, &[1, 4100, 77, 4096, 3000]);
    let expected = owner.lookup(request.clone()).await.unwrap();

    let member = owner.through(nodes[0].channel());
    assert!(member.lookup(request.clone()).await.unwrap() == expected);
    assert_eq!(each(&nodes, "passes_total").await, [2; 2]);
    assert_eq!(each(&nodes, "peer_scans_total").await, [0, 1]);
    assert_eq!(each(&nodes, "failovers_total").await, [0; 2]);

    nodes.remove(1).stop().await;
    assert!(member.lookup(request).await.unwrap() == expected);
}

#[tokio::test]
async fn shards_follow_nodes_that_leave_and_return() {
    let (dir, addresses) = (tempfile::tempdir().unwrap(), free_addresses::<2>());
    let mut nodes = nodes(dir.path(), &addresses, Tls::LoopbackOnly).await;
    let owner = Member::new(nodes[0].channel());
    let table = owner.add(&mut owner.found().await, 4, 2 * PART_PAGES).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    owner.verify(&RLWE, &table, &[1]).await.unwrap();
    let half = nodes[0].metric("held_bytes").await;

    nodes.remove(1).stop().await;
    owner.verify(&RLWE, &table, &[1, 5000]).await.unwrap();
    assert_eq!(nodes[0].metric("held_bytes").await, 2 * half);
    nodes[0].await_metric("nodes", 1).await;

    let _returned = node(dir.path(), addresses[1], &addresses, Tls::LoopbackOnly).await;
    nodes[0].await_metric("held_bytes", half).await;
}

#[tokio::test]
async fn a_node_that_cannot_do_its_share_is_passed_over() {
    let dir = tempfile::tempdir().unwrap();
    let nodes = nodes(dir.path(), &free_addresses::<2>(), Tls::LoopbackOnly).await;
    let owner = Member::new(nodes[0].channel());
    let table = owner.add(&mut owner.found().await, 4, 2 * PART_PAGES).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    // Now only the first node has the key, in its memory.
    fs::remove_file(files(&dir.path().join("cache/keys/c")).remove(0)).unwrap();
    owner.verify(&RLWE, &table, &[5000]).await.unwrap();
    assert_eq!(each(&nodes, "failovers_total").await, [1, 0]);
}

#[tokio::test]
async fn a_node_of_another_storage_gets_no_work() {
    let (dirs, addresses) = (
        [(); 2].map(|()| tempfile::tempdir().unwrap()),
        free_addresses::<2>(),
    );
    let outsider = node(dirs[1].path(), addresses[1], &addresses, Tls::LoopbackOnly).await;
    let ours = node(dirs[0].path(), addresses[0], &addresses, Tls::LoopbackOnly).await;
    ours.await_metric("nodes", 1).await;
    let owner = Member::new(ours.channel());
    let table = owner.add(&mut owner.found().await, 4, 2 * PART_PAGES).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    owner.verify(&RLWE, &table, &[1, 5000]).await.unwrap();
    let both = [ours, outsider];
    assert_eq!(each(&both, "nodes").await, [1, 1]);
    assert_eq!(each(&both, "failovers_total").await, [0, 0]);
    assert_eq!(each(&both, "passes_total").await, [2, 0]);
}

#[tokio::test]
async fn a_node_with_several_names_and_addresses_counts_once() {
    let dir = tempfile::tempdir().unwrap();
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let names = [
        format!("localhost:{port}"),
        format!("[::ffff:127.0.0.1]:{port}"),
    ];
    let at = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    let node = Running::start_at(at, dir.path(), |config| config.peers = names.into()).await;
    node.await_metric("nodes", 1).await;
}

#[tokio::test]
async fn commits_and_removals_are_seen_on_every_node_at_once() {
    let dir = tempfile::tempdir().unwrap();
    let nodes = nodes(dir.path(), &free_addresses::<3>(), Tls::LoopbackOnly).await;
    let (owner, reader) = (
        Member::new(nodes[0].channel()),
        Member::new(nodes[0].channel()),
    );
    let mut draft = owner.found().await;
    owner
        .commit(draft.set_role(&reader, Some(Role::Reader)))
        .await
        .unwrap();
    let writer = |node: &Running| owner.through(node.channel()).add_racing(draft.clone(), 4);
    let writers: JoinSet<_> = nodes.iter().map(writer).collect();
    for (table, node) in writers
        .join_all()
        .await
        .concat()
        .iter()
        .zip(nodes.iter().cycle())
    {
        let bytes = reader.through(node.channel()).download(table).await;
        assert_eq!(bytes.unwrap(), table.bytes);
    }

    draft.follow(owner.head().await.unwrap());
    owner.commit(draft.set_role(&reader, None)).await.unwrap();
    for node in &nodes {
        let head = reader.through(node.channel()).head().await;
        assert_eq!(code(head), Code::PermissionDenied);
    }
}

/// Puts a pipe in place of a file, so that reading it stalls. Returns what ends the stall.
#[cfg(unix)]
fn stall(path: std::path::PathBuf) -> impl FnOnce() {
    let bytes = fs::read(&path).unwrap();
    fs::remove_file(&path).unwrap();
    let made = std::process::Command::new("mkfifo").arg(&path).status();
    assert!(made.unwrap().success());
    move || fs::write(path, bytes).unwrap()
}

#[cfg(unix)]
#[tokio::test]
async fn a_slow_node_is_passed_over_unless_it_waits_for_the_storage() {
    use std::time::Duration;

    let (dir, [near, far]) = (tempfile::tempdir().unwrap(), free_addresses());
    // The first node is not among the peers, so the second owns every part.
    let adjust = |config: &mut blindgrep_server::Config| {
        config.peers = vec![far.to_string()];
        config.limits.peer_patience = Duration::from_secs(2);
    };
    let far = Running::start_at(far, dir.path(), adjust).await;
    let near = Running::start_at(near, dir.path(), adjust).await;
    near.await_metric("nodes", 1).await;
    let (owner, reader) = (Member::new(near.channel()), Member::new(near.channel()));
    let mut draft = owner.found().await;
    let table = owner
        .add(draft.set_role(&reader, Some(Role::Reader)), 4, 4)
        .await;

    owner.put_key(RLWE.key_request()).await.unwrap();
    let release = stall(files(&dir.path().join("collections/c/parts")).remove(0));
    let wait = async {
        far.await_metric("active_reads", 1).await;
        tokio::time::sleep(Duration::from_secs(3)).await;
        release();
    };
    let (outcome, ()) = tokio::join!(owner.verify(&RLWE, &table, &[1]), wait);
    outcome.unwrap();
    assert_eq!(near.metric("failovers_total").await, 0);

    let table = owner.add(&mut draft, 4, 4).await;
    let keys = dir.path().join("cache/keys/c");
    fs::remove_dir_all(&keys).unwrap();
    reader.put_key(RLWE.key_request()).await.unwrap();
    let release = stall(files(&keys).remove(0));
    let outcome = reader.verify(&RLWE, &table, &[1]).await;
    release();
    outcome.unwrap();
    assert_eq!(near.metric("failovers_total").await, 1);
}
