//! Lookups in piles, on one node and on three.

use blindgrep_crypto::pir::{PART_PAGES, Piles, width_for};
use blindgrep_proto::{
    MAX_MESSAGE_BYTES,
    v1::{self, lookup_response::Event, piles_client::PilesClient},
};
use blindgrep_server::Tls;
use bytes::Bytes;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tonic::{Code, Status};

use crate::{
    cluster::{each, free_addresses, nodes},
    support::{Member, RLWE, Running, Site, Table, code},
};

/// Asks each pile for its block of `placement`.
fn request(table: &Table, piles: &Piles, placement: &[u32]) -> v1::LookupPilesRequest {
    let query = |&block| RLWE.client.query(piles.layout(), piles.page_in_pile(block));
    v1::LookupPilesRequest {
        key_id: RLWE.request(table, &[]).key_id,
        batches: vec![v1::Batch {
            tables: vec![table.id.clone()],
            block_bits: piles.layout().block_bits(),
            queries: (placement.iter().map(|it| query(it).unwrap().into())).collect(),
        }],
        deals: vec![v1::Deal {
            width: piles.width(),
            seed: piles
                .seed()
                .map_or_else(Bytes::new, |it| it.to_vec().into()),
            first: 0,
        }],
        ..Default::default()
    }
}

async fn look_up(member: &Member, request: v1::LookupPilesRequest) -> Result<Vec<Bytes>, Status> {
    let stub = PilesClient::new(member.channel.clone());
    let mut stub = stub.max_decoding_message_size(MAX_MESSAGE_BYTES);
    let mut replies = stub.lookup_piles(member.sign(request)).await?.into_inner();
    let mut blocks = Vec::new();
    while let Some(reply) = replies.message().await? {
        if let Some(Event::Answers(answers)) = reply.event {
            blocks.extend(answers.blocks);
        }
    }
    Ok(blocks)
}

#[track_caller]
fn check(table: &Table, piles: &Piles, placement: &[u32], answers: &[Bytes]) {
    assert_eq!(answers.len(), placement.len());
    for (&block, answer) in placement.iter().zip(answers) {
        let decoded = RLWE.client.decode(piles.layout(), answer).unwrap();
        let numbers = piles.page_in_stack(block)..table.pages;
        for (number, page) in numbers.zip(decoded.chunks(table.page_bytes as usize)) {
            assert_eq!(page, table.page(number), "page {number}");
        }
    }
}

#[tokio::test]
async fn any_run_and_any_set_arrive_alike_from_one_node_and_from_three() {
    let (dir, mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(1));
    let mut nodes = nodes(dir.path(), &free_addresses::<3>(), Tls::LoopbackOnly).await;
    // Its budget makes it take the queries in several groups.
    let alone = Running::start(dir.path(), |it| it.memory_budget = Some(64 << 20)).await;
    let owner = Member::new(alone.channel());
    let table = (owner.add(&mut owner.found().await, 8, 2 * PART_PAGES + 77)).await;
    owner.put_key(RLWE.key_request()).await.unwrap();
    let member = owner.through(nodes[0].channel());

    for case in 0..5 {
        let (piles, placement) = if case % 2 == 0 {
            let width = [2, 9, 5][case / 2];
            let piles = Piles::new(&table.layout(rng.random_range(0..=5)), width, None).unwrap();
            let placement = piles.place_run(Some(rng.random_range(0..piles.blocks())));
            (piles, placement)
        } else {
            let (width, seed) = (width_for(4, 12).unwrap(), Some(rng.random()));
            let piles = Piles::new(&table.layout(0), width, seed).unwrap();
            let wanted = [(); 12].map(|()| rng.random_range(0..table.pages));
            let placement = piles.place(4, 12, &wanted).unwrap();
            (piles, placement)
        };
        if case == 4 {
            let scanned = each(&nodes, "scanned_bytes_total").await;
            assert!(scanned.iter().all(|&bytes| bytes > 0), "{scanned:?}");
            assert_eq!(
                scanned.iter().sum::<u64>(),
                alone.metric("scanned_bytes_total").await
            );
            // The others take over from a node that has gone.
            nodes.pop().unwrap().stop().await;
        }
        let request = request(&table, &piles, &placement);
        let expected = look_up(&owner, request.clone()).await.unwrap();
        check(&table, &piles, &placement, &expected);
        assert!(look_up(&member, request).await.unwrap() == expected);
    }
}

#[tokio::test]
async fn a_run_takes_one_pass_and_prepares_nothing() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, PART_PAGES).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let piles = Piles::new(&table.layout(3), 16, None).unwrap();
    let placement = piles.place_run(Some(100));
    let mut request = request(&table, &piles, &placement);
    // The same in two batches.
    let mut second = request.batches[0].clone();
    second.queries = request.batches[0].queries.split_off(5);
    request.batches.push(second);
    request.deals.push(v1::Deal {
        first: 5,
        ..request.deals[0].clone()
    });
    check(
        &table,
        &piles,
        &placement,
        &look_up(&site.owner, request).await.unwrap(),
    );
    assert_eq!(
        site.server.metric("scanned_bytes_total").await,
        table.bytes.len() as u64
    );
    assert_eq!(site.server.metric("held_bytes").await, 0);
}

#[tokio::test]
async fn malformed_deals_and_strangers_are_refused() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 100).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let piles = Piles::new(&table.layout(0), 2, None).unwrap();
    let sound = request(&table, &piles, &piles.place_run(None));
    let faults: [(fn(&mut v1::LookupPilesRequest), _); 6] = [
        (|it| it.deals.clear(), "one deal"),
        (|it| it.deals[0].width = 101, "piles"),
        (|it| it.deals[0].width = u32::MAX, "piles"),
        (|it| it.deals[0].width = 0, "wrong length"),
        (|it| it.deals[0].first = u32::MAX, "piles before"),
        (|it| it.deals[0].seed = vec![0; 31].into(), "seed"),
    ];
    for (spoil, cause) in faults {
        let mut request = sound.clone();
        spoil(&mut request);
        let status = look_up(&site.owner, request).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument);
        assert!(status.message().contains(cause), "{status}");
    }
    let stranger = Member::new(site.server.channel());
    assert_eq!(
        code(look_up(&stranger, sound).await),
        Code::PermissionDenied
    );
}
