//! Deals that only large tables would get, forced on a small collection at a real server.

use std::time::Duration;

use blindgrep_crypto::pir::{Piles, width_for};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::runtime::Runtime;

use super::stacks::{Deal, OVERRULE, Stack};
use crate::{AddOptions, Client, Collection, CreateOptions, Home, Limit, Query, Stats};

const NEEDLES: usize = 30;

struct Served {
    collection: Collection,
    files: Vec<Vec<u8>>,
    _server: (Runtime, tempfile::TempDir),
}

/// Two files of text with needles in them, and three that are stored as originals.
fn served() -> Served {
    let (folder, runtime) = (tempfile::tempdir().unwrap(), Runtime::new().unwrap());
    let config = blindgrep_server::Config::new(folder.path().join("store"));
    let server = blindgrep_server::Server::bind(config, "127.0.0.1:0".parse().unwrap());
    let server = runtime.block_on(server).unwrap();
    let store = format!("http://{}/c", server.address()).parse().unwrap();
    runtime.spawn(server.run(std::future::pending()));
    let home = Home::at(folder.path().join("home"));
    let identity = home.identity_or_create(None).unwrap();
    let collection = Client::new(home, identity).create(&store, &CreateOptions::default());

    let mut rng = StdRng::seed_from_u64(1);
    let mut text = || {
        let mut stretch = |_| {
            let letters = (0..60_000).map(|_| b"abc \n"[rng.random_range(..5usize)]);
            letters.chain(*b"\nneedle\n").collect::<Vec<_>>()
        };
        (0..NEEDLES / 2).flat_map(&mut stretch).collect::<Vec<_>>()
    };
    let mut files = vec![text(), text()];
    files.extend(
        [100, 25_000, 20_000]
            .map(|len| Vec::from_iter((0..len).map(|_| rng.random::<u8>() & 0xfe))),
    );
    files[2][0] = 0;
    let names = Vec::from_iter((0..files.len()).map(|it| it.to_string().as_str().into()));
    let collection = collection.unwrap();
    let documents = names.iter().zip(files.iter().map(|it| &it[..]));
    collection
        .put_all(documents, &AddOptions::default())
        .unwrap();
    Served {
        collection,
        files,
        _server: (runtime, folder),
    }
}

/// The deal is said to take no time, so that it does not lead to a download.
fn force(stack: &mut Stack, deal: Deal, width: u32) {
    stack.deal = (Piles::new(&stack.layout, width, None).ok()).map(|piles| (deal, piles));
    if stack.deal.is_some() {
        stack.cost.time = Duration::ZERO;
    }
}

fn dealt_calls(stats: &Stats) -> usize {
    let routes = stats.calls.iter().map(|call| call.route);
    routes.filter(|&it| it == "LookupPiles").count()
}

#[test]
fn every_deal_gives_the_right_pages_and_so_does_a_failed_placement() {
    let Served {
        collection, files, ..
    } = &served();
    let search = || {
        let results = (collection.search(&Query::literal("needle").limit(Limit::All))).unwrap();
        let mut lines = results
            .hits
            .iter()
            .map(|hit| &hit.line.as_ref().unwrap().text);
        assert_eq!(results.hits.len(), NEEDLES);
        assert!(lines.all(|line| line == "needle"));
        results.stats
    };
    let get = |file: usize| {
        let download = collection.get(&file.to_string().as_str().into()).unwrap();
        assert!(download.bytes == files[file]);
        dealt_calls(&download.stats)
    };

    OVERRULE.set(|stack| force(stack, Deal::Runs, stack.blocks_per_slot as u32));
    assert_eq!([2, 3, 4].map(get), [1; 3]);

    OVERRULE.set(|stack| {
        let width = width_for(4, stack.cost.lookups as u32).filter(|_| stack.cost.lookups == 40);
        force(stack, Deal::Scattered { ways: 4 }, width.unwrap_or(0));
    });
    assert_eq!(dealt_calls(&search()), 1);

    // Forty pages cannot fit in six piles.
    OVERRULE.set(|stack| {
        let width = if stack.cost.lookups == 40 { 2 } else { 0 };
        force(stack, Deal::Scattered { ways: 3 }, width);
    });
    let stats = search();
    assert_eq!(dealt_calls(&stats), 0);
    assert_eq!(stats.calls.last().unwrap().route, "Download");
}
