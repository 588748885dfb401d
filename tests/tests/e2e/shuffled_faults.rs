//! The shuffled layout on a bad day: a store that is full, hostile, or changing under a search.

use std::fs;

use blindgrep_proto::v1::DownloadResponse;
use blindgrep_tests::{Model, User, World, files_under};
use bytes::Bytes;
use tonic::Status;

use crate::{
    model,
    proxy::{Proxy, Reply, kill},
    shuffled::{SEARCH_STEPS, assert_finds, batches, documents, world},
};

fn behind_a_proxy(world: &World) -> (Proxy, User) {
    let proxy = Proxy::before(&world.server().address);
    let user = User {
        store: proxy.store.clone(),
        ..world.owner.clone()
    };
    (proxy, user)
}

#[test]
fn a_collection_that_fills_its_quota_is_still_searched() {
    let documents = documents(1, 200_000);
    let unlimited = world("tree", &documents);
    let parts = files_under(&unlimited.server().data().join("collections/test/parts"));
    let sizes = parts.iter().map(|it| fs::metadata(it).unwrap().len());
    let quota = sizes.map(|it| it.max(4096)).sum::<u64>() + 8192;
    let world = World::served_with(&["--quota", &quota.to_string()]);
    world.owner.ok(&["compact", "--layout", "shuffled"]);
    world.add(&documents);
    world.write("more", "text");
    world.owner.run(&["add", "more"]).fails_with("quota");
    (0..5).for_each(|_| assert_finds(&world.owner, &documents, "needle"));
}

#[test]
fn a_log_without_room_names_the_ways_out() {
    let world = world("tree", &documents(2, 200_000));
    let (proxy, user) = behind_a_proxy(&world);
    proxy.gate(|route, _| match route {
        "Append" => Err(Status::resource_exhausted("the disk is full")),
        _ => Ok(()),
    });
    let ran = user.run(&["search", "needle"]);
    ran.fails_with("the disk is full, and a search must log its reads");
    ran.fails_with("--scan");
    assert_eq!(user.hits(&["--scan", "needle"]).len(), 2);
}

#[test]
fn a_read_of_the_wrong_size_is_tampering_and_spoils_no_cache() {
    let documents = documents(3, 600_000);
    let world = world("tree", &documents);
    let (proxy, user) = behind_a_proxy(&world);
    type Resize = fn(Bytes) -> Vec<Bytes>;
    let ways: [(Resize, &str); 8] = [
        (|_| vec![], "cut short"),
        (|it| vec![it.slice(..it.len() - 1)], "cut short"),
        (|it| vec![it.slice(..it.len() / 2)], "cut short"),
        (
            |it| vec![Bytes::new(); 1000].into_iter().chain([it]).collect(),
            "cut short",
        ),
        (|it| vec![[&it[..], b"x"].concat().into()], "too long"),
        (|it| vec![it; 1000], "too long"),
        (|it| vec![[b"x", &it[..]].concat().into()], "tampering"),
        (|_| vec![vec![0; 20 << 20].into()], "oversized"),
    ];
    for (number, (resize, cause)) in ways.into_iter().enumerate() {
        let mut to_pass = number % 2;
        proxy.tamper(move |reply| match reply {
            Reply::Pages(messages) if to_pass == 0 => {
                let resized = resize(messages.remove(0).pages).into_iter();
                *messages = resized.map(|pages| DownloadResponse { pages }).collect();
            }
            Reply::Pages(_) => to_pass -= 1,
            _ => {}
        });
        user.run(&["search", "needle"]).fails_with(cause);
        assert_finds(&world.owner, &documents, "needle");
    }
    batches(&world.server().transcript());
}

#[test]
fn a_search_outlives_a_compact_at_each_of_its_steps() {
    let documents = documents(4, 200_000);
    let world = world("tree", &documents);
    let (proxy, user) = behind_a_proxy(&world);
    // Another process of the same device also deletes the files that the search has open.
    let compactors = [world.device("other"), world.owner.clone()];
    for step in 0..SEARCH_STEPS {
        for compactor in &compactors {
            assert_finds(&user, &documents, "unique");
            let compact = |_: &mut _| drop(compactor.ok(&["compact"]));
            let ran = proxy.interrupt(&user, &["search", "needle"], step, compact);
            assert_eq!(
                (ran.status, ran.stdout.lines().count()),
                (0, 2),
                "step {step}: {ran:?}"
            );
        }
    }
    batches(&world.server().transcript());
}

#[test]
fn a_conversion_that_is_killed_leaves_both_layouts_in_working_order() {
    let (world, mut all) = (World::served(), Model::default());
    for name in ["a", "b"] {
        // Too much to be scanned by the client, or to share a segment.
        let padding = format!("{name}-padding");
        world.write(&padding, ("0".repeat(999) + "\n").repeat(4300));
        world.write(name, "a needle\n");
        (world.owner).ok(&["add", name, &padding, "--segment-size", "5M"]);
        all.0.extend(model(&[(name, "a needle\n")]).0);
    }
    let (proxy, user) = behind_a_proxy(&world);
    let key = world.stranger("ann").ok(&["id"]).stdout;
    for layout in ["shuffled", "ordered"] {
        // The first commit records the choice, and the second replaces one segment.
        let convert = ["compact", "--layout", layout];
        proxy.interrupt_at(&user, &convert, "Commit", 2, kill);
        let calls = (world.server()).watch(|| assert_finds(&world.owner, &all, "needle"));
        for route in ["Read", "Lookup"] {
            assert!(calls.iter().any(|call| call.route == route), "{route}");
        }
        let other = world.device(layout);
        assert_eq!(other.hits(&["--all", "needle"]), all.scan("needle", false));
        assert_eq!((other.count(&["needle"]), other.count(&["noodle"])), (2, 0));
        for name in ["a", "b"] {
            assert_eq!(other.ok(&["get", name]).stdout, all.0[name]);
        }
        other.ok(&["check"]);
        let refused = other.run(&["member", "add", "ann", key.trim()]);
        refused.fails_with("compact --layout ordered");
        let unconverted = || {
            let status = other.ok(&["status", "--json"]).json().remove(0);
            assert_eq!(status["layout"], layout);
            status["storage"]["unconverted_segments"].clone()
        };
        assert_eq!(unconverted(), 1);
        other.ok(&["compact"]);
        assert_eq!(unconverted(), 0);
    }
    batches(&world.server().transcript());
}
